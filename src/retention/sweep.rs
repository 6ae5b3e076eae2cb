//! Applies the dates that have passed, as the system. Row locks make it safe beside requests and other replicas.

use std::time::Duration;

use uuid::Uuid;

use super::{PURGE, batches};
use crate::acl;
use crate::audit::{self, Actor};
use crate::infra::db::{TenantDb, Tx};
use crate::infra::jobs::{self, Job, JobKind, Outcome};

pub const APPLY_RETENTION: JobKind =
    JobKind { name: "apply_retention", concurrency: 2, concurrency_per_tenant: 1, max_failures: 1 };
const BATCH: i64 = 500;
/// Then the tenant goes to the back of the queue.
const BATCHES_PER_TURN: usize = 20;

/// A tenant that is not active is left alone, since nobody in it could place a hold.
pub async fn enqueue_if_due(db: &TenantDb) -> sqlx::Result<()> {
    let mut tx = db.begin().await?;
    let folders_due = sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM folders WHERE tenant_id = $1 AND deleted_at <= now() - make_interval(days => trash_days))
           AS "due!" FROM tenants WHERE id = $1 AND status = 'active'"#,
        db.tenant_id(),
    );
    let Some(has_folders_due) = folders_due.fetch_optional(tx.conn()).await? else { return Ok(()) };
    if has_folders_due || !due(&mut tx, Uuid::nil(), 1).await?.is_empty() {
        jobs::enqueue(&mut tx, APPLY_RETENTION, Uuid::nil()).await?;
        tx.commit().await?;
    }
    Ok(())
}

/// How many documents the next sweep will delete.
pub async fn count_due(tx: &mut Tx) -> sqlx::Result<i64> {
    sqlx::query_scalar!(
        r#"SELECT count(DISTINCT id) AS "count!" FROM documents_due WHERE tenant_id = $1"#,
        tx.tenant_id()
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn apply_retention((): (), Job { db, .. }: Job) -> anyhow::Result<Outcome> {
    let (mut after, mut productive_batches) = (Uuid::nil(), 0);
    while productive_batches < BATCHES_PER_TURN {
        let ids = due(&mut db.begin().await?, after, BATCH).await?;
        let Some(last) = ids.last().copied() else {
            while purge_empty_folders(&db).await? {}
            return Ok(Outcome::Done);
        };
        let failed = batches::each(&db, &ids, |ids| apply(&db, ids)).await?;
        productive_batches += usize::from(failed < ids.len());
        after = last;
    }
    Ok(Outcome::RunAgainIn(Duration::from_millis(100)))
}

/// `OFFSET 0` keeps the query on the date indexes; a walk in id order would read the whole tenant to find nothing.
async fn due(tx: &mut Tx, after: Uuid, most: i64) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(
        r#"SELECT id AS "id!" FROM (SELECT id FROM documents_due WHERE tenant_id = $1 AND id > $2 OFFSET 0) due
           ORDER BY id LIMIT $3"#,
        tx.tenant_id(),
        after,
        most,
    )
    .fetch_all(tx.conn())
    .await
}

async fn apply(db: &TenantDb, ids: Vec<Uuid>) -> sqlx::Result<()> {
    let mut tx = db.begin().await?;
    // Locked first, so that the next statement sees any hold or new date that has just been committed.
    let locked = sqlx::query_scalar!(
        "SELECT id FROM documents WHERE tenant_id = $1 AND id = ANY($2) FOR NO KEY UPDATE SKIP LOCKED",
        db.tenant_id(),
        &ids,
    );
    let locked = locked.fetch_all(tx.conn()).await?;
    let deleted = sqlx::query!(
        "UPDATE documents SET purge_requested = retention_mode = 'HARD' AND owner_id IS NOT NULL OR deleted_at IS NOT NULL,
             deleted_at = coalesce(deleted_at, now()), trashed_with = NULL, locked_by = NULL, locked_until = NULL,
             revision = revision + 1
         WHERE tenant_id = $1 AND id = ANY(ARRAY(SELECT id FROM documents_due WHERE tenant_id = $1 AND id = ANY($2)))
         RETURNING id, purge_requested",
        db.tenant_id(),
        &locked,
    );
    let deleted = deleted.fetch_all(tx.conn()).await?;
    let events = deleted.iter().map(|document| {
        let action = if document.purge_requested { "document_deleted_hard" } else { "document_deleted_soft" };
        Actor::system().did(action).on_document(document.id).because("retention")
    });
    audit::record_all(&mut tx, &Vec::from_iter(events)).await?;
    if deleted.iter().any(|document| document.purge_requested) {
        jobs::enqueue(&mut tx, PURGE, Uuid::nil()).await?;
    }
    tx.commit().await
}

/// Removes the deepest of the folders whose time in the trash is over. Returns whether there were any.
async fn purge_empty_folders(db: &TenantDb) -> sqlx::Result<bool> {
    let mut tx = db.begin().await?;
    acl::lock_tree(&mut tx).await?;
    let purged = sqlx::query_scalar!(
        "DELETE FROM folders WHERE tenant_id = $1 AND id = ANY(ARRAY(
             SELECT id FROM folders trashed WHERE tenant_id = $1
                 AND deleted_at <= (SELECT now() - make_interval(days => trash_days) FROM tenants WHERE id = $1)
                 AND NOT EXISTS (SELECT FROM folders WHERE tenant_id = $1 AND parent_id = trashed.id)
                 AND NOT EXISTS (SELECT FROM documents WHERE tenant_id = $1 AND folder_id = trashed.id)
             LIMIT $2))
         RETURNING id",
        db.tenant_id(),
        BATCH,
    );
    let purged = purged.fetch_all(tx.conn()).await?;
    let events = purged.iter().map(|id| Actor::system().did("folder_purged").on("folder", *id));
    audit::record_all(&mut tx, &Vec::from_iter(events)).await?;
    tx.commit().await?;
    Ok(!purged.is_empty())
}
