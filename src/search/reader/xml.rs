//! Walking XML for its text. Prefixes are ignored, and no entity of a DOCTYPE is ever expanded.

use std::ops::ControlFlow;

use quick_xml::escape::{resolve_predefined_entity, unescape};
use quick_xml::events::{BytesStart, Event};
use unicode_normalization::char::compose;

use super::{Text, TextStatus};

pub enum Step<'a> {
    Open(&'a str, &'a BytesStart<'a>),
    Close(&'a str),
    Text(&'a str),
}

pub fn walk(xml: &str, mut visit: impl FnMut(Step) -> ControlFlow<()>) -> Result<(), TextStatus> {
    let mut reader = quick_xml::Reader::from_str(xml);
    let config = reader.config_mut();
    (config.expand_empty_elements, config.check_end_names, config.allow_dangling_amp) = (true, false, true);
    loop {
        let flow = match reader.read_event().map_err(|_| TextStatus::Damaged)? {
            Event::Start(tag) => visit(Step::Open(tag.local_name().as_ref(), &tag)),
            Event::End(tag) => visit(Step::Close(tag.local_name().as_ref())),
            Event::Text(text) => visit(Step::Text(&text)),
            Event::CData(text) => visit(Step::Text(&text)),
            Event::GeneralRef(name) => match name.resolve_char_ref().ok().flatten().or_else(|| html_letter(&name)) {
                Some(letter) => visit(Step::Text(letter.encode_utf8(&mut [0; 4]))),
                None => visit(Step::Text(resolve_predefined_entity(&name).unwrap_or(" "))),
            },
            Event::Eof => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        if flow.is_break() {
            return Ok(());
        }
    }
}

/// The letter that HTML writes as `&oacute;` or `&ntilde;`.
fn html_letter(entity: &str) -> Option<char> {
    let (letter, accent) = entity.split_at_checked(1)?;
    let mark = match accent {
        "grave" => '\u{300}',
        "acute" => '\u{301}',
        "circ" => '\u{302}',
        "tilde" => '\u{303}',
        "uml" => '\u{308}',
        "cedil" => '\u{327}',
        _ => return None,
    };
    compose(letter.chars().next()?, mark)
}

/// Plain text may start with `<` too, as in `<ana@example.com> escribió`, and read as markup it would lose words.
pub fn is_markup(text: &str) -> bool {
    let text = text.trim_matches(|letter: char| letter.is_whitespace() || letter.is_control());
    let opens_with = |mark: &str| text.get(..mark.len()).is_some_and(|start| start.eq_ignore_ascii_case(mark));
    let is_closed = |(_, tag): (&str, &str)| tag.ends_with("/>") || (tag.starts_with('/') && tag.ends_with('>'));
    opens_with("<")
        && (["<?xml", "<!doctype", "<html"].into_iter().any(opens_with) || text.rsplit_once('<').is_some_and(is_closed))
}

pub fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let found = tag.attributes().flatten().find(|attribute| attribute.key.local_name().as_ref() == name)?;
    unescape(&found.value).ok().map(Into::into)
}

impl Text {
    pub(super) fn flow(&mut self) -> ControlFlow<()> {
        self.is_cut |= self.is_full();
        if self.is_full() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// The text of any XML, and the attributes of elements that have nothing else. Signatures are left out.
pub fn gather(xml: &str, text: &mut Text) -> Result<(), TextStatus> {
    gather_at_depth(xml, text, 0)
}

fn gather_at_depth(xml: &str, text: &mut Text, depth: u8) -> Result<(), TextStatus> {
    let (mut in_signature, mut attributes) = (false, String::new());
    walk(xml, |step| {
        match step {
            Step::Open("Signature", _) => in_signature = true,
            Step::Close("Signature") => in_signature = false,
            _ if in_signature => {}
            Step::Open(_, tag) => {
                let data = tag.attributes().flatten().filter(|found| found.key.as_namespace_binding().is_none());
                attributes = data.flat_map(|found| unescape(&found.value).map(|value| format!(" {value} "))).collect();
                text.push(" ");
            }
            Step::Close(_) => text.push(&format!("{} ", std::mem::take(&mut attributes))),
            Step::Text(more) => {
                attributes.clear();
                // DIAN's attached documents carry the invoice as XML within XML.
                let is_nested = depth < 2 && is_markup(more);
                if !is_nested || gather_at_depth(more, text, depth + 1).is_err() {
                    text.push(more);
                }
            }
        }
        text.flow()
    })
}
