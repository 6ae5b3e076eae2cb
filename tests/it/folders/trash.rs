use serde_json::json;

use crate::support::{Call, Client, Server, file_form};

fn restore(client: &Client, object: &str) -> Call {
    client.post(&format!("{object}/restore"), json!({}))
}

#[tokio::test]
async fn a_trashed_document_is_gone_until_it_is_restored() {
    let company = Server::shared().company().await;
    let admin = &company.admin;
    let folder = admin.folder("Actas", None).await;
    let document = format!("/documents/{}", admin.file(&folder, "acta.txt").await);
    restore(admin, &document).await.problem(404, "not_found");
    admin.delete(&document).await.expect(202);
    for part in ["", "/content", "/versions", "/grants", "/access", "/share-links"] {
        admin.get(&format!("{document}{part}")).await.problem(404, "not_found");
    }
    admin.patch(&document, json!({"name": "x"})).await.problem(404, "not_found");
    admin.post_form(&format!("{document}/versions"), file_form("a", "b")).await.problem(404, "not_found");
    admin.delete(&document).await.problem(404, "not_found");
    assert_eq!(admin.names("/documents").await, [""; 0]);
    assert!(admin.items("/documents?deleted=true").await[0]["deletedAt"].is_string());

    let successor = admin.file(&folder, "acta.txt").await;
    restore(admin, &document).await.problem(409, "name_taken");
    admin.patch(&format!("/documents/{successor}"), json!({"name": "nueva"})).await.expect(200);
    assert!(restore(admin, &document).await.expect(200)["deletedAt"].is_null());
    assert_eq!(admin.get(&format!("{document}/content")).await.bytes, "acta.txt");
    for action in ["document_deleted_soft", "document_restored"] {
        assert_eq!(company.events(&format!("action={action}")).await.len(), 1);
    }
}

#[tokio::test]
async fn restoring_a_folder_brings_back_just_what_went_with_it() {
    let company = Server::shared().company().await;
    let admin = &company.admin;
    let top = admin.folder("Legal", None).await;
    let (kept, dropped) = (admin.folder("Actas", Some(&top)).await, admin.folder("Viejo", Some(&top)).await);
    let (with_folder, alone) = (admin.file(&kept, "a.txt").await, admin.file(&kept, "b.txt").await);
    admin.file(&dropped, "c.txt").await;
    for object in [format!("/documents/{alone}"), format!("/folders/{dropped}"), format!("/folders/{top}")] {
        admin.delete(&object).await.expect(202);
    }
    admin.get(&format!("/folders/{kept}")).await.problem(404, "not_found");
    admin.upload_into(&kept, "d.txt", "d").await.problem(422, "unknown_reference");
    assert_eq!(admin.names("/folders?deleted=true").await, ["Legal", "Viejo"]);
    for inner in [format!("/documents/{with_folder}"), format!("/folders/{kept}"), format!("/folders/{dropped}")] {
        restore(admin, &inner).await.problem(409, "folder_in_trash");
    }
    let usurper = admin.folder("Legal", None).await;
    restore(admin, &format!("/folders/{top}")).await.problem(409, "name_taken");
    admin.delete(&format!("/folders/{usurper}")).await.expect(202);

    restore(admin, &format!("/folders/{top}")).await.expect(200);
    assert_eq!(admin.names(&format!("/folders?parentId={top}")).await, ["Actas"]);
    assert_eq!(admin.names("/documents").await, ["a.txt"]);
    assert_eq!(admin.names("/documents?deleted=true&sortBy=name").await, ["b.txt", "c.txt"]);
    assert_eq!(company.events("action=document_deleted_soft").await.len(), 3);
    assert_eq!(company.events("action=document_restored").await[0]["documentId"], with_folder);
}

#[tokio::test]
async fn a_hold_or_a_keep_until_refuses_every_deletion() {
    let server = Server::shared();
    let admin = server.company().await.admin;
    let top = admin.folder("Legal", None).await;
    admin.file(&top, "libre.txt").await;
    let id = admin.file(&admin.folder("Actas", Some(&top)).await, "acta.txt").await;
    let set = async |columns: &str| server.execute(&format!("UPDATE documents SET {columns} WHERE id = '{id}'")).await;
    for protection in ["legal_hold = true", "legal_hold = false, keep_until = now() + interval '1 day'"] {
        set(protection).await;
        admin.delete(&format!("/documents/{id}")).await.problem(409, "retention_protected");
        admin.delete(&format!("/folders/{top}")).await.problem(409, "retention_protected");
        assert_eq!(admin.items("/documents").await.len(), 2);
    }
    set("keep_until = now()").await;
    let folders_only = admin.api_key(&["folders:manage"]).await;
    folders_only.delete(&format!("/folders/{top}")).await.problem(403, "forbidden");
    folders_only.get(&format!("/folders/{top}/archive")).await.problem(403, "forbidden");
    admin.delete(&format!("/folders/{top}")).await.expect(202);
}
