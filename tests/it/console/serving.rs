//! How the console is served, and what the API has for browsers.

use jsonwebtoken::{EncodingKey, Header};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Client, Server, Setup, id_of, leaks, text};

#[tokio::test]
async fn the_console_is_served_under_a_strict_policy_and_revalidated() {
    let server = Server::shared();
    for (path, content_type) in [("//", "text/html"), ("//console/main.js", "text/javascript")] {
        let reply = server.anonymous().get(path).await;
        reply.expect(200);
        assert_eq!(reply.header("content-type"), format!("{content_type}; charset=utf-8"));
        let policy = reply.header("content-security-policy");
        assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe-"), "{policy}");
        let again = server.anonymous().get(path).header("if-none-match", reply.header("etag")).await;
        assert_eq!((again.status, again.bytes.len()), (304, 0));
    }
    server.anonymous().get("//console/absent.js").await.problem(404, "not_found");
}

/// The ticket's address, in the form that `Client` takes.
async fn ticket_for(client: &Client, path: &str) -> String {
    let url = text(&client.post("/auth/download-tickets", json!({"path": path})).await.expect(200)["downloadUrl"]);
    leaks::remember(ticket_in(&url));
    format!("/{url}")
}

fn ticket_in(url: &str) -> &str {
    url.rsplit_once("ticket=").unwrap().1
}

#[tokio::test]
async fn a_ticket_reads_one_address_as_its_maker_until_it_expires_or_the_session_ends() {
    let company = Server::shared().company().await;
    let (admin, browser) = (&company.admin, Server::shared().anonymous());
    let (id, other) = (id_of(&admin.upload("acta.txt", "acta").await), id_of(&admin.upload("otra.txt", "otra").await));
    let url = ticket_for(admin, &format!("/documents/{id}/content?version=1")).await;
    assert_eq!(&browser.get(&url).await.bytes[..], b"acta");
    assert_eq!(company.events("action=document_viewed").await[0]["actorId"], admin.id());
    assert_eq!(&browser.get(&url).header("range", "bytes=1-2").await.bytes[..], b"ct");

    let ticket = ticket_in(&url);
    let as_token = format!("/documents/{id}/content?ticket={}", text(&admin.session["accessToken"]));
    for elsewhere in [url.replace(&id, &other), url.replace("version=1&", ""), format!("{url}&version=2"), as_token] {
        browser.get(&elsewhere).await.problem(401, "unauthenticated");
    }
    browser.with_token(ticket).get("/auth/me").await.problem(401, "unauthenticated");
    let metadata = ticket_for(admin, &format!("/documents/{id}")).await;
    browser.call(Method::DELETE, &metadata).await.problem(401, "unauthenticated");

    let mut claims: Value = jsonwebtoken::dangerous::insecure_decode(ticket).unwrap().claims;
    let issued = claims["iat"].as_i64().unwrap();
    assert_eq!((claims["exp"].as_i64(), claims.get("email")), (Some(issued + 60), None));
    claims["exp"] = json!(issued - 1);
    let key = EncodingKey::from_secret(Setup::JWT_SECRET.as_bytes()).unwrap();
    let expired = jsonwebtoken::encode(&Header::default(), &claims, &key).unwrap();
    browser.get(&url.replace(ticket, &expired)).await.problem(401, "token_expired");

    let url = ticket_for(admin, "/documents?q=año 'nuevo'").await;
    browser.get(&url).await.expect(200);
    admin.post("/auth/logout", json!({})).await.expect(204);
    browser.get(&url).await.problem(401, "unauthenticated");
}

#[tokio::test]
async fn a_ticket_gives_no_right_that_its_maker_lacks() {
    let (server, company) = (Server::shared(), Server::shared().company().await);
    let id = id_of(&company.admin.upload("nomina.txt", "nómina").await);
    let url = ticket_for(&company.member(&["colaborador"]).await, &format!("/documents/{id}/content")).await;
    server.anonymous().get(&url).await.problem(403, "access_denied");
    assert_eq!(company.events("action=access_denied").await.len(), 1);

    let platform = server.new_platform_session().await;
    let visit = platform.post(&format!("/platform/switch-tenant/{}", company.id), json!({})).await.expect(200);
    let url = ticket_for(&platform.with_session(visit), "/tenants/me").await;
    assert_eq!(server.anonymous().get(&url).await.expect(200)["id"], company.id);

    for path in ["", "audit", "/../../healthz", "/audit#top", &"/a".repeat(1000)] {
        company.admin.post("/auth/download-tickets", json!({"path": path})).await.invalid("/path");
    }
    let key = company.admin.api_key(&["audit:read"]).await;
    key.post("/auth/download-tickets", json!({"path": "/audit/export"})).await.problem(403, "forbidden");
}

#[tokio::test]
async fn a_member_learns_their_own_rights_and_the_names_to_share_with() {
    let company = Server::shared().company().await;
    let (owner, colleague) = (company.member(&["colaborador"]).await, company.member(&["colaborador"]).await);
    let folder = owner.folder("Nómina", None).await;
    let objects = [format!("/documents/{}", owner.file(&folder, "enero.txt").await), format!("/folders/{folder}")];
    for object in &objects {
        colleague.get(&format!("{object}/rights")).await.problem(403, "access_denied");
    }
    owner.grant(&objects[1], &colleague, "update").await;
    for object in &objects {
        for (who, download, edit, govern) in
            [(&owner, true, true, true), (&colleague, false, true, false), (&company.admin, false, false, true)]
        {
            let rights = who.get(&format!("{object}/rights")).await.expect(200);
            assert_eq!(rights, json!({"download": download, "edit": edit, "govern": govern}));
        }
    }

    company.admin.delete(&format!("/users/{}", colleague.id())).await.expect(204);
    let directory = owner.get("/directory").await.expect(200);
    let gone = json!({"id": colleague.id(), "fullName": colleague.session["user"]["fullName"], "isActive": false});
    assert!(directory["people"].as_array().unwrap().contains(&gone), "{directory}");
    assert!(directory["roles"].as_array().unwrap().iter().any(|role| role["slug"] == "contador"));
}
