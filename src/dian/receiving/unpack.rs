//! Finds the invoice in what a supplier sent: a zip, a container or the bare XML.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::MOST_BYTES;
use crate::dian::reading::{
    self, NOT_AN_INVOICE, Node, SignatureCheck, SignatureStatus, Tree, UNREADABLE, UblDocument,
};
use crate::dian::xml::with_line_feeds;
use crate::http::codes::PAYLOAD_TOO_LARGE;
use crate::http::{ApiError, ApiResult};
use crate::infra::message::{Message, message};

const MOST_ENTRIES: usize = 100;

pub struct Unpacked {
    pub document: UblDocument,
    /// That of the invoice itself, which is where every value comes from.
    pub signature: SignatureCheck,
    pub container_signature: Option<SignatureStatus>,
}

pub fn is_zip(file: &[u8]) -> bool {
    file.starts_with(b"PK")
}

pub fn too_large() -> ApiError {
    PAYLOAD_TOO_LARGE.because(message!(
        "A received file may have at most 20 MiB, and so may its XML once unzipped.",
        "Un archivo recibido admite hasta 20 MiB, igual que su XML una vez descomprimido."
    ))
}

pub fn unpack(file: &[u8]) -> ApiResult<Unpacked> {
    if file.is_empty() {
        return Err(UNREADABLE.because(message!("The file is empty.", "El archivo está vacío.")));
    }
    if !is_zip(file) {
        return read_xml(file);
    }
    let no_xml = message!("The zip holds no XML file.", "El zip no contiene ningún XML.");
    only_document(xml_entries(file)?.iter().map(|entry| read_xml(entry)), no_xml)
}

/// The one invoice or note among the files of a zip, or the attachments of a container.
fn only_document(parts: impl Iterator<Item = ApiResult<Unpacked>>, if_none: Message) -> ApiResult<Unpacked> {
    let (mut found, mut refusal) = (Vec::new(), NOT_AN_INVOICE.because(if_none));
    for part in parts {
        match part {
            Ok(unpacked) => found.push(unpacked),
            // DIAN's answer often travels beside the invoice.
            Err(error) if error.code() == NOT_AN_INVOICE => refusal = error,
            Err(error) => return Err(error),
        }
    }
    if found.windows(2).any(|pair| pair[0].document != pair[1].document) {
        return Err(NOT_AN_INVOICE.because(message!(
            "The file holds several documents. Send them one at a time.",
            "El archivo contiene varios documentos. Envíelos uno por uno."
        )));
    }
    // Of two copies the worse one speaks for the file, since a person may open either.
    let soundness =
        |copy: &Unpacked| (copy.signature.signer.is_some(), copy.container_signature != Some(SignatureStatus::Broken));
    found.into_iter().min_by_key(soundness).ok_or(refusal)
}

fn xml_entries(file: &[u8]) -> ApiResult<Vec<Vec<u8>>> {
    let damaged = || {
        UNREADABLE.because(message!("The zip is damaged or has a password.", "El zip está dañado o tiene contraseña."))
    };
    let mut archive = ZipArchive::new(Cursor::new(file)).map_err(|_| damaged())?;
    if archive.len() > MOST_ENTRIES {
        return Err(PAYLOAD_TOO_LARGE.because(message!(
            "A zip may hold at most {MOST_ENTRIES} files.",
            "Un zip admite hasta {MOST_ENTRIES} archivos."
        )));
    }
    let (mut entries, mut room) = (Vec::new(), MOST_BYTES as u64);
    for index in 0..archive.len() {
        let name = archive.by_index_raw(index).map_err(|_| damaged())?.name_raw().to_ascii_lowercase();
        if !name.ends_with(b".xml") || name.starts_with(b"__macosx/") {
            continue;
        }
        let entry = archive.by_index(index).map_err(|_| damaged())?;
        if entry.size() > room {
            return Err(too_large());
        }
        // The size that a zip states may be a lie.
        let mut bytes = Vec::new();
        entry.take(room + 1).read_to_end(&mut bytes).map_err(|_| damaged())?;
        room = room.checked_sub(bytes.len() as u64).ok_or_else(too_large)?;
        entries.push(bytes);
    }
    Ok(entries)
}

fn read_xml(bytes: &[u8]) -> ApiResult<Unpacked> {
    // The parser leaves the line ends inside CDATA as they are.
    let text = with_line_feeds(reading::decode(bytes).map_err(|cause| UNREADABLE.because(cause))?);
    let tree = parse(&text)?;
    let root = tree.root();
    if !root.is_root_of("AttachedDocument") {
        return read_document(&tree, None);
    }
    let container_signature = Some(reading::verify(root).status);
    let texts = root.all("cac:Attachment/cac:ExternalReference/cbc:Description").into_iter().map(Node::value);
    let enclosed = texts.filter(|text| text.starts_with(['<', '\u{feff}'])).map(with_line_feeds);
    let empty = message!("The container holds no XML document.", "El contenedor no trae ningún documento XML.");
    only_document(enclosed.map(|text| read_document(&parse(&text)?, container_signature)), empty)
}

fn parse(text: &str) -> ApiResult<Tree<'_>> {
    Tree::parse(text).map_err(|cause| UNREADABLE.because(cause))
}

fn read_document(tree: &Tree, container_signature: Option<SignatureStatus>) -> ApiResult<Unpacked> {
    let document = UblDocument::read(tree.root()).map_err(|cause| NOT_AN_INVOICE.because(cause))?;
    Ok(Unpacked { document, signature: reading::verify(tree.root()), container_signature })
}

#[cfg(test)]
mod tests {
    use std::sync::LazyLock;

    use proptest::prelude::*;
    use serde_json::json;

    use super::*;
    use crate::dian::soap;
    use crate::dian::testing::{SIGNER, price, seeded, signed};

    static ZIP: LazyLock<(Vec<u8>, UblDocument)> = LazyLock::new(|| {
        let invoice = price(json!({"lines": [{"description": "Café", "quantity": 1, "unitPrice": 1}]})).unwrap();
        let zip = soap::zip(&[("f.xml", signed(&invoice, &SIGNER).as_bytes()), ("r.xml", b"<a/>")]).unwrap();
        let document = unpack(&zip).unwrap().document;
        (zip, document)
    });

    proptest! {
        #![proptest_config(seeded(300))]

        /// The headers are at the start and the directory is at the end.
        #[test]
        fn a_mangled_zip_is_refused_or_gives_the_same_invoice(
            edits in prop::collection::vec((-190isize..40, prop_oneof![Just(0), Just(0xff), any::<u8>()]), 1..5),
        ) {
            let mut zip = ZIP.0.clone();
            for (at, byte) in edits {
                zip[at.rem_euclid(ZIP.0.len().cast_signed()).cast_unsigned()] = byte;
            }
            if let Ok(unpacked) = unpack(&zip) {
                prop_assert_eq!(&unpacked.document, &ZIP.1);
            }
        }
    }
}
