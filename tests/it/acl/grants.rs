use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::support::{Client, Server, id_of, text};

#[tokio::test]
async fn the_short_form_and_the_grants_are_one_thing() {
    let server = Server::shared();
    let (company, stranger) = (server.company().await, server.company().await.admin);
    let (admin, member) = (&company.admin, company.member(&["colaborador"]).await.id());
    let lists = json!({"readers": [member.to_uppercase(), "cajero"], "updaters": [member], "roles": ["Auditor"]});
    let created = admin.post("/documents", json!({"name": "Acta", "acl": lists})).await.expect(201);
    let mut acl =
        json!({"owners": [admin.id()], "readers": ["cajero", member], "updaters": [member], "roles": ["auditor"]});
    assert_eq!(created["acl"], acl);
    let document = format!("/documents/{}", id_of(&created));
    let held = async || {
        let grants = admin.items(&format!("{document}/grants")).await;
        let own = grants.iter().filter(|grant| grant["userId"] == member);
        Vec::from_iter(own.map(|grant| format!("{} {}", text(&grant["level"]), grant["expiresAt"].is_string())))
    };
    assert_eq!(held().await, ["write false"]);

    let patch = |lists: Value| admin.patch(&format!("{document}/acl"), lists);
    acl["readers"] = json!([]);
    assert_eq!(patch(json!({"readers": null})).await.expect(200), acl);
    assert_eq!(held().await, ["update false"]);
    for unknown in [json!({"readers": [stranger.id()]}), json!({"owners": ["nadie"]}), json!({"roles": [member]})] {
        patch(unknown).await.problem(422, "unknown_reference");
    }
    patch(json!({"owners": []})).await.problem(409, "last_owner");
    admin.patch(&document, json!({"acl": {}})).await.invalid("/acl");
    assert_eq!(admin.get(&document).await.expect(200)["acl"], acl);

    // Sending the lists back must not turn a temporary grant into a lasting one.
    admin.grant_with(&document, json!({"userId": member, "level": "read", "expiresAt": "2999-01-01"})).await;
    patch(admin.get(&document).await.expect(200)["acl"].clone()).await.expect(200);
    assert_eq!(held().await, ["update false", "read true"]);
    let event = &company.events("action=acl_updated").await[1]["changes"];
    assert_eq!(
        (&event["before"]["grants"][1]["level"], &event["after"]["grants"][0]["level"]),
        (&json!("write"), &json!("update"))
    );
}

#[tokio::test]
async fn an_owner_always_remains_even_when_two_leave_at_once() {
    let admin = Server::shared().company().await.admin;
    let document = format!("/documents/{}", id_of(&admin.upload("acta.txt", "acta").await));
    for object in [document, format!("/folders/{}", admin.folder("Actas", None).await)] {
        let first = format!("{object}/grants/{}", id_of(&admin.items(&format!("{object}/grants")).await[0]));
        admin.grant_with(&object, json!({"role": "cajero", "level": "admin", "expiresAt": "2999-01-01"})).await;
        admin.delete(&first).await.problem(409, "last_owner");
        let second = admin.grant_with(&object, json!({"role": "auditor", "level": "admin"})).await;
        assert_eq!(admin.grant_with(&object, json!({"role": "AUDITOR", "level": "Admin"})).await, second);
        let replies = join_all([first, second].map(|grant| admin.delete(&grant).into_future())).await;
        assert_eq!(replies[0].status + replies[1].status, 204 + 409);
    }
}

#[tokio::test]
async fn a_grant_must_make_sense_and_there_are_at_most_1000() {
    let server = Server::shared();
    let admin = server.company().await.admin;
    let id = admin.folder("Actas", None).await;
    let grant = |terms: Value| admin.post(&format!("/folders/{id}/grants"), terms);
    grant(json!({"level": "read"})).await.invalid("/userId");
    grant(json!({"level": "read", "role": "cajero", "userId": admin.id()})).await.invalid("/userId");
    grant(json!({"level": "owner", "role": "cajero"})).await.invalid("/level");
    grant(json!({"level": "read", "role": "cajero", "expiresAt": "2020-01-01"})).await.invalid("/expiresAt");
    grant(json!({"level": "read", "userId": id})).await.problem(422, "unknown_reference");
    let fill = format!(
        "INSERT INTO grants (tenant_id, id, folder_id, user_id, level, expires_at)
         SELECT tenant_id, gen_random_uuid(), id, owner_id, 'read', now() + make_interval(days => n)
         FROM folders, generate_series(-5, 998) n WHERE id = '{id}'"
    );
    server.execute(&fill).await;
    grant(json!({"level": "read", "role": "cajero"})).await.expect(201);
    let refusal = grant(json!({"level": "read", "role": "auditor"})).await.problem(400, "limit_exceeded");
    assert!(text(&refusal["detail"]).contains("1000"));
}

#[tokio::test]
async fn the_explanation_names_each_grant_and_heeds_role_permissions() {
    let company = Server::shared().company().await;
    let (owner, auditor) = (company.member(&["colaborador"]).await, company.member(&["auditor"]).await);
    let top = owner.folder("Legal", None).await;
    let id = owner.file(&owner.folder("Actas", Some(&top)).await, "acta.txt").await;
    let grant = owner.grant_with(&format!("/folders/{top}"), json!({"role": "auditor", "level": "write"})).await;
    let access = owner.items(&format!("/documents/{id}/access")).await;
    let of = |id: String| access.iter().find(|entry| entry["userId"] == id).unwrap();
    let rights = |who: &Client| {
        ["canSee", "canDownload", "canEdit", "canGovern", "manages"].map(|right| of(who.id())[right] == true)
    };
    assert_eq!(rights(&company.admin), [true, false, false, true, true]);
    assert_eq!(rights(&auditor), [true, true, false, false, false]);
    let through = json!({"grantId": grant.rsplit('/').next(), "level": "write", "role": "auditor", "folderId": top, "expiresAt": null});
    assert_eq!(of(auditor.id())["grants"], json!([through]));
}

#[tokio::test]
async fn grants_and_the_explanation_come_in_pages() {
    let company = Server::shared().company().await;
    let (admin, member) = (&company.admin, company.member(&["colaborador"]).await);
    let folder = admin.folder("Actas", None).await;
    let (document, folder) =
        (format!("/documents/{}", admin.file(&folder, "acta").await), format!("/folders/{folder}"));
    for object in [&document, &folder] {
        admin.grant(object, &member, "read").await;
    }
    for list in [format!("{folder}/grants"), format!("{document}/grants"), format!("{document}/access")] {
        let users = async |query: &str| {
            Vec::from_iter(admin.items(&format!("{list}?{query}")).await.iter().map(|item| text(&item["userId"])))
        };
        let first = admin.get(&format!("{list}?limit=1")).await.expect(200);
        assert_eq!((&first["total"], users("limit=1").await), (&json!(2), vec![admin.id()]), "{list}");
        assert_eq!(users(&format!("cursor={}", text(&first["nextCursor"]))).await, [member.id()]);
        assert_eq!(users("sortOrder=desc").await, [member.id(), admin.id()]);
        assert_eq!(users("page=2").await, [""; 0]);
    }
}
