//! The password-based cryptography of PKCS#12 (RFC 7292), under a budget of work.

use aws_lc_rs::{digest, hmac};
use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, KeyInit, KeyIvInit};
use pkcs5::der::Decode;
use secrecy::zeroize::Zeroizing;
use unicode_normalization::UnicodeNormalization;

use super::CertificateError::{self, Damaged, TooMuchWork, UnsupportedEncryption, WrongPassword};
use super::ber::Node;

const PBES2: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x05\x0d";
const PBKDF2: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x05\x0c";
const PBE_3DES: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x01\x03";
const PBE_RC2_128: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x01\x05";
const PBE_RC2_40: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x01\x06";

/// Firefox, the most demanding exporter, uses 600,000 for each of a file's three parts.
const MOST_ITERATIONS: u64 = 1_000_000;
const MOST_ITERATIONS_IN_ALL: u64 = 6_000_000;

#[derive(Default)]
pub struct Budget {
    spent: u64,
}

impl Budget {
    fn spend(&mut self, iterations: u64) -> Result<u64, CertificateError> {
        self.spent = self.spent.saturating_add(iterations);
        if iterations > MOST_ITERATIONS || self.spent > MOST_ITERATIONS_IN_ALL {
            Err(TooMuchWork)
        } else {
            Ok(iterations)
        }
    }

    /// Pays for one decryption with this `AlgorithmIdentifier`, and returns its iterations.
    pub fn spend_on(&mut self, algorithm: &Node) -> Result<u64, CertificateError> {
        let iterations = match algorithm.at(&[0])?.bytes {
            PBES2 if algorithm.at(&[1, 0, 0])?.bytes == PBKDF2 => algorithm.at(&[1, 0, 1, 1])?,
            PBE_3DES | PBE_RC2_128 | PBE_RC2_40 => algorithm.at(&[1, 1])?,
            _ => return Err(UnsupportedEncryption),
        };
        self.spend(iterations.integer()?)
    }
}

#[derive(Clone, PartialEq)]
pub struct Password {
    pub text: Zeroizing<String>,
    /// UTF-16 with a final NUL.
    wide: Zeroizing<Vec<u8>>,
}

#[derive(Clone, Copy)]
enum Purpose {
    Key = 1,
    InitializationVector = 2,
    Mac = 3,
}

impl Password {
    pub fn new(text: String) -> Self {
        let wide = text.encode_utf16().chain([0]).flat_map(u16::to_be_bytes).collect();
        Self { text: Zeroizing::new(text), wide: Zeroizing::new(wide) }
    }

    /// The ways in which exporters turn one typed password into bytes, likeliest first.
    pub fn spellings(typed: &str) -> Vec<Self> {
        if typed.is_empty() {
            return vec![Self::new(String::new()), Self { text: Zeroizing::default(), wide: Zeroizing::default() }];
        }
        // OpenSSL 1.0 took each UTF-8 byte for a character.
        let widened_bytes = typed.bytes().map(char::from).collect();
        let mut spellings = Vec::new();
        for spelling in [typed.to_owned(), typed.nfc().collect(), typed.nfd().collect(), widened_bytes].map(Self::new) {
            if !spellings.contains(&spelling) {
                spellings.push(spelling);
            }
        }
        spellings
    }

    /// `None` when the MAC is of a kind that this module does not compute.
    pub fn matches_mac(
        &self,
        mac: &Node,
        content: &[u8],
        budget: &mut Budget,
    ) -> Result<Option<bool>, CertificateError> {
        let algorithm = match mac.at(&[0, 0, 0])?.bytes {
            b"\x2b\x0e\x03\x02\x1a" => hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
            b"\x60\x86\x48\x01\x65\x03\x04\x02\x01" => hmac::HMAC_SHA256,
            b"\x60\x86\x48\x01\x65\x03\x04\x02\x02" => hmac::HMAC_SHA384,
            b"\x60\x86\x48\x01\x65\x03\x04\x02\x03" => hmac::HMAC_SHA512,
            _ => return Ok(None),
        };
        let iterations = budget.spend(mac.children.get(2).map_or(Ok(1), Node::integer)?)?;
        let hash = algorithm.digest_algorithm();
        let key = self.derive(hash, Purpose::Mac, &mac.at(&[1])?.octets(), iterations, hash.output_len());
        Ok(Some(hmac::verify(&hmac::Key::new(algorithm, &key), content, &mac.at(&[0, 1])?.octets()).is_ok()))
    }

    pub fn decrypt(&self, algorithm: &Node, data: &[u8], budget: &mut Budget) -> Result<Vec<u8>, CertificateError> {
        let iterations = budget.spend_on(algorithm)?;
        let parameters = algorithm.at(&[1])?;
        let salt = parameters.at(&[0])?.octets();
        match algorithm.at(&[0])?.bytes {
            PBE_3DES => self.decrypt_legacy::<des::TdesEde3>(24, &salt, iterations, data),
            PBE_RC2_128 => self.decrypt_legacy::<rc2::Rc2>(16, &salt, iterations, data),
            PBE_RC2_40 => self.decrypt_legacy::<rc2::Rc2>(5, &salt, iterations, data),
            _ => pkcs5::pbes2::Parameters::from_der(&parameters.to_der())
                .map_err(|_| UnsupportedEncryption)?
                .decrypt(self.text.as_bytes(), data)
                .map_err(|_| WrongPassword),
        }
    }

    fn decrypt_legacy<Cipher: KeyInit + BlockCipherDecrypt>(
        &self,
        key_length: usize,
        salt: &[u8],
        iterations: u64,
        data: &[u8],
    ) -> Result<Vec<u8>, CertificateError> {
        let derive =
            |purpose, length| self.derive(&digest::SHA1_FOR_LEGACY_USE_ONLY, purpose, salt, iterations, length);
        let (key, vector) = (derive(Purpose::Key, key_length), derive(Purpose::InitializationVector, 8));
        let cipher = cbc::Decryptor::<Cipher>::new_from_slices(&key, &vector).map_err(|_| Damaged)?;
        cipher.decrypt_padded_vec::<Pkcs7>(data).map_err(|_| WrongPassword)
    }

    /// RFC 7292, appendix B.2.
    fn derive(
        &self,
        hash: &'static digest::Algorithm,
        purpose: Purpose,
        salt: &[u8],
        iterations: u64,
        length: usize,
    ) -> Zeroizing<Vec<u8>> {
        let block = hash.block_len();
        let fill = |bytes: &[u8]| bytes.iter().copied().cycle().take(bytes.len().next_multiple_of(block)).collect();
        let mut input = Zeroizing::new([vec![purpose as u8; block], fill(salt), fill(&self.wide)].concat());
        let mut output = Zeroizing::new(Vec::new());
        while output.len() < length {
            let round =
                (1..iterations).fold(digest::digest(hash, &input), |last, _| digest::digest(hash, last.as_ref()));
            output.extend(round.as_ref());
            let addend: Vec<u8> = fill(round.as_ref());
            for chunk in input[block..].chunks_mut(block) {
                let mut carry = 1;
                for (byte, added) in chunk.iter_mut().zip(&addend).rev() {
                    [carry, *byte] = (u16::from(*byte) + u16::from(*added) + u16::from(carry)).to_be_bytes();
                }
            }
        }
        output.truncate(length);
        output
    }
}
