//! The body of the document, from the parties to the total.

use super::format::{date, identification, moment, money, number};
use super::frame::DIAN_EXTENSIONS;
use super::sheet::Column::{Figure, Label, Text};
use super::sheet::{BOLD, Heading, PLAIN, Sheet};
use crate::dian::amount::Amount;
use crate::dian::catalog::Catalog;
use crate::dian::party::{NO_RESPONSIBILITY, NO_TAX_SCHEME};
use crate::dian::reading::{Node, UblDocument, UblParty};
use crate::dian::ubl::container::Validation;

pub fn parties(sheet: &mut Sheet, root: Node, document: &UblDocument) {
    let seller = party(root.at("cac:AccountingSupplierParty"), &document.supplier);
    let buyer = party(root.at("cac:AccountingCustomerParty"), &document.customer);
    sheet.section(&[(Text(270.0), "Vendedor"), (Text(270.0), "Adquirente")], 1);
    sheet.row(&[(Text(270.0), &seller), (Text(270.0), &buyer)], PLAIN);
}

fn party(role: Node, party: &UblParty) -> String {
    let address = role.at("cac:Party/cac:PhysicalLocation/cac:Address");
    let place = ["cac:AddressLine/cbc:Line", "cbc:CityName", "cbc:CountrySubentity", "cac:Country/cbc:Name"];
    let duties = party.responsibilities.split(';').filter(|code| *code != NO_RESPONSIBILITY);
    let scheme = Some(&party.tax_scheme).filter(|code| *code != NO_TAX_SCHEME);
    let scheme = scheme.map(|code| format!("Responsable de {}", Catalog::TaxSchemes.name_of(code)));
    let standing = scheme.into_iter().chain(duties.map(|code| Catalog::Responsibilities.name_of(code).to_owned()));
    let place = joined(place.map(|path| address.text(path)), ", ");
    joined([party.name.clone(), identification(party), place, party.email.clone(), joined(standing, ". ")], "\n")
}

pub fn terms(sheet: &mut Sheet, root: Node, document: &UblDocument, validation: Option<&Validation>) {
    let (payment, invoice) =
        (root.at("cac:PaymentMeans"), root.at("cac:BillingReference/cac:InvoiceDocumentReference"));
    let form = match payment.text("cbc:ID").as_str() {
        "2" => format!("Crédito, vence el {}", date(&payment.text("cbc:PaymentDueDate"))),
        _ => "Contado".to_owned(),
    };
    let rate = root.at("cac:PaymentExchangeRate");
    let rate = rate.amount("cbc:CalculationRate").map(|pesos| {
        let (source, target) = (rate.text("cbc:SourceCurrencyCode"), rate.text("cbc:TargetCurrencyCode"));
        format!("{} {source} por {target}, del {}", money(pesos), date(&rate.text("cbc:Date")))
    });
    let amended = [invoice.text("cbc:ID"), date(&invoice.text("cbc:IssueDate"))];
    let period =
        ["cac:InvoicePeriod/cbc:StartDate", "cac:InvoicePeriod/cbc:EndDate"].map(|path| date(&root.text(path)));
    let terms = [
        ("Generación", moment(&root.text("cbc:IssueDate"), &root.text("cbc:IssueTime"))),
        (
            "Validación DIAN",
            validation.map(|validation| moment(&validation.date, &validation.time)).unwrap_or_default(),
        ),
        ("Forma de pago", form),
        ("Medio de pago", Catalog::PaymentMeans.name_of(&payment.text("cbc:PaymentMeansCode")).to_owned()),
        ("Moneda", document.currency.clone()),
        ("Tasa de cambio", rate.unwrap_or_default()),
        ("Orden de compra", root.text("cac:OrderReference/cbc:ID")),
        ("Entrega", root.text("cac:DeliveryTerms/cbc:LossRiskResponsibilityCode")),
        ("Factura", joined(amended, ", del ")),
        ("Periodo", joined(period, " a ")),
        ("Concepto", root.text("cac:DiscrepancyResponse/cbc:Description")),
    ];
    sheet.section(&[], 1);
    let stated = Vec::from_iter(terms.iter().filter(|(_, value)| !value.is_empty()));
    for pair in stated.chunks(2) {
        let cells = pair.iter().flat_map(|(label, value)| [(Label(84.0), *label), (Text(186.0), value.as_str())]);
        sheet.row(&Vec::from_iter(cells), PLAIN);
    }
    let notes = joined(root.all("cbc:Note").into_iter().map(Node::value), "\n");
    for (label, text) in
        [("CUFE de la factura", invoice.text("cbc:UUID")), ("Numeración", resolution(root)), ("Notas", notes)]
    {
        if !text.is_empty() {
            sheet.row(&[(Label(84.0), label), (Text(456.0), &text)], PLAIN);
        }
    }
}

fn resolution(root: Node) -> String {
    let control = root.at(DIAN_EXTENSIONS).at("sts:InvoiceControl");
    if !control.exists() {
        return String::new();
    }
    let [start, end] =
        ["cbc:StartDate", "cbc:EndDate"].map(|name| date(&control.at("sts:AuthorizationPeriod").text(name)));
    let [prefix, from, to] =
        ["sts:Prefix", "sts:From", "sts:To"].map(|name| control.at("sts:AuthorizedInvoices").text(name));
    let number = control.text("sts:InvoiceAuthorization");
    format!("Resolución DIAN {number}, vigente del {start} al {end}. Autoriza de {prefix}{from} a {prefix}{to}.")
}

pub fn lines(sheet: &mut Sheet, root: Node) {
    let heading = &[
        (Figure(24.0), "No."),
        (Text(58.0), "Código"),
        (Text(166.0), "Descripción"),
        (Figure(46.0), "Cantidad"),
        (Text(48.0), "Unidad"),
        (Figure(68.0), "Valor unitario"),
        (Figure(58.0), "Impuestos"),
        (Figure(72.0), "Valor"),
    ];
    sheet.section(heading, 2);
    for line in root.lines() {
        let names = ["cbc:InvoicedQuantity", "cbc:CreditedQuantity", "cbc:DebitedQuantity"];
        let quantity = names.into_iter().find_map(|name| line.amount(name)).unwrap_or_default();
        let unit = line.first_of(&names).attribute("unitCode").unwrap_or_default();
        let adjustments = line.all("cac:AllowanceCharge").into_iter().map(|adjustment| {
            let (label, amount) = adjustment_of(adjustment);
            format!("{label}: {}", money(amount))
        });
        let sample = line.amount("cac:PricingReference/cac:AlternativeConditionPrice/cbc:PriceAmount");
        let sample = sample.map(|value| format!("Sin costo. Valor comercial: {}", money(value)));
        let taxes =
            line.all("cac:TaxTotal/cac:TaxSubtotal").into_iter().map(|tax| joined([tax_name(tax), percent(tax)], " "));
        sheet.table_row(&[
            line.text("cbc:ID"),
            line.text("cac:Item/cac:StandardItemIdentification/cbc:ID"),
            joined([line.text("cac:Item/cbc:Description")].into_iter().chain(adjustments).chain(sample), "\n"),
            number(quantity),
            Catalog::Units.find(unit).map_or(unit, |found| found.name).to_owned(),
            money_at(line, "cac:Price/cbc:PriceAmount"),
            joined(taxes, "\n"),
            money_at(line, "cbc:LineExtensionAmount"),
        ]);
    }
}

pub fn taxes(sheet: &mut Sheet, root: Node) {
    const TAXES: Heading =
        &[(Text(240.0), "Impuesto"), (Figure(100.0), "Base"), (Figure(100.0), "Tarifa"), (Figure(100.0), "Valor")];
    const WITHHELD: Heading = &[(Text(240.0), "Retención (no se resta del total)"), TAXES[1], TAXES[2], TAXES[3]];
    for (heading, path) in
        [(TAXES, "cac:TaxTotal/cac:TaxSubtotal"), (WITHHELD, "cac:WithholdingTaxTotal/cac:TaxSubtotal")]
    {
        let taxes = root.all(path);
        if !taxes.is_empty() {
            sheet.section(heading, taxes.len());
        }
        for tax in taxes {
            let (base, rate) = match tax.amount("cbc:PerUnitAmount") {
                Some(each) => {
                    (tax.amount("cbc:BaseUnitMeasure").map(number).unwrap_or_default(), format!("$ {}", money(each)))
                }
                None => (money_at(tax, "cbc:TaxableAmount"), percent(tax)),
            };
            sheet.table_row(&[tax_name(tax), base, rate, money_at(tax, "cbc:TaxAmount")]);
        }
    }
}

pub fn totals(sheet: &mut Sheet, root: Node, document: &UblDocument) {
    let mut rows = vec![("Subtotal".to_owned(), document.totals.line_extension)];
    for total in root.all("cac:TaxTotal") {
        rows.push((tax_name(total.at("cac:TaxSubtotal")), total.amount("cbc:TaxAmount").unwrap_or_default()));
    }
    rows.extend(root.all("cac:AllowanceCharge").into_iter().map(adjustment_of));
    let stated = |label: &str, name| {
        let amount = root.monetary_total().amount(name).filter(|amount| *amount != Amount::ZERO);
        amount.map(|amount| (label.to_owned(), amount))
    };
    rows.extend(stated("Redondeo", "cbc:PayableRoundingAmount"));
    let total = (format!("Total ({})", document.currency), document.totals.payable);
    let prepaid = stated("Anticipos (no se restan del total)", "cbc:PrepaidAmount");
    sheet.section(&[], rows.len() + 1);
    let rows = rows.into_iter().map(|row| (row, PLAIN)).chain([(total, BOLD)]).chain(prepaid.map(|row| (row, PLAIN)));
    for ((label, amount), style) in rows {
        sheet.row(&[(Text(280.0), ""), (Text(160.0), &label), (Figure(100.0), &format!("$ {}", money(amount)))], style);
    }
}

/// A discount is negative.
fn adjustment_of(adjustment: Node) -> (String, Amount) {
    let (reason, amount) =
        (adjustment.text("cbc:AllowanceChargeReason"), adjustment.amount("cbc:Amount").unwrap_or_default());
    let is_charge = adjustment.text("cbc:ChargeIndicator") == "true";
    let (kind, amount) = if is_charge { ("Cargo", amount) } else { ("Descuento", Amount::ZERO - amount) };
    (if reason.is_empty() || reason == kind { kind.to_owned() } else { format!("{kind} ({reason})") }, amount)
}

fn tax_name(subtotal: Node) -> String {
    subtotal.text("cac:TaxCategory/cac:TaxScheme/cbc:Name")
}

fn percent(subtotal: Node) -> String {
    subtotal.amount("cac:TaxCategory/cbc:Percent").map(|rate| format!("{} %", number(rate))).unwrap_or_default()
}

fn money_at(node: Node, path: &str) -> String {
    node.amount(path).map(money).unwrap_or_default()
}

fn joined(parts: impl IntoIterator<Item = String>, separator: &str) -> String {
    Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(separator)
}
