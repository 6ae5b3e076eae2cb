//! Who may do what.

mod grants;
mod links;
mod locks;
mod model;
mod property;

use serde_json::{Value, json};

use crate::support::{Call, Client, Server, file_form, id_of, sha256_hex, unique};

/// A level, or none, and then See, Download, Edit and Govern.
const TABLE: [(Option<&str>, [bool; 4]); 5] = [
    (None, [false, false, false, false]),
    (Some("read"), [true, true, false, false]),
    (Some("update"), [true, false, true, false]),
    (Some("write"), [true, true, true, false]),
    (Some("admin"), [true, true, true, true]),
];
const MANAGER: [bool; 4] = [true, false, false, true];

async fn assert_allowed(call: Call, allowed: bool) {
    let what =
        format!("{:?}", call.0.try_clone().and_then(|call| call.build().ok()).map(|call| call.url().to_string()));
    let reply = call.await;
    if allowed {
        assert!(reply.status < 300, "{what}: {}", reply.json);
    } else {
        assert_eq!((reply.status, &reply.json["code"]), (403, &json!("access_denied")), "{what}");
    }
}

/// `home` is a folder that the caller owns.
async fn assert_document_row(owner: &Client, caller: &Client, id: &str, home: &str, row: [bool; 4]) {
    let ([see, download, edit, govern], at) = (row, |part: &str| format!("/documents/{id}{part}"));
    owner.post_form(&at("/versions"), file_form("b", unique("b"))).await.expect(201);
    let grant = owner.grant_with(&at(""), json!({"role": "cajero", "level": "read"})).await;
    assert_eq!(caller.items("/documents?limit=200").await.iter().any(|listed| listed["id"] == id), see);
    for (call, allowed) in [
        (caller.get(&at("")), see),
        (caller.get(&at("/versions")), see),
        (caller.get(&at("/grants")), see),
        (caller.get(&at("/content")), download),
        (caller.patch(&at(""), json!({"description": "nueva"})), edit),
        (caller.post_form(&at("/versions"), file_form("c", unique("c"))), edit),
        (caller.post(&at("/versions/1/restore"), json!({})), edit && download),
        (caller.post(&at("/lock"), json!({})), edit),
        (caller.get(&at("/access")), govern),
        (caller.post(&at("/grants"), json!({"role": "vendedor", "level": "read"})), govern),
        (caller.delete(&grant), govern),
        (caller.patch(&at("/acl"), json!({"updaters": ["cajero"]})), govern),
        (caller.patch(&at("/retention"), json!({"deleteAt": "2100-01-01", "mode": "SOFT"})), govern),
        (caller.post(&at("/share-links"), json!({"expiresAt": "2999-01-01"})), govern && download),
        (caller.get(&at("/share-links")), govern),
        (caller.delete(&at("/share-links")), govern),
        (caller.delete(&at("")), govern),
    ] {
        assert_allowed(call, allowed).await;
    }
    if !govern {
        owner.delete(&at("/lock")).await.expect(204);
        owner.delete(&at("")).await.expect(202);
    }
    assert_allowed(caller.post(&at("/restore"), json!({})), govern).await;
    if !govern {
        owner.post(&at("/restore"), json!({})).await.expect(200);
    }
    assert_allowed(caller.patch(&at(""), json!({"folderId": home, "name": unique("n")})), govern && edit).await;
    assert_allowed(caller.patch(&at(""), json!({"folderId": if govern && edit { None } else { Some(home) }})), govern)
        .await;
}

async fn assert_folder_row(caller: &Client, id: &str, home: &str, [see, download, edit, govern]: [bool; 4]) {
    let at = |part: &str| format!("/folders/{id}{part}");
    if see {
        assert_eq!(caller.archive(id).await.len(), usize::from(download));
    }
    let own = format!("/documents/{}", id_of(&caller.upload(&unique("propio"), "propio").await));
    for (call, allowed) in [
        (caller.get(&at("")), see),
        (caller.get(&at("/grants")), see),
        (caller.get(&at("/archive")), see),
        (caller.get(&format!("/folders?parentId={id}")), see),
        (caller.patch(&at(""), json!({"name": unique("otra")})), edit),
        (caller.upload_into(id, "nuevo.txt", "nuevo"), edit),
        (caller.patch(&own, json!({"folderId": id})), edit),
        (caller.post("/folders", json!({"name": "hija", "parentId": id})), edit),
        (caller.post(&at("/grants"), json!({"role": "cajero", "level": "read"})), govern),
        (caller.patch(&at(""), json!({"parentId": home})), govern),
        (caller.delete(&at("")), govern),
    ] {
        assert_allowed(call, allowed).await;
    }
}

#[tokio::test]
async fn every_cell_of_the_table_holds_for_direct_and_inherited_grants() {
    let company = Server::shared().company().await;
    let (owner, member) = (company.member(&["colaborador"]).await, company.member(&["colaborador", "auditor"]).await);
    let rows = TABLE.iter().map(|(level, row)| (&member, *level, *row)).chain([(&company.admin, None, MANAGER)]);
    for (caller, level, row) in rows {
        let home = caller.folder(&unique("casa"), None).await;
        for inherited in [false, true] {
            println!("{level:?}, inherited: {inherited}");
            let top = owner.folder(&unique("raíz"), None).await;
            let (first, second) = (owner.folder("a", Some(&top)).await, owner.folder(&unique("b"), Some(&top)).await);
            let document = owner.file(&first, &unique("acta")).await;
            owner.file(&second, "dentro.txt").await;
            match level {
                Some(level) if inherited => {
                    owner.grant_with(&format!("/folders/{top}"), json!({"role": "auditor", "level": level})).await;
                }
                Some(level) => {
                    owner.grant(&format!("/documents/{document}"), caller, level).await;
                    owner.grant(&format!("/folders/{second}"), caller, level).await;
                }
                None => {}
            }
            assert_document_row(&owner, caller, &document, &home, row).await;
            assert_folder_row(caller, &second, &home, row).await;
        }
    }
    for entity in ["document", "folder"] {
        assert!(company.events("action=access_denied").await.iter().any(|event| event["entityType"] == entity));
    }
}

#[tokio::test]
async fn a_grant_that_stops_at_a_folder_gives_no_way_into_its_subfolders() {
    let company = Server::shared().company().await;
    let (admin, member) = (&company.admin, company.member(&["colaborador"]).await);
    let (top, home) = (admin.folder("Personal", None).await, member.folder("Mía", None).await);
    let payroll = admin.file(&admin.folder("Nómina", Some(&top)).await, "sueldos.txt").await;
    let address = format!("/folders/{top}");
    admin.grant_with(&address, json!({"userId": member.id(), "level": "admin", "recursive": false})).await;
    let recursive = admin.grant_with(&address, json!({"role": "auditor", "level": "read"})).await;
    for call in [
        member.post(&format!("{address}/grants"), json!({"userId": member.id(), "level": "read"})),
        member.delete(&recursive),
        member.patch(&address, json!({"parentId": home})),
        member.delete(&address),
        member.get(&format!("/documents/{payroll}")),
    ] {
        assert_allowed(call, false).await;
    }
    assert!(member.archive(&top).await.is_empty());
    let flat = member.grant_with(&address, json!({"role": "cajero", "level": "read", "recursive": false})).await;
    member.delete(&flat).await.expect(204);
}

#[tokio::test]
async fn no_filter_count_or_upload_reveals_a_hidden_document() {
    let company = Server::shared().company().await;
    let (admin, member) = (&company.admin, company.member(&["colaborador"]).await);
    let folder = admin.folder("Nómina", None).await;
    let hidden = admin.file(&folder, "sueldos.txt").await;
    let described = json!({"tags": ["secreto"], "metadata": {"a": 1}, "taxonomy": {"domain": "rrhh"}});
    admin.patch(&format!("/documents/{hidden}"), described).await.expect(200);
    let by_hash = format!("sha256={}", sha256_hex(b"sueldos.txt"));
    for filter in ["", "tag=secreto", r#"metadata={"a":1}"#, "domain=rrhh", &by_hash, &format!("folderId={folder}")] {
        let total = async |client: &Client| {
            client.get(&format!("/documents?page=2&{filter}")).await.expect(200)["total"].clone()
        };
        assert_eq!((total(admin).await, total(&member).await), (Value::from(1), Value::from(0)), "{filter}");
    }
    member.upload_into(&folder, "sueldos.txt", "x").await.problem(403, "access_denied");
    member.upload("copia.txt", "sueldos.txt").await;
    assert_eq!(member.names(&format!("/documents?{by_hash}")).await, ["copia.txt"]);
}
