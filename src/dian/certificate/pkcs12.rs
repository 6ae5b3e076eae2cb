//! Opens a PKCS#12 file. `p12_keystore` reads only DER and sets no limit on a file's total work, so the outer
//! layers are undone here, and it is handed the bags.

use p12_keystore::Pkcs12Archive;
use p12_keystore::error::Error;

use super::CertificateError::{self, Damaged, TooMuchWork, UnsupportedEncryption, WrongPassword};
use super::ber::{self, Node, encode};
use super::password::{Budget, Password};

const DATA: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x07\x01";
const ENCRYPTED_DATA: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x07\x06";
pub const KEY_BAG: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x0a\x01\x01";
const SHROUDED_KEY_BAG: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x0a\x01\x02";
pub const CERTIFICATE_BAG: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x0a\x01\x03";
const VERSION: u8 = 3;
/// Checking an RSA key takes milliseconds, so their number is bounded too.
const MOST_KEYS: usize = 8;

pub fn open(file: &[u8], typed_password: &str) -> Result<Pkcs12Archive, CertificateError> {
    let pfx = Node::parse(file)?;
    if pfx.at(&[0])?.bytes != [VERSION] || pfx.at(&[1, 0])?.bytes != DATA {
        return Err(Damaged);
    }
    let content = pfx.at(&[1, 1, 0])?.octets();
    let safes = Node::parse(&content)?;
    let mut opening = Opening::default();

    for password in Password::spellings(typed_password) {
        let matches = match pfx.children.get(2) {
            Some(mac) => password.matches_mac(mac, &content, &mut opening.budget)?,
            None => None,
        };
        if matches == Some(false) {
            continue;
        }
        match opening.read(&safes, &password) {
            Err(WrongPassword) if matches.is_none() => {}
            Err(WrongPassword) => return Err(Damaged),
            result => return result,
        }
    }
    // A MAC also fails when the content has changed. If the password still decrypts something, that is why.
    let readable = pfx.children.len() > 2 && opening.decrypts_a_part(&safes, &Password::new(typed_password.to_owned()));
    Err(if readable { Damaged } else { WrongPassword })
}

#[derive(Default)]
struct Opening {
    budget: Budget,
}

impl Opening {
    fn read(&mut self, safes: &Node, password: &Password) -> Result<Pkcs12Archive, CertificateError> {
        let mut bags = Vec::new();
        let mut keys = 0;
        for safe in &safes.children {
            let content = self.content_of(safe, password)?;
            for bag in &Node::parse(&content).map_err(|_| WrongPassword)?.children {
                let (kind, value) = (bag.at(&[0])?, bag.at(&[1])?);
                match kind.bytes {
                    CERTIFICATE_BAG => {}
                    KEY_BAG => keys += 1,
                    SHROUDED_KEY_BAG => {
                        self.budget.spend_on(value.at(&[0, 0])?)?;
                        keys += 1;
                    }
                    _ => continue,
                }
                // The attributes are left behind: they hold only names and key ids.
                bags.extend(encode(ber::SEQUENCE, &[kind.to_der(), value.to_der()].concat()));
            }
        }
        if keys > MOST_KEYS {
            return Err(TooMuchWork);
        }
        Pkcs12Archive::from_pkcs12(&file_of(&bags), &password.text).map_err(|error| match error {
            Error::UnpadError | Error::Pkcs5Error(_) | Error::InvalidPrivateKey => WrongPassword,
            Error::UnsupportedEncryptionScheme => UnsupportedEncryption,
            _ => Damaged,
        })
    }

    fn content_of(&mut self, safe: &Node, password: &Password) -> Result<Vec<u8>, CertificateError> {
        match safe.at(&[0])?.bytes {
            DATA => Ok(safe.at(&[1, 0])?.octets()),
            ENCRYPTED_DATA => {
                let encrypted = safe.at(&[1, 0, 1])?;
                password.decrypt(encrypted.at(&[1])?, &encrypted.at(&[2])?.octets(), &mut self.budget)
            }
            _ => Err(UnsupportedEncryption),
        }
    }

    fn decrypts_a_part(&mut self, safes: &Node, password: &Password) -> bool {
        let is_sequence = |plain: &[u8]| {
            Node::parse(plain).is_ok_and(|node| {
                node.children
                    .first()
                    .is_some_and(|first| node.tag == ber::SEQUENCE && matches!(first.tag, ber::SEQUENCE | ber::INTEGER))
            })
        };
        safes.children.iter().any(|safe| {
            let Ok(content) = self.content_of(safe, password) else { return false };
            if safe.at(&[0]).is_ok_and(|kind| kind.bytes == ENCRYPTED_DATA) {
                return is_sequence(&content);
            }
            self.first_key(&content, password).is_ok_and(|key| is_sequence(&key))
        })
    }

    fn first_key(&mut self, bags: &[u8], password: &Password) -> Result<Vec<u8>, CertificateError> {
        let bags = Node::parse(bags)?;
        let key = bags.at(&[0, 1, 0])?;
        password.decrypt(key.at(&[0])?, &key.at(&[1])?.octets(), &mut self.budget)
    }
}

/// A file with no MAC and no encryption around its bags.
pub fn file_of(bags: &[u8]) -> Vec<u8> {
    let safes = encode(ber::SEQUENCE, &data(&encode(ber::SEQUENCE, bags)));
    encode(ber::SEQUENCE, &[encode(ber::INTEGER, &[VERSION]), data(&safes)].concat())
}

/// A `ContentInfo` of plain data.
fn data(content: &[u8]) -> Vec<u8> {
    let content = encode(ber::EXPLICIT_0, &encode(ber::OCTET_STRING, content));
    encode(ber::SEQUENCE, &[encode(ber::OID, DATA), content].concat())
}
