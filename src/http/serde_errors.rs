//! Turns serde's complaints into field errors in both languages, without echoing the value, which may be secret.

use serde_path_to_error::{Path, Segment};

use crate::infra::message::{FieldError, Message, message};

pub fn explain(path: &Path, error: &str) -> FieldError {
    let pointer: String = path
        .iter()
        .filter_map(|segment| match segment {
            Segment::Seq { index } => Some(format!("/{index}")),
            Segment::Map { key } => Some(format!("/{}", escape(key))),
            Segment::Enum { .. } | Segment::Unknown => None,
        })
        .collect();
    let quoted = error.split('`').nth(1).unwrap_or_default();
    if let Some(message) = Message::from_serde_error(error) {
        message.at(pointer)
    } else if error.starts_with("missing field") {
        message!("Is required.", "Es obligatorio.").at(format!("{pointer}/{quoted}"))
    } else if error.starts_with("unknown field") {
        message!("`{quoted:.60}` is not a known field.", "`{quoted:.60}` no es un campo conocido.").at(pointer)
    } else if error.starts_with("duplicate field") {
        message!("Is given more than once.", "Aparece más de una vez.").at(format!("{pointer}/{quoted}"))
    } else {
        expectation(error).at(pointer)
    }
}

/// One step of a JSON pointer.
pub fn escape(name: &str) -> String {
    name.chars().take(100).collect::<String>().replace('~', "~0").replace('/', "~1")
}

fn expectation(error: &str) -> Message {
    let expected = error.rsplit_once("expected ").map_or(error, |(_, expected)| expected);
    let mentions = |words: &[&str]| words.iter().any(|word| expected.contains(word));
    if error.starts_with("UUID") || mentions(&["UUID"]) {
        message!("Must be a UUID.", "Debe ser un UUID.")
    } else if mentions(&["date", "input contains", "premature end", "trailing input", "input is out of range"]) {
        message!("Must be a date such as 2027-04-03.", "Debe ser una fecha como 2027-04-03.")
    } else if mentions(&["boolean", "`true`"]) {
        message!("Must be true or false.", "Debe ser true o false.")
    } else if mentions(&["u8", "u16", "u32", "u64", "i16", "i32", "i64", "digit", "integer", "number too"]) {
        message!("Must be a whole number within its range.", "Debe ser un número entero dentro de su rango.")
    } else if mentions(&["f64", "number"]) {
        message!("Must be a number.", "Debe ser un número.")
    } else if mentions(&["a string"]) {
        message!("Must be text.", "Debe ser un texto.")
    } else if mentions(&["a sequence"]) {
        message!("Must be a list.", "Debe ser una lista.")
    } else if mentions(&["struct", "a map"]) {
        message!("Must be an object.", "Debe ser un objeto.")
    } else {
        message!("Is not a valid value.", "No es un valor válido.")
    }
}
