//! Webhooks, delivered to a receiver of our own on loopback.

mod delivery;
mod events;
pub mod receiver;
mod targets;

use serde_json::{Value, json};

use crate::support::{Client, DEAD_END, Server, eventually, id_of, python, text};
use receiver::{Heard, Receiver};

fn path(webhook: &Value, rest: &str) -> String {
    format!("/webhooks/{}{rest}", id_of(webhook))
}

async fn send_test(client: &Client, webhook: &Value) -> Value {
    client.post(&path(webhook, "/test"), json!({})).await.expect(202)
}

/// Waits until the newest delivery has this many attempts, and returns it.
async fn after_attempts(client: &Client, webhook: &Value, count: usize) -> Value {
    let newest = async || client.items(&path(webhook, "/deliveries")).await.into_iter().next();
    eventually("it is attempted", async || newest().await.filter(|it| it["attempts"].get(count - 1).is_some())).await
}

#[tokio::test]
async fn a_webhook_is_managed_and_its_secret_is_shown_once() {
    let (server, receiver) = (Server::shared(), Receiver::start().await);
    let company = server.company().await;
    let admin = &company.admin;
    let mut webhook = receiver.subscribe(admin, &["Version.Created", "document.created", "version.created"]).await;
    assert_eq!(webhook["eventTypes"], json!(["document.created", "version.created"]));
    let secret = text(&webhook.as_object_mut().unwrap().remove("secret").unwrap());
    assert_eq!((&secret[..6], secret.len()), ("whsec_", 50));
    assert_eq!(admin.get(&path(&webhook, "")).await.expect(200), webhook);
    assert_eq!(admin.items("/webhooks").await, [webhook.clone()]);
    let in_clear = format!("webhook_secrets WHERE position(decode('{}', 'base64') IN sealed) > 0", &secret[6..]);
    assert_eq!(server.count(&in_clear).await, 0);

    let change = |changes| admin.patch(&path(&webhook, ""), changes);
    assert_eq!(change(json!({"description": "ERP"})).await.expect(200)["url"], receiver.url());
    assert_eq!(change(json!({"description": null})).await.expect(200)["description"], Value::Null);
    change(json!({"eventTypes": []})).await.invalid("/eventTypes");
    assert!(change(json!({"eventTypes": ["creado"]})).await.invalid("/eventTypes/0").contains("document.created"));
    assert!(change(json!({"url": "erp"})).await.invalid("/url").contains("https://"));
    admin.post(&path(&webhook, "/rotate-secret"), json!({"graceHours": 169})).await.invalid("/graceHours");

    send_test(admin, &webhook).await;
    after_attempts(admin, &webhook, 1).await;
    admin.delete(&path(&webhook, "")).await.expect(204);
    admin.get(&path(&webhook, "/deliveries")).await.problem(404, "not_found");
    for table in ["webhook_deliveries", "webhook_secrets"] {
        assert_eq!(server.count(&format!("{table} WHERE tenant_id = '{}'", company.id)).await, 0);
    }
    let log = json!(company.events("action=webhook_created").await).to_string();
    assert!(log.contains(&format!("127.0.0.1:{}", receiver.port)) && !log.contains("only-the-receiver"), "{log}");
}

#[tokio::test]
async fn a_tenant_may_have_twenty() {
    let admin = Server::shared().company().await.admin;
    let create = || admin.post("/webhooks", json!({"url": *DEAD_END, "eventTypes": ["folder.created"]})).into_future();
    let replies = futures_util::future::join_all((0..22).map(|_| create())).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 201).count(), 20);
    assert!(text(&create().await.problem(400, "limit_exceeded")["detail"]).contains("20"));
}

#[tokio::test]
#[ignore = "needs Python's standardwebhooks"]
async fn the_standard_library_verifies_deliveries_through_a_rotation() {
    let (admin, receiver) = (Server::shared().company().await.admin, Receiver::start().await);
    let webhook = receiver.subscribe(&admin, &["document.created"]).await;
    let mut secrets = vec![webhook["secret"].clone()];
    for (index, rotation) in [None, Some(json!({})), Some(json!({"graceHours": 0}))].into_iter().enumerate() {
        if let Some(rotation) = rotation {
            secrets.push(admin.post(&path(&webhook, "/rotate-secret"), rotation).await.expect(200)["secret"].clone());
        }
        admin.upload("año.txt", "ñ").await;
        receiver.request(index).await;
    }
    let heard = receiver.so_far();
    let mut checks = Vec::new();
    for Heard { headers, body } in &heard {
        checks.extend(secrets.iter().map(|secret| json!({"secret": secret, "headers": headers, "body": body})));
    }
    checks.push(json!({"secret": secrets[0], "headers": heard[0].headers, "body": heard[1].body}));
    let [first, second, third] = [0, 1, 2].map(|index| heard[index].json());
    let expected = json!([first, null, null, second, second, null, null, null, third, null]);
    assert_eq!(python("verify_webhook.py", json!(checks)).await, expected);
}
