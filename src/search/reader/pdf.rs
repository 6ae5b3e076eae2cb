//! PDF, through Poppler; pages without text of their own go through Tesseract.

use std::time::Instant;

use super::tools::Tools;
use super::{Facts, Text, TextStatus, fact};

/// A scanned page may still carry a stamp or a page number as text.
const FEWEST_LETTERS: usize = 40;
/// About 250 dots an inch on a letter-sized page, and a bounded image for any other.
const LONGEST_SIDE: &str = "2800";

/// Some programs write a few bytes before the header. A text that only mentions it has no PDF's ending.
pub fn is_pdf(file: &[u8]) -> bool {
    let has = |part: &[u8], mark: &[u8]| part.windows(mark.len()).any(|window| window == mark);
    let (head, tail) = (&file[..file.len().min(1024)], &file[file.len().saturating_sub(1024)..]);
    file.starts_with(b"%PDF-") || (has(head, b"%PDF-") && has(tail, b"startxref"))
}

pub fn read(file: &[u8], tools: &Tools, text: &mut Text, facts: &mut Facts) -> Result<(), TextStatus> {
    let properties = tools.run("pdfinfo", &["-enc", "UTF-8", "-"], file)?;
    let properties = String::from_utf8_lossy(&properties);
    // The last one, because a title, which comes first, may hold line breaks.
    let property = |name: &str| properties.lines().rev().find_map(|line| line.strip_prefix(name)).and_then(fact);
    facts.page_count = property("Pages:").and_then(|count| count.parse().ok());
    (facts.author, facts.producer) = (property("Author:"), property("Producer:"));

    let pages = tools.run("pdftotext", &["-q", "-enc", "UTF-8", "-", "-"], file)?;
    let mut outcome = Ok(());
    for (number, page) in (1..).zip(String::from_utf8_lossy(&pages).split_terminator('\u{c}')) {
        let is_scan = page.chars().filter(|letter| letter.is_alphanumeric()).nth(FEWEST_LETTERS).is_none();
        text.push(page);
        text.push(" ");
        if is_scan && outcome != Err(TextStatus::ToolMissing) {
            let recognized = recognize_page(file, number, tools, text, facts);
            outcome = outcome.and(recognized);
        }
    }
    outcome
}

fn recognize_page(
    file: &[u8],
    number: u32,
    tools: &Tools,
    text: &mut Text,
    facts: &mut Facts,
) -> Result<(), TextStatus> {
    if text.is_full() || Instant::now() > tools.last_page_at {
        return Err(TextStatus::TimedOut);
    }
    let page = ["-q", "-f", &number.to_string(), "-l", &number.to_string()].map(str::to_owned);
    let on_page = |program, more: &[&str]| {
        tools.run(program, &Vec::from_iter(page.iter().map(String::as_str).chain(more.iter().copied())), file)
    };
    // The list has two lines of headings. A page with no picture has nothing more to read, unless its letters
    // were drawn as outlines.
    let pictures = on_page("pdfimages", &["-list", "-"])?.iter().filter(|byte| **byte == b'\n').count();
    if pictures <= 2 && !text.gathered.is_empty() && facts.ocr.is_none() {
        return Ok(());
    }
    if !tools.has("tesseract") {
        return Err(TextStatus::ToolMissing);
    }
    let image = on_page("pdftoppm", &["-gray", "-scale-to", LONGEST_SIDE, "-"])?;
    if !image.starts_with(b"P5") {
        return Err(TextStatus::Damaged);
    }
    text.push(&tools.recognize(&image)?);
    text.push(" ");
    facts.ocr = Some(true);
    Ok(())
}
