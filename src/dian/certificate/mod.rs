//! A company's signing certificate, from the PKCS#12 file that its authority or a browser exported.

mod ber;
mod names;
mod password;
mod pkcs12;
mod self_signed;
#[cfg(test)]
mod tests;

use aws_lc_rs::digest::{SHA256, digest};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{KeyPair, RSA_PKCS1_SHA256, RsaKeyPair};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono::{DateTime, Utc};
use secrecy::{ExposeSecret, SecretString};
use x509_parser::prelude::{ASN1Time, X509Certificate, parse_x509_certificate};

pub use self::names::distinguished_name;
pub use self::self_signed::self_signed;
use crate::infra::message::{Message, message};
use crate::infra::text_enum::text_enum;

const LONGEST_CHAIN: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CertificateError {
    WrongPassword,
    Damaged,
    NoRsaKey,
    NoCertificateForKey,
    UnsupportedEncryption,
    TooMuchWork,
}

impl CertificateError {
    pub fn message(self) -> Message {
        match self {
            Self::WrongPassword => {
                message!("The password does not open this certificate.", "La contraseña no abre este certificado.")
            }
            Self::Damaged => message!(
                "The file is damaged, or is not a PKCS#12 certificate (.p12 or .pfx).",
                "El archivo está dañado o no es un certificado PKCS#12 (.p12 o .pfx)."
            ),
            Self::NoRsaKey => message!(
                "The file holds no RSA private key of 2048 to 8192 bits. Export it again with its private key.",
                "El archivo no contiene una clave privada RSA de 2048 a 8192 bits. Expórtelo de nuevo con su clave privada."
            ),
            Self::NoCertificateForKey => message!(
                "The file holds a private key but not its certificate.",
                "El archivo contiene una clave privada, pero no su certificado."
            ),
            Self::UnsupportedEncryption => message!(
                "The file's encryption is not supported. Export it again with AES or 3DES.",
                "El cifrado del archivo no es compatible. Expórtelo de nuevo con AES o 3DES."
            ),
            Self::TooMuchWork => message!(
                "The file asks for too many password iterations. Export it again with at most 1,000,000.",
                "El archivo exige demasiadas iteraciones de contraseña. Expórtelo de nuevo con máximo 1.000.000."
            ),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the RSA signature could not be computed")]
pub struct SigningFailed;

text_enum! {
    /// What makes DIAN refuse a certificate that opens and signs (rules ZD05 and ZD07).
    pub enum CertificateFlaw {
        SelfSigned = "cert_self_signed",
        NoNonRepudiation = "cert_lacks_non_repudiation",
    }
}

/// One certificate of the chain, as XAdES cites it.
pub struct ChainLink {
    pub sha256_base64: String,
    pub issuer: String,
    /// In decimal.
    pub serial_number: String,
}

/// An opened certificate. Opening is slow by design; signing is not.
pub struct Signer {
    key: RsaKeyPair,
    pub certificate_base64: String,
    /// From the signer's own certificate towards the root, as far as the file goes.
    pub chain: Vec<ChainLink>,
    pub subject: String,
    pub valid_from: DateTime<Utc>,
    pub valid_until: DateTime<Utc>,
    pub flaw: Option<CertificateFlaw>,
}

struct Parsed<'a> {
    der: &'a [u8],
    fields: X509Certificate<'a>,
}

impl Signer {
    /// Blocks for up to a few seconds.
    pub fn open(file: &[u8], password: &SecretString) -> Result<Self, CertificateError> {
        let archive = pkcs12::open(file, password.expose_secret())?;
        let parse = |der| parse_x509_certificate(der).ok().map(|(_, fields)| Parsed { der, fields });
        let certificates: Vec<Parsed> = archive.certs.iter().filter_map(|bag| parse(bag.cert.as_der())).collect();

        let keys: Vec<_> =
            archive.keys.iter().filter_map(|bag| RsaKeyPair::from_pkcs8(bag.key.as_der()).ok()).collect();
        if keys.is_empty() {
            return Err(CertificateError::NoRsaKey);
        }
        // Key ids are optional and the order is free, so only the public key tells which certificate is the
        // signer's. After a renewal there may be several: the one that lasts longest wins.
        let expiry = |certificate: &Parsed| certificate.fields.validity().not_after;
        let pairs = keys.into_iter().filter_map(|key| {
            let is_its_own = |certificate: &&Parsed| {
                certificate.fields.public_key().subject_public_key.data == key.public_key().as_ref()
            };
            let leaf = certificates.iter().filter(is_its_own).max_by_key(|certificate| expiry(certificate))?;
            Some((key, leaf))
        });
        let (key, leaf) = pairs.max_by_key(|(_, leaf)| expiry(leaf)).ok_or(CertificateError::NoCertificateForKey)?;

        let instant = |time: ASN1Time| DateTime::from_timestamp(time.timestamp(), 0).ok_or(CertificateError::Damaged);
        Ok(Self {
            key,
            certificate_base64: BASE64_STANDARD.encode(leaf.der),
            chain: chain(leaf, &certificates),
            subject: distinguished_name(leaf.fields.subject()),
            valid_from: instant(leaf.fields.validity().not_before)?,
            valid_until: instant(expiry(leaf))?,
            flaw: flaw(&leaf.fields),
        })
    }

    /// RSA with SHA-256 and PKCS#1 v1.5 padding, in base64.
    pub fn sign(&self, data: &[u8]) -> Result<String, SigningFailed> {
        let mut signature = vec![0; self.key.public_modulus_len()];
        self.key.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), data, &mut signature).map_err(|_| SigningFailed)?;
        Ok(BASE64_STANDARD.encode(signature))
    }
}

fn flaw(certificate: &X509Certificate) -> Option<CertificateFlaw> {
    if certificate.issuer().as_raw() == certificate.subject().as_raw() {
        return Some(CertificateFlaw::SelfSigned);
    }
    let usage = certificate.key_usage().ok().flatten();
    usage.is_none_or(|usage| !usage.value.non_repudiation()).then_some(CertificateFlaw::NoNonRepudiation)
}

fn chain(leaf: &Parsed, certificates: &[Parsed]) -> Vec<ChainLink> {
    let links = std::iter::successors(Some(leaf), |child| {
        let issuer = child.fields.issuer().as_raw();
        let is_root = issuer == child.fields.subject().as_raw();
        certificates.iter().find(|parent| !is_root && parent.fields.subject().as_raw() == issuer)
    });
    let cite = |certificate: &Parsed| ChainLink {
        sha256_base64: BASE64_STANDARD.encode(digest(&SHA256, certificate.der)),
        issuer: distinguished_name(certificate.fields.issuer()),
        serial_number: certificate.fields.serial.to_string(),
    };
    links.take(LONGEST_CHAIN).map(cite).collect()
}
