//! Secrets on their way between installations: opened with one's key, carried under a passphrase, sealed with the
//! other's.

use anyhow::{Context, ensure};
use argon2::{Algorithm, Argon2, Params, Version};
use secrecy::{ExposeSecret, ExposeSecretMut, SecretString};
use serde::{Deserialize, Serialize};
use sqlx::AssertSqlSafe;
use unicode_normalization::UnicodeNormalization;

use crate::dian;
use crate::infra::config::{EncryptionKey, EncryptionKeys};
use crate::infra::db::Tx;
use crate::infra::db::resealing::SealedColumn;
use crate::infra::message::{Message, message};
use crate::infra::random;
use crate::infra::secrets::Sealer;

/// A secret's name in an archive is the field that it is sealed for.
const TRAVELLING: &[SealedColumn] = &[dian::SEALED_SECRETS];

const SHORTEST: usize = 12;
const LONGEST: usize = 1024;
/// The second recommendation of RFC 9106.
const MEMORY_KIB: u32 = 65_536;
const PASSES: u32 = 3;
const LANES: u32 = 4;
/// An archive chooses the cost of opening it, up to this many times the usual.
const MOST_TIMES_DEARER: u32 = 16;

pub struct Passphrase(SecretString);

impl Passphrase {
    /// Neither the line break that ends a file nor how a keyboard encodes an accent is part of it.
    pub fn new(text: &str) -> Result<Self, Message> {
        let text: String = text.trim_start_matches('\u{feff}').trim().nfc().take(LONGEST + 1).collect();
        if !(SHORTEST..=LONGEST).contains(&text.chars().count()) {
            return Err(message!(
                "A passphrase must have {SHORTEST} to {LONGEST} characters.",
                "La frase de contraseña debe tener de {SHORTEST} a {LONGEST} caracteres."
            ));
        }
        Ok(Self(text.into()))
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }
}

/// How Argon2id turns the passphrase into a key.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct KeyRecipe {
    salt: String,
    memory_kib: u32,
    passes: u32,
    lanes: u32,
    /// Tells a wrong passphrase at once.
    key_id: String,
}

impl KeyRecipe {
    pub async fn create(passphrase: &Passphrase) -> anyhow::Result<(Self, Sealer)> {
        let salt = hex::encode(random::bytes::<16>()?);
        let recipe = Self { salt, memory_kib: MEMORY_KIB, passes: PASSES, lanes: LANES, key_id: String::new() };
        let key = recipe.derive(passphrase).await?;
        Ok((Self { key_id: hex::encode(key.current_key_id()), ..recipe }, key))
    }

    pub async fn open(&self, passphrase: &Passphrase) -> anyhow::Result<Sealer> {
        let is_bearable =
            self.memory_kib <= MEMORY_KIB * MOST_TIMES_DEARER && self.passes <= PASSES * MOST_TIMES_DEARER;
        ensure!(is_bearable, "the archive asks for too much work to try a passphrase");
        let key = self.derive(passphrase).await?;
        ensure!(hex::encode(key.current_key_id()) == self.key_id, "the passphrase is wrong");
        Ok(key)
    }

    async fn derive(&self, passphrase: &Passphrase) -> anyhow::Result<Sealer> {
        let cost = Params::new(self.memory_kib, self.passes, self.lanes, None)?;
        let (salt, passphrase) = (hex::decode(&self.salt)?, passphrase.0.clone());
        let deriving = tokio::task::spawn_blocking(move || -> anyhow::Result<Sealer> {
            let mut current = EncryptionKey::new(Box::new([0; 32]));
            let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, cost);
            argon2.hash_password_into(passphrase.expose_secret().as_bytes(), &salt, current.expose_secret_mut())?;
            Ok(Sealer::new(&EncryptionKeys { current, old: Vec::new() }))
        });
        deriving.await?
    }
}

/// A line of the archive's secrets.
#[derive(Serialize, Deserialize)]
pub struct Secret {
    name: String,
    /// In hex.
    sealed: String,
}

/// One that the installation's own keys do not open is left out: it is as lost here as it will be there.
pub async fn pack(tx: &mut Tx, own: &Sealer, travel: &Sealer) -> anyhow::Result<Vec<Secret>> {
    let (tenant_id, mut packed) = (tx.tenant_id(), Vec::new());
    for SealedColumn { table, column, field, .. } in TRAVELLING {
        let select = format!("SELECT {field}, {column} FROM {table} WHERE tenant_id = $1 ORDER BY 1");
        let rows: Vec<(String, Vec<u8>)> =
            sqlx::query_as(AssertSqlSafe(select)).bind(tenant_id).fetch_all(tx.conn()).await?;
        for (name, sealed) in rows {
            if let Ok(plain) = own.open(tenant_id, &name, &sealed) {
                packed
                    .push(Secret { sealed: hex::encode(travel.seal(tenant_id, &name, plain.expose_secret())?), name });
            }
        }
    }
    Ok(packed)
}

/// Fills the restored row that the secret belongs to.
pub async fn unpack(tx: &mut Tx, own: &Sealer, travel: &Sealer, Secret { name, sealed }: Secret) -> anyhow::Result<()> {
    let tenant_id = tx.tenant_id();
    let plain =
        travel.open(tenant_id, &name, &hex::decode(sealed)?).with_context(|| format!("cannot open {name:?}"))?;
    let (sealed, mut filled) = (own.seal(tenant_id, &name, plain.expose_secret())?, 0);
    for SealedColumn { table, column, field, .. } in TRAVELLING {
        let update = format!("UPDATE {table} SET {column} = $3 WHERE tenant_id = $1 AND {field} = $2");
        let update = sqlx::query(AssertSqlSafe(update)).bind(tenant_id).bind(&name).bind(&sealed);
        filled += update.execute(tx.conn()).await?.rows_affected();
    }
    ensure!(filled == 1, "the secret {name:?} belongs to nothing in the archive");
    Ok(())
}
