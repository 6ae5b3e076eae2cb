//! After the faults: what the clients were told, against what the API, the database, the store and DIAN hold.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde_json::json;

use super::super::run;
use super::traffic::{Customer, Ledger};
use crate::support::dian_stand_in::{DianStandIn, text_of};
use crate::support::{Client, Server, eventually, sha256_hex, text};
use crate::webhooks::receiver::Receiver;

const FIRST_NUMBER: usize = 990_000_000;

pub async fn assert_nothing_is_lost_or_left_over(server: &Server, dian: &DianStandIn, customers: &[Arc<Customer>]) {
    for pending in ["jobs", "purges", "audit_unsealed"] {
        let is_empty = async || (server.count(pending).await == 0).then_some(());
        eventually(&format!("{pending} is empty"), is_empty).await;
    }
    assert_no_orphan(server).await;
    run(server.setup.command("legajo").args(["admin", "check-content"]));

    for customer in customers {
        let (client, ledger) = (customer.client.at(server), std::mem::take(&mut *customer.ledger.lock().unwrap()));
        assert_documents(server, &client, &ledger).await;
        assert_invoices(&client, dian, customer.prefix, &ledger).await;
        assert_each_is_announced_once(&customer.receiver, &ledger);
        let invoices = server.count(&format!("dian_documents WHERE tenant_id = '{}'", customer.tenant_id)).await;
        assert_eq!(invoices as usize, ledger.invoices.len(), "a repeated request took a second number");

        let log = client.get("/audit/verify").await.expect(200);
        assert!(log["valid"] == true && log["checked"].as_i64() > Some(invoices), "{log}");
        let (kept, deleted, events) = (ledger.kept.len(), ledger.deleted.len(), &log["checked"]);
        println!("{}: {kept} files kept, {deleted} purged, {invoices} invoices, {events} events", customer.prefix);
    }
    assert_eq!(server.platform_admin().await.get("/platform/audit/verify").await.expect(200)["valid"], true);
}

async fn assert_no_orphan(server: &Server) {
    let bucket = server.bucket().unwrap();
    assert_eq!(bucket.unfinished_uploads().await, [""; 0]);
    let stored = BTreeSet::from_iter(bucket.keys("").await.into_iter().filter(|key| !key.starts_with("audit/")));
    let in_use = sqlx::query_scalar("SELECT tenant_id || '/' || content_id FROM document_versions");
    let in_use = BTreeSet::<String>::from_iter(in_use.fetch_all(&mut server.database().await).await.unwrap());
    assert_eq!(Vec::from_iter(stored.difference(&in_use)), [""; 0], "orphans");
    assert_eq!(Vec::from_iter(in_use.difference(&stored)), [""; 0], "lost");
}

async fn assert_documents(server: &Server, client: &Client, ledger: &Ledger) {
    let events = sqlx::query_as("SELECT action, document_id::text FROM audit_events WHERE document_id IS NOT NULL");
    let events: Vec<(String, String)> = events.fetch_all(&mut server.database().await).await.unwrap();
    let times = |action: &str, id: &String| events.iter().filter(|event| event.0 == action && event.1 == *id).count();
    let history = |id| ["version_created", "document_deleted_hard", "document_purged"].map(|action| times(action, id));
    for (id, hash) in &ledger.kept {
        assert_eq!(sha256_hex(&client.get(&format!("/documents/{id}/content")).await.bytes), *hash, "{id}");
        assert_eq!(history(id), [1, 0, 0], "{id}");
    }
    for id in &ledger.deleted {
        client.get(&format!("/documents/{id}")).await.expect(404);
        assert_eq!(history(id), [1, 1, 1], "{id}");
    }
}

/// A message may arrive again, but only under its first id.
fn assert_each_is_announced_once(receiver: &Receiver, ledger: &Ledger) {
    let messages =
        BTreeMap::from_iter(receiver.so_far().iter().map(|heard| (heard.headers["webhook-id"].clone(), heard.json())));
    let subject = |message: &serde_json::Value| {
        text(&message["data"][if message["type"] == "dian.accepted" { "dianDocumentId" } else { "documentId" }])
    };
    let mut announced = Vec::from_iter(messages.values().map(subject));
    announced.sort();
    let happened = BTreeSet::from_iter(ledger.deleted.iter().chain(ledger.invoices.values()).cloned());
    assert_eq!(announced, Vec::from_iter(happened));
}

async fn assert_invoices(client: &Client, dian: &DianStandIn, prefix: &str, ledger: &Ledger) {
    let consecutive = (FIRST_NUMBER..).take(ledger.invoices.len()).map(|number| format!("{prefix}{number}"));
    assert_eq!(Vec::from_iter(ledger.invoices.keys().cloned()), Vec::from_iter(consecutive));
    let received =
        Vec::from_iter(dian.received().into_iter().map(|sent| (text_of(&sent.xml, "cbc:ID").to_owned(), sent.xml)));
    for (number, id) in &ledger.invoices {
        let invoice = client.get(&format!("/dian/documents/{id}")).await.expect(200);
        assert_eq!(json!([invoice["number"], invoice["status"]]), json!([number, "accepted"]));
        let filed = client.get(&format!("/dian/documents/{id}/xml")).await.bytes;
        let sent = BTreeSet::from_iter(received.iter().filter(|sent| sent.0 == *number).map(|sent| sent.1.as_bytes()));
        assert!(sent == BTreeSet::from([&filed[..]]), "DIAN got other bytes for {number} than those filed");
    }
}
