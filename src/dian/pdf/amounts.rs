//! The figures of the document: its lines, totals and taxes.

use super::format::{joined, money, number};
use super::sheet::Column::{Figure, Text};
use super::sheet::{Heading, Sheet};
use super::styles::{MUTED, NAVY, PLAIN, SMALL, TOTAL};
use crate::dian::amount::Amount;
use crate::dian::catalog::Catalog;
use crate::dian::reading::{Node, UblDocument};

const LINES: Heading = &[
    (Figure(26.0), "No."),
    (Text(58.0), "Código"),
    (Text(162.0), "Descripción"),
    (Figure(48.0), "Cantidad"),
    (Text(48.0), "Unidad"),
    (Figure(70.0), "Valor unitario"),
    (Figure(56.0), "Impuestos"),
    (Figure(72.0), "Valor"),
];
const TAXES: Heading =
    &[(Text(240.0), "Impuesto"), (Figure(100.0), "Base"), (Figure(100.0), "Tarifa"), (Figure(100.0), "Valor")];
const WITHHELD: Heading = &[(Text(240.0), "Retención (no se resta del total)"), TAXES[1], TAXES[2], TAXES[3]];
const TOTALS_INDENT: f32 = 294.0;

pub fn lines(sheet: &mut Sheet, root: Node) {
    sheet.section(LINES, 2);
    for line in root.lines() {
        let names = ["cbc:InvoicedQuantity", "cbc:CreditedQuantity", "cbc:DebitedQuantity"];
        let quantity = names.into_iter().find_map(|name| line.amount(name)).unwrap_or_default();
        let unit = line.first_of(&names).attribute("unitCode").unwrap_or_default();
        let taxes =
            line.all("cac:TaxTotal/cac:TaxSubtotal").into_iter().map(|tax| joined([tax_name(tax), percent(tax)], " "));
        let mut cells = [
            line.text("cbc:ID"),
            line.text("cac:Item/cac:StandardItemIdentification/cbc:ID"),
            line.text("cac:Item/cbc:Description"),
            number(quantity),
            Catalog::Units.find(unit).map_or(unit, |found| found.name).to_owned(),
            money_at(line, "cac:Price/cbc:PriceAmount"),
            joined(taxes, "\n"),
            money_at(line, "cbc:LineExtensionAmount"),
        ]
        .map(|text| vec![(text, PLAIN)]);
        let sample = line.amount("cac:PricingReference/cac:AlternativeConditionPrice/cbc:PriceAmount");
        let sample = sample.map(|value| ("Sin costo. Valor comercial".to_owned(), value));
        let asides = line.all("cac:AllowanceCharge").into_iter().map(adjustment_of).chain(sample);
        cells[2].extend(asides.map(|(label, amount)| (format!("{label}: {}", money(amount)), SMALL)));
        sheet.table_row(&cells);
    }
}

pub fn totals(sheet: &mut Sheet, root: Node, document: &UblDocument) {
    let mut rows = vec![("Subtotal".to_owned(), document.totals.line_extension)];
    for total in root.all("cac:TaxTotal") {
        rows.push((tax_name(total.at("cac:TaxSubtotal")), total.amount("cbc:TaxAmount").unwrap_or_default()));
    }
    rows.extend(root.all("cac:AllowanceCharge").into_iter().map(adjustment_of));
    let cells = |label, figure| [(Text(TOTALS_INDENT), ""), (Text(136.0), label), (Figure(110.0), figure)];
    let rows = Vec::from_iter(rows.into_iter().map(|(label, amount)| (label, pesos(amount))));
    let (label, payable) = (format!("Total ({})", document.currency), pesos(document.totals.payable));
    let prepaid = root.monetary_total().amount("cbc:PrepaidAmount").map(pesos);

    sheet.section(&[], rows.len() + 1);
    for (label, figure) in &rows {
        sheet.row(&cells(label.as_str(), figure.as_str()), PLAIN);
    }
    sheet.banded_row(&cells(&label, &payable), TOTAL, NAVY, TOTALS_INDENT, 3.0);
    if let Some(prepaid) = &prepaid {
        sheet.row(&cells("Anticipos (no se restan)", prepaid), MUTED);
    }
}

pub fn taxes(sheet: &mut Sheet, root: Node) {
    for (heading, path) in
        [(TAXES, "cac:TaxTotal/cac:TaxSubtotal"), (WITHHELD, "cac:WithholdingTaxTotal/cac:TaxSubtotal")]
    {
        let taxes = root.all(path);
        if !taxes.is_empty() {
            sheet.section(heading, taxes.len());
        }
        for tax in taxes {
            let (base, rate) = match tax.amount("cbc:PerUnitAmount") {
                Some(each) => by_the_unit(tax, each),
                None => (money_at(tax, "cbc:TaxableAmount"), percent(tax)),
            };
            let cells = [tax_name(tax), base, rate, money_at(tax, "cbc:TaxAmount")];
            sheet.table_row(&cells.map(|text| vec![(text, PLAIN)]));
        }
    }
}

/// The base and the rate, each with its unit.
fn by_the_unit(tax: Node, each: Amount) -> (String, String) {
    let (unit, per) = match tax.at("cbc:BaseUnitMeasure").attribute("unitCode") {
        Some("ML") => ("ml", "100 ml"),
        Some("GRM") => ("g", "g"),
        _ => ("und.", "und."),
    };
    let units = number(tax.amount("cbc:BaseUnitMeasure").unwrap_or_default());
    (format!("{units} {unit}"), format!("{} por {per}", pesos(each)))
}

/// A discount is negative.
fn adjustment_of(adjustment: Node) -> (String, Amount) {
    let (reason, amount) =
        (adjustment.text("cbc:AllowanceChargeReason"), adjustment.amount("cbc:Amount").unwrap_or_default());
    (reason, if adjustment.text("cbc:ChargeIndicator") == "true" { amount } else { Amount::ZERO - amount })
}

fn tax_name(subtotal: Node) -> String {
    subtotal.text("cac:TaxCategory/cac:TaxScheme/cbc:Name")
}

fn percent(subtotal: Node) -> String {
    subtotal.amount("cac:TaxCategory/cbc:Percent").map(|rate| format!("{} %", number(rate))).unwrap_or_default()
}

fn pesos(amount: Amount) -> String {
    format!("$ {}", money(amount))
}

fn money_at(node: Node, path: &str) -> String {
    node.amount(path).map(money).unwrap_or_default()
}
