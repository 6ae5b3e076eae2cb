//! What every page has: the title, the issuer, the QR code and the CUFE.

use qrcode::{Color, EcLevel, QrCode};

use super::sections::party;
use super::sheet::{BODY_WIDTH, BOTTOM, Column, LEFT, Line, Sheet};
use super::styles::{BLACK, MUTED, NAME, NAVY, NOTICE, RULE, SMALL, TITLE};
use super::{format, notices};
use crate::dian::amount::Amount;
use crate::dian::invoice::IVA;
use crate::dian::issuing::IssueStatus;
use crate::dian::reading::{Node, UblDocument};
use crate::dian::ubl::container::Validation;

pub const DIAN_EXTENSIONS: &str = "ext:UBLExtensions/ext:UBLExtension/ext:ExtensionContent/sts:DianExtensions";
const MARGIN: f32 = 36.0;
const RIGHT: f32 = LEFT + BODY_WIDTH;
/// A whole number of dots at 100, 150, 200 and 300 dpi, as the margins are. The code comes to about 4 cm.
const QR_MODULE: f32 = 1.44;
const ISSUER_WIDTH: f32 = 240.0;
/// Enough for the longest name and address, unless they are all wide letters. The body needs room too.
const MOST_ISSUER_LINES: usize = 26;
const LEADING: f32 = 1.35;

pub struct Frame {
    issuer: Vec<Line>,
    title: Vec<Line>,
    qr: Vec<[f32; 4]>,
    qr_side: f32,
    key: String,
    software: String,
}

impl Frame {
    pub fn new(
        sheet: &mut Sheet,
        root: Node,
        document: &UblDocument,
        status: IssueStatus,
        validation: Option<&Validation>,
    ) -> anyhow::Result<Self> {
        let (column, supplier) = (Column::Text(ISSUER_WIDTH), &document.supplier);
        let mut issuer = sheet.set(column, &supplier.name, if supplier.name.len() > 80 { TITLE } else { NAME });
        issuer.truncate(MOST_ISSUER_LINES / 2);
        issuer.extend(sheet.set(column, &party(root.at("cac:AccountingSupplierParty"), supplier), MUTED));
        issuer.truncate(MOST_ISSUER_LINES);

        let generated = format::moment(&root.text("cbc:IssueDate"), &root.text("cbc:IssueTime"));
        let validated = validation.map(|validation| format::moment(&validation.date, &validation.time));
        let mut title = vec![
            (document.kind.title().to_owned(), TITLE),
            (format!("No. {}", document.number), NAME),
            (format!("Generación: {generated}"), MUTED),
        ];
        title.extend(validated.filter(|text| !text.is_empty()).map(|text| (format!("Validación DIAN: {text}"), MUTED)));
        title.extend(notices(document, status).map(|notice| (notice.to_owned(), NOTICE)));
        let maker = format::identification(supplier);
        let code = QrCode::with_error_correction_level(qr_text(root, document), EcLevel::M);
        let code = code.map_err(|error| anyhow::anyhow!("QR: {error}"))?;
        Ok(Self {
            issuer,
            title,
            qr: qr_boxes(&code),
            qr_side: code.width() as f32 * QR_MODULE,
            key: format!("{}: {}", document.kind.key_name(), document.cufe),
            software: format!("Representación gráfica. Software: Legajo, software propio del emisor, {maker}."),
        })
    }

    pub fn body_top(&self) -> f32 {
        let height = |lines: &[Line]| lines.iter().map(|(_, style)| style.size * LEADING).sum::<f32>();
        MARGIN + height(&self.issuer).max(height(&self.title)).max(self.qr_side) + 12.0
    }

    pub fn draw(&self, sheet: &mut Sheet) {
        let canvas = &mut sheet.canvas;
        let (count, title_end) = (canvas.pages.len(), RIGHT - self.qr_side - 14.0);
        for page in 0..count {
            canvas.page = page;
            canvas.fill(NAVY, [[LEFT, MARGIN - 14.0, BODY_WIDTH, 3.0]]);
            canvas.fill(BLACK, self.qr.iter().copied());
            for (baseline, (text, style)) in with_baselines(&self.issuer) {
                canvas.text(LEFT, baseline, text, *style);
            }
            for (baseline, (text, style)) in with_baselines(&self.title) {
                canvas.text_to(title_end, title_end - LEFT - ISSUER_WIDTH, baseline, text, *style);
            }
            canvas.fill(RULE, [[LEFT, BOTTOM + 8.0, BODY_WIDTH, 0.5]]);
            canvas.text(LEFT, BOTTOM + 19.0, &self.key, SMALL);
            canvas.text(LEFT, BOTTOM + 29.0, &self.software, SMALL);
            canvas.text_to(RIGHT, BODY_WIDTH, BOTTOM + 29.0, &format!("Página {} de {count}", page + 1), SMALL);
        }
    }
}

fn with_baselines(lines: &[Line]) -> impl Iterator<Item = (f32, &Line)> {
    lines.iter().scan(MARGIN - 5.0, |baseline, line| {
        *baseline += line.1.size * LEADING;
        Some((*baseline, line))
    })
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
fn qr_boxes(code: &QrCode) -> Vec<[f32; 4]> {
    let mut boxes = Vec::new();
    for (row, colors) in code.to_colors().chunks(code.width()).enumerate() {
        let mut x = RIGHT - code.width() as f32 * QR_MODULE;
        for run in colors.chunk_by(PartialEq::eq) {
            let width = run.len() as f32 * QR_MODULE;
            if run[0] == Color::Dark {
                boxes.push([x, MARGIN + row as f32 * QR_MODULE, width, QR_MODULE]);
            }
            x += width;
        }
    }
    boxes
}
