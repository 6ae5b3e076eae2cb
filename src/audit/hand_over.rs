//! A log's way from one installation to another, inside a backup.

use super::chain::{Chain, Tampering, Walk};
use super::chain_store::{self, Loose};
use super::notary::EVENTS_PER_CHECKPOINT;
use super::{Notary, checkpoint};
use crate::http::ApiResult;
use crate::infra::db::{TenantDb, Tx};

/// No checkpoint starts like this, so neither signature can pass for the other.
const MANIFEST_PREFIX: &[u8] = b"legajo backup manifest\n";

pub fn signs_manifest(public_key: &str, manifest: &[u8], signature: &str) -> bool {
    checkpoint::is_signature(public_key, &[MANIFEST_PREFIX, manifest].concat(), signature)
}

impl Notary {
    pub fn public_key(&self) -> &str {
        self.key.public()
    }

    pub fn sign_manifest(&self, manifest: &[u8]) -> String {
        self.key.sign_bytes(&[MANIFEST_PREFIX, manifest].concat())
    }

    /// A log that was tampered with stays as it is.
    pub async fn seal_now(&self, db: &TenantDb) -> ApiResult<()> {
        self.seal(db).await.map(drop)
    }

    /// Signs the hand-over of a log that `tx` has restored, with at least one event waiting, and says what is wrong
    /// with the log, if anything. A hand-over hides no problem: a log that `signer` did not end gets none.
    pub async fn take_over(&self, tx: &mut Tx, signer: &str, number: i64) -> anyhow::Result<Option<Tampering>> {
        let Some(last) = chain_store::latest_checkpoint(tx).await? else { return Ok(Some(Tampering::Truncated)) };
        if !last.is_signed() || last.public_key != signer {
            return Ok(Some(Tampering::ForgedCheckpoint));
        }
        let mut chain = Chain::at(Some(&last));
        let Loose { stray, vanished, .. } = chain_store::loose_ends(tx).await?;
        let loose = stray.map(|_| Tampering::Inserted).or(vanished.map(|_| Tampering::Deleted));
        chain_store::seal_waiting(tx, &mut chain, EVENTS_PER_CHECKPOINT).await?;
        let hand_over = self.key.checkpoint(tx.tenant_id(), number, (chain.size, chain.head), Some(&last));
        chain_store::insert_checkpoint(tx, &hand_over).await?;
        Ok(first_break(tx, hand_over.size).await?.or(loose))
    }
}

async fn first_break(tx: &mut Tx, size: i64) -> sqlx::Result<Option<Tampering>> {
    let mut walk = Walk::new();
    while walk.chain.size < size {
        let links = chain_store::links(tx, walk.chain.size, size).await?;
        let found = links.iter().find_map(|link| walk.step(&link.seal, link.event.as_ref()).err());
        if found.is_some() || links.is_empty() {
            return Ok(found.or(Some(Tampering::Truncated)));
        }
    }
    Ok(None)
}
