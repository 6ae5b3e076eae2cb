//! Writes XML that is already in canonical form (C14N 1.0), so that signing it needs no parser.

use std::fmt::{self, Display, Write};

type Attributes<'a> = &'a [(&'a str, &'a str)];

/// Whether XML 1.0 allows the character at all.
pub fn can_hold(character: char) -> bool {
    matches!(character, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

#[derive(Default)]
pub struct Xml(String);

impl Xml {
    pub fn build(content: impl FnOnce(&mut Self)) -> String {
        let mut xml = Self::default();
        content(&mut xml);
        xml.0
    }

    pub fn element(&mut self, name: &str, content: impl FnOnce(&mut Self)) {
        self.element_with(name, &[], content);
    }

    /// Canonical order is the caller's duty: namespace declarations by prefix, then attributes by name.
    pub fn element_with(&mut self, name: &str, attributes: Attributes, content: impl FnOnce(&mut Self)) {
        self.0.push('<');
        self.0.push_str(name);
        self.attributes(attributes);
        self.0.push('>');
        content(self);
        self.0.push_str("</");
        self.0.push_str(name);
        self.0.push('>');
    }

    pub fn empty(&mut self, name: &str, attributes: Attributes) {
        self.element_with(name, attributes, |_| {});
    }

    pub fn text(&mut self, name: &str, value: impl Display) {
        self.text_with(name, &[], value);
    }

    pub fn text_with(&mut self, name: &str, attributes: Attributes, value: impl Display) {
        self.element_with(name, attributes, |xml| {
            // Writing to a string cannot fail.
            let _ = write!(EscapedText(&mut xml.0), "{value}");
        });
    }

    /// Adds what another `Xml` built.
    pub fn fragment(&mut self, fragment: &str) {
        self.0.push_str(fragment);
    }

    /// How many bytes have been written.
    pub fn position(&self) -> usize {
        self.0.len()
    }

    fn attributes(&mut self, attributes: Attributes) {
        for (name, value) in attributes {
            self.0.push(' ');
            self.0.push_str(name);
            self.0.push_str("=\"");
            push_escaped(&mut self.0, value, |byte| match byte {
                b'&' => Some("&amp;"),
                b'<' => Some("&lt;"),
                b'"' => Some("&quot;"),
                b'\t' => Some("&#x9;"),
                b'\n' => Some("&#xA;"),
                b'\r' => Some("&#xD;"),
                _ => None,
            });
            self.0.push('"');
        }
    }
}

/// The canonical form of an element taken out of its document: it then declares the namespaces it inherited.
pub fn with_namespaces(fragment: &str, namespaces: Attributes) -> String {
    let (name, rest) = fragment.split_at(fragment.find([' ', '>']).unwrap_or(0));
    Xml::build(|xml| {
        xml.fragment(name);
        xml.attributes(namespaces);
        xml.fragment(rest);
    })
}

struct EscapedText<'a>(&'a mut String);

impl Write for EscapedText<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        push_escaped(self.0, text, |byte| match byte {
            b'&' => Some("&amp;"),
            b'<' => Some("&lt;"),
            b'>' => Some("&gt;"),
            b'\r' => Some("&#xD;"),
            _ => None,
        });
        Ok(())
    }
}

fn push_escaped(output: &mut String, text: &str, escape: impl Fn(u8) -> Option<&'static str>) {
    let mut copied = 0;
    for (index, byte) in text.bytes().enumerate() {
        if let Some(entity) = escape(byte) {
            output.push_str(&text[copied..index]);
            output.push_str(entity);
            copied = index + 1;
        }
    }
    output.push_str(&text[copied..]);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::dian::testing::{canonical, seeded};
    use crate::dian::xml::parse;

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn any_text_is_written_canonically_and_read_back(text in "([<>&\"'\r\n\t \\]\u{85}\u{2028}😀]|\\PC){0,30}") {
            prop_assume!(text.chars().all(can_hold));
            let written = Xml::build(|xml| xml.text_with("a", &[("b", &text)], &text));
            prop_assert_eq!(&canonical(&written), &written);
            prop_assert_eq!(parse(&written).unwrap().text, text);
        }
    }
}
