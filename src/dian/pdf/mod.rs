//! The graphic representation of an invoice or a note. Everything on it comes from the signed XML.

mod canvas;
mod fonts;
mod format;
mod frame;
mod sections;
mod sheet;

use self::sheet::Sheet;
use super::reading::{Tree, UblDocument};
use super::ubl::container::Validation;

/// `validation` is absent until DIAN accepts the document.
pub fn render(xml: &str, validation: Option<&Validation>) -> anyhow::Result<Vec<u8>> {
    let tree = Tree::parse(xml)?;
    let (root, document) = (tree.root(), UblDocument::read(tree.root())?);
    let mut sheet = Sheet::new()?;
    sections::parties(&mut sheet, root, &document);
    sections::terms(&mut sheet, root, &document, validation);
    sections::lines(&mut sheet, root);
    sections::taxes(&mut sheet, root);
    sections::totals(&mut sheet, root, &document);
    let title = format!("{} {}", frame::title(&document), document.number);
    frame::draw(&mut sheet, root, &document, validation.is_some())?;
    sheet.canvas.finish(&title)
}
