//! Seals secrets before they are stored.
//!
//! The stored form is a lasting promise: version (1 byte), key id (8), nonce (12), then the AES-256-GCM ciphertext
//! and tag. The associated data is the version, the key id, the owner's 16 bytes and the field's name, so a sealed
//! value does not open in another row or column.

use std::sync::Arc;

use aes_gcm::Aes256Gcm;
use aes_gcm::aead::{Aead, KeyInit, Payload};
use anyhow::anyhow;
use aws_lc_rs::digest::{self, SHA256};
use secrecy::{ExposeSecret, SecretSlice};
use uuid::Uuid;

use super::config::{EncryptionKey, EncryptionKeys};

const VERSION: u8 = 1;
const HEADER_LENGTH: usize = 9;
const NONCE_LENGTH: usize = 12;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SealError {
    #[error(
        "a stored secret was sealed with another key: \
         put that key in DIAN_CERT_ENCRYPTION_KEY or DIAN_CERT_ENCRYPTION_OLD_KEYS"
    )]
    UnknownKey,
    #[error("a stored secret has format {0}, which this version of Legajo cannot read")]
    UnknownVersion(u8),
    #[error("a stored secret is damaged or belongs to another record")]
    Damaged,
}

#[derive(Clone)]
pub struct Sealer {
    current: Arc<Key>,
    old: Arc<[Key]>,
}

struct Key {
    /// The version and the key id.
    header: [u8; HEADER_LENGTH],
    cipher: Aes256Gcm,
}

impl Sealer {
    pub fn new(keys: &EncryptionKeys) -> Self {
        Self { current: Arc::new(Key::new(&keys.current)), old: keys.old.iter().map(Key::new).collect() }
    }

    /// Tells keys apart without revealing them.
    pub fn current_key_id(&self) -> &[u8] {
        &self.current.header[1..]
    }

    pub fn seal(&self, owner: Uuid, field: &str, plain: &[u8]) -> anyhow::Result<Vec<u8>> {
        let nonce = super::random::bytes::<NONCE_LENGTH>()?;
        let key = &self.current;
        let payload = Payload { msg: plain, aad: &key.associated_data(owner, field) };
        let ciphertext = key.cipher.encrypt(&nonce.into(), payload).map_err(|_| anyhow!("the secret is too long"))?;
        Ok([&key.header[..], &nonce, &ciphertext].concat())
    }

    pub fn open(&self, owner: Uuid, field: &str, sealed: &[u8]) -> Result<SecretSlice<u8>, SealError> {
        let (header, rest) = sealed.split_first_chunk::<HEADER_LENGTH>().ok_or(SealError::Damaged)?;
        if header[0] != VERSION {
            return Err(SealError::UnknownVersion(header[0]));
        }
        let (nonce, ciphertext) = rest.split_first_chunk::<NONCE_LENGTH>().ok_or(SealError::Damaged)?;
        let mut keys = std::iter::once(&*self.current).chain(self.old.iter());
        let key = keys.find(|key| key.header == *header).ok_or(SealError::UnknownKey)?;
        let payload = Payload { msg: ciphertext, aad: &key.associated_data(owner, field) };
        key.cipher.decrypt(nonce.into(), payload).map(SecretSlice::from).map_err(|_| SealError::Damaged)
    }
}

impl Key {
    fn new(key: &EncryptionKey) -> Self {
        let mut id = digest::Context::new(&SHA256);
        id.update(b"legajo key id");
        id.update(key.expose_secret());
        let mut header = [VERSION; HEADER_LENGTH];
        header[1..].copy_from_slice(&id.finish().as_ref()[..HEADER_LENGTH - 1]);
        Self { header, cipher: Aes256Gcm::new(key.expose_secret().into()) }
    }

    fn associated_data(&self, owner: Uuid, field: &str) -> Vec<u8> {
        [&self.header[..], owner.as_bytes(), field.as_bytes()].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OWNER: Uuid = Uuid::from_u128(7);

    fn sealer(current: u8, old: &[u8]) -> Sealer {
        let key = |byte: &u8| EncryptionKey::new(Box::new([*byte; 32]));
        Sealer::new(&EncryptionKeys { current: key(&current), old: old.iter().map(key).collect() })
    }

    /// The vector was made from the description above with Python's `cryptography`.
    #[test]
    fn the_stored_format_never_changes() {
        let sealed =
            hex::decode("0158b972bddef302cc000102030405060708090a0b8a94a6121540309c667f9d8351298d31bcb22f09f1")
                .unwrap();
        assert_eq!(sealer(1, &[]).open(OWNER, "software_pin", &sealed).unwrap().expose_secret(), b"12345");
    }

    #[test]
    fn each_sealing_differs_and_opens() {
        let sealer = sealer(1, &[]);
        for plain in [&b""[..], b"12345"] {
            let sealed = sealer.seal(OWNER, "pin", plain).unwrap();
            assert_ne!(sealed, sealer.seal(OWNER, "pin", plain).unwrap());
            assert_eq!(sealer.open(OWNER, "pin", &sealed).unwrap().expose_secret(), plain);
        }
    }

    #[test]
    fn old_keys_open_but_do_not_seal() {
        let (before, rotating, after) = (sealer(1, &[]), sealer(2, &[3, 1]), sealer(2, &[]));
        let old = before.seal(OWNER, "pin", b"12345").unwrap();
        assert_eq!(rotating.open(OWNER, "pin", &old).unwrap().expose_secret(), b"12345");
        assert_eq!(after.open(OWNER, "pin", &old).unwrap_err(), SealError::UnknownKey);
        assert!(after.open(OWNER, "pin", &rotating.seal(OWNER, "pin", b"12345").unwrap()).is_ok());
    }

    #[test]
    fn a_moved_changed_or_cut_secret_does_not_open() {
        let sealer = sealer(1, &[]);
        let sealed = sealer.seal(OWNER, "pin", b"12345").unwrap();
        assert_eq!(sealer.open(Uuid::from_u128(8), "pin", &sealed).unwrap_err(), SealError::Damaged);
        assert_eq!(sealer.open(OWNER, "password", &sealed).unwrap_err(), SealError::Damaged);
        for at in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[at] ^= 1;
            assert!(sealer.open(OWNER, "pin", &changed).is_err());
            assert!(sealer.open(OWNER, "pin", &sealed[..at]).is_err());
        }
    }
}
