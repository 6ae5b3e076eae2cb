//! Work on many documents, in batches, in which one that fails does not stop the rest.

use uuid::Uuid;

use crate::infra::db::{TenantDb, is_transient};

/// Tries the documents together, and if that fails one by one. Returns how many failed; each is logged.
pub async fn each<Work>(db: &TenantDb, ids: &[Uuid], work: impl Fn(Vec<Uuid>) -> Work) -> sqlx::Result<usize>
where
    Work: Future<Output = sqlx::Result<()>>,
{
    match work(ids.to_vec()).await {
        Ok(()) => return Ok(0),
        Err(error) if is_transient(&error) => return Err(error),
        Err(_) => {}
    }
    let mut failed = 0;
    for id in ids {
        if let Err(error) = work(vec![*id]).await {
            tracing::error!(%error, tenant_id = %db.tenant_id(), document_id = %id, "cannot delete a document");
            failed += 1;
        }
    }
    Ok(failed)
}
