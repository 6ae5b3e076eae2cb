//! What an archive says about itself. The signature covers the manifest, which has the hash of every other entry or of
//! the list that names it.

use std::collections::BTreeMap;

use aws_lc_rs::digest::{Context, SHA256};
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::secrets::KeyRecipe;
use crate::http::input::{Name, Slug};

pub const FORMAT: u32 = 1;
pub const MANIFEST: &str = "manifest.json";
pub const SIGNATURE: &str = "manifest.sig";
pub const README: &str = "README.txt";
pub const FILE_LIST: &str = "data/files.jsonl";
pub const SECRETS: &str = "data/secrets.jsonl";

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Manifest {
    pub format: u32,
    pub legajo_version: String,
    /// The moment of the snapshot.
    pub created_at: DateTime<Utc>,
    pub tenant: TenantName,
    /// The audit key of the installation that made the archive. It signs this manifest and the log's last checkpoint.
    pub public_key: String,
    /// `None` when there was no passphrase.
    pub secrets: Option<KeyRecipe>,
    /// By path.
    pub entries: BTreeMap<String, Fingerprint>,
}

#[derive(Serialize, Deserialize)]
pub struct TenantName {
    pub id: Uuid,
    pub slug: Slug,
    pub name: Name,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    pub size: u64,
    /// In hex.
    pub sha256: String,
}

/// A line of [`FILE_LIST`].
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ListedFile {
    pub path: String,
    pub document_id: Uuid,
    pub version: i32,
    pub size: u64,
    pub sha256: String,
}

impl ListedFile {
    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint { size: self.size, sha256: self.sha256.clone() }
    }
}

/// Takes the fingerprint of bytes as they pass.
pub struct Meter {
    hash: Context,
    size: u64,
}

impl Meter {
    pub fn new() -> Self {
        Self { hash: Context::new(&SHA256), size: 0 }
    }

    pub fn add(&mut self, bytes: &[u8]) {
        self.hash.update(bytes);
        self.size += bytes.len() as u64;
    }

    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint { size: self.size, sha256: hex::encode(self.hash.clone().finish()) }
    }
}
