//! Finds the invoice in what a supplier sent: a zip, a container or the bare XML.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::MOST_BYTES;
use crate::dian::reading::{self, NOT_AN_INVOICE, SignatureCheck, SignatureStatus, Tree, UNREADABLE, UblDocument};
use crate::http::codes::PAYLOAD_TOO_LARGE;
use crate::http::{ApiError, ApiResult};
use crate::infra::message::message;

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
    if !is_zip(file) {
        return read_xml(file);
    }
    let (mut found, mut refusal) = (Vec::new(), None);
    for entry in xml_entries(file)? {
        match read_xml(&entry) {
            Ok(unpacked) => found.push(unpacked),
            // DIAN's answer often travels beside the invoice.
            Err(error) if error.code() == NOT_AN_INVOICE => refusal = Some(error),
            Err(error) => return Err(error),
        }
    }
    if found.windows(2).any(|pair| pair[0].document != pair[1].document) {
        return Err(NOT_AN_INVOICE.because(message!(
            "The zip holds several documents. Send them one at a time.",
            "El zip contiene varios documentos. Envíelos uno por uno."
        )));
    }
    // Of two copies the worse one speaks for the zip, since a person may open either.
    let worst =
        found.into_iter().min_by_key(|copy| (copy.signature.signer.is_some(), copy.container_signature.is_none()));
    let no_xml = || NOT_AN_INVOICE.because(message!("The zip holds no XML file.", "El zip no contiene ningún XML."));
    worst.ok_or_else(|| refusal.unwrap_or_else(no_xml))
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
    let text = reading::decode(bytes).map_err(|cause| UNREADABLE.because(cause))?;
    let tree = parse(&text)?;
    let root = tree.root();
    if !root.is_root_of("AttachedDocument") {
        return read_document(&tree, None);
    }
    let enclosed = root.text("cac:Attachment/cac:ExternalReference/cbc:Description");
    if enclosed.is_empty() {
        let empty = message!("The container holds no document.", "El contenedor no trae ningún documento.");
        return Err(NOT_AN_INVOICE.because(empty));
    }
    read_document(&parse(&enclosed)?, Some(reading::verify(root).status))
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
