//! Retries, pauses, the log and resending.

use axum::http::header::{LOCATION, RETRY_AFTER};
use chrono::{DateTime, Utc};

use super::*;
use crate::support::{Company, Setup};

async fn scene() -> (Company, Receiver, Value) {
    let (company, receiver) = (Server::shared().company().await, Receiver::start().await);
    let webhook = receiver.subscribe(&company.admin, &["folder.created"]).await;
    (company, receiver, webhook)
}

fn seconds_between(earlier: &Value, later: &Value) -> i64 {
    let [earlier, later] = [earlier, later].map(|instant| text(instant).parse::<DateTime<Utc>>().unwrap());
    (later - earlier).num_seconds()
}

async fn hurry(delivery_id: &str) {
    let due = format!("UPDATE jobs SET run_at = now() WHERE subject_id = '{delivery_id}' AND lease_id IS NULL");
    eventually("the job rests", async || (Server::shared().execute(&due).await == 1).then_some(())).await;
}

fn statuses(delivery: &Value) -> Value {
    delivery["attempts"].as_array().unwrap().iter().map(|attempt| attempt["responseStatus"].clone()).collect()
}

#[tokio::test]
async fn a_failure_is_retried_ever_later_until_it_is_given_up_and_can_then_be_resent() {
    let (Company { admin, .. }, receiver, webhook) = scene().await;
    let elsewhere = Receiver::start().await;
    receiver.will_answer(500, None);
    receiver.will_answer(307, Some((LOCATION, elsewhere.url())));
    receiver.will_answer(404, None);
    let id = id_of(&send_test(&admin, &webhook).await);
    let delivery = after_attempts(&admin, &webhook, 2).await;
    let attempts = &delivery["attempts"];
    assert!(seconds_between(&attempts[0]["at"], &attempts[1]["at"]) >= 5, "{delivery}");
    assert!((300..420).contains(&seconds_between(&attempts[1]["at"], &delivery["nextAttemptAt"])), "{delivery}");
    let (first, second) = (receiver.request(0).await, receiver.request(1).await);
    assert_eq!([&first.headers["webhook-id"], &second.headers["webhook-id"], &first.body], [&id, &id, &second.body]);
    assert!(first.headers["webhook-timestamp"] < second.headers["webhook-timestamp"]);

    Server::shared().execute(&format!("UPDATE webhook_deliveries SET failures = 9 WHERE id = '{id}'")).await;
    hurry(&id).await;
    let delivery = after_attempts(&admin, &webhook, 3).await;
    assert_eq!([&delivery["status"], &delivery["nextAttemptAt"]], [&json!("failed"), &Value::Null]);
    assert_eq!(admin.items(&path(&webhook, "/deliveries?status=failed")).await, [delivery]);

    let other = elsewhere.subscribe(&admin, &["folder.created"]).await;
    admin.post(&path(&other, &format!("/deliveries/{id}/resend")), json!({})).await.problem(404, "not_found");
    admin.post(&path(&webhook, &format!("/deliveries/{id}/resend")), json!({})).await.expect(202);
    let delivery = after_attempts(&admin, &webhook, 4).await;
    assert_eq!((&delivery["status"], statuses(&delivery)), (&json!("delivered"), json!([500, 307, 404, 204])));
    assert!(admin.items(&path(&webhook, "/deliveries?status=failed")).await.is_empty());
    assert!(elsewhere.so_far().is_empty(), "the redirect was followed");
}

#[tokio::test]
async fn retry_after_holds_back_every_delivery_to_that_receiver() {
    let (Company { admin, .. }, receiver, webhook) = scene().await;
    receiver.will_answer(429, Some((RETRY_AFTER, "3600".to_owned())));
    send_test(&admin, &webhook).await;
    let refused = after_attempts(&admin, &webhook, 1).await;
    assert!(seconds_between(&refused["createdAt"], &refused["nextAttemptAt"]) >= 3600, "{refused}");

    admin.post("/folders", json!({"name": "Actas"})).await.expect(201);
    let is_held = |delivery: &Value| seconds_between(&delivery["createdAt"], &delivery["nextAttemptAt"]) > 3000;
    let newest = async || admin.items(&path(&webhook, "/deliveries?eventType=folder.created")).await.pop();
    assert_eq!(eventually("it is put off", async || newest().await.filter(is_held)).await["attempts"], json!([]));
    assert_eq!(receiver.so_far().len(), 1);
    send_test(&admin, &webhook).await;
    assert_eq!(after_attempts(&admin, &webhook, 1).await["status"], "delivered");
}

#[tokio::test]
async fn a_silent_receiver_is_left_alone_for_a_while_and_a_backlog_does_not_last_for_ever() {
    let (Company { admin, .. }, receiver, _) = scene().await;
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", silent.local_addr().unwrap());
    let webhook = admin.post("/webhooks", json!({"url": url, "eventTypes": ["folder.created"]})).await.expect(201);
    send_test(&admin, &webhook).await;
    assert_eq!(after_attempts(&admin, &webhook, 1).await["attempts"][0]["error"], "timed_out");

    admin.post("/folders", json!({"name": "Actas"})).await.expect(201);
    receiver.data_of("folder.created").await;
    let newest = async || admin.items(&path(&webhook, "/deliveries?eventType=folder.created")).await.pop();
    let is_held = |delivery: &Value| seconds_between(&delivery["createdAt"], &delivery["nextAttemptAt"]) > 0;
    let id = id_of(&eventually("it is put off", async || newest().await.filter(is_held)).await);

    let age = format!("UPDATE webhook_deliveries SET created_at = now() - interval '8 days' WHERE id = '{id}'");
    Server::shared().execute(&age).await;
    hurry(&id).await;
    let given_up = eventually("it is given up", async || newest().await.filter(|it| it["status"] == "failed")).await;
    assert_eq!(given_up["attempts"], json!([]));
}

#[tokio::test]
async fn gone_disables_the_webhook_until_someone_enables_it() {
    let (company, receiver, webhook) = scene().await;
    let admin = &company.admin;
    receiver.will_answer(410, None);
    send_test(admin, &webhook).await;
    assert_eq!(after_attempts(admin, &webhook, 1).await["status"], "failed");
    assert_eq!(admin.get(&path(&webhook, "")).await.expect(200)["enabled"], false);
    assert_eq!(company.events("action=webhook_disabled").await.len(), 1);
    admin.post(&path(&webhook, "/test"), json!({})).await.problem(409, "webhook_disabled");
    admin.post("/folders", json!({"name": "Callada"})).await.expect(201);

    admin.patch(&path(&webhook, ""), json!({"enabled": true})).await.expect(200);
    let folder = admin.post("/folders", json!({"name": "Anunciada"})).await.expect(201);
    assert_eq!(receiver.data_of("folder.created").await["folderId"], folder["id"]);
    assert_eq!(admin.items(&path(&webhook, "/deliveries")).await.len(), 2);
}

#[tokio::test]
async fn an_attempt_clears_the_deliveries_older_than_thirty_days() {
    let (Company { admin, .. }, _receiver, webhook) = scene().await;
    let mut ids = Vec::new();
    for days in [29, 31, 0] {
        let id = id_of(&send_test(&admin, &webhook).await);
        after_attempts(&admin, &webhook, 1).await;
        let age =
            format!("UPDATE webhook_deliveries SET created_at = now() - interval '{days} days' WHERE id = '{id}'");
        Server::shared().execute(&age).await;
        ids.push(id);
    }
    let kept = Vec::from_iter(admin.items(&path(&webhook, "/deliveries")).await.iter().map(id_of));
    assert_eq!(kept, [ids[2].as_str(), &ids[0]]);
}

#[tokio::test]
async fn a_delivery_commits_with_its_change_and_outlives_the_process() {
    let (setup, receiver) = (Setup::external().await, Receiver::start().await);
    let silent = setup.clone().with([("LEGAJO_WEBHOOK_DELIVERY", "off")]).start();
    let (admin, other) = (silent.company().await.admin, silent.company().await.admin);
    receiver.subscribe(&admin, &["document.created"]).await;
    other.upload("ajeno.txt", "de otra empresa").await;
    // The document and its event are written before the version fails.
    silent.execute("ALTER TABLE audit_events ADD CONSTRAINT full_disk CHECK (version IS NULL) NOT VALID").await;
    admin.post_form("/documents/upload", crate::support::file_form("perdido.txt", "a")).await.expect(500);
    silent.execute("ALTER TABLE audit_events DROP CONSTRAINT full_disk").await;
    assert_eq!(silent.count("webhook_deliveries").await, 0);

    let document = admin.upload("acta.txt", "acta").await;
    assert_eq!(silent.count("webhook_deliveries WHERE attempts = '[]'").await, 1);
    silent.end_with(rustix::process::Signal::KILL);
    let _restarted = setup.start();
    assert_eq!(receiver.data_of("document.created").await["documentId"], document["id"]);
}
