use serde_json::{Value, json};

use crate::support::{Server, id_of, unique, unique_email};

/// The start of a PNG file, which is all that tells its type.
const LOGO: &str = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAAB";

#[tokio::test]
async fn the_platform_creates_finds_and_changes_tenants_on_the_record() {
    let platform = Server::shared().platform_admin().await;
    let slug = unique("taller-");
    let body = json!({"name": "Taller", "slug": slug.to_uppercase(), "admin": {"email": unique_email(), "fullName": "Gerencia"}});
    let create = |key| platform.post("/platform/tenants", body.clone()).header("idempotency-key", key);
    let created = create(&slug).await.expect(201);
    assert_eq!((&created["slug"], &created["status"]), (&json!(slug), &json!("active")));
    assert_eq!(create(&slug).await.expect(201), created);
    create(&unique("otra")).await.problem(409, "tenant_slug_taken");

    let path = format!("/platform/tenants/{}", id_of(&created));
    let changed = platform
        .patch(&path, json!({"status": "archived", "settings": {"limits": {"storageGb": 5}}}))
        .await
        .expect(200);
    assert_eq!(changed["usage"], json!({"storageBytes": 0, "members": 0}));
    assert_eq!(platform.items(&format!("/platform/tenants?slug={slug}&status=archived")).await, [changed]);
    let events = platform.items("/platform/audit?action=tenant_updated&limit=200").await;
    let event = events.iter().find(|event| event["entityId"] == created["id"]).unwrap();
    assert_eq!((&event["changes"]["after"]["status"], &event["tenantId"]), (&json!("archived"), &Value::Null));
}

#[tokio::test]
async fn settings_merge_at_every_level_and_reach_every_member() {
    let company = Server::shared().company().await;
    let set = |settings| company.admin.patch("/tenants/me", json!({"settings": settings}));
    set(json!({"appearance": {"logo": LOGO, "primaryColor": "#1F6F54"}, "retention": {"trashDays": 30}}))
        .await
        .expect(200);
    set(json!({"appearance": {"accentColor": "#fa0", "primaryColor": null}})).await.expect(200);
    let settings = company.member(&["cajero"]).await.get("/auth/me").await.expect(200)["tenant"]["settings"].clone();
    let appearance =
        json!({"logo": format!("data:image/png;base64,{LOGO}"), "primaryColor": null, "accentColor": "#fa0"});
    assert_eq!((&settings["appearance"], &settings["retention"]["trashDays"]), (&appearance, &json!(30)));
    assert_eq!(set(json!({"retention": null})).await.expect(200)["settings"]["retention"]["trashDays"], Value::Null);

    set(json!({"appearance": {"logo": "data:image/svg+xml;base64,PHN2Zy8+"}}))
        .await
        .invalid("/settings/appearance/logo");
    set(json!({"appearance": {"accentColor": "red;}"}})).await.invalid("/settings/appearance/accentColor");
    set(json!({"retention": {"trashDays": -1}})).await.invalid("/settings/retention/trashDays");
    company.admin.patch("/tenants/me", json!({"status": "active"})).await.invalid("/status");
}
