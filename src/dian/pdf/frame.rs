//! What every page has: the title, the issuer, the QR code and the CUFE.

use qrcode::{Color, EcLevel, QrCode};

use super::canvas::{BLACK, Style};
use super::format;
use super::sheet::{BODY_WIDTH, BOLD, BOTTOM, LEFT, PLAIN, RULE_GRAY, Sheet};
use crate::dian::amount::Amount;
use crate::dian::invoice::{DianDocumentType, IVA};
use crate::dian::issuer::Environment;
use crate::dian::reading::{Node, UblDocument};

pub const DIAN_EXTENSIONS: &str = "ext:UBLExtensions/ext:UBLExtension/ext:ExtensionContent/sts:DianExtensions";
/// Nearly 4 cm, twice DIAN's least, because the code is dense.
const QR_SIDE: f32 = 112.0;
const TEXT_WIDTH: f32 = BODY_WIDTH - QR_SIDE - 16.0;
const SMALL: Style = Style { size: 7.0, is_bold: false };

pub fn title(document: &UblDocument) -> &'static str {
    match document.kind {
        DianDocumentType::Invoice => "Factura electrónica de venta",
        DianDocumentType::CreditNote => "Nota crédito electrónica",
        DianDocumentType::DebitNote => "Nota débito electrónica",
    }
}

pub fn draw(sheet: &mut Sheet, root: Node, document: &UblDocument, is_validated: bool) -> anyhow::Result<()> {
    let qr = qr_boxes(&qr_text(root, document))?;
    let header = header(sheet, document, is_validated);
    let key = if document.kind == DianDocumentType::Invoice { "CUFE" } else { "CUDE" };
    let key = format!("{key}: {}", document.cufe);
    let maker = format::identification(&document.supplier);
    let software = format!("Representación gráfica. Software: Legajo, software propio del emisor, {maker}.");
    let (canvas, right) = (&mut sheet.canvas, LEFT + BODY_WIDTH);
    let count = canvas.pages.len();
    for page in 0..count {
        canvas.page = page;
        canvas.fill(BLACK, qr.iter().copied());
        let mut y = 30.0;
        for (text, style) in &header {
            y += style.size * 1.45;
            canvas.text(LEFT, y, text, *style);
        }
        canvas.fill(RULE_GRAY, [[LEFT, BOTTOM + 8.0, BODY_WIDTH, 0.5]]);
        canvas.text(LEFT, BOTTOM + 19.0, &key, SMALL);
        canvas.text(LEFT, BOTTOM + 29.0, &software, SMALL);
        let folio = format!("Página {} de {count}", page + 1);
        let width = canvas.width(&folio, SMALL);
        canvas.text(right - width, BOTTOM + 29.0, &folio, SMALL);
    }
    Ok(())
}

fn header(sheet: &mut Sheet, document: &UblDocument, is_validated: bool) -> Vec<(String, Style)> {
    let [large, medium] = [16.0, 11.0].map(|size| Style { size, is_bold: true });
    let mut lines = vec![(title(document).to_owned(), large), (format!("No. {}", document.number), medium)];
    // The first page has the whole name.
    let name = sheet.wrap(&document.supplier.name, TEXT_WIDTH, medium);
    lines.extend(name.into_iter().take(2).map(|line| (line, medium)));
    lines.push((format::identification(&document.supplier), PLAIN));
    let notices = [
        (document.environment_code == Environment::Testing.code(), "Ambiente de habilitación: sin validez fiscal"),
        (document.type_code == "04", "Expedida en contingencia de la DIAN (tipo 04)"),
        (document.type_code != "04" && !is_validated, "Documento no validado por la DIAN"),
    ];
    lines.extend(notices.into_iter().filter(|(applies, _)| *applies).map(|(_, notice)| (notice.to_owned(), BOLD)));
    lines
}

fn qr_text(root: Node, document: &UblDocument) -> String {
    let taxes = |of_iva: bool| {
        let is_iva = |total: &Node| total.text("cac:TaxSubtotal/cac:TaxCategory/cac:TaxScheme/cbc:ID") == IVA;
        let totals = root.all("cac:TaxTotal").into_iter().filter(|total| is_iva(total) == of_iva);
        totals.filter_map(|total| total.amount("cbc:TaxAmount")).sum::<Amount>().truncated().to_string()
    };
    let fields = [
        ("NumFac", document.number.clone()),
        ("FecFac", document.issue_date.to_string()),
        ("HorFac", root.text("cbc:IssueTime")),
        ("NitFac", document.supplier.id.clone()),
        ("DocAdq", document.customer.id.clone()),
        ("ValFac", document.totals.line_extension.truncated().to_string()),
        ("ValIva", taxes(true)),
        ("ValOtroIm", taxes(false)),
        ("ValTolFac", document.totals.payable.truncated().to_string()),
        ("CUFE", document.cufe.clone()),
    ];
    fields.map(|(label, value)| format!("{label}: {value}\n")).concat() + &root.at(DIAN_EXTENSIONS).text("sts:QRCode")
}

/// One box for each run of dark modules.
fn qr_boxes(text: &str) -> anyhow::Result<Vec<[f32; 4]>> {
    let code = QrCode::with_error_correction_level(text, EcLevel::M).map_err(|error| anyhow::anyhow!("QR: {error}"))?;
    let (module, mut boxes) = (QR_SIDE / code.width() as f32, Vec::new());
    for (row, colors) in code.to_colors().chunks(code.width()).enumerate() {
        let mut x = LEFT + BODY_WIDTH - QR_SIDE;
        for run in colors.chunk_by(PartialEq::eq) {
            let width = run.len() as f32 * module;
            if run[0] == Color::Dark {
                boxes.push([x, 32.0 + row as f32 * module, width, module]);
            }
            x += width;
        }
    }
    Ok(boxes)
}
