use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::json;

use super::SignatureStatus::{Absent, Broken, Intact};
use super::*;
use crate::dian::testing::{SIGNER, price, seeded, signed};
use crate::dian::xades::sha256;

static INVOICE: LazyLock<String> = LazyLock::new(|| {
    let line =
        json!({"description": "Café", "quantity": 2, "unitPrice": "500", "taxes": [{"code": "01", "percent": 19}]});
    signed(&price(json!({"lines": [line]})).unwrap(), &SIGNER)
});

/// The signature's status and every value that is shown.
fn read(bytes: &[u8]) -> Option<(SignatureStatus, String)> {
    let text = decode(bytes).ok()?;
    let tree = Tree::parse(&text).ok()?;
    Some((verify(tree.root()).status, format!("{:?}", UblDocument::read(tree.root()).ok()?)))
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    let from = text.find(start).unwrap();
    &text[from..from + text[from..].find(end).unwrap() + end.len()]
}

#[test]
fn a_re_saved_file_reads_the_same() {
    let original = read(INVOICE.as_bytes()).unwrap();
    assert_eq!(original.0, Intact);
    let utf16 = format!("\u{feff}{}", INVOICE.replacen("UTF-8", "UTF-16", 1));
    let forms: [Vec<u8>; 8] = [
        format!("\u{feff}{}", *INVOICE).into(),
        format!("\r\n {}\r\n", INVOICE.replace('\n', "\r\n")).into(),
        INVOICE.replacen("UTF-8", "iso-8859-1", 1).chars().map(|letter| u8::try_from(letter).unwrap()).collect(),
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        utf16.encode_utf16().skip(1).flat_map(u16::to_be_bytes).collect(),
        INVOICE.replacen("UTF-8", "utf-16", 1).into(),
        INVOICE.replace("Café", "<![CDATA[Caf]]>&#233;").into(),
        INVOICE.replace(">1190.00<", ">11<!-- no signature covers this -->90.00<").into(),
    ];
    for (index, form) in forms.iter().enumerate() {
        assert_eq!(read(form).as_ref(), Some(&original), "form {index}");
    }
}

#[test]
fn prefixes_do_not_matter() {
    let renamed = INVOICE.replace("cbc:", "b:").replace("xmlns:cbc", "xmlns:b");
    assert_eq!(read(renamed.as_bytes()).unwrap(), (Broken, read(INVOICE.as_bytes()).unwrap().1));
}

#[test]
fn content_outside_the_signature_is_never_intact() {
    let signature = between(&INVOICE, "<ds:Signature ", "</ds:Signature>");
    let (unsigned, original) = (INVOICE.replace(signature, ""), between(&INVOICE, "<Invoice", "</Invoice>"));
    let forged = |extension: &str| INVOICE.replace("1190.00", "9190.00").replace(signature, extension);
    let in_signature = |content: &str| {
        signature.replace("</ds:Signature>", &format!("<ds:Object>{content}</ds:Object></ds:Signature>"))
    };
    assert_eq!(read(unsigned.as_bytes()).unwrap().0, Absent);
    let attacks = [
        forged(signature),
        forged(original),
        forged(&in_signature(&original.replace(signature, ""))),
        INVOICE.replace(signature, &in_signature("<cbc:PayableAmount>1</cbc:PayableAmount>")),
        INVOICE.replace(
            signature,
            &in_signature(between(&INVOICE, "<xades:SignedProperties", "</xades:SignedProperties>")),
        ),
        INVOICE.replace(signature, &in_signature("<PayableAmount xmlns=''>1</PayableAmount>")),
        unsigned.replace("90.00</cbc:PayableAmount>", &format!("{signature}90.00</cbc:PayableAmount>")),
        INVOICE.replace("<Invoice", "<?xml-stylesheet href='otra.xsl'?><Invoice"),
        INVOICE.replace(signature, &signature.repeat(2)),
        INVOICE.replace(">supplier<", ">third party<"),
    ];
    for (index, attack) in attacks.iter().enumerate() {
        assert_eq!(read(attack.as_bytes()).unwrap().0, Broken, "attack {index}");
    }
}

#[test]
fn a_valid_signature_over_a_part_is_not_enough() {
    let resigned = |signed_info: &str| {
        let namespaces = between(&INVOICE, " xmlns=", ">");
        let value = SIGNER.sign(signed_info.replacen('>', namespaces, 1).as_bytes()).unwrap();
        let xml = INVOICE.replace(between(&INVOICE, "<ds:SignedInfo", "</ds:SignedInfo>"), signed_info);
        let old_value = between(&INVOICE, "<ds:SignatureValue", "</ds:SignatureValue>");
        read(xml.replace(old_value, &format!("<ds:SignatureValue>{value}</ds:SignatureValue>")).as_bytes()).unwrap().0
    };
    let whole = between(&INVOICE, "<ds:SignedInfo", "</ds:SignedInfo>");
    let document = between(whole, "<ds:Reference", "</ds:Reference>");
    let xpath =
        r#"<ds:Transform Algorithm="http://www.w3.org/TR/1999/REC-xpath-19991116"></ds:Transform></ds:Transforms>"#;
    let of_nothing = format!("<ds:DigestValue>{}</ds:DigestValue>", sha256(""));
    let filtered = whole
        .replace("</ds:Transforms>", xpath)
        .replace(between(document, "<ds:DigestValue", "</ds:DigestValue>"), &of_nothing);
    assert_eq!([whole, &whole.replace(document, ""), &filtered].map(resigned), [Intact, Broken, Broken]);
}

#[test]
fn hostile_shapes_are_refused_by_name() {
    let attributes: String = (0..100).map(|index| format!(" a{index}=''")).collect();
    for (xml, cause) in [
        ("<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>".to_owned(), "DOCTYPE"),
        ("<a>".repeat(100_000), "64 levels"),
        (format!("<a{attributes}/>"), "too many"),
        (format!("<a xmlns='{}'/>", "n".repeat(5000)), "too many"),
        (format!("{}<a/>", "<?p?>".repeat(100)), "too many"),
        (format!("<a>{}</a>", "<b/>".repeat(250_000)), "too many"),
        ("<a/><a/>".to_owned(), "well formed"),
        ("<a>&#0;</a>".to_owned(), "well formed"),
    ] {
        let refusal = Tree::parse(&xml).err().unwrap().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

const PIECES: &[&str] = &[
    "",
    "<",
    ">",
    "&",
    "\"",
    "9",
    "-",
    "\0",
    "é",
    "<!--x-->",
    "<?p x?>",
    "<![CDATA[",
    "]]>",
    "&#49;",
    "&#xD800;",
    "<a/>",
    "</cbc:ID>",
    "<cbc:ID>X</cbc:ID>",
    " xmlns:cbc=\"urn:x\"",
    " xmlns=\"\"",
    " Id=\"x\"",
    " xml:lang=\"es\"",
    "<ds:Signature/>",
    "<!DOCTYPE a>",
    "99999999999999999999999999999",
];

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn no_mutation_panics_or_changes_an_intact_value(
        edits in prop::collection::vec((any::<Index>(), any::<bool>(), select(&[0usize, 0, 0, 1, 7][..]), select(PIECES)), 1..3),
    ) {
        static ORIGINAL: LazyLock<String> = LazyLock::new(|| read(INVOICE.as_bytes()).unwrap().1);
        let mut bytes = INVOICE.clone().into_bytes();
        for (place, after_a_tag, removed, piece) in edits {
            let mut at = place.index(bytes.len());
            if after_a_tag {
                at += bytes[at..].iter().position(|byte| *byte == b'>').map_or(0, |found| found + 1);
            }
            bytes.splice(at..bytes.len().min(at + removed), piece.bytes());
        }
        if let Some((Intact, values)) = read(&bytes) {
            prop_assert_eq!(&values, &*ORIGINAL);
        }
    }
}
