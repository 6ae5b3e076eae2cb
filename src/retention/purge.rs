//! Removes documents for good, in two steps: their rows, and then the bytes that no other version uses.
//!
//! A row in `purges` joins the two, so a crash or an outage between them loses nothing, and `document_purged` is
//! recorded only when the bytes are gone.

use std::time::Duration;

use anyhow::ensure;
use futures_util::{StreamExt, stream};
use uuid::Uuid;

use super::{batches, pause};
use crate::audit::{self, Actor};
use crate::infra::blobs::{BlobKey, Blobs};
use crate::infra::db::TenantDb;
use crate::infra::jobs::{Job, JobKind, Outcome};
use crate::tenants::quota;

/// One job serves all of a tenant's requests.
pub const PURGE: JobKind = JobKind { name: "purge", concurrency: 2, concurrency_per_tenant: 1, max_failures: i32::MAX };
const BATCH: i64 = 200;
/// Then the tenant goes to the back of the queue.
const BATCHES_PER_TURN: usize = 25;
const PARALLEL_DELETES: usize = 8;
const WAIT_FOR_BACKUP: Duration = Duration::from_secs(2);

pub async fn purge(blobs: Blobs, Job { db, .. }: Job) -> anyhow::Result<Outcome> {
    let (mut after, mut failed, mut productive_batches) = (Uuid::nil(), 0, 0);
    while productive_batches < BATCHES_PER_TURN {
        let next = sqlx::query_scalar!(
            r#"(SELECT id AS "id!" FROM documents WHERE tenant_id = $1 AND purge_requested AND id > $2 ORDER BY id LIMIT $3)
               UNION (SELECT document_id FROM purges WHERE tenant_id = $1 AND document_id > $2 ORDER BY 1 LIMIT $3)
               ORDER BY 1 LIMIT $3"#,
            db.tenant_id(),
            after,
            BATCH,
        );
        let ids = next.fetch_all(db.begin().await?.conn()).await?;
        let Some(last) = ids.last().copied() else {
            ensure!(failed == 0, "{failed} documents are not purged yet");
            return Ok(Outcome::Done);
        };
        let with_rows = batches::each(&db, &ids, |ids| delete_rows(&db, ids)).await?;
        let Some(with_bytes) = delete_bytes(&blobs, &db, &ids).await? else {
            return Ok(Outcome::RunAgainIn(WAIT_FOR_BACKUP));
        };
        let stuck = with_rows + with_bytes;
        productive_batches += usize::from(stuck < ids.len());
        (after, failed) = (last, failed + stuck);
    }
    Ok(Outcome::RunAgainIn(Duration::ZERO))
}

async fn delete_rows(db: &TenantDb, ids: Vec<Uuid>) -> sqlx::Result<()> {
    let (tenant_id, mut tx) = (db.tenant_id(), db.begin().await?);
    // A hold takes the same lock and withdraws the request, so it either wins here or finds no document.
    let doomed = sqlx::query_scalar!(
        "SELECT id FROM documents WHERE tenant_id = $1 AND id = ANY($2) AND purge_requested ORDER BY id FOR UPDATE",
        tenant_id,
        &ids,
    );
    let doomed = doomed.fetch_all(tx.conn()).await?;
    // An upload of the same bytes locks their row too: it either keeps them alive, or stores its own copy.
    let used = sqlx::query!(
        "SELECT document_id, content_id, size
         FROM document_versions versions JOIN contents ON (contents.tenant_id, contents.id) = (versions.tenant_id, content_id)
         WHERE versions.tenant_id = $1 AND document_id = ANY($2) ORDER BY content_id FOR UPDATE OF contents",
        tenant_id,
        &doomed,
    );
    let used = used.fetch_all(tx.conn()).await?;
    let (users, contents): (Vec<_>, Vec<_>) = used.iter().map(|row| (row.document_id, row.content_id)).unzip();
    sqlx::query!(
        "WITH replies AS (DELETE FROM idempotent_replies WHERE tenant_id = $1 AND document_id = ANY($2))
         DELETE FROM documents WHERE tenant_id = $1 AND id = ANY($2)",
        tenant_id,
        &doomed
    )
    .execute(tx.conn())
    .await?;
    sqlx::query!(
        "WITH unused AS (
             DELETE FROM contents WHERE tenant_id = $1 AND id = ANY($4)
                 AND NOT EXISTS (SELECT FROM document_versions WHERE tenant_id = $1 AND content_id = contents.id)
             RETURNING id)
         INSERT INTO purges (document_id, content_ids)
         SELECT doomed, array_remove(array_agg(DISTINCT unused.id), NULL) FROM unnest($2::uuid[]) doomed
         LEFT JOIN unnest($3::uuid[], $4::uuid[]) used (document_id, content_id) ON document_id = doomed
         LEFT JOIN unused ON unused.id = content_id GROUP BY doomed",
        tenant_id,
        &doomed,
        &users,
        &contents,
    )
    .execute(tx.conn())
    .await?;
    quota::add(&mut tx, -used.iter().map(|row| row.size).sum::<i64>()).await?;
    tx.commit().await
}

/// Returns how many of the documents still have bytes in the store; `None` while a backup needs them all.
async fn delete_bytes(blobs: &Blobs, db: &TenantDb, ids: &[Uuid]) -> anyhow::Result<Option<usize>> {
    let tenant_id = db.tenant_id();
    let pending = sqlx::query!(
        "SELECT document_id, content_ids FROM purges WHERE tenant_id = $1 AND document_id = ANY($2)",
        tenant_id,
        ids
    );
    let pending = pending.fetch_all(db.begin().await?.conn()).await?;
    if pause::is_in_force(&mut db.begin().await?).await? {
        return Ok(None);
    }
    let total = pending.len();
    let attempts = stream::iter(pending).map(|purge| async move {
        for id in purge.content_ids {
            let deleted = blobs.delete(BlobKey { tenant_id, id }).await;
            deleted.inspect_err(|error| tracing::warn!(%error, %tenant_id, "cannot delete content")).ok()?;
        }
        Some(purge.document_id)
    });
    let cleared =
        Vec::from_iter(attempts.buffer_unordered(PARALLEL_DELETES).collect::<Vec<_>>().await.into_iter().flatten());
    ensure!(!cleared.is_empty() || total < BATCH as usize, "the content store deletes nothing");

    let mut tx = db.begin().await?;
    let finished = sqlx::query_scalar!(
        "DELETE FROM purges WHERE tenant_id = $1 AND document_id = ANY($2) RETURNING document_id",
        tenant_id,
        &cleared
    );
    let events = finished
        .fetch_all(tx.conn())
        .await?
        .into_iter()
        .map(|id| Actor::system().did("document_purged").on_document(id));
    audit::record_all(&mut tx, &Vec::from_iter(events)).await?;
    tx.commit().await?;
    Ok(Some(total - cleared.len()))
}
