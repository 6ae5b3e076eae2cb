//! A parsed document, and paths into it such as `cac:Item/cbc:Description`. The prefixes of a path are ours; the
//! document may use any.

use bergshamra_xml::uppsala::Parser;
use bergshamra_xml::{Document, NodeId, NodeKind};
use quick_xml::events::{BytesStart, Event};
use rust_decimal::Decimal;

use crate::dian::amount::Amount;
use crate::dian::xades::XMLDSIG;
use crate::infra::message::{Message, message};

const UBL: &str = "urn:oasis:names:specification:ubl:schema:xsd:";
const DIAN_STRUCTURES: [&str; 3] = [
    "dian:gov:co:facturaelectronica:Structures-2-1",
    "urn:dian:gov:co:facturaelectronica:Structures-2-1",
    "http://www.dian.gov.co/contratos/facturaelectronica/v1/Structures",
];

const DEEPEST: usize = 64;
const MOST_NODES: usize = 250_000;
/// Of one element; also how many comments and instructions may stand around the root.
const MOST_ATTRIBUTES: usize = 64;
/// Canonicalization goes through every namespace in scope for each element.
const MOST_NAMESPACE_BYTES: usize = 4096;

pub struct Tree<'a>(pub(super) Document<'a>);

#[derive(Clone, Copy)]
pub struct Node<'a> {
    pub(super) document: &'a Document<'a>,
    /// `None` stands for an element that is absent, which has no text and no children.
    pub(super) id: Option<NodeId>,
}

impl<'a> Tree<'a> {
    pub fn parse(text: &'a str) -> Result<Self, Message> {
        let text = without_declaration(text);
        check_limits(text)?;
        Parser::new().with_forbid_dtd(true).parse(text).map(Self).map_err(malformed)
    }

    pub fn root(&self) -> Node<'_> {
        Node { document: &self.0, id: self.0.document_element() }
    }
}

/// The text is decoded by now, and no signature covers the declaration.
fn without_declaration(text: &str) -> &str {
    let text = text.trim_start_matches(['\u{feff}', ' ', '\t', '\r', '\n']);
    let declaration = text.strip_prefix("<?xml").filter(|rest| rest.starts_with(char::is_whitespace));
    declaration.and_then(|rest| rest.split_once("?>")).map_or(text, |(_, rest)| rest)
}

fn malformed(error: impl ToString) -> Message {
    let cause: String = error.to_string().chars().filter(|letter| !letter.is_control()).take(200).collect();
    message!("The XML is not well formed: {cause}", "El XML está mal formado: {cause}")
}

/// One pass that builds nothing, so that a hostile file costs no more than reading it.
fn check_limits(text: &str) -> Result<(), Message> {
    let mut reader = quick_xml::Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let (mut namespace_bytes, mut nodes, mut outer_nodes) = (Vec::<usize>::new(), 0, 0);
    loop {
        match reader.read_event().map_err(malformed)? {
            Event::Eof => return Ok(()),
            Event::DocType(_) => {
                return Err(message!(
                    "The XML has a DOCTYPE, which no electronic invoice has.",
                    "El XML tiene un DOCTYPE, que ninguna factura electrónica lleva."
                ));
            }
            Event::Start(start) => namespace_bytes.push(namespace_bytes.last().unwrap_or(&0) + declared_bytes(&start)?),
            Event::End(_) => {
                namespace_bytes.pop();
                continue;
            }
            Event::Text(_) | Event::GeneralRef(_) => continue,
            _ => outer_nodes += usize::from(namespace_bytes.is_empty()),
        }
        nodes += 1;
        if namespace_bytes.len() > DEEPEST {
            return Err(message!(
                "The XML is nested more than {DEEPEST} levels deep.",
                "El XML tiene más de {DEEPEST} niveles de anidación."
            ));
        }
        if nodes > MOST_NODES || outer_nodes > MOST_ATTRIBUTES || namespace_bytes.last() > Some(&MOST_NAMESPACE_BYTES) {
            return Err(too_complex());
        }
    }
}

fn declared_bytes(start: &BytesStart) -> Result<usize, Message> {
    let mut bytes = 0;
    for (index, attribute) in start.attributes().enumerate() {
        let attribute = attribute.map_err(malformed)?;
        if index == MOST_ATTRIBUTES {
            return Err(too_complex());
        }
        if attribute.key.as_namespace_binding().is_some() {
            bytes += attribute.key.into_inner().len() + attribute.value.len().max(32);
        }
    }
    Ok(bytes)
}

fn too_complex() -> Message {
    message!(
        "The XML has too many elements, attributes or namespaces.",
        "El XML tiene demasiados elementos, atributos o espacios de nombres."
    )
}

impl<'a> Node<'a> {
    pub fn exists(self) -> bool {
        self.id.is_some()
    }

    /// The namespace and the local name.
    pub(super) fn name(self) -> (&'a str, &'a str) {
        let name = self.id.and_then(|id| self.document.element(id)).map(|element| &element.name);
        name.map_or(("", ""), |name| (name.namespace_uri.as_deref().unwrap_or_default(), &*name.local_name))
    }

    /// Whether this is the root element of that kind of UBL document.
    pub fn is_root_of(self, kind: &str) -> bool {
        self.name() == (format!("{UBL}{kind}-2").as_str(), kind)
    }

    pub(super) fn is(self, step: &str) -> bool {
        let ((prefix, wanted), (namespace, name)) = (step.split_once(':').unwrap_or_default(), self.name());
        name == wanted
            && match prefix {
                "cac" => namespace.strip_prefix(UBL) == Some("CommonAggregateComponents-2"),
                "cbc" => namespace.strip_prefix(UBL) == Some("CommonBasicComponents-2"),
                "ext" => namespace.strip_prefix(UBL) == Some("CommonExtensionComponents-2"),
                "sts" => DIAN_STRUCTURES.contains(&namespace),
                "ds" => namespace == XMLDSIG,
                "ec" => namespace == "http://www.w3.org/2001/10/xml-exc-c14n#",
                _ => false,
            }
    }

    fn children(self) -> impl Iterator<Item = Self> {
        let ids = self.id.into_iter().flat_map(move |id| self.document.children_iter(id));
        ids.map(move |id| Self { id: Some(id), ..self })
    }

    pub(super) fn descendants(self) -> impl Iterator<Item = Self> {
        let ids = self.id.into_iter().flat_map(move |id| self.document.descendants(id));
        ids.map(move |id| Self { id: Some(id), ..self })
    }

    /// Each step is a direct child, so a path never reaches into a signature or an extension by accident.
    pub fn all(self, path: &str) -> Vec<Self> {
        path.split('/').fold(vec![self], |found, step| {
            found.into_iter().flat_map(Self::children).filter(|child| child.is(step)).collect()
        })
    }

    pub fn at(self, path: &str) -> Self {
        self.first_of(&[path])
    }

    pub fn first_of(self, paths: &[&str]) -> Self {
        paths.iter().find_map(|path| self.all(path).into_iter().next()).unwrap_or(Self { id: None, ..self })
    }

    /// All of its own text, trimmed: a comment, which no signature covers, cannot cut a value short.
    pub fn value(self) -> String {
        let pieces = self.children().filter_map(|child| match self.document.node_kind(child.id?)? {
            NodeKind::Text(text) | NodeKind::CData(text) => Some(&**text),
            _ => None,
        });
        pieces.collect::<String>().trim().to_owned()
    }

    pub fn text(self, path: &str) -> String {
        self.at(path).value()
    }

    /// Takes every form of a schema's decimal, such as `.5`.
    pub fn amount(self, path: &str) -> Option<Amount> {
        let text = Some(self.text(path)).filter(|text| text.len() <= 64 && !text.contains(['_', 'e', 'E']))?;
        text.parse::<Decimal>().ok()?.round_dp(6).to_string().parse().ok()
    }

    pub fn attribute(self, name: &str) -> Option<&'a str> {
        let mut attributes = self.document.element(self.id?)?.attributes.iter();
        let found = attributes.find(|found| found.name.prefix.is_none() && found.name.local_name == name);
        found.map(|attribute| &*attribute.value)
    }
}
