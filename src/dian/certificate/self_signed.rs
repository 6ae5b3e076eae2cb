//! A certificate for trying the product out. DIAN accepts only those of an accredited authority.

use chrono::{Datelike, NaiveDate};
use p12_keystore::{Certificate, KeyStore, KeyStoreEntry, PrivateKey, PrivateKeyChain};
use rcgen::{CertificateParams, DistinguishedName, DnType, KeyPair, KeyUsagePurpose, RsaKeySize};
use secrecy::{ExposeSecret, SecretString};

use crate::dian::nit::Nit;

const SERIAL_NUMBER: &[u64] = &[2, 5, 4, 5];

/// A PKCS#12 file, valid from the start of last year to the start of the third year from now.
pub fn self_signed(company: &str, nit: &Nit, password: &SecretString, today: NaiveDate) -> anyhow::Result<Vec<u8>> {
    let key = KeyPair::generate_rsa_for(&rcgen::PKCS_RSA_SHA256, RsaKeySize::_2048)?;
    let mut parameters = CertificateParams::default();
    parameters.distinguished_name = DistinguishedName::new();
    parameters.distinguished_name.push(DnType::CountryName, "CO");
    parameters.distinguished_name.push(DnType::from_oid(SERIAL_NUMBER), nit.as_str());
    parameters.distinguished_name.push(DnType::CommonName, company);
    parameters.key_usages = vec![KeyUsagePurpose::DigitalSignature, KeyUsagePurpose::ContentCommitment];
    // Schema validators stumble on the usual 20-byte serial number once XAdES writes it in decimal.
    parameters.serial_number = Some((uuid::Uuid::new_v4().as_u64_pair().0 >> 1).into());
    parameters.not_before = rcgen::date_time_ymd(today.year() - 1, 1, 1);
    parameters.not_after = rcgen::date_time_ymd(today.year() + 3, 1, 1);
    let certificate = Certificate::from_der(parameters.self_signed(&key)?.der())?;

    let chain = PrivateKeyChain::new(
        nit.as_str().as_bytes().to_vec(),
        PrivateKey::from_der(key.serialized_der())?,
        [certificate],
    );
    let mut store = KeyStore::new();
    store.add_entry("firma", KeyStoreEntry::PrivateKeyChain(chain));
    Ok(store.writer(password.expose_secret()).write()?)
}
