//! Keeps purged bytes in the store while a backup may still read them.
//!
//! The pause is committed before the backup's snapshot, and a purge looks for one after its rows are gone. So either
//! the snapshot lacks the content, or the purge sees the pause.

use std::time::Duration;

use uuid::Uuid;

use crate::infra::db::{TenantDb, Tx};

/// A backup that dies holds purges up for this long.
const LEASE: Duration = Duration::from_secs(60);

pub async fn with_purges_paused<T>(db: &TenantDb, work: impl Future<Output = T>) -> sqlx::Result<T> {
    let id = Uuid::now_v7();
    renew(db, id).await?;
    let outcome = tokio::select! {
        outcome = work => outcome,
        never = keep_renewing(db, id) => match never {},
    };
    if let Err(error) = end(db, id).await {
        tracing::warn!(%error, "cannot end a pause of purges, which will lapse");
    }
    Ok(outcome)
}

pub async fn is_in_force(tx: &mut Tx) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM purge_pauses WHERE tenant_id = $1 AND expires_at > now()) AS "found!""#,
        tx.tenant_id(),
    )
    .fetch_one(tx.conn())
    .await
}

async fn keep_renewing(db: &TenantDb, id: Uuid) -> std::convert::Infallible {
    loop {
        tokio::time::sleep(LEASE / 6).await;
        if let Err(error) = renew(db, id).await {
            tracing::warn!(%error, "cannot renew a pause of purges");
        }
    }
}

async fn renew(db: &TenantDb, id: Uuid) -> sqlx::Result<()> {
    let mut tx = db.begin().await?;
    sqlx::query!(
        "INSERT INTO purge_pauses (id, expires_at) VALUES ($1, now() + make_interval(secs => $2))
         ON CONFLICT (tenant_id, id) DO UPDATE SET expires_at = excluded.expires_at",
        id,
        LEASE.as_secs_f64(),
    )
    .execute(tx.conn())
    .await?;
    tx.commit().await
}

async fn end(db: &TenantDb, id: Uuid) -> sqlx::Result<()> {
    let mut tx = db.begin().await?;
    sqlx::query!(
        "DELETE FROM purge_pauses WHERE tenant_id = $1 AND (id = $2 OR expires_at < now())",
        db.tenant_id(),
        id
    )
    .execute(tx.conn())
    .await?;
    tx.commit().await
}
