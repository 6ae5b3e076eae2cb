//! The folder tree and the documents in it.

mod archive;
mod lists;
mod races;
mod trash;

use serde_json::{Value, json};

use crate::support::{Call, Client, Server, file_form, id_of, text};

fn move_to(client: &Client, folder: &str, parent: Option<&str>) -> Call {
    client.patch(&format!("/folders/{folder}"), json!({"parentId": parent}))
}

async fn path_of(client: &Client, folder: &str) -> String {
    let folder = client.get(&format!("/folders/{folder}")).await.expect(200);
    Vec::from_iter(folder["path"].as_array().unwrap().iter().map(|step| text(&step["name"]))).join("/")
}

#[tokio::test]
async fn folders_are_created_renamed_and_moved_with_what_is_below_them() {
    let company = Server::shared().company().await;
    let admin = &company.admin;
    let (legal, archive) = (admin.folder("Legal", None).await, admin.folder("Árchivo", None).await);
    let year = admin.folder("2027", Some(&legal)).await;
    let month = admin.folder("Abril", Some(&year)).await;
    assert_eq!(admin.names("/folders").await, ["Árchivo", "Legal"]);
    assert_eq!(admin.names(&format!("/folders?parentId={legal}")).await, ["2027"]);
    admin.post("/folders", json!({"name": "A\u{301}rchivo"})).await.problem(409, "name_taken");
    admin.post("/folders", json!({"name": "x", "parentId": company.id})).await.problem(422, "unknown_reference");

    for inside in [&legal, &year, &month] {
        move_to(admin, &legal, Some(inside)).await.problem(409, "folder_cycle");
    }
    admin.folder("2027", Some(&archive)).await;
    move_to(admin, &year, Some(&archive)).await.problem(409, "name_taken");
    let address = format!("/folders/{year}");
    let etag = admin.get(&address).await.header("etag").to_owned();
    admin.patch(&address, json!({"parentId": archive, "name": "Legal"})).header("if-match", &etag).await.expect(200);
    admin.patch(&address, json!({"name": "Otro"})).header("if-match", &etag).await.problem(412, "precondition_failed");
    admin.delete(&address).header("if-match", &etag).await.problem(412, "precondition_failed");
    admin.patch(&address, json!({"name": "2027"})).await.problem(409, "name_taken");
    assert_eq!(path_of(admin, &month).await, "Árchivo/Legal/Abril");
    assert_eq!(move_to(admin, &month, None).await.expect(200)["path"], json!([{"id": month, "name": "Abril"}]));

    let moved = &company.events("action=folder_updated").await[0]["changes"];
    assert_eq!(moved["before"], json!({"name": "2027", "parentId": legal}));
}

#[tokio::test]
async fn neither_creating_nor_moving_goes_deeper_than_64() {
    let admin = Server::shared().company().await.admin;
    let mut chain = vec![admin.folder("n", None).await];
    while chain.len() < 64 {
        chain.push(admin.folder("n", chain.last().map(String::as_str)).await);
    }
    let refusal = admin.post("/folders", json!({"name": "n", "parentId": chain[63]})).await;
    assert!(text(&refusal.problem(400, "limit_exceeded")["detail"]).contains("64"));
    let pair = admin.folder("par", None).await;
    // What is in the trash counts, or restoring it would break the limit.
    admin.delete(&format!("/folders/{}", admin.folder("hija", Some(&pair)).await)).await.expect(202);
    move_to(&admin, &pair, Some(&chain[62])).await.problem(400, "limit_exceeded");
    move_to(&admin, &pair, Some(&chain[61])).await.expect(200);
}

#[tokio::test]
async fn a_member_learns_no_name_above_what_they_can_see() {
    let company = Server::shared().company().await;
    let (admin, member) = (&company.admin, company.member(&["colaborador"]).await);
    let top = admin.folder("Personal", None).await;
    let hidden = admin.folder("Despidos", Some(&top)).await;
    let shared = admin.folder("Plantillas", Some(&hidden)).await;
    let inner = admin.folder("Cartas", Some(&shared)).await;
    admin.grant(&format!("/folders/{shared}"), &member, "read").await;
    admin
        .grant_with(&format!("/folders/{top}"), json!({"role": "colaborador", "level": "read", "recursive": false}))
        .await;

    assert_eq!(member.names("/folders").await, ["Personal", "Plantillas"]);
    assert_eq!(member.names(&format!("/folders?parentId={top}")).await, [""; 0]);
    member.get(&format!("/folders?parentId={hidden}")).await.problem(403, "access_denied");
    assert_eq!(path_of(&member, &inner).await, "Plantillas/Cartas");
    assert_eq!(path_of(admin, &inner).await, "Personal/Despidos/Plantillas/Cartas");
}

#[tokio::test]
async fn live_documents_in_one_folder_have_different_names_by_every_path() {
    let admin = Server::shared().company().await.admin;
    let folder = admin.folder("Actas", None).await;
    admin.file(&folder, "acta.txt").await;
    let taken = async |call: Call| call.await.problem(409, "name_taken");
    taken(admin.upload_into(&folder, "acta.txt", "otra")).await;
    taken(admin.post("/documents", json!({"name": "acta.txt", "folderId": folder}))).await;
    let sibling = admin.file(&folder, "ACTA.txt").await;
    taken(admin.patch(&format!("/documents/{sibling}"), json!({"name": "acta.txt"}))).await;
    let nameless =
        admin.post("/documents", json!({"taxonomy": {"domain": "legal"}, "folderId": folder})).await.expect(201);
    taken(admin.post_form(&format!("/documents/{}/versions", id_of(&nameless)), file_form("acta.txt", "x"))).await;

    admin.upload("acta.txt", "suelta").await;
    let unfiled = format!("/documents/{}", id_of(&admin.upload("acta.txt", "suelta").await));
    taken(admin.patch(&unfiled, json!({"folderId": folder}))).await;
    assert_eq!(admin.patch(&unfiled, json!({"folderId": folder, "name": "b"})).await.expect(200)["folderId"], folder);
    assert_eq!(admin.items(&format!("/documents?folderId={folder}")).await.len(), 4);
    assert_eq!(admin.patch(&unfiled, json!({"folderId": null})).await.expect(200)["folderId"], Value::Null);
}

#[tokio::test]
async fn another_tenants_folder_is_no_destination() {
    let (ours, theirs) = (Server::shared().company().await.admin, Server::shared().company().await.admin);
    let foreign = theirs.folder("Suya", None).await;
    ours.upload_into(&foreign, "a.txt", "a").await.problem(422, "unknown_reference");
    move_to(&ours, &ours.folder("Nuestra", None).await, Some(&foreign)).await.problem(422, "unknown_reference");
    assert_eq!(ours.names("/documents").await, [""; 0]);
}
