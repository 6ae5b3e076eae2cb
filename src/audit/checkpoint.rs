//! Signed statements of how long a log is and where its chain ends. A lasting format, described in docs/audit.md.

use anyhow::anyhow;
use aws_lc_rs::hmac;
use aws_lc_rs::signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey};
use chrono::{DateTime, SubsecRound, Utc};
use secrecy::ExposeSecret;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::canonical::FORMAT;
use crate::infra::config::Config;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Checkpoint {
    pub format: i32,
    pub tenant_id: Uuid,
    pub number: i64,
    pub size: i64,
    pub head: String,
    pub signed_at: DateTime<Utc>,
    pub public_key: String,
    /// The key of the checkpoint before. Where the two differ, this checkpoint is the hand-over.
    pub previous_key: Option<String>,
    pub signature: String,
}

impl Checkpoint {
    fn statement(&self, purpose: &str) -> String {
        let Self { format, tenant_id, number, size, head, public_key, .. } = self;
        let (time, previous_key) = (self.signed_at.timestamp_micros(), self.previous_key.as_deref().unwrap_or("none"));
        format!(
            "legajo audit {purpose} {format}\n{tenant_id}\n{number}\n{size}\n{head}\n{time}\n{public_key}\n{previous_key}\n"
        )
    }

    fn bears(&self, purpose: &str, signature: &str) -> bool {
        is_signature(&self.public_key, self.statement(purpose).as_bytes(), signature)
    }

    /// By the key that it names, which says nothing of whether that key deserves trust.
    pub fn is_signed(&self) -> bool {
        self.bears("checkpoint", &self.signature)
    }

    pub fn ends_export(&self, signature: &str) -> bool {
        self.bears("export", signature)
    }
}

pub(super) fn is_signature(public_key: &str, message: &[u8], signature: &str) -> bool {
    let (Ok(key), Ok(signature)) = (hex::decode(public_key), hex::decode(signature)) else { return false };
    UnparsedPublicKey::new(&ED25519, key).verify(message, &signature).is_ok()
}

pub struct SigningKey {
    pair: Ed25519KeyPair,
    public: String,
}

impl SigningKey {
    pub fn new(config: &Config) -> anyhow::Result<Self> {
        match &config.audit_key {
            Some(seed) => Self::from_seed(seed.expose_secret()),
            None => {
                let master = hmac::Key::new(hmac::HMAC_SHA256, config.encryption_keys.current.expose_secret());
                Self::from_seed(hmac::sign(&master, b"legajo audit key").as_ref())
            }
        }
    }

    pub(super) fn from_seed(seed: &[u8]) -> anyhow::Result<Self> {
        let pair = Ed25519KeyPair::from_seed_unchecked(seed).map_err(|error| anyhow!("LEGAJO_AUDIT_KEY: {error}"))?;
        Ok(Self { public: hex::encode(pair.public_key()), pair })
    }

    /// In hex.
    pub fn public(&self) -> &str {
        &self.public
    }

    pub(super) fn checkpoint(
        &self,
        tenant_id: Uuid,
        number: i64,
        (size, head): (i64, String),
        previous: Option<&Checkpoint>,
    ) -> Checkpoint {
        let unsigned = Checkpoint {
            format: FORMAT,
            tenant_id,
            number,
            size,
            head,
            signed_at: Utc::now().trunc_subsecs(6),
            public_key: self.public.clone(),
            previous_key: previous.map(|previous| previous.public_key.clone()),
            signature: String::new(),
        };
        Checkpoint { signature: self.sign("checkpoint", &unsigned), ..unsigned }
    }

    /// Says that an export stops here, so that nobody can pass a shortened one off as whole.
    pub(super) fn end_export(&self, last: &Checkpoint) -> String {
        self.sign("export", last)
    }

    fn sign(&self, purpose: &str, checkpoint: &Checkpoint) -> String {
        self.sign_bytes(checkpoint.statement(purpose).as_bytes())
    }

    pub(super) fn sign_bytes(&self, message: &[u8]) -> String {
        hex::encode(self.pair.sign(message))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The key and the signature were made from the description in docs/audit.md with `openssl pkeyutl`.
    #[test]
    fn the_signed_form_never_changes() {
        let key = SigningKey::from_seed(&[1; 32]).unwrap();
        let checkpoint = Checkpoint {
            signed_at: DateTime::from_timestamp_micros(1_798_761_600_000_000).unwrap(),
            signature: "cb94e2175801c5d68ca7d99a900cda9ef7536d6d6c1b13a9dcd6b9c83abbb0b5\
                        daeb446907ebf7e51fdbea7343fa964decd2b2d99261867eb8e074ecfb47df06"
                .into(),
            ..key.checkpoint(Uuid::from_u128(2), 1, (5, "ab".repeat(32)), None)
        };
        assert_eq!(key.public(), "8a88e3dd7409f195fd52db2d3cba5d72ca6709bf1d94121bf3748801b40f6f5c");
        assert!(checkpoint.is_signed() && !checkpoint.ends_export(&checkpoint.signature));
        assert!(!Checkpoint { size: 4, ..checkpoint }.is_signed());
    }
}
