//! The audit log: every change, login and access decision of a tenant.

mod canonical;
mod chain;
mod chain_store;
mod checkpoint;
mod denials;
mod event;
mod export;
mod hand_over;
mod notary;
mod routes;
mod store;
mod verify;

pub use chain::Tampering;
pub use checkpoint::SigningKey;
pub use denials::record_denials;
pub use event::{Actor, Event};
pub use hand_over::signs_manifest;
pub use notary::Notary;
pub use routes::routes;
pub use store::{AuditEvent, AuditFilter, list, mentions_document};
pub use verify::verify_export;

use sqlx::types::Json;

use crate::http::ApiResult;
use crate::infra::db::{TenantDb, Tx};

/// Adds an event to the transaction of the change that it describes, with the webhook deliveries that it calls for.
pub async fn record(tx: &mut Tx, event: Event) -> sqlx::Result<()> {
    record_all(tx, &[event]).await
}

pub async fn record_all(tx: &mut Tx, events: &[Event]) -> sqlx::Result<()> {
    let recorded = sqlx::query!("SELECT FROM append_audit_events($1), queue_webhook_deliveries($1)", Json(events) as _);
    recorded.execute(tx.conn()).await?;
    Ok(())
}

/// Ends a transaction that changed nothing, and waits until its event is durable.
pub async fn record_read(tx: Tx, event: Event) -> ApiResult<()> {
    record_alone(&tx.release(), event).await
}

/// For an event that belongs to no transaction. The caller must not have one open.
pub async fn record_alone(db: &TenantDb, event: Event) -> ApiResult<()> {
    Ok(db.append_to_journal(serde_json::to_value(event)?).await?)
}
