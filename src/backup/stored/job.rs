//! One job follows a backup through its whole life, so writing its archive and removing it can never overlap.

use std::time::Duration;

use anyhow::ensure;
use indicatif::ProgressBar;
use secrecy::ExposeSecret;
use uuid::Uuid;

use super::store::{self, BackupFailure, BackupStatus, Work};
use super::{ENTITY, passphrase_label};
use crate::audit::{self, Actor};
use crate::backup::making::{Chunks, DamagedContent};
use crate::backup::{Backups, Passphrase};
use crate::infra::blobs::{BlobKey, BlobWriter, Blobs};
use crate::infra::db::TenantDb;
use crate::infra::jobs::{Job, JobKind, Outcome};

pub const BACKUP: JobKind =
    JobKind { name: "backup", concurrency: 2, concurrency_per_tenant: 1, max_failures: i32::MAX };
const MOST_ATTEMPTS: i32 = 5;
const FIRST_RETRY: Duration = Duration::from_secs(10);
const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);
const NEXT_STEP: Outcome = Outcome::RunAgainIn(Duration::ZERO);

pub async fn make_or_discard(backups: Backups, Job { db, subject_id: id }: Job) -> anyhow::Result<Outcome> {
    let Some(work) = store::work(&mut db.begin().await?, id).await? else { return Ok(Outcome::Done) };
    let is_finished = matches!(work.status, BackupStatus::Completed | BackupStatus::Failed);
    if is_finished && work.seconds_left > 0 {
        return Ok(Outcome::RunAgainIn(Duration::from_secs(work.seconds_left.unsigned_abs().into())));
    }
    // It has expired, or is what an earlier attempt left.
    if let Some(archive_id) = work.archive_id {
        backups.blobs.delete(BlobKey { tenant_id: db.tenant_id(), id: archive_id }).await?;
    }
    if work.seconds_left <= 0 {
        let mut tx = db.begin().await?;
        store::delete(&mut tx, id).await?;
        audit::record(&mut tx, Actor::system().did("backup_discarded").on(ENTITY, id)).await?;
        tx.commit().await?;
        return Ok(Outcome::Done);
    }
    if work.attempts >= MOST_ATTEMPTS {
        return fail(&db, id, BackupFailure::Unavailable, None).await;
    }
    let Err(error) = attempt(&backups, &db, id, &work).await else { return Ok(NEXT_STEP) };
    tracing::error!(error = format!("{error:#}"), tenant_id = %db.tenant_id(), backup_id = %id, "a backup failed");
    match error.downcast_ref::<DamagedContent>() {
        Some(damaged) => fail(&db, id, BackupFailure::ContentDamaged, Some(damaged.document_id)).await,
        None => Ok(Outcome::RunAgainIn(FIRST_RETRY * (1 << work.attempts))),
    }
}

/// Also succeeds when it stops because the backup was deleted.
async fn attempt(backups: &Backups, db: &TenantDb, id: Uuid, work: &Work) -> anyhow::Result<()> {
    let key = BlobKey { tenant_id: db.tenant_id(), id: Uuid::now_v7() };
    let mut tx = db.begin().await?;
    store::start_attempt(&mut tx, id, key.id).await?;
    tx.commit().await?;
    let passphrase = match &work.sealed_passphrase {
        Some(sealed) => {
            let opened = backups.sealer.open(key.tenant_id, &passphrase_label(id), sealed)?;
            Some(Passphrase::new(str::from_utf8(opened.expose_secret())?)?)
        }
        None => None,
    };

    let (progress, started) = (ProgressBar::hidden(), Actor::system().did("backup_started").on(ENTITY, id));
    let sink = |size, chunks| upload(&backups.blobs, key, size, chunks);
    let writer = tokio::select! {
        written = backups.back_up(db, started, passphrase.as_ref(), &progress, sink) => written?,
        () = report_until_deleted(db, id, &progress) => return Ok(()),
    };
    let archive = writer.finish().await?;

    let mut tx = db.begin().await?;
    store::report_progress(&mut tx, id, progress.position(), progress.length()).await?;
    ensure!(store::complete(&mut tx, id, key.id, &archive).await?, "another worker has taken the backup over");
    let event = Actor::system().did("backup_completed").on(ENTITY, id);
    audit::record(&mut tx, event.because(format!("sha256 {}", hex::encode(archive.sha256)))).await?;
    Ok(tx.commit().await?)
}

async fn upload(blobs: &Blobs, key: BlobKey, largest: u64, mut chunks: Chunks) -> anyhow::Result<BlobWriter> {
    let mut writer = blobs.fit_for(largest)?.create(key);
    while let Some(chunk) = chunks.recv().await {
        writer.write(chunk?).await?;
    }
    Ok(writer)
}

async fn report_until_deleted(db: &TenantDb, id: Uuid, progress: &ProgressBar) {
    loop {
        tokio::time::sleep(PROGRESS_INTERVAL).await;
        let report = async {
            let mut tx = db.begin().await?;
            let is_wanted = store::report_progress(&mut tx, id, progress.position(), progress.length()).await?;
            tx.commit().await.map(|()| is_wanted)
        };
        if let Ok(false) = report.await {
            return;
        }
    }
}

async fn fail(db: &TenantDb, id: Uuid, failure: BackupFailure, document_id: Option<Uuid>) -> anyhow::Result<Outcome> {
    let mut tx = db.begin().await?;
    store::fail(&mut tx, id, failure, document_id).await?;
    audit::record(&mut tx, Actor::system().did("backup_failed").on(ENTITY, id).failed(failure.as_str())).await?;
    tx.commit().await?;
    Ok(NEXT_STEP)
}
