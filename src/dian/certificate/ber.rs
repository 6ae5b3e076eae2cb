//! Just enough BER to turn what Firefox and BouncyCastle export into the DER that strict parsers want.

use super::CertificateError::{self, Damaged};

pub const INTEGER: u8 = 0x02;
pub const OCTET_STRING: u8 = 0x04;
pub const OID: u8 = 0x06;
pub const SEQUENCE: u8 = 0x30;
pub const EXPLICIT_0: u8 = 0xa0;
const CONSTRUCTED: u8 = 0x20;
const DEEPEST: usize = 24;

pub struct Node<'a> {
    pub tag: u8,
    /// Empty in a constructed node.
    pub bytes: &'a [u8],
    pub children: Vec<Node<'a>>,
}

impl<'a> Node<'a> {
    /// Reads the first value and ignores what follows it.
    pub fn parse(mut input: &'a [u8]) -> Result<Self, CertificateError> {
        Self::read(&mut input, 0).ok_or(Damaged)
    }

    fn read(input: &mut &'a [u8], depth: usize) -> Option<Self> {
        let tag = *input.split_off_first()?;
        if depth > DEEPEST || tag & 0x1f == 0x1f {
            return None;
        }
        let mut node = Self { tag, bytes: &[], children: Vec::new() };
        let length = match *input.split_off_first()? {
            0x80 if tag & CONSTRUCTED != 0 => {
                while !input.starts_with(&[0, 0]) {
                    node.children.push(Self::read(input, depth + 1)?);
                }
                input.split_off(..2)?;
                return Some(node);
            }
            short @ ..0x80 => usize::from(short),
            long @ 0x81..=0x84 => big_endian(input.split_off(..usize::from(long - 0x80))?)?.try_into().ok()?,
            _ => return None,
        };
        let mut content = input.split_off(..length)?;
        if tag & CONSTRUCTED == 0 {
            node.bytes = content;
        } else {
            while !content.is_empty() {
                node.children.push(Self::read(&mut content, depth + 1)?);
            }
        }
        Some(node)
    }

    /// Follows child indexes downwards.
    pub fn at(&self, path: &[usize]) -> Result<&Self, CertificateError> {
        path.iter().try_fold(self, |node, index| node.children.get(*index)).ok_or(Damaged)
    }

    /// The content of a string, which BER may cut into pieces.
    pub fn octets(&self) -> Vec<u8> {
        let mut octets = self.bytes.to_vec();
        for piece in &self.children {
            octets.extend(piece.octets());
        }
        octets
    }

    /// Saturates.
    pub fn integer(&self) -> Result<u64, CertificateError> {
        if self.tag == INTEGER { Ok(big_endian(self.bytes).unwrap_or(u64::MAX)) } else { Err(Damaged) }
    }

    pub fn to_der(&self) -> Vec<u8> {
        if self.tag & CONSTRUCTED == 0 || self.tag == OCTET_STRING | CONSTRUCTED {
            encode(self.tag & !CONSTRUCTED, &self.octets())
        } else {
            encode(self.tag, &self.children.iter().map(Self::to_der).collect::<Vec<_>>().concat())
        }
    }
}

pub fn encode(tag: u8, content: &[u8]) -> Vec<u8> {
    let length = content.len().to_be_bytes();
    let significant = &length[length.iter().take_while(|byte| **byte == 0).count()..];
    match significant {
        [] => vec![tag, 0],
        [short @ ..0x80] => [&[tag, *short], content].concat(),
        long => [&[tag, 0x80 | long.len() as u8], long, content].concat(),
    }
}

fn big_endian(bytes: &[u8]) -> Option<u64> {
    bytes.iter().try_fold(0u64, |value, byte| Some(value.checked_mul(256)? | u64::from(*byte)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::dian::testing::{CERTIFICATE, seeded};

    #[test]
    fn open_lengths_and_strings_in_pieces_become_der() {
        let ber = [0x30, 0x80, 0x24, 0x80, 0x04, 1, b'a', 0x04, 0x81, 1, b'b', 0, 0, 0x02, 1, 7, 0, 0];
        assert_eq!(Node::parse(&ber).unwrap().to_der(), [0x30, 7, 0x04, 2, b'a', b'b', 0x02, 1, 7]);
    }

    #[test]
    fn endless_nesting_is_refused() {
        assert!(Node::parse(&[0x30, 0x80].repeat(500_000)).is_err());
    }

    proptest! {
        #![proptest_config(seeded(2048))]

        #[test]
        fn conversion_is_stable(
            input in prop::collection::vec(prop::sample::select(&[0u8, 0, 1, 2, 4, 0x24, 0x30, 0x80, 0x81, 0xa0]), 0..24),
        ) {
            if let Ok(node) = Node::parse(&input) {
                let der = node.to_der();
                prop_assert_eq!(&Node::parse(&der).unwrap().to_der(), &der);
            }
        }

        /// The file's outer layers and the safes inside them, with tags and lengths overwritten.
        #[test]
        fn a_mangled_file_is_refused_or_converted_without_growing(
            is_inner: bool,
            edits in prop::collection::vec((0usize..120, prop::sample::select(&[0u8, 4, 0x1f, 0x24, 0x30, 0x7f, 0x80, 0x84, 0xff])), 1..4),
            kept in prop::option::weighted(0.2, any::<prop::sample::Index>()),
        ) {
            let outer = Node::parse(&CERTIFICATE).unwrap();
            let mut input = if is_inner { outer.at(&[1, 1, 0]).unwrap().octets() } else { CERTIFICATE.clone() };
            for (at, byte) in edits {
                input[at] = byte;
            }
            input.truncate(kept.map_or(usize::MAX, |kept| kept.index(input.len())));
            if let Ok(node) = Node::parse(&input) {
                let der = node.to_der();
                prop_assert!(der.len() <= input.len());
                prop_assert_eq!(&Node::parse(&der).unwrap().to_der(), &der);
            }
        }

        #[test]
        fn any_length_is_read_back(length in 0usize..70_000) {
            prop_assert_eq!(Node::parse(&encode(OCTET_STRING, &vec![1; length])).unwrap().bytes.len(), length);
        }
    }
}
