use serde_json::{Value, json};

use crate::support::{Client, Server, id_of, text, unique, unique_email};

async fn role_named(client: &Client, list: &str, slug: &str) -> Value {
    client.items(&format!("{list}?limit=200")).await.into_iter().find(|role| role["slug"] == slug).unwrap()
}

#[tokio::test]
async fn a_new_tenant_has_the_system_roles() {
    let admin = Server::shared().company().await.admin;
    for (slug, expected) in [
        ("cajero", "sales:create sales:read cash:create cash:read cash:update customers:read"),
        (
            "vendedor",
            "sales:create sales:read sales:update quotes:create quotes:read quotes:update catalog:read customers:create customers:read",
        ),
        (
            "contador",
            "sales:read cash:read supplier-invoices:read supplier-invoices:update reports:read reports:manage audit:read",
        ),
        (
            "colaborador",
            "documents:create documents:read documents:update documents:delete folders:create folders:read folders:update folders:delete",
        ),
        ("auditor", "audit:read documents:read folders:read retention:read"),
    ] {
        let role = role_named(&admin, "/roles", slug).await;
        assert_eq!(
            (&role["permissions"], &role["isSystem"]),
            (&json!(Vec::from_iter(expected.split(' '))), &json!(true))
        );
        let path = format!("/roles/{}", id_of(&role));
        admin.delete(&path).await.problem(409, "system_role");
        admin.patch(&path, json!({"slug": "otro"})).await.invalid("/slug");
        assert_eq!(admin.patch(&path, json!({"name": "Otro"})).await.expect(200)["permissions"], role["permissions"]);
    }
    let (role, catalog) = (role_named(&admin, "/roles", "admin").await, admin.items("/permissions").await);
    assert_eq!(role["permissions"], json!(Vec::from_iter(catalog.iter().map(|entry| &entry["slug"]))));
    assert_eq!(
        catalog[1],
        json!({"slug": "sales:read", "name": "Ver ventas", "resource": "sales", "action": "read", "module": "sales"})
    );
    admin
        .patch(&format!("/roles/{}", id_of(&role)), json!({"name": "Jefe"}))
        .await
        .problem(409, "admin_role_immutable");
}

#[tokio::test]
async fn a_custom_role_gives_its_permissions_until_it_is_deleted() {
    let company = Server::shared().company().await;
    let create = |body| company.admin.post("/roles", body);
    create(json!({"name": "a", "permissions": ["cash:steal"]})).await.invalid("/permissions/0");
    let role = create(json!({"name": "Jefe de Tesorería", "permissions": ["CASH:manage"]})).await.expect(201);
    assert_eq!((&role["slug"], &role["isSystem"]), (&json!("jefe-de-tesoreria"), &json!(false)));

    let holder = company.member(&["jefe-de-tesoreria"]).await;
    let check = async |permissions: [&str; 2], mode| {
        holder.post("/auth/check", json!({"permissions": permissions, "mode": mode})).await.expect(200)["allowed"]
            == true
    };
    assert!(check(["cash:delete", "cash:read"], "all").await);
    assert!(!check(["cash:delete", "sales:read"], "all").await);
    assert!(check(["cash:delete", "sales:read"], "ANY").await);
    company.admin.delete(&format!("/roles/{}", id_of(&role))).await.expect(204);
    assert!(!check(["cash:delete", "sales:read"], "any").await);
    assert_eq!(holder.get("/auth/me").await.expect(200)["roles"], json!([]));
}

#[tokio::test]
async fn nobody_hands_out_a_permission_that_they_lack() {
    let company = Server::shared().company().await;
    let manager = company.member_who_can(&["users:manage", "sales:read"]).await;
    let own_role = role_named(&manager, "/roles", &text(&manager.session["roles"][0])).await;
    let cashier = format!("/users/{}", company.member(&["cajero"]).await.id());
    manager.patch(&cashier, json!({"status": "suspended"})).await.expect(200);
    for attempt in [
        manager.post("/roles", json!({"name": "más", "permissions": ["sales:read", "sales:create"]})),
        manager.post("/roles", json!({"name": "más", "permissions": ["sales:manage"]})),
        manager.patch(&format!("/roles/{}", id_of(&own_role)), json!({"permissions": ["users:manage", "dian:read"]})),
        manager.invite(&unique_email(), &["admin"]),
        manager.invite(&unique_email(), &["cajero"]),
        manager.patch(&format!("/users/{}", manager.id()), json!({"roles": ["admin"]})),
        manager.patch(&cashier, json!({"roles": ["cajero", "auditor"]})),
        manager.patch(&cashier, json!({"status": "active"})),
        manager.post("/api-keys", json!({"name": "más", "permissions": ["sales:create"]})),
        company.admin.api_key(&["users:create"]).await.invite(&unique_email(), &["admin"]),
    ] {
        attempt.await.problem(403, "permission_escalation");
    }
    manager.delete(&format!("/users/{}", company.admin.id())).await.problem(403, "forbidden");
    assert_eq!(company.events("action=access_denied").await.len(), 11);

    let lesser = manager.post("/roles", json!({"name": "menos", "permissions": ["users:read"]})).await.expect(201);
    manager.patch(&cashier, json!({"roles": ["menos"], "status": "active"})).await.expect(200);
    manager.invite(&unique_email(), &["menos"]).await.expect(201);

    // A role that holds a grant is worth more than its permissions.
    let document = id_of(&company.admin.upload("nómina.txt", "cifras").await);
    let grant = json!({"role": lesser["slug"], "level": "read"});
    company.admin.post(&format!("/documents/{document}/grants"), grant).await.expect(201);
    manager.invite(&unique_email(), &["menos"]).await.problem(403, "permission_escalation");
    let both = json!({"roles": [own_role["slug"], "menos"]});
    manager.patch(&format!("/users/{}", manager.id()), both.clone()).await.problem(403, "permission_escalation");
    company.admin.patch(&format!("/users/{}", manager.id()), both).await.expect(200);
    manager.invite(&unique_email(), &["menos"]).await.expect(201);
}

#[tokio::test]
async fn a_template_reaches_new_tenants_alone() {
    let server = Server::shared();
    let (earlier, platform, slug) = (server.company().await, server.platform_admin().await, unique("bodega"));
    let body = json!({"name": "Bodega", "slug": slug, "permissions": ["inventory:manage"]});
    let template = platform.post("/platform/role-templates", body).await.expect(201);
    let later = server.company().await;
    platform.delete(&format!("/platform/role-templates/{}", id_of(&template))).await.expect(204);

    let copy = role_named(&later.admin, "/roles", &slug).await;
    assert_eq!((&copy["permissions"], &copy["isSystem"]), (&json!(["inventory:manage"]), &json!(true)));
    earlier.admin.invite(&unique_email(), &[&slug]).await.expect(422);
    let built_in = role_named(&platform, "/platform/role-templates", "cajero").await;
    later.admin.get(&format!("/roles/{}", id_of(&built_in))).await.expect(404);
    platform.get(&format!("/platform/role-templates/{}", id_of(&copy))).await.expect(404);
}
