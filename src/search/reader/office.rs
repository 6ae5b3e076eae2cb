//! Word, Excel and OpenDocument files: XML inside a zip.

use std::io::{Cursor, Read};
use std::ops::ControlFlow;

use zip::ZipArchive;
use zip::result::ZipError;

use super::xml::{self, Step};
use super::{Facts, Text, TextStatus, fact};

/// What is unpacked of one entry.
const LARGEST_ENTRY: u64 = 64 << 20;

struct Package<'a>(ZipArchive<Cursor<&'a [u8]>>);

/// Office wraps a file that has a password in its older container format.
pub fn is_encrypted(file: &[u8]) -> bool {
    let stream = Vec::from_iter("EncryptedPackage".encode_utf16().flat_map(u16::to_le_bytes));
    // Entries of the container's directory start at multiples of 128 bytes.
    file.starts_with(b"\xd0\xcf\x11\xe0") && file.chunks(128).any(|entry| entry.starts_with(&stream))
}

pub fn read(file: &[u8], text: &mut Text, facts: &mut Facts) -> Result<(), TextStatus> {
    let mut package = Package(ZipArchive::new(Cursor::new(file)).map_err(|_| TextStatus::Damaged)?);
    for name in ["docProps/core.xml", "docProps/app.xml", "meta.xml"] {
        // Unreadable properties are no reason to give up the text.
        let _ = package.read_properties(name, facts);
    }
    let bodies = package.names("word/document");
    let sheets = package.names("xl/worksheets/");
    if !bodies.is_empty() {
        let margins = ["word/header", "word/footer", "word/footnotes", "word/endnotes"].map(|part| package.names(part));
        bodies.iter().chain(margins.iter().flatten()).try_for_each(|name| package.read_word_part(name, text))
    } else if !sheets.is_empty() {
        let strings = package.shared_strings()?;
        sheets.iter().try_for_each(|name| package.read_sheet(name, &strings, text))
    } else if !package.names("content.xml").is_empty() {
        package.read_open_document(text)
    } else if (0..package.0.len()).any(|index| package.0.by_index_raw(index).is_ok_and(|entry| entry.encrypted())) {
        Err(TextStatus::Encrypted)
    } else {
        Err(TextStatus::Unsupported)
    }
}

impl Package<'_> {
    /// The XML entries that start so, with `sheet2` before `sheet10`.
    fn names(&self, start: &str) -> Vec<String> {
        let all = (0..self.0.len()).filter_map(|index| Some(self.0.name_for_index(index)?.ok()?.into_owned()));
        let mut names = Vec::from_iter(all.filter(|name: &String| name.starts_with(start) && name.ends_with(".xml")));
        names.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
        names
    }

    /// An entry that is absent has no steps.
    fn walk(&mut self, name: &str, visit: impl FnMut(Step) -> ControlFlow<()>) -> Result<(), TextStatus> {
        let entry = match self.0.by_name(name) {
            Ok(entry) => entry,
            Err(ZipError::FileNotFound) => return Ok(()),
            Err(ZipError::UnsupportedArchive(ZipError::PASSWORD_REQUIRED)) => return Err(TextStatus::Encrypted),
            Err(_) => return Err(TextStatus::Damaged),
        };
        let mut bytes = Vec::new();
        entry.take(LARGEST_ENTRY).read_to_end(&mut bytes).map_err(|_| TextStatus::Damaged)?;
        let outcome = xml::walk(&encoding_rs::UTF_8.decode(&bytes).0, visit);
        if bytes.len() as u64 == LARGEST_ENTRY { Err(TextStatus::TooLarge) } else { outcome }
    }

    fn read_properties(&mut self, name: &str, facts: &mut Facts) -> Result<(), TextStatus> {
        let mut value = String::new();
        self.walk(name, |step| {
            match step {
                Step::Open("document-statistic", tag) => {
                    facts.page_count = xml::attribute(tag, "page-count").and_then(|count| count.parse().ok());
                }
                Step::Open(..) => value.clear(),
                Step::Text(more) => value.push_str(more),
                Step::Close("initial-creator") => facts.author = fact(&value),
                Step::Close("creator") if facts.author.is_none() => facts.author = fact(&value),
                Step::Close("Application" | "generator") => facts.producer = fact(&value),
                Step::Close("Pages") => facts.page_count = value.trim().parse().ok(),
                Step::Close(_) => {}
            }
            ControlFlow::Continue(())
        })
    }

    /// Word breaks words into runs wherever it likes. Only `t` holds text: not field codes, nor what was deleted.
    fn read_word_part(&mut self, name: &str, text: &mut Text) -> Result<(), TextStatus> {
        let mut in_text = false;
        self.walk(name, |step| {
            match step {
                Step::Open("t", _) => in_text = true,
                Step::Close("t") => in_text = false,
                Step::Text(more) if in_text => text.push(more),
                Step::Open("p" | "tab" | "br" | "cr", _) | Step::Close("p") => text.push(" "),
                Step::Open("noBreakHyphen", _) => text.push("-"),
                _ => {}
            }
            text.flow()
        })
    }

    fn shared_strings(&mut self) -> Result<Vec<String>, TextStatus> {
        let (mut strings, mut current, mut in_text) = (Vec::new(), String::new(), false);
        let outcome = self.walk("xl/sharedStrings.xml", |step| {
            match step {
                Step::Open("t", _) => in_text = true,
                Step::Close("t") => in_text = false,
                Step::Text(more) if in_text => current.push_str(more),
                Step::Close("si") => strings.push(std::mem::take(&mut current).replace("_x000D_", " ")),
                _ => {}
            }
            ControlFlow::Continue(())
        });
        outcome.map(|()| strings)
    }

    /// Cells' values, and not their formulas.
    fn read_sheet(&mut self, name: &str, strings: &[String], text: &mut Text) -> Result<(), TextStatus> {
        let (mut kind, mut in_value) = (String::new(), false);
        self.walk(name, |step| {
            match step {
                Step::Open("c", cell) => kind = xml::attribute(cell, "t").unwrap_or_else(|| "n".to_owned()),
                Step::Open("v" | "t", _) => in_value = true,
                Step::Close("v" | "t") => in_value = false,
                Step::Text(index) if in_value && kind == "s" => {
                    text.push(
                        index.parse().ok().and_then(|index: usize| strings.get(index)).map_or("", String::as_str),
                    );
                }
                // Java programs and Google Sheets store the NIT 900123456 as `9.00123456E8`.
                Step::Text(number) if in_value && kind == "n" && number.contains(['.', 'E', 'e']) => {
                    text.push(&number.parse().map_or_else(|_| number.to_owned(), |value: f64| value.to_string()));
                }
                Step::Text(value) if in_value => text.push(value),
                Step::Close("c") => text.push(" "),
                _ => {}
            }
            text.flow()
        })
    }

    fn read_open_document(&mut self, text: &mut Text) -> Result<(), TextStatus> {
        let mut is_encrypted = false;
        self.walk("META-INF/manifest.xml", |step| {
            is_encrypted |= matches!(step, Step::Open("encryption-data", _));
            ControlFlow::Continue(())
        })?;
        if is_encrypted {
            return Err(TextStatus::Encrypted);
        }
        let mut is_skipped = false;
        self.walk("content.xml", |step| {
            match step {
                Step::Open("tracked-changes" | "binary-data", _) => is_skipped = true,
                Step::Close("tracked-changes" | "binary-data") => is_skipped = false,
                Step::Text(more) if !is_skipped => text.push(more),
                Step::Open("p" | "h" | "s" | "tab" | "line-break" | "note", _) | Step::Close("p" | "h") => {
                    text.push(" ")
                }
                _ => {}
            }
            text.flow()
        })
    }
}
