//! Collects everything that is wrong with a request, so that the caller hears it all at once.

use std::fmt::Display;

use unicode_normalization::UnicodeNormalization;

use super::catalog::Catalog;
use super::xml;
use crate::infra::message::{FieldError, Message, message};

#[derive(Default)]
pub struct Problems(Vec<FieldError>);

impl Problems {
    pub fn add(&mut self, pointer: impl Display, message: Message) {
        self.0.push(message.at(pointer.to_string()));
    }

    pub fn breaks(&mut self, rule: &'static str, pointer: impl Display, message: Message) {
        self.0.push(message.at(pointer.to_string()).breaking(rule));
    }

    /// Text that goes into the XML.
    pub fn text(&mut self, text: &str, longest: usize, pointer: impl Display) {
        if text.trim().is_empty() {
            self.add(pointer, message!("Must not be empty.", "No puede estar vacío."));
        } else if text.chars().count() > longest {
            self.add(pointer, message!("At most {longest} characters.", "Máximo {longest} caracteres."));
        } else if let Some(character) = text.chars().find(|character| !xml::can_hold(*character)) {
            let code = u32::from(character);
            let message = message!(
                "Holds the character U+{code:04X}, which XML does not allow. Remove it.",
                "Contiene el carácter U+{code:04X}, que XML no admite. Quítelo."
            );
            self.breaks("ZB01", pointer, message);
        }
    }

    /// Text for one line, such as a name. Pasted line breaks and odd spaces become plain ones.
    pub fn line(&mut self, text: &str, longest: usize, pointer: impl Display) -> String {
        let line: String = Vec::from_iter(text.split_whitespace()).join(" ").nfc().collect();
        self.text(&line, longest, pointer);
        line
    }

    /// Returns the code as the catalog spells it.
    pub fn code(&mut self, catalog: Catalog, code: &str, pointer: impl Display, rule: &'static str) -> String {
        let Some(entry) = catalog.find(code) else {
            let message = message!(
                "Not one of DIAN's codes. See /dian/catalogs/{catalog}.",
                "No es un código de la DIAN. Consulte /dian/catalogs/{catalog}."
            );
            self.breaks(rule, pointer, message);
            return String::new();
        };
        entry.code.to_owned()
    }

    pub fn responsibilities(&mut self, codes: &[String], pointer: &str, rule: &'static str) -> Vec<String> {
        let check = |(index, code): (usize, &String)| {
            self.code(Catalog::Responsibilities, code, format_args!("{pointer}/{index}"), rule)
        };
        let mut codes: Vec<String> = codes.iter().enumerate().map(check).collect();
        codes.sort();
        codes.dedup();
        codes
    }

    /// Returns the address in lower case.
    pub fn email(&mut self, address: &str, pointer: &str) -> String {
        if address.parse::<lettre::Address>().is_err() || !address.chars().all(xml::can_hold) {
            self.add(pointer, message!("Not an e-mail address.", "No es una dirección de correo electrónico."));
        }
        address.to_lowercase()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn or<T>(self, value: T) -> Result<T, Vec<FieldError>> {
        if self.0.is_empty() { Ok(value) } else { Err(self.0) }
    }
}
