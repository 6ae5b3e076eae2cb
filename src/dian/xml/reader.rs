//! Reads a small document into a tree. A DOCTYPE is refused, so no entity is ever expanded or fetched.

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::name::ResolveResult;
use quick_xml::reader::NsReader;

const DEEPEST: usize = 64;
const MOST_ELEMENTS: usize = 50_000;
/// Each element keeps a copy of its namespace.
const LONGEST_NAMESPACE: usize = 512;

#[derive(Debug, thiserror::Error)]
pub enum XmlError {
    #[error("the XML has a DOCTYPE")]
    Doctype,
    #[error("the XML is too large or too deeply nested")]
    TooLarge,
    #[error("the XML is incomplete or names an unknown entity")]
    Malformed,
    #[error(transparent)]
    Syntax(#[from] quick_xml::Error),
}

#[derive(Debug)]
pub struct Element {
    pub namespace: String,
    pub name: String,
    pub text: String,
    pub children: Vec<Element>,
}

impl Element {
    pub fn child(&self, namespace: &str, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name == name && child.namespace == namespace)
    }
}

pub fn parse(xml: &str) -> Result<Element, XmlError> {
    let mut reader = NsReader::from_str(xml.trim_start_matches('\u{feff}'));
    reader.config_mut().expand_empty_elements = true;
    let mut open: Vec<Element> = Vec::new();
    let mut elements = 0;
    loop {
        match reader.read_resolved_event()? {
            (namespace, Event::Start(start)) => {
                elements += 1;
                let element = start_element(namespace, &start);
                if open.len() == DEEPEST || elements > MOST_ELEMENTS || element.namespace.len() > LONGEST_NAMESPACE {
                    return Err(XmlError::TooLarge);
                }
                open.push(element);
            }
            (_, Event::End(_)) => {
                let element = open.pop().ok_or(XmlError::Malformed)?;
                match open.last_mut() {
                    Some(parent) => parent.children.push(element),
                    None => return Ok(element),
                }
            }
            (_, Event::Text(text)) => append(&mut open, &text.xml10_content()),
            (_, Event::CData(text)) => append(&mut open, &text.xml10_content()),
            (_, Event::GeneralRef(reference)) => append(&mut open, &resolve(&reference)?),
            (_, Event::DocType(_)) => return Err(XmlError::Doctype),
            (_, Event::Eof) => return Err(XmlError::Malformed),
            _ => {}
        }
    }
}

/// Someone else's text, made fit to store and to show.
pub fn one_line(text: &str, longest: usize) -> String {
    let words =
        text.split(|letter: char| letter.is_whitespace() || letter.is_control()).filter(|word| !word.is_empty());
    words.flat_map(|word| std::iter::once(' ').chain(word.chars())).skip(1).take(longest).collect()
}

/// The line ends that XML's rules give a file, and so those that a signature covers.
pub fn with_line_feeds(text: String) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

fn start_element(namespace: ResolveResult, start: &BytesStart) -> Element {
    let namespace = match namespace {
        ResolveResult::Bound(namespace) => namespace.into_inner().to_owned(),
        _ => String::new(),
    };
    Element { namespace, name: start.local_name().into_inner().to_owned(), text: String::new(), children: Vec::new() }
}

fn append(open: &mut [Element], text: &str) {
    if let Some(element) = open.last_mut() {
        element.text.push_str(text);
    }
}

fn resolve(reference: &BytesRef) -> Result<String, XmlError> {
    match reference.resolve_char_ref()? {
        Some(character) => Ok(character.to_string()),
        None => resolve_xml_entity(&reference.xml10_content()).map(str::to_owned).ok_or(XmlError::Malformed),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_do_not_matter() {
        let root =
            parse("\u{feff}<x:a xmlns:x='urn:a'><b xmlns='urn:b'>1 &lt; <![CDATA[<2>]]></b><x:b/></x:a>").unwrap();
        assert_eq!(root.child("urn:b", "b").unwrap().text, "1 < <2>");
        assert_eq!(root.child("urn:a", "b").unwrap().text, "");
    }

    #[test]
    fn hostile_or_broken_documents_are_refused() {
        assert!(matches!(parse("<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>"), Err(XmlError::Doctype)));
        assert!(matches!(parse(&"<a>".repeat(100_000)), Err(XmlError::TooLarge)));
        assert!(matches!(parse(&format!("<a>{}</a>", "<b/>".repeat(MOST_ELEMENTS))), Err(XmlError::TooLarge)));
        assert!(matches!(parse("<a>&b;</a>"), Err(XmlError::Malformed)));
        assert!(matches!(parse("<a><b></b>"), Err(XmlError::Malformed)));
    }
}
