//! Bytes that are in the store but not yet in a version.
//!
//! Before the first byte is written, a job to discard them is committed. A live upload keeps postponing it, and
//! the version's transaction cancels it. So whatever a failure or a crash leaves behind is removed, and nobody
//! has to list the store to find it.

use std::time::Duration;

use bytes::Bytes;
use tokio_util::task::AbortOnDropHandle;
use uuid::Uuid;

use super::Contents;
use crate::http::ApiResult;
use crate::http::codes::UNAVAILABLE;
use crate::infra::blobs::{BlobKey, BlobWriter, Stored};
use crate::infra::db::{TenantDb, Tx};
use crate::infra::jobs::{self, Job, JobKind, Outcome};
use crate::infra::message::message;
use crate::search;

pub const DISCARD_CONTENT: JobKind =
    JobKind { name: "discard_content", concurrency: 4, concurrency_per_tenant: 2, max_failures: i32::MAX };
const GRACE: Duration = Duration::from_secs(30);

/// Discards the bytes when dropped, unless it was disarmed.
pub(super) struct Reservation {
    db: TenantDb,
    id: Uuid,
    is_armed: bool,
    _postponing: AbortOnDropHandle<()>,
}

pub struct Staged {
    reservation: Reservation,
    pub(super) stored: Stored,
    /// Its text, if whoever made the bytes has read it already.
    pub text: Option<Box<search::Report>>,
}

impl Contents {
    /// Commits `tx`, which the caller may have used for checks of its own.
    pub(super) async fn reserve(&self, db: &TenantDb, mut tx: Tx) -> ApiResult<(Reservation, BlobWriter)> {
        let id = Uuid::now_v7();
        jobs::enqueue_after(&mut tx, DISCARD_CONTENT, id, GRACE).await?;
        tx.commit().await?;
        let postponing = jobs::keep_postponing(db.clone(), DISCARD_CONTENT, id, GRACE);
        let writer = self.blobs.create(BlobKey { tenant_id: db.tenant_id(), id });
        Ok((Reservation { db: db.clone(), id, is_armed: true, _postponing: postponing }, writer))
    }

    /// Stores bytes that the system made. The caller must have no transaction open.
    pub async fn stage(&self, db: &TenantDb, bytes: Bytes) -> ApiResult<Staged> {
        let (reservation, mut writer) = self.reserve(db, db.begin().await?).await?;
        writer.write(bytes).await?;
        reservation.finish(writer).await
    }
}

impl Reservation {
    pub async fn finish(self, writer: BlobWriter) -> ApiResult<Staged> {
        Ok(Staged { stored: writer.finish().await?, reservation: self, text: None })
    }
}

impl Staged {
    /// Returns the id of the tenant's one copy of these bytes, which is locked until the commit.
    pub(in crate::documents) async fn keep(&mut self, tx: &mut Tx) -> ApiResult<Uuid> {
        let own_id = self.reservation.id;
        if !jobs::cancel(tx, DISCARD_CONTENT, own_id).await? {
            return Err(UNAVAILABLE.because(message!(
                "An outage interrupted the upload; send it again.",
                "Una interrupción del servicio cortó la carga; envíela de nuevo."
            )));
        }
        let content_id = sqlx::query_scalar!(
            "INSERT INTO contents (id, sha256, size) VALUES ($1, $2, $3)
             ON CONFLICT (tenant_id, sha256) DO UPDATE SET size = excluded.size RETURNING id",
            own_id,
            &self.stored.sha256,
            self.stored.size.cast_signed(),
        )
        .fetch_one(tx.conn())
        .await?;
        if content_id != own_id {
            jobs::enqueue(tx, DISCARD_CONTENT, own_id).await?;
        }
        Ok(content_id)
    }

    /// Call it after the commit. Leaving it out costs a job that finds nothing to do.
    pub fn committed(mut self) {
        self.reservation.is_armed = false;
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if let (true, Ok(runtime)) = (self.is_armed, tokio::runtime::Handle::try_current()) {
            let (db, id) = (self.db.clone(), self.id);
            // If this fails, the job still runs when its grace is over.
            runtime.spawn(async move {
                let mut tx = db.begin().await?;
                jobs::enqueue(&mut tx, DISCARD_CONTENT, id).await?;
                tx.commit().await
            });
        }
    }
}

pub async fn discard_content(contents: Contents, job: Job) -> anyhow::Result<Outcome> {
    let key = BlobKey { tenant_id: job.db.tenant_id(), id: job.subject_id };
    // A request that was cancelled during its commit asks for this job although its version exists.
    let in_use = sqlx::query_scalar!("SELECT id FROM contents WHERE tenant_id = $1 AND id = $2", key.tenant_id, key.id)
        .fetch_optional(job.db.begin().await?.conn())
        .await?;
    if in_use.is_none() {
        contents.blobs.delete(key).await?;
    }
    Ok(Outcome::Done)
}
