use serde_json::json;

use crate::support::{Server, file_form, id_of};

#[tokio::test]
async fn a_check_out_stops_others_changes_but_not_reads_or_revocation() {
    let server = Server::shared();
    let company = server.company().await;
    let (admin, holder, peer) =
        (&company.admin, company.member(&["colaborador"]).await, company.member(&["colaborador"]).await);
    let folder = admin.folder("Planes", None).await;
    let id = admin.file(&folder, "plan.txt").await;
    let at = |part: &str| format!("/documents/{id}{part}");
    admin.grant_with(&at(""), json!({"role": "colaborador", "level": "write"})).await;
    for outside in ["2020-01-01", "2999-01-01"] {
        holder.post(&at("/lock"), json!({"expiresAt": outside})).await.invalid("/expiresAt");
    }
    let lock = holder.post(&at("/lock"), json!({})).await.expect(200);
    holder.post_form(&at("/versions"), file_form("plan.txt", "segundo")).await.expect(201);
    for call in [
        admin.post(&at("/lock"), json!({})),
        admin.patch(&at(""), json!({"name": "x"})),
        admin.patch(&at(""), json!({"folderId": null})),
        admin.post_form(&at("/versions"), file_form("plan.txt", "tercero")),
        admin.post(&at("/versions/1/restore"), json!({})),
        admin.delete(&at("")),
        admin.delete(&format!("/folders/{folder}")),
    ] {
        call.await.problem(423, "document_locked");
    }
    assert_eq!(peer.get(&at("")).await.expect(200)["lock"], lock);
    admin.patch(&at("/acl"), json!({"roles": ["auditor"]})).await.expect(200);

    peer.delete(&at("/lock")).await.problem(403, "access_denied");
    admin.delete(&at("/lock")).await.expect(204);
    peer.post(&at("/lock"), json!({})).await.expect(200);
    server.execute(&format!("UPDATE documents SET locked_until = now() WHERE id = '{id}'")).await;
    assert!(holder.patch(&at(""), json!({"name": "x"})).await.expect(200)["lock"].is_null());
}

#[tokio::test]
async fn an_old_version_comes_back_as_a_new_one_with_no_second_copy() {
    let company = Server::shared().company().await;
    let admin = &company.admin;
    let document = format!("/documents/{}", id_of(&admin.upload("viejo.txt", "viejo").await));
    let restore = |number: u32| admin.post(&format!("{document}/versions/{number}/restore"), json!({}));
    admin.post_form(&format!("{document}/versions"), file_form("nuevo.txt", "nuevo")).await.expect(201);
    let third = restore(1).await.expect(201);
    assert_eq!(
        [&third["version"], &third["label"], &third["filename"]],
        [&json!(3), &json!("v3.0"), &json!("viejo.txt")]
    );
    assert_eq!(admin.get(&format!("{document}/content")).await.bytes, "viejo");
    restore(1).await.problem(409, "duplicate_version");
    restore(4).await.problem(404, "not_found");
    assert_eq!(Server::shared().stored_files(&company.id).len(), 2);
}
