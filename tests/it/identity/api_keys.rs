use serde_json::json;

use crate::support::{Server, id_of};

#[tokio::test]
async fn a_key_acts_as_its_maker_within_what_both_allow() {
    let company = Server::shared().company().await;
    let maker = company.member(&["colaborador"]).await;
    let id = id_of(&maker.upload("acta.txt", "acta").await);
    let key = maker.api_key(&["documents:read", "documents:update"]).await;
    assert_eq!(key.get(&format!("/documents/{id}/content")).await.bytes, "acta");
    key.post("/documents", json!({"name": "a"})).await.problem(403, "forbidden");
    let viewed = &company.events("action=document_viewed").await[0];
    assert_eq!((&viewed["actorId"], &viewed["apiKeyId"]), (&json!(maker.id()), &key.session["id"]));

    let member = format!("/users/{}", maker.id());
    company.admin.patch(&member, json!({"roles": ["auditor"]})).await.expect(200);
    assert_eq!(key.get("/auth/me").await.expect(200)["permissions"], json!(["documents:read"]));
    company.admin.patch(&member, json!({"status": "suspended"})).await.expect(200);
    key.get("/documents").await.problem(403, "membership_suspended");
}

#[tokio::test]
async fn a_key_is_shown_once_stays_in_its_tenant_and_expires() {
    let server = Server::shared();
    let company = server.company().await;
    let (admin, other) = (&company.admin, server.company_of(&company.admin.email()).await);
    let key = admin.api_key(&["documents:read"]).await;
    assert_eq!(key.get("/auth/me").await.expect(200)["memberships"].as_array().unwrap().len(), 1);
    key.post(&format!("/auth/switch-tenant/{}", other.id), json!({})).await.expect(403);
    assert_eq!(admin.items("/api-keys").await[0].get("key"), None);
    assert_eq!(server.count(&format!("api_keys k WHERE k::text LIKE '%{}%'", key.token.as_ref().unwrap())).await, 0);

    let colleague = company.member(&["colaborador"]).await;
    assert_eq!(colleague.items("/api-keys").await.len(), 0);
    colleague.delete(&format!("/api-keys/{}", id_of(&key.session))).await.expect(403);

    let with_expiry = |date| admin.post("/api-keys", json!({"name": "a", "permissions": [], "expiresAt": date}));
    with_expiry("2020-01-01").await.invalid("/expiresAt");
    let dated = with_expiry("2999-12-31").await.expect(201);
    assert_eq!(dated["expiresAt"], "3000-01-01T04:59:59.999999Z");
    server.execute(&format!("UPDATE api_keys SET expires_at = now() WHERE id = '{}'", id_of(&dated))).await;
    admin.with_token(dated["key"].as_str().unwrap()).get("/auth/me").await.expect(401);
}
