use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use crate::support::{PASSWORD, Server, id_of, text, unique_email};

#[tokio::test]
async fn an_invitation_works_once_until_it_is_replaced_revoked_or_expired() {
    let server = Server::shared();
    let (company, guest, email) = (server.company().await, server.anonymous(), unique_email());
    let invite = async || company.admin.invite(&email, &["Vendedor"]).await.expect(201);
    let accept = |invitation: &serde_json::Value, password| guest.accept(&text(&invitation["token"]), password);
    company.admin.invite(&email, &["gerente"]).await.problem(422, "unknown_reference");

    let (replaced, revoked) = (invite().await, invite().await);
    let pending = company.admin.items("/invitations").await;
    assert_eq!((pending.len(), &pending[0]["roles"], pending[0].get("token")), (1, &json!(["vendedor"]), None));
    company.admin.delete(&format!("/invitations/{}", id_of(&revoked))).await.expect(204);
    let expired = invite().await;
    server.execute(&format!("UPDATE invitations SET expires_at = now() WHERE email = '{email}'")).await;
    for dead in [&replaced, &revoked, &expired] {
        accept(dead, PASSWORD).await.problem(401, "invalid_invitation");
    }

    let good = invite().await;
    accept(&good, "corta").await.invalid("/password");
    assert_eq!(accept(&good, PASSWORD).await.expect(200)["roles"], json!(["vendedor"]));
    accept(&good, PASSWORD).await.problem(401, "invalid_invitation");
    company.admin.invite(&email, &[]).await.problem(409, "already_member");
    assert_eq!(company.admin.items("/users?role=vendedor").await[0]["email"], email);
}

#[tokio::test]
async fn an_admin_cannot_take_over_a_login_of_another_tenant() {
    let server = Server::shared();
    let (home, hostile) = (server.company().await, server.company().await);
    let victim = &home.admin;
    let token = text(&hostile.admin.invite(&victim.email(), &["admin"]).await.expect(201)["token"]);
    hostile.admin.accept(&token, "una contraseña del intruso").await.problem(401, "invalid_credentials");
    victim.login(&victim.email(), "una contraseña del intruso").await.expect(401);

    victim.accept(&token, PASSWORD).await.expect(200);
    let path = format!("/users/{}", victim.id());
    for field in ["password", "email", "fullName"] {
        hostile.admin.patch(&path, json!({field: "intruso@example.com"})).await.invalid(&format!("/{field}"));
    }
    victim.post(&format!("/auth/switch-tenant/{}", hostile.id), json!({})).await.expect(200);
    let seen = format!("{} {:?}", hostile.admin.get(&path).await.expect(200), hostile.events("").await);
    assert!(!seen.contains(&home.id), "{seen}");

    hostile.admin.delete(&path).await.expect(204);
    victim.get("/users").await.expect(200);
    assert_eq!(victim.login(&victim.email(), PASSWORD).await.expect(200)["tenant"]["id"], home.id);
}

#[tokio::test]
async fn two_admins_who_demote_each_other_at_once_leave_one() {
    let company = Server::shared().company().await;
    let admins = [company.admin.clone(), company.member(&["admin"]).await];
    let path = |index: usize| format!("/users/{}", admins[index].id());
    for change in [json!({"roles": []}), json!({"status": "suspended"})].iter().cycle().take(10) {
        let demote = |by: usize| admins[by].patch(&path(1 - by), change.clone()).into_future();
        let (first, second) = tokio::join!(demote(0), demote(1));
        let (winner, refusal) = if first.status == 200 { (0, second) } else { (1, first) };
        assert!([403, 409].contains(&refusal.status), "{}", refusal.json);
        assert_eq!(admins[winner].items("/users?role=admin&status=active").await.len(), 1);
        admins[winner].patch(&path(winner), change.clone()).await.problem(409, "last_admin");
        admins[winner].delete(&path(winner)).await.problem(409, "last_admin");
        admins[winner].patch(&path(1 - winner), json!({"roles": ["admin"], "status": "active"})).await.expect(200);
    }
}

#[tokio::test]
async fn someone_who_is_demoted_or_removed_keeps_no_way_back() {
    let company = Server::shared().company().await;
    let (admin, leaver) = (&company.admin, company.member(&["admin"]).await);
    let path = format!("/users/{}", leaver.id());
    let back_door = text(&leaver.invite(&unique_email(), &["admin"]).await.expect(201)["token"]);
    admin.patch(&path, json!({"roles": ["colaborador"]})).await.expect(200);
    leaver.accept(&back_door, PASSWORD).await.problem(401, "invalid_invitation");

    let document = format!("/documents/{}", id_of(&leaver.upload("mío.txt", "mío").await));
    let key = leaver.api_key(&["documents:read"]).await;
    admin.delete(&path).await.expect(204);
    admin.get(&path).await.expect(404);
    leaver.login(&leaver.email(), PASSWORD).await.problem(403, "no_membership");
    assert_eq!(admin.get(&document).await.expect(200)["ownerId"], leaver.id());

    let returned = company.member_with_email(&leaver.email(), &["colaborador"]).await;
    returned.get(&document).await.expect(403);
    key.get("/documents").await.expect(401);
}

#[tokio::test]
async fn an_invitation_is_only_as_good_as_its_senders_rights_now() {
    let company = Server::shared().company().await;
    let admin = &company.admin;
    let (hiring, offered) = (company.role(&["users:create", "sales:read"]).await, company.role(&["sales:read"]).await);
    let (recruiter, key) = (company.member(&[&text(&hiring["slug"])]).await, admin.api_key(&["users:create"]).await);
    let patch = |role, permissions: &[&str]| {
        admin.patch(&format!("/roles/{}", id_of(role)), json!({"permissions": permissions}))
    };
    let slug = text(&offered["slug"]);
    for (inviter, roles, change) in [
        (&key, &[][..], admin.delete(&format!("/api-keys/{}", id_of(&key.session)))),
        (&recruiter, &[&*slug], patch(&offered, &["dian:manage"])),
        (&recruiter, &[], admin.delete(&format!("/roles/{}", id_of(&hiring)))),
    ] {
        let token = text(&inviter.invite(&unique_email(), roles).await.expect(201)["token"]);
        assert!(change.await.status < 300);
        admin.accept(&token, PASSWORD).await.problem(401, "invalid_invitation");
    }
}

#[tokio::test]
async fn lesser_rights_undo_neither_an_admins_invitation_nor_an_admin() {
    let company = Server::shared().company().await;
    let (recruiter, email) = (company.member_who_can(&["users:create"]).await, unique_email());
    let token = text(&company.admin.invite(&email, &["admin"]).await.expect(201)["token"]);
    recruiter.invite(&email, &[]).await.problem(409, "already_invited");
    let second_admin = id_of(&recruiter.accept(&token, PASSWORD).await.expect(200)["user"]);
    company.admin.api_key(&["users:manage"]).await.delete(&format!("/users/{second_admin}")).await.expect(403);
}

#[tokio::test]
async fn a_request_held_open_does_not_outlive_its_senders_rights() {
    let company = Server::shared().company().await;
    let leaver = company.member(&["admin"]).await;
    let path = format!("/users/{}", leaver.id());
    let form = "--x\r\ncontent-disposition: form-data; name=\"file\"; filename=\"a\"\r\n\r\na\r\n--x--\r\n";
    let mut held = Vec::new();
    for (target, content_type, body) in [
        (format!("PATCH /api/v1{path}"), "application/json", r#"{"roles": ["admin"]}"#),
        ("PATCH /api/v1/tenants/me".to_owned(), "application/json", r#"{"name": "Mía"}"#),
        ("POST /api/v1/documents/upload".to_owned(), "multipart/form-data; boundary=x", form),
    ] {
        let mut socket = BufReader::new(TcpStream::connect(leaver.url.trim_start_matches("http://")).await.unwrap());
        let (token, length) = (leaver.token.as_ref().unwrap(), body.len());
        let head = format!(
            "{target} HTTP/1.1\r\nhost: legajo\r\nauthorization: Bearer {token}\r\nexpect: 100-continue\r\n\
             content-type: {content_type}\r\ncontent-length: {length}\r\nconnection: close\r\n\r\n"
        );
        socket.write_all(head.as_bytes()).await.unwrap();
        // The server asks for the body only after the route's guard has let the request in.
        let mut interim = String::new();
        socket.read_line(&mut interim).await.unwrap();
        assert!(interim.starts_with("HTTP/1.1 100"), "{interim}");
        held.push((socket, body));
    }
    company.admin.patch(&path, json!({"roles": []})).await.expect(200);
    for (mut socket, body) in held {
        socket.write_all(body.as_bytes()).await.unwrap();
        let mut answer = String::new();
        socket.read_to_string(&mut answer).await.unwrap();
        assert!(answer.trim_start().starts_with("HTTP/1.1 403"), "{answer}");
    }
    assert_eq!(company.admin.get(&path).await.expect(200)["roles"], json!([]));
}
