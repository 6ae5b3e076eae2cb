//! Stores an archive's files before their tenant exists, and removes them if it never comes to.
//!
//! They get new ids, so a restore can neither overwrite nor remove an object that it did not write. As with an upload,
//! a job to discard them is committed first, postponed while they are written, and cancelled by the restore's commit.

use std::collections::HashMap;
use std::io::Read;
use std::time::Duration;

use anyhow::ensure;
use futures_util::{StreamExt, TryStreamExt, stream};
use indicatif::ProgressBar;
use tokio::task::JoinSet;
use uuid::Uuid;

use super::archive::{Archive, CHUNK};
use crate::backup::Backups;
use crate::infra::blobs::{BlobError, BlobKey, Blobs, Stored};
use crate::infra::db::{PLATFORM, TenantDb, Tx};
use crate::infra::jobs::{self, Job, JobKind, Outcome};

pub const DISCARD_RESTORE: JobKind =
    JobKind { name: "discard_restore", concurrency: 1, concurrency_per_tenant: 1, max_failures: i32::MAX };
const GRACE: Duration = Duration::from_secs(120);
/// Restores commit one at a time, so that two cannot both create a login for one address.
const LOCK: &str = "restore";
const AT_ONCE: usize = 8;
const ROWS_AT_ONCE: usize = 5000;

/// A run of storage keys, one for each line of the archive's list of files.
#[derive(Clone, Copy)]
struct Keys {
    restored_tenant_id: Uuid,
    first_id: Uuid,
    file_count: i64,
}

impl Keys {
    fn nth(self, index: usize) -> BlobKey {
        BlobKey { tenant_id: self.restored_tenant_id, id: Uuid::from_u128(self.first_id.as_u128() + index as u128) }
    }

    async fn discard(self, blobs: &Blobs, platform: &TenantDb) -> anyhow::Result<()> {
        let keys = stream::iter(0..usize::try_from(self.file_count)?).map(|index| Ok(self.nth(index)));
        keys.try_for_each_concurrent(AT_ONCE, |key| blobs.delete(key)).await?;
        let mut tx = platform.begin().await?;
        self.forget(&mut tx).await?;
        Ok(tx.commit().await?)
    }

    /// Returns false if the job to discard them has begun.
    async fn forget(self, tx: &mut Tx) -> sqlx::Result<bool> {
        sqlx::query!("DELETE FROM unfinished_restores WHERE tenant_id = $1 AND first_id = $2", PLATFORM, self.first_id)
            .execute(tx.conn())
            .await?;
        jobs::cancel(tx, DISCARD_RESTORE, self.first_id).await
    }
}

pub struct Files {
    keys: Keys,
    /// From [`Archive::distinct_files`].
    distinct: HashMap<String, usize>,
    platform: TenantDb,
    blobs: Blobs,
}

impl Files {
    pub async fn reserve(backups: &Backups, platform: TenantDb, archive: &Archive) -> anyhow::Result<Self> {
        let keys = Keys {
            restored_tenant_id: archive.manifest.tenant.id,
            first_id: Uuid::from_u128(Uuid::new_v4().as_u128() & !u128::from(u32::MAX)),
            file_count: archive.files.len().try_into()?,
        };
        let mut tx = platform.begin().await?;
        sqlx::query!(
            "INSERT INTO unfinished_restores (first_id, file_count, restored_tenant_id) VALUES ($1, $2, $3)",
            keys.first_id,
            keys.file_count,
            keys.restored_tenant_id,
        )
        .execute(tx.conn())
        .await?;
        jobs::enqueue_after(&mut tx, DISCARD_RESTORE, keys.first_id, GRACE).await?;
        tx.commit().await?;
        let largest = archive.files.iter().map(|file| file.size).max().unwrap_or_default();
        Ok(Self { keys, distinct: archive.distinct_files(), platform, blobs: backups.blobs.fit_for(largest)? })
    }

    pub fn content_id(&self, sha256: &str) -> Option<Uuid> {
        self.distinct.get(sha256).map(|index| self.keys.nth(*index).id)
    }

    fn places(&self) -> Vec<usize> {
        let mut places = Vec::from_iter(self.distinct.values().copied());
        places.sort_unstable();
        places
    }

    pub async fn store(&self, archive: &mut Archive, progress: &ProgressBar) -> anyhow::Result<()> {
        let _postponing = jobs::keep_postponing(self.platform.clone(), DISCARD_RESTORE, self.keys.first_id, GRACE);
        let mut finishing = JoinSet::new();
        let outcome = self.write_all(archive, progress, &mut finishing).await;
        // Also after an error: a write that landed after the clean-up would stay.
        let finished = finishing.join_all().await;
        outcome?;
        Ok(finished.into_iter().try_for_each(|stored| stored.map(drop))?)
    }

    async fn write_all(
        &self,
        archive: &mut Archive,
        progress: &ProgressBar,
        finishing: &mut JoinSet<Result<Stored, BlobError>>,
    ) -> anyhow::Result<()> {
        let places = self.places();
        progress.set_length(places.iter().map(|index| archive.files[*index].size).sum());
        for index in places {
            let is_large = archive.files[index].size > CHUNK as u64;
            let (mut entry, mut writer) = (archive.file(index)?, self.blobs.create(self.keys.nth(index)));
            loop {
                let mut chunk = Vec::with_capacity(if is_large { CHUNK } else { 0 });
                if entry.by_ref().take(CHUNK as u64).read_to_end(&mut chunk)? == 0 {
                    break;
                }
                progress.inc(chunk.len() as u64);
                writer.write(chunk.into()).await?;
            }
            // Small files wait for the store side by side. A large one holds a whole part's memory.
            finishing.spawn(writer.finish());
            while finishing.len() >= if is_large { 1 } else { AT_ONCE }
                && let Some(finished) = finishing.join_next().await
            {
                finished??;
            }
        }
        Ok(())
    }

    /// Opens the restore's transaction, whose commit keeps the files, and leaves it in the restored tenant.
    pub async fn begin_keeping(&self) -> anyhow::Result<Tx> {
        let mut tx = self.platform.begin().await?;
        ensure!(self.keys.forget(&mut tx).await?, "an outage interrupted the restore; run it again");
        sqlx::query("SET LOCAL statement_timeout = 0").execute(tx.conn()).await?;
        tx.lock(LOCK).await?;
        tx.enter_tenant(self.keys.restored_tenant_id).await?;
        Ok(tx)
    }

    pub async fn insert_rows(&self, tx: &mut Tx, archive: &Archive) -> sqlx::Result<()> {
        for places in self.places().chunks(ROWS_AT_ONCE) {
            let files = || places.iter().map(|index| &archive.files[*index]);
            sqlx::query!(
                "INSERT INTO contents (id, sha256, size)
                 SELECT id, decode(sha256, 'hex'), size FROM unnest($1::uuid[], $2::text[], $3::bigint[]) AS files (id, sha256, size)",
                &Vec::from_iter(places.iter().map(|index| self.keys.nth(*index).id)),
                &Vec::from_iter(files().map(|file| file.sha256.clone())),
                &Vec::from_iter(files().map(|file| file.size.cast_signed())),
            )
            .execute(tx.conn())
            .await?;
        }
        Ok(())
    }

    /// A commit that failed may still have happened, which the lock waits for and the rows then show.
    pub async fn discard_unless_kept(&self) -> anyhow::Result<()> {
        let (first, mut tx) = (self.keys.nth(0), self.platform.begin().await?);
        tx.lock(LOCK).await?;
        tx.enter_tenant(first.tenant_id).await?;
        let kept = sqlx::query_scalar!(
            "SELECT size FROM contents WHERE tenant_id = $1 AND id = $2",
            first.tenant_id,
            first.id
        );
        let is_kept = kept.fetch_optional(tx.conn()).await?.is_some();
        tx.commit().await?;
        if is_kept { Ok(()) } else { self.keys.discard(&self.blobs, &self.platform).await }
    }
}

/// Cleans up after a restore that was killed.
pub async fn discard_restore(backups: Backups, Job { db, subject_id }: Job) -> anyhow::Result<Outcome> {
    let keys = sqlx::query_as!(
        Keys,
        "SELECT restored_tenant_id, first_id, file_count FROM unfinished_restores WHERE tenant_id = $1 AND first_id = $2",
        db.tenant_id(),
        subject_id,
    );
    let keys = keys.fetch_optional(db.begin().await?.conn()).await?;
    if let Some(keys) = keys {
        keys.discard(&backups.blobs, &db).await?;
    }
    Ok(Outcome::Done)
}
