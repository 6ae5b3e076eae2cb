//! The rules of the hash chain, the same for the database and for an export.

use serde::{Deserialize, Serialize};

use super::canonical;
use super::checkpoint::Checkpoint;
use super::store::AuditEvent;
use crate::infra::message::{Message, message};
use crate::infra::random::sha256;
use crate::infra::text_enum::text_enum;

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Seal {
    pub position: i64,
    /// Of the event alone. It tells an edited event from a moved one.
    pub digest: String,
    pub hash: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checkpoint: Option<Checkpoint>,
    /// On the last line of an export.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub end: Option<String>,
}

text_enum! {
    pub enum Tampering {
        Edited = "edited",
        Inserted = "inserted",
        Deleted = "deleted",
        Reordered = "reordered",
        Truncated = "truncated",
        Rewritten = "rewritten",
        ForgedCheckpoint = "forged_checkpoint",
    }
}

impl Tampering {
    pub fn explanation(self) -> Message {
        match self {
            Self::Edited => message!("An event was edited.", "Se modificó un evento."),
            Self::Inserted => message!("An event was inserted.", "Se insertó un evento."),
            Self::Deleted => message!("An event was deleted.", "Se eliminó un evento."),
            Self::Reordered => message!("Events were reordered.", "Se cambió el orden de los eventos."),
            Self::Truncated => message!("The end of the log was cut off.", "Se recortó el final del registro."),
            Self::Rewritten => message!(
                "Events since the checkpoint before were changed, and their hashes recomputed.",
                "Se alteraron eventos posteriores al punto de control anterior y se recalcularon sus hashes."
            ),
            Self::ForgedCheckpoint => message!(
                "A checkpoint was not signed for this log by a trusted key.",
                "Un punto de control no fue firmado para este registro con una clave de confianza."
            ),
        }
    }
}

/// How long a chain is, and its last hash.
#[derive(Clone)]
pub struct Chain {
    pub size: i64,
    pub head: String,
}

impl Chain {
    pub fn at(checkpoint: Option<&Checkpoint>) -> Self {
        checkpoint.map_or_else(
            || Self { size: 0, head: "0".repeat(64) },
            |checkpoint| Self { size: checkpoint.size, head: checkpoint.head.clone() },
        )
    }

    pub fn add(&mut self, digest: &str) {
        self.size += 1;
        self.head = hex::encode(sha256(format!("{}{digest}", self.head).as_bytes()));
    }
}

/// Follows a log from its first event, in constant memory. Whether the last key is trusted is the caller's to say.
pub struct Walk {
    pub chain: Chain,
    pub last_checkpoint: Option<Checkpoint>,
}

impl Walk {
    pub fn new() -> Self {
        Self { chain: Chain::at(None), last_checkpoint: None }
    }

    /// After an error the walk stands at the last sound event.
    pub fn step(&mut self, seal: &Seal, event: Option<&AuditEvent>) -> Result<(), Tampering> {
        let mut chain = self.chain.clone();
        chain.add(&seal.digest);
        let event = event.filter(|_| seal.position <= chain.size).ok_or(Tampering::Deleted)?;
        if seal.position < chain.size {
            return Err(Tampering::Inserted);
        }
        if !canonical::digest(event).is_ok_and(|digest| digest == seal.digest) {
            return Err(Tampering::Edited);
        }
        if seal.hash != chain.head {
            return Err(Tampering::Reordered);
        }
        if let Some(checkpoint) = &seal.checkpoint {
            self.check(checkpoint, &chain, event)?;
            self.last_checkpoint = Some(checkpoint.clone());
        }
        self.chain = chain;
        Ok(())
    }

    fn check(&self, checkpoint: &Checkpoint, chain: &Chain, event: &AuditEvent) -> Result<(), Tampering> {
        let last = self.last_checkpoint.as_ref();
        if !checkpoint.is_signed() || checkpoint.tenant_id != event.tenant_id.unwrap_or_default() {
            Err(Tampering::ForgedCheckpoint)
        } else if checkpoint.number != last.map_or(1, |last| last.number + 1) {
            // Sealing skips the numbers that the content store has and the database has lost.
            Err(Tampering::Truncated)
        } else if checkpoint.previous_key.as_ref() != last.map(|last| &last.public_key) {
            Err(Tampering::ForgedCheckpoint)
        } else if (checkpoint.size, &checkpoint.head) != (chain.size, &chain.head) {
            Err(Tampering::Rewritten)
        } else {
            Ok(())
        }
    }
}
