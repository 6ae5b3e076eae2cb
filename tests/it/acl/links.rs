use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Call, Client, Server, id_of, text};

const LINK_PASSWORD: &str = "clave del envío: año 2027";

/// Returns the link and the path that opens it.
async fn share(maker: &Client, document: &str, mut terms: Value) -> (Value, String) {
    terms["expiresAt"] = json!("2999-01-01");
    let link = maker.post(&format!("/documents/{document}/share-links"), terms).await.expect(201);
    let path = text(&link["shareUrl"]).strip_prefix("/api/v1").unwrap().to_owned();
    (link, path)
}

#[tokio::test]
async fn a_link_works_until_it_expires_runs_out_or_is_revoked() {
    let server = Server::shared();
    let (company, outsider) = (server.company().await, server.anonymous());
    let admin = &company.admin;
    let id = id_of(&admin.upload("acta.txt", "contenido").await);
    let links = format!("/documents/{id}/share-links");
    admin.post(&links, json!({})).await.invalid("/expiresAt");
    admin.post(&links, json!({"expiresAt": "2020-01-01"})).await.invalid("/expiresAt");
    admin.post(&links, json!({"expiresAt": "2999-01-01", "maxDownloads": 0})).await.invalid("/maxDownloads");

    let (link, path) = share(admin, &id, json!({})).await;
    assert_eq!(outsider.get(&path).header("range", "bytes=0-2").await.bytes, "con");
    let viewed = &company.events("action=document_viewed").await[0];
    assert_eq!(
        [&viewed["documentId"], &viewed["entityId"], &viewed["actorId"]],
        [&json!(id), &link["id"], &Value::Null]
    );
    server.execute(&format!("UPDATE share_links SET expires_at = now() WHERE id = '{}'", id_of(&link))).await;
    outsider.get(&path).await.problem(410, "link_ended");
    assert_eq!(company.events("action=access_denied").await[0]["entityId"], link["id"]);
    admin.delete(&format!("{links}/{}", id_of(&link))).await.expect(204);
    outsider.get(&path).await.problem(404, "not_found");

    let (_, path) = share(admin, &id, json!({"maxDownloads": 3})).await;
    outsider.call(Method::HEAD, &path).await.expect(200);
    let replies = join_all((0..8).map(|_| outsider.get(&path).header("range", "bytes=0-2").into_future())).await;
    assert_eq!(replies.iter().filter(|reply| reply.bytes == "contenido").count(), 3);
    assert_eq!(replies.iter().filter(|reply| reply.status == 410).count(), 5);
    let listed = &admin.items(&links).await[0];
    assert!(listed["downloads"] == 3 && listed.get("token").is_none());
}

#[tokio::test]
async fn a_password_is_asked_for_and_cannot_be_guessed_at_leisure() {
    let server = Server::shared();
    let admin = server.company().await.admin;
    let (_, path) =
        share(&admin, &id_of(&admin.upload("acta.txt", "acta").await), json!({"password": LINK_PASSWORD})).await;
    let with = |password: &str| Call(server.anonymous().get(&path).0.basic_auth("", Some(password)));
    let asked = server.anonymous().get(&path).await;
    asked.problem(401, "link_password_required");
    assert!(asked.header("www-authenticate").starts_with("Basic "));
    assert_eq!(with(LINK_PASSWORD).await.bytes, "acta");
    for _ in 0..10 {
        with("otra").await.problem(401, "link_password_required");
    }
    with(LINK_PASSWORD).await.problem(429, "too_many_attempts");
}

#[tokio::test]
async fn a_link_has_no_more_authority_than_its_maker_has_now() {
    let server = Server::shared();
    let company = server.company().await;
    let (admin, maker) = (&company.admin, company.member(&["colaborador"]).await);
    let id = id_of(&admin.upload("acta.txt", "acta").await);
    let (document, user) = (format!("/documents/{id}"), format!("/users/{}", maker.id()));
    admin.grant(&document, &maker, "admin").await;
    let (_, path) = share(&maker, &id, json!({})).await;
    let tenant = format!("/platform/tenants/{}", company.id);
    let (acl, platform) = (format!("{document}/acl"), server.platform_admin().await);
    for (stop, resume) in [
        (
            admin.patch(&acl, json!({"owners": [admin.id()], "readers": [maker.id()]})),
            admin.patch(&acl, json!({"owners": [admin.id(), maker.id()]})),
        ),
        (admin.patch(&user, json!({"roles": ["auditor"]})), admin.patch(&user, json!({"roles": ["colaborador"]}))),
        (admin.patch(&user, json!({"status": "suspended"})), admin.patch(&user, json!({"status": "active"}))),
        (platform.patch(&tenant, json!({"status": "suspended"})), platform.patch(&tenant, json!({"status": "active"}))),
        (admin.delete(&document), admin.post(&format!("{document}/restore"), json!({}))),
    ] {
        assert!(stop.await.status < 300);
        server.anonymous().get(&path).await.problem(410, "link_ended");
        resume.await.expect(200);
        server.anonymous().get(&path).await.expect(200);
    }
    admin.delete(&user).await.expect(204);
    server.anonymous().get(&path).await.problem(410, "link_ended");
}

#[tokio::test]
async fn a_failure_of_the_store_uses_up_no_download() {
    let server = Server::shared();
    let company = server.company().await;
    let id = id_of(&company.admin.upload_and_read("acta.txt", "acta").await);
    let (_, path) = share(&company.admin, &id, json!({"maxDownloads": 1})).await;
    let stored = &server.stored_files(&company.id)[0];
    std::fs::remove_file(stored).unwrap();
    assert!(server.anonymous().get(&path).0.send().await.unwrap().status().is_server_error());
    std::fs::write(stored, "acta").unwrap();
    assert_eq!(server.anonymous().get(&path).await.bytes, "acta");
    server.anonymous().get(&path).await.problem(410, "link_ended");
}
