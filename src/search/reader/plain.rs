//! Telling text from other bytes, and which encoding it is in.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const SAMPLE: usize = 8 << 10;

/// `None` for what is not text.
pub fn decode(file: &[u8]) -> Option<Cow<'_, str>> {
    let sample = &file[..file.len().min(SAMPLE)];
    let encoding = unmarked_utf16(sample).unwrap_or_else(|| if is_utf8(file) { UTF_8 } else { declared(sample) });
    // A byte-order mark overrides the guess.
    let (text, _, _) = encoding.decode(file);
    let is_noise =
        |letter: &char| (letter.is_control() && !"\t\n\r\x0c\x1b".contains(*letter)) || *letter == '\u{fffd}';
    let letters = Vec::from_iter(text.chars().filter(|letter| *letter != '\0').take(SAMPLE));
    (letters.iter().filter(|letter| is_noise(letter)).count() <= 1 + letters.len() / 50).then_some(text)
}

/// Latin text in UTF-16 has a zero in every other byte, and hardly any in the rest.
fn unmarked_utf16(sample: &[u8]) -> Option<&'static Encoding> {
    let pairs_like = |wanted| sample.chunks_exact(2).filter(|pair| (pair[0] == 0, pair[1] == 0) == wanted).count();
    let is_most = |pairs: usize| pairs > sample.len() / 4;
    [(UTF_16LE, (false, true)), (UTF_16BE, (true, false))]
        .into_iter()
        .find_map(|(encoding, zeros)| is_most(pairs_like(zeros)).then_some(encoding))
}

/// A stray byte, or a last letter cut in half, does not make it another encoding.
fn is_utf8(file: &[u8]) -> bool {
    let (mut accented, mut invalid) = (0, 0);
    for chunk in file.utf8_chunks() {
        accented += chunk.valid().len() - chunk.valid().chars().count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    accented >= invalid
}

/// The encoding that an XML declaration names, or else the one that Windows uses for Spanish.
fn declared(sample: &[u8]) -> &'static Encoding {
    let head = String::from_utf8_lossy(sample);
    let declaration = head.strip_prefix("<?xml").and_then(|rest| rest.split("?>").next());
    let label = declaration.and_then(|text| text.split_once("encoding")?.1.split(['"', '\'']).nth(1));
    let encoding = label.and_then(|label| Encoding::for_label_no_replacement(label.as_bytes()));
    encoding.filter(|encoding| encoding.output_encoding() != UTF_8).unwrap_or(WINDOWS_1252)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn spanish_reads_the_same_in_every_encoding(text in "([a-z]{2,8}[áéíóúñ]?[ ,\n]){1,20}") {
            let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(order));
            let marked = format!("\u{feff}{text}");
            let files = [
                text.clone().into_bytes(),
                marked.clone().into_bytes(),
                WINDOWS_1252.encode(&text).0.into_owned(),
                utf16(&text, u16::to_le_bytes),
                utf16(&text, u16::to_be_bytes),
                utf16(&marked, u16::to_le_bytes),
                utf16(&marked, u16::to_be_bytes),
            ];
            for file in files {
                prop_assert_eq!(decode(&file).unwrap(), text.as_str());
            }
        }

        #[test]
        fn noise_is_not_text(noise in prop::collection::vec(any::<u8>(), 400..500)) {
            prop_assert!(decode(&noise).is_none());
        }
    }
}
