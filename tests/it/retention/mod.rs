mod policies;
mod purging;

use serde_json::json;

use crate::support::{Client, Company, eventually, id_of};

/// Uploads a document whose deletion is final, and returns its id.
async fn hard_document(client: &Client, name: &str, bytes: &str) -> String {
    let id = id_of(&client.upload(name, bytes).await);
    client.patch(&format!("/documents/{id}/retention"), json!({"mode": "hard"})).await.expect(200);
    id
}

async fn wait_for_event(company: &Company, id: &str, action: &str) -> serde_json::Value {
    let query = format!("documentId={id}&action={action}");
    eventually(action, async || company.events(&query).await.pop()).await
}
