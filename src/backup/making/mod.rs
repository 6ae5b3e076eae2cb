//! Making an archive: every row from one snapshot, and then the files that those rows name.

mod files;
mod paths;
mod snapshot;
mod spool;

use std::io;

use bytes::Bytes;
use indicatif::ProgressBar;
use tokio::sync::mpsc;

pub use files::DamagedContent;

use super::manifest::{MANIFEST, SIGNATURE};
use super::secrets::KeyRecipe;
use super::{Backups, Passphrase};
use crate::audit::{self, Event};
use crate::folders::ZipWriter;
use crate::infra::db::TenantDb;
use crate::retention;
use snapshot::Snapshot;

pub type Chunks = mpsc::Receiver<io::Result<Bytes>>;

impl Backups {
    /// Gives `sink` a size that the archive will not exceed, and the archive. It is whole only if this succeeds.
    pub async fn back_up<T, Sink>(
        &self,
        db: &TenantDb,
        started: Event,
        passphrase: Option<&Passphrase>,
        progress: &ProgressBar,
        sink: impl FnOnce(u64, Chunks) -> Sink,
    ) -> anyhow::Result<T>
    where
        Sink: Future<Output = anyhow::Result<T>>,
    {
        let key = match passphrase {
            Some(passphrase) => Some(KeyRecipe::create(passphrase).await?),
            None => None,
        };
        // With a new event to seal, the log ends in a checkpoint of the key that signs the manifest.
        audit::record_alone(db, started).await?;
        self.notary.seal_now(db).await?;
        let work = async {
            let snapshot = Snapshot::take(self, db, key).await?;
            progress.set_length(snapshot.bytes());
            let (sender, chunks) = mpsc::channel(2);
            let sinking = sink(snapshot.largest_archive(), chunks);
            let ((), sunk) = tokio::try_join!(self.write(snapshot, ZipWriter::new(sender), progress), sinking)?;
            anyhow::Ok(sunk)
        };
        retention::with_purges_paused(db, Box::pin(work)).await?
    }

    async fn write(&self, snapshot: Snapshot, mut zip: ZipWriter, progress: &ProgressBar) -> anyhow::Result<()> {
        let Snapshot { manifest, entries, files } = snapshot;
        let json = serde_json::to_vec_pretty(&manifest)?;
        let signature = self.notary.sign_manifest(&json) + "\n";
        for (path, bytes) in [(MANIFEST, json.as_slice()), (SIGNATURE, signature.as_bytes())] {
            zip.start_file(path, 0, manifest.created_at).await?;
            zip.write(bytes).await?;
        }
        for (path, spool) in entries {
            zip.start_file(&path, spool.size().cast_signed(), manifest.created_at).await?;
            spool.copy_to(&mut zip, progress).await?;
        }
        files.copy_to(&mut zip, &self.blobs, manifest.tenant.id, progress).await?;
        zip.finish().await
    }
}
