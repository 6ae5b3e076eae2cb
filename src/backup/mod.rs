//! One tenant as a zip that a person can open and another installation can restore.
//!
//! The format is a lasting promise, described in docs/backup-format.md.

mod datasets;
mod making;
mod manifest;
mod restoring;
mod secrets;
mod stored;

pub use restoring::{Archive, DISCARD_RESTORE, Restored, Terms, discard_restore};
pub use secrets::Passphrase;
pub use stored::{BACKUP, SEALED_PASSPHRASES, make_or_discard, routes};

use crate::audit::Notary;
use crate::infra::blobs::Blobs;
use crate::infra::secrets::Sealer;

/// What the routes, the jobs and the commands share.
#[derive(Clone)]
pub struct Backups {
    blobs: Blobs,
    notary: Notary,
    sealer: Sealer,
}

impl Backups {
    pub fn new(blobs: Blobs, notary: Notary, sealer: Sealer) -> Self {
        Self { blobs, notary, sealer }
    }
}
