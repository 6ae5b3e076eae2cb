//! Group commit: concurrent requests share one insert and one disk flush for their audit events.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value;
use sqlx::types::Json;
use tokio::sync::{mpsc, oneshot};
use uuid::Uuid;

use super::Connections;

const LARGEST_BATCH: usize = 512;

#[derive(Clone, Debug, thiserror::Error)]
#[error("the audit event could not be stored: {0}")]
pub struct JournalError(Arc<sqlx::Error>);

pub struct Journal(mpsc::Sender<Entry>);

struct Entry {
    tenant_id: Uuid,
    event: Value,
    stored: oneshot::Sender<Result<(), JournalError>>,
}

impl Journal {
    pub fn start(connections: Connections) -> Self {
        let (sender, mut receiver) = mpsc::channel(LARGEST_BATCH);
        tokio::spawn(async move {
            let mut batch = Vec::new();
            while receiver.recv_many(&mut batch, LARGEST_BATCH).await > 0 {
                flush(&connections, std::mem::take(&mut batch)).await;
            }
        });
        Self(sender)
    }

    pub async fn append(&self, tenant_id: Uuid, event: Value) -> Result<(), JournalError> {
        let stopped = || JournalError(Arc::new(sqlx::Error::WorkerCrashed));
        let (stored, outcome) = oneshot::channel();
        self.0.send(Entry { tenant_id, event, stored }).await.map_err(|_| stopped())?;
        outcome.await.map_err(|_| stopped())?
    }
}

async fn flush(connections: &Connections, batch: Vec<Entry>) {
    let outcome = insert(connections, &batch).await;
    // One event that the database refuses must not fail the requests that happened to travel with it.
    let retry_singly = batch.len() > 1 && outcome.as_ref().is_err_and(|error| !super::is_transient(&error.0));
    for entry in batch {
        let outcome =
            if retry_singly { insert(connections, std::slice::from_ref(&entry)).await } else { outcome.clone() };
        // A cancelled request no longer listens.
        let _ = entry.stored.send(outcome);
    }
}

async fn insert(connections: &Connections, entries: &[Entry]) -> Result<(), JournalError> {
    let mut by_tenant: HashMap<Uuid, Vec<&Value>> = HashMap::new();
    for entry in entries {
        by_tenant.entry(entry.tenant_id).or_default().push(&entry.event);
    }
    let append = sqlx::query!("SELECT FROM append_to_journal($1)", Json(by_tenant) as _);
    connections.fetch_alone(append).await.map(drop).map_err(|error| JournalError(Arc::new(error)))
}
