//! From bytes to text, by the byte-order mark or else the XML declaration.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::infra::message::{Message, message};

pub fn decode(bytes: &[u8]) -> Result<String, Message> {
    let (encoding, mark) = match (Encoding::for_bom(bytes), bytes) {
        (Some(marked), _) => marked,
        (None, [1..=255, 0, ..]) => (UTF_16LE, 0),
        (None, [0, 1..=255, ..]) => (UTF_16BE, 0),
        (None, _) => match declared_encoding(bytes) {
            None => (UTF_8, 0),
            // The web's tables take this label for Windows-1252, which gives other characters and another digest.
            Some(label) if label.eq_ignore_ascii_case("iso-8859-1") => {
                return Ok(encoding_rs::mem::decode_latin1(bytes).into_owned());
            }
            // A declaration that reads as ASCII is not in UTF-16, whatever it says.
            Some(label) => (known(&label)?.output_encoding(), 0),
        },
    };
    let name = encoding.name();
    encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]).map(String::from).ok_or_else(|| {
        message!(
            "The file is neither a zip nor XML in valid {name}. Send it as the supplier sent it.",
            "El archivo no es un zip ni un XML en {name} válido. Envíelo tal como lo envió el proveedor."
        )
    })
}

fn declared_encoding(bytes: &[u8]) -> Option<String> {
    let start = bytes.trim_ascii_start();
    let head = String::from_utf8_lossy(&start[..start.len().min(200)]);
    let (declaration, _) = head.strip_prefix("<?xml")?.split_once("?>")?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1).map(str::to_owned)
}

fn known(label: &str) -> Result<&'static Encoding, Message> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        message!(
            "The XML declares an unknown encoding, {label:?}.",
            "El XML declara una codificación desconocida, {label:?}."
        )
    })
}
