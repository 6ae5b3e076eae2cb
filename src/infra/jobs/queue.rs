//! The SQL of the job queue.

use std::time::Duration;

use tokio_util::task::AbortOnDropHandle;
use uuid::Uuid;

use super::JobKind;
use crate::infra::db::{Db, TenantDb, Tx};

/// A dead worker's job is free again after this long.
pub const LEASE: Duration = Duration::from_secs(20);

pub async fn enqueue(tx: &mut Tx, kind: JobKind, subject_id: Uuid) -> sqlx::Result<()> {
    tx.announce_job(kind.name);
    enqueue_after(tx, kind, subject_id, Duration::ZERO).await
}

/// A job that already waits keeps the earlier time; one that is running will run once more.
pub async fn enqueue_after(tx: &mut Tx, kind: JobKind, subject_id: Uuid, delay: Duration) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO jobs (kind, subject_id, run_at) VALUES ($1, $2, now() + make_interval(secs => $3))
         ON CONFLICT (tenant_id, kind, subject_id) DO UPDATE SET
             failures = 0,
             run_again = jobs.lease_id IS NOT NULL,
             run_at = CASE WHEN jobs.lease_id IS NULL THEN least(jobs.run_at, excluded.run_at) ELSE jobs.run_at END",
        kind.name,
        subject_id,
        delay.as_secs_f64(),
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// For subjects that have no job of this kind yet.
pub async fn enqueue_all(tx: &mut Tx, kind: JobKind, subject_ids: &[Uuid]) -> sqlx::Result<()> {
    tx.announce_job(kind.name);
    sqlx::query!(
        "INSERT INTO jobs (kind, subject_id, run_at) SELECT $1, unnest($2::uuid[]), now()",
        kind.name,
        subject_ids
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Starts the parked jobs of every kind whose name begins with `prefix`.
pub async fn wake_parked(tx: &mut Tx, prefix: &str) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE jobs SET run_at = now(), failures = 0 WHERE tenant_id = $1 AND starts_with(kind, $2) AND run_at = 'infinity'",
        tx.tenant_id(),
        prefix,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Keeps a job about `delay` away until the handle is dropped, or the process dies.
pub fn keep_postponing(db: TenantDb, kind: JobKind, subject_id: Uuid, delay: Duration) -> AbortOnDropHandle<()> {
    AbortOnDropHandle::new(tokio::spawn(async move {
        loop {
            tokio::time::sleep(delay / 6).await;
            let postponed = async {
                let mut tx = db.begin().await?;
                postpone(&mut tx, kind, subject_id, delay).await?;
                tx.commit().await
            };
            if let Err(error) = postponed.await {
                tracing::warn!(%error, kind = kind.name, "cannot postpone a job");
            }
        }
    }))
}

/// Moves a job that no worker has touched to a later time. Returns whether there was one.
async fn postpone(tx: &mut Tx, kind: JobKind, subject_id: Uuid, delay: Duration) -> sqlx::Result<bool> {
    let updated = sqlx::query!(
        "UPDATE jobs SET run_at = now() + make_interval(secs => $4)
         WHERE tenant_id = $1 AND kind = $2 AND subject_id = $3 AND lease_id IS NULL AND failures = 0",
        tx.tenant_id(),
        kind.name,
        subject_id,
        delay.as_secs_f64(),
    );
    Ok(updated.execute(tx.conn()).await?.rows_affected() == 1)
}

/// Removes a job that no worker has touched. Returns whether there was one.
pub async fn cancel(tx: &mut Tx, kind: JobKind, subject_id: Uuid) -> sqlx::Result<bool> {
    let deleted = sqlx::query!(
        "DELETE FROM jobs WHERE tenant_id = $1 AND kind = $2 AND subject_id = $3 AND lease_id IS NULL AND failures = 0",
        tx.tenant_id(),
        kind.name,
        subject_id,
    );
    Ok(deleted.execute(tx.conn()).await?.rows_affected() == 1)
}

pub async fn due_queues(db: &Db) -> sqlx::Result<Vec<(Uuid, String)>> {
    sqlx::query!(r#"SELECT tenant_id AS "tenant_id!", kind AS "kind!" FROM queues_with_due_jobs()"#)
        .map(|queue| (queue.tenant_id, queue.kind))
        .fetch_all(&mut *db.begin_unscoped().await?)
        .await
}

/// The jobs of one kind, over all tenants.
pub struct Backlog {
    pub kind: String,
    pub due: i64,
    pub oldest_due_seconds: f64,
    pub parked: i64,
}

pub async fn backlogs(db: &Db) -> sqlx::Result<Vec<Backlog>> {
    sqlx::query_as!(
        Backlog,
        r#"SELECT kind AS "kind!", due AS "due!", oldest_due_seconds AS "oldest_due_seconds!", parked AS "parked!"
           FROM job_backlogs()"#
    )
    .fetch_all(&mut *db.begin_unscoped().await?)
    .await
}

/// A worker's hold on one job.
pub struct Lease {
    db: TenantDb,
    kind: &'static str,
    id: Uuid,
    pub subject_id: Uuid,
    pub failures: i32,
}

impl Lease {
    pub async fn take_next(db: &TenantDb, kind: &'static str) -> sqlx::Result<Option<Self>> {
        let id = Uuid::new_v4();
        let mut tx = db.begin().await?;
        let job = sqlx::query!(
            "UPDATE jobs SET lease_id = $3, run_again = false, run_at = now() + make_interval(secs => $4)
             WHERE tenant_id = $1 AND kind = $2 AND subject_id = (
                 SELECT subject_id FROM jobs WHERE tenant_id = $1 AND kind = $2 AND run_at <= now()
                 ORDER BY run_at LIMIT 1 FOR UPDATE SKIP LOCKED)
             RETURNING subject_id, failures",
            db.tenant_id(),
            kind,
            id,
            LEASE.as_secs_f64(),
        )
        .fetch_optional(tx.conn())
        .await?;
        tx.commit().await?;
        Ok(job.map(|job| Self { db: db.clone(), kind, id, subject_id: job.subject_id, failures: job.failures }))
    }

    /// Returns false if another worker has taken the job over.
    pub async fn renew(&self) -> sqlx::Result<bool> {
        let mut tx = self.db.begin().await?;
        let updated = sqlx::query!(
            "UPDATE jobs SET run_at = now() + make_interval(secs => $5)
             WHERE tenant_id = $1 AND kind = $2 AND subject_id = $3 AND lease_id = $4",
            tx.tenant_id(),
            self.kind,
            self.subject_id,
            self.id,
            LEASE.as_secs_f64(),
        )
        .execute(tx.conn())
        .await?;
        tx.commit().await?;
        Ok(updated.rows_affected() == 1)
    }

    pub async fn finish(self) -> sqlx::Result<()> {
        let mut tx = self.db.begin().await?;
        let deleted = sqlx::query!(
            "DELETE FROM jobs WHERE tenant_id = $1 AND kind = $2 AND subject_id = $3 AND lease_id = $4 AND NOT run_again",
            tx.tenant_id(),
            self.kind,
            self.subject_id,
            self.id,
        )
        .execute(tx.conn())
        .await?;
        tx.commit().await?;
        if deleted.rows_affected() == 0 { self.give_back(Some(Duration::ZERO), 0).await } else { Ok(()) }
    }

    /// Returns the job to its queue; with no delay it is parked.
    pub async fn give_back(self, delay: Option<Duration>, failures: i32) -> sqlx::Result<()> {
        let mut tx = self.db.begin().await?;
        sqlx::query!(
            "UPDATE jobs SET lease_id = NULL, failures = $6,
                 run_at = CASE WHEN run_again THEN now() ELSE coalesce(now() + make_interval(secs => $5), 'infinity') END
             WHERE tenant_id = $1 AND kind = $2 AND subject_id = $3 AND lease_id = $4",
            tx.tenant_id(),
            self.kind,
            self.subject_id,
            self.id,
            delay.map(|delay| delay.as_secs_f64()),
            failures,
        )
        .execute(tx.conn())
        .await?;
        tx.commit().await
    }
}
