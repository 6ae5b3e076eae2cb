//! Distinguished names as text, in the form of RFC 2253.

use x509_parser::prelude::{AttributeTypeAndValue, X509Name};

use super::ber;
use crate::dian::xml;

pub fn distinguished_name(name: &X509Name) -> String {
    let mut parts: Vec<String> =
        name.iter().map(|part| part.iter().map(attribute).collect::<Vec<_>>().join("+")).collect();
    parts.reverse();
    parts.join(",")
}

fn attribute(attribute: &AttributeTypeAndValue) -> String {
    let oid = attribute.attr_type().to_id_string();
    let value = attribute.attr_value();
    let tag = u8::try_from(value.tag().0).unwrap_or_default();
    match (keyword(&oid), decode(tag, value.data)) {
        (Some(keyword), Some(text)) => format!("{keyword}={}", escape(&text)),
        _ => format!("{oid}=#{}", hex::encode(ber::encode(tag, value.data))),
    }
}

fn keyword(oid: &str) -> Option<&'static str> {
    Some(match oid {
        "2.5.4.3" => "CN",
        "2.5.4.5" => "serialNumber",
        "2.5.4.6" => "C",
        "2.5.4.7" => "L",
        "2.5.4.8" => "ST",
        "2.5.4.9" => "STREET",
        "2.5.4.10" => "O",
        "2.5.4.11" => "OU",
        "0.9.2342.19200300.100.1.1" => "UID",
        "0.9.2342.19200300.100.1.25" => "DC",
        _ => return None,
    })
}

fn decode(tag: u8, bytes: &[u8]) -> Option<String> {
    const UTF8: u8 = 12;
    const PRINTABLE: u8 = 19;
    const TELETEX: u8 = 20;
    const IA5: u8 = 22;
    const BMP: u8 = 30;
    let text = match tag {
        UTF8 | PRINTABLE | IA5 => str::from_utf8(bytes).ok()?.to_owned(),
        TELETEX => bytes.iter().copied().map(char::from).collect(),
        BMP => encoding_rs::UTF_16BE.decode_without_bom_handling_and_without_replacement(bytes)?.into_owned(),
        _ => return None,
    };
    text.chars().all(xml::can_hold).then_some(text)
}

fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for (index, character) in text.char_indices() {
        let special = match character {
            ',' | '+' | '"' | '\\' | '<' | '>' | ';' => true,
            '#' => index == 0,
            ' ' => index == 0 || index + 1 == text.len(),
            _ => false,
        };
        if special {
            escaped.push('\\');
        }
        escaped.push(character);
    }
    escaped
}
