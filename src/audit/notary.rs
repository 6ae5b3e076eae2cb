//! Seals waiting events into the chain, signs checkpoints, and keeps their copies in the content store.
//!
//! The key and the copies are the two things that a database superuser cannot reach. So nothing that the database
//! says is signed or copied on its word alone, and no copy is ever replaced.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use uuid::Uuid;

use super::chain::Chain;
use super::chain_store;
use super::checkpoint::{Checkpoint, SigningKey};
use crate::http::ApiResult;
use crate::infra::blobs::Blobs;
use crate::infra::config::Config;
use crate::infra::db::{Db, TenantDb};

pub(super) const EVENTS_PER_CHECKPOINT: i64 = 5000;
const TENANTS_AT_ONCE: usize = 4;

#[derive(Clone)]
pub struct Notary {
    pub(super) key: Arc<SigningKey>,
    blobs: Blobs,
}

impl Notary {
    pub fn new(config: &Config, blobs: Blobs) -> anyhow::Result<Self> {
        Ok(Self { key: Arc::new(SigningKey::new(config)?), blobs })
    }

    pub async fn keep_sealing(&self, db: &Db, interval: Duration) {
        loop {
            tokio::time::sleep(interval).await;
            if let Err(error) = self.seal_all(db).await {
                tracing::warn!(%error, "cannot look for audit events to seal");
            }
        }
    }

    async fn seal_all(&self, db: &Db) -> sqlx::Result<()> {
        let mut tx = db.platform().begin_with_kept_plans().await?;
        let tenants = chain_store::tenants_with_unsealed_events(&mut tx).await?;
        tx.release();
        let sealing = stream::iter(tenants).for_each_concurrent(TENANTS_AT_ONCE, |tenant_id| async move {
            match self.seal(&db.tenant(tenant_id)).await {
                Ok(Some(_)) => {}
                Ok(None) => tracing::error!(%tenant_id, "the audit log was tampered with, and is no longer sealed"),
                Err(error) => tracing::error!(%tenant_id, cause = error.cause(), "cannot seal the audit log"),
            }
        });
        sealing.await;
        Ok(())
    }

    /// Seals what waits, and returns the last checkpoint; `None` if the log does not end in one that we trust.
    /// Its plans keep to the indexes: left to its estimates, the planner reads every seal to find the newest few.
    pub(super) async fn seal(&self, db: &TenantDb) -> ApiResult<Option<Checkpoint>> {
        let mut is_caught_up = false;
        loop {
            let last = chain_store::latest_checkpoint(&mut db.begin_with_kept_plans().await?).await?;
            if let Some(last) = &last {
                if !self.trusts(last).await? {
                    return Ok(None);
                }
                self.keep_copy(last).await?;
            }
            let mut number = last.as_ref().map_or(1, |last| last.number + 1);
            if !is_caught_up {
                number = self.first_free_number(db.tenant_id(), number).await?;
            }

            let mut tx = db.begin_with_kept_plans().await?;
            tx.lock("audit chain").await?;
            if chain_store::latest_checkpoint(&mut tx).await? != last {
                continue;
            }
            // Only now that the copy exists, so that a crash before it leaves the tenant on the next sweep's list.
            chain_store::dequeue_sealed(&mut tx).await?;
            let mut chain = Chain::at(last.as_ref());
            let added = match is_caught_up {
                true => 0,
                false => chain_store::seal_waiting(&mut tx, &mut chain, EVENTS_PER_CHECKPOINT).await?,
            };
            if added == 0 {
                tx.commit().await?;
                return Ok(last);
            }
            let checkpoint = self.key.checkpoint(db.tenant_id(), number, (chain.size, chain.head), last.as_ref());
            chain_store::insert_checkpoint(&mut tx, &checkpoint).await?;
            tx.commit().await?;
            is_caught_up = added < EVENTS_PER_CHECKPOINT;
        }
    }

    /// Whether a log may end in this checkpoint. An earlier key counts only if the content store names it.
    pub(super) async fn trusts(&self, last: &Checkpoint) -> ApiResult<bool> {
        if !last.is_signed() {
            return Ok(false);
        }
        Ok(match self.copy(last.tenant_id, last.number).await? {
            Some(copy) => copy == *last,
            None if last.public_key == self.key.public() => true,
            None => {
                let before = self.copy(last.tenant_id, last.number - 1).await?;
                before.is_some_and(|before| before.public_key == last.public_key)
            }
        })
    }

    /// The first checkpoint number from `number` on that the content store does not know to have been used.
    pub async fn first_free_number(&self, tenant_id: Uuid, number: i64) -> ApiResult<i64> {
        let mut number = number.max(self.resumed_at(tenant_id).await? + 1);
        while self.copy(tenant_id, number).await?.is_some() {
            number += 1;
        }
        Ok(number)
    }

    /// Whether the content store knows that the log got as far as this checkpoint.
    pub(super) async fn has_reached(&self, tenant_id: Uuid, number: i64) -> ApiResult<bool> {
        Ok(self.copy(tenant_id, number).await?.is_some() || self.resumed_at(tenant_id).await? >= number)
    }

    async fn copy(&self, tenant_id: Uuid, number: i64) -> ApiResult<Option<Checkpoint>> {
        self.read(&copy_name(tenant_id, number)).await
    }

    /// The number of the checkpoint that follows the last gap in the copies, or 0. A restore leaves such a gap, and a
    /// log that was cut back into it would have no next copy to give it away.
    async fn resumed_at(&self, tenant_id: Uuid) -> ApiResult<i64> {
        Ok(self.read(&resumption_name(tenant_id)).await?.map_or(0, |checkpoint| checkpoint.number))
    }

    async fn read(&self, name: &str) -> ApiResult<Option<Checkpoint>> {
        let note = self.blobs.note(name).await?;
        Ok(note.map(|json| serde_json::from_slice(&json)).transpose()?)
    }

    async fn keep_copy(&self, checkpoint: &Checkpoint) -> ApiResult<()> {
        let (tenant_id, number) = (checkpoint.tenant_id, checkpoint.number);
        if self.copy(tenant_id, number).await?.is_some() {
            return Ok(());
        }
        let follows_gap = number > 1 && self.copy(tenant_id, number - 1).await?.is_none();
        if follows_gap && self.resumed_at(tenant_id).await? < number {
            self.blobs.put_note(&resumption_name(tenant_id), serde_json::to_vec(checkpoint)?).await?;
        }
        Ok(self.blobs.put_note(&copy_name(tenant_id, number), serde_json::to_vec(checkpoint)?).await?)
    }
}

fn copy_name(tenant_id: Uuid, number: i64) -> String {
    format!("audit/{tenant_id}/{number:012}.json")
}

fn resumption_name(tenant_id: Uuid) -> String {
    format!("audit/{tenant_id}/resumed.json")
}
