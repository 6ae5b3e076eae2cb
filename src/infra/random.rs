//! Unguessable tokens, and the hashes under which they are stored.

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use secrecy::{ExposeSecret, SecretString};

pub fn bytes<const N: usize>() -> anyhow::Result<[u8; N]> {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).map_err(|_| anyhow::anyhow!("the system gave no random bytes"))?;
    Ok(bytes)
}

/// 256 random bits behind a prefix that tells people and secret scanners what the token is.
pub fn token(prefix: &str) -> anyhow::Result<SecretString> {
    Ok(format!("{prefix}{}", URL_SAFE_NO_PAD.encode(bytes::<32>()?)).into())
}

/// 120 random bits in letters and digits that are safe in a shell and hard to misread.
pub fn password() -> anyhow::Result<SecretString> {
    const ALPHABET: &[u8; 32] = b"abcdefghijkmnpqrstuvwxyz23456789";
    Ok(bytes::<24>()?.iter().map(|byte| char::from(ALPHABET[usize::from(byte % 32)])).collect::<String>().into())
}

/// A fast hash is enough for a value that cannot be guessed.
pub fn token_hash(token: &SecretString) -> Vec<u8> {
    sha256(token.expose_secret().as_bytes())
}

pub fn sha256(bytes: &[u8]) -> Vec<u8> {
    digest(&SHA256, bytes).as_ref().to_vec()
}
