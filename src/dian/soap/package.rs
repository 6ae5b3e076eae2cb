//! The zip that carries a document to DIAN or to the buyer, and the names that DIAN wants for its files.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::result::ZipResult;
use zip::write::SimpleFileOptions;

use crate::dian::invoice::DianDocumentType;

/// DIAN's code for software that the issuer runs itself.
const OWN_SOFTWARE: &str = "000";

pub struct FileName {
    /// What the names of the XML and of its zip share.
    pub stem: String,
}

impl FileName {
    /// `counter` counts the issuer's files of that year, from 1.
    pub fn new(issuer_nit: &str, year: i32, counter: i64) -> Self {
        Self { stem: format!("{issuer_nit:0>10}{OWN_SOFTWARE}{:02}{counter:08X}", year % 100) }
    }

    pub fn xml(&self, kind: DianDocumentType) -> String {
        let letters = match kind {
            DianDocumentType::Invoice => "fv",
            DianDocumentType::CreditNote => "nc",
            DianDocumentType::DebitNote => "nd",
        };
        format!("{letters}{}.xml", self.stem)
    }

    pub fn event(&self) -> String {
        format!("ar{}.xml", self.stem)
    }

    pub fn container(&self, extension: &str) -> String {
        format!("ad{}.{extension}", self.stem)
    }

    pub fn zip(&self) -> String {
        format!("z{}.zip", self.stem)
    }
}

/// Entries carry no time, so the same document always gives the same bytes.
pub fn zip(entries: &[(&str, &[u8])]) -> ZipResult<Vec<u8>> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        writer.start_file(*name, SimpleFileOptions::default().last_modified_time(zip::DateTime::default()))?;
        writer.write_all(bytes)?;
    }
    Ok(writer.finish()?.into_inner())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_pad_the_nit_and_count_in_hexadecimal() {
        assert_eq!(FileName::new("800197268", 2019, 1).xml(DianDocumentType::Invoice), "fv08001972680001900000001.xml");
        assert_eq!(FileName::new("800197268", 2027, 27).zip(), "z0800197268000270000001B.zip");
    }

    #[test]
    fn the_zip_holds_the_one_document() {
        let mut archive = zip::ZipArchive::new(Cursor::new(zip(&[("fv.xml", b"<a></a>")]).unwrap())).unwrap();
        assert_eq!(archive.len(), 1);
        assert_eq!(std::io::read_to_string(archive.by_name("fv.xml").unwrap()).unwrap(), "<a></a>");
    }
}
