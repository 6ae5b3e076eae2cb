//! The graphic representation of an invoice or a note. Everything on it comes from the signed XML.

mod amounts;
mod canvas;
mod fonts;
mod format;
mod frame;
mod sections;
mod sheet;
mod styles;

pub use self::format::money;
use self::frame::Frame;
use self::sheet::Sheet;
use super::issuing::IssueStatus;
use super::reading::{Tree, UblDocument};
use super::ubl::CONTINGENCY_INVOICE;
use super::ubl::container::Validation;

/// `validation` is absent until DIAN accepts the document.
pub fn render(xml: &str, status: IssueStatus, validation: Option<&Validation>) -> anyhow::Result<Vec<u8>> {
    let tree = Tree::parse(xml)?;
    let (root, document) = (tree.root(), UblDocument::read(tree.root())?);
    let mut sheet = Sheet::new()?;
    let frame = Frame::new(&mut sheet, root, &document, status, validation)?;
    sheet.start_at(frame.body_top());
    sections::buyer_and_terms(&mut sheet, root, &document);
    amounts::lines(&mut sheet, root);
    amounts::totals(&mut sheet, root, &document);
    amounts::taxes(&mut sheet, root);
    sections::remarks(&mut sheet, root);
    frame.draw(&mut sheet);
    sheet.canvas.finish(&format!("{} {}", document.kind.title(), document.number))
}

/// What a reader must know before relying on the document.
pub fn notices(document: &UblDocument, status: IssueStatus) -> impl Iterator<Item = &'static str> + use<> {
    let is_contingency = document.type_code == CONTINGENCY_INVOICE;
    let is_answered = matches!(status, IssueStatus::Accepted | IssueStatus::Rejected);
    let notices = [
        (document.is_test(), "Ambiente de habilitación: sin validez fiscal"),
        (is_contingency, "Expedida en contingencia de la DIAN (tipo 04)"),
        (status == IssueStatus::Rejected, "Rechazada por la DIAN: sin validez"),
        (!is_answered && !is_contingency, "Documento no validado por la DIAN"),
    ];
    notices.into_iter().filter_map(|(applies, notice)| applies.then_some(notice))
}
