//! The storage quota. Every version counts in full, even when its bytes are stored once: a total that did not
//! move would tell an uploader that the same file exists in a document that they cannot see.

use crate::http::ApiError;
use crate::http::codes::codes;
use crate::infra::db::Tx;
use crate::infra::message::message;

codes! {
    QUOTA_EXCEEDED = 413 "quota_exceeded", "The company's storage is full", "El almacenamiento de la empresa está lleno";
}

/// The bytes still free, negative when over the limit; `None` when there is no limit.
pub async fn room(tx: &mut Tx) -> sqlx::Result<Option<i64>> {
    sqlx::query_scalar!(
        "SELECT (storage_limit_gb * 2 ^ 30)::bigint - bytes FROM tenants JOIN storage_usage ON tenant_id = id WHERE id = $1",
        tx.tenant_id(),
    )
    .fetch_one(tx.conn())
    .await
}

/// Adds to the total. Its row stays locked until the commit, so [`room`] is exact for the rest of the transaction.
pub async fn add(tx: &mut Tx, bytes: i64) -> sqlx::Result<()> {
    sqlx::query!("UPDATE storage_usage SET bytes = bytes + $2 WHERE tenant_id = $1", tx.tenant_id(), bytes)
        .execute(tx.conn())
        .await?;
    Ok(())
}

pub fn exceeded() -> ApiError {
    QUOTA_EXCEEDED.because(message!(
        "The file does not fit in the storage that is left. A platform admin can raise the limit.",
        "El archivo no cabe en el espacio que queda. Un administrador de la plataforma puede ampliar el límite."
    ))
}
