//! The words of the document: the parties, the terms and the remarks.

use super::format::{date, identification, joined, money};
use super::frame::DIAN_EXTENSIONS;
use super::sheet::Column::{self, Text};
use super::sheet::{BODY_WIDTH, Sheet};
use super::styles::{BOLD, MUTED, PLAIN};
use crate::dian::catalog::Catalog;
use crate::dian::party::{NO_RESPONSIBILITY, NO_TAX_SCHEME};
use crate::dian::reading::{Node, UblDocument, UblParty};
use crate::dian::ubl::EXPORT_INVOICE;
use crate::dian::xml::one_line;

const LABEL_WIDTH: f32 = 86.0;
const BUYER: Column = Text(270.0);
const LABEL: Column = Text(LABEL_WIDTH);
const VALUE: Column = Text(270.0 - LABEL_WIDTH);

/// All but the name, a line for each fact.
pub fn party(role: Node, party: &UblParty) -> String {
    let address = role.at("cac:Party/cac:PhysicalLocation/cac:Address");
    let mut place =
        ["cbc:CityName", "cbc:CountrySubentity", "cac:Country/cbc:Name"].map(|path| address.text(path)).to_vec();
    // Bogotá is its own department.
    place.dedup_by(|wider, city| !wider.is_empty() && city.starts_with(&**wider));
    let duties = party.responsibilities.split(';').filter(|code| *code != NO_RESPONSIBILITY);
    let scheme = Some(&party.tax_scheme).filter(|code| *code != NO_TAX_SCHEME);
    let scheme = scheme.map(|code| format!("Responsable de {}", Catalog::TaxSchemes.name_of(code)));
    let standing = scheme.into_iter().chain(duties.map(|code| Catalog::Responsibilities.name_of(code).to_owned()));
    let street = one_line(&address.text("cac:AddressLine/cbc:Line"), usize::MAX);
    joined([identification(party), street, joined(place, ", "), party.email.clone(), joined(standing, ". ")], "\n")
}

pub fn buyer_and_terms(sheet: &mut Sheet, root: Node, document: &UblDocument) {
    let mut buyer = sheet.set(BUYER, &document.customer.name, BOLD);
    buyer.extend(sheet.set(BUYER, &party(root.at("cac:AccountingCustomerParty"), &document.customer), PLAIN));
    let (mut labels, mut values) = (Vec::new(), Vec::new());
    for (label, value) in terms(root, document).into_iter().filter(|(_, value)| !value.is_empty()) {
        labels.resize(values.len(), (String::new(), MUTED));
        labels.push((label.to_owned(), MUTED));
        values.extend(sheet.set(VALUE, &value, PLAIN));
    }
    sheet.section(&[(BUYER, "Adquirente"), (Text(270.0), "Condiciones")], 1);
    sheet.columns(&[(BUYER, buyer), (LABEL, labels), (VALUE, values)]);
}

fn terms(root: Node, document: &UblDocument) -> [(&'static str, String); 10] {
    let (payment, invoice) = (root.at("cac:PaymentMeans"), amended_invoice(root));
    let form = if payment.text("cbc:ID") == "2" { "Crédito" } else { "Contado" };
    let due = Some(date(&payment.text("cbc:PaymentDueDate"))).filter(|due| !due.is_empty());
    let rate = root.at("cac:PaymentExchangeRate");
    let rate = rate.amount("cbc:CalculationRate").map(|pesos| {
        let (source, target) = (rate.text("cbc:SourceCurrencyCode"), rate.text("cbc:TargetCurrencyCode"));
        format!("{} {source} por {target}, del {}", money(pesos), date(&rate.text("cbc:Date")))
    });
    let period =
        ["cac:InvoicePeriod/cbc:StartDate", "cac:InvoicePeriod/cbc:EndDate"].map(|path| date(&root.text(path)));
    [
        ("Operación", if document.type_code == EXPORT_INVOICE { "Exportación" } else { "" }.to_owned()),
        ("Concepto", root.text("cac:DiscrepancyResponse/cbc:Description")),
        ("Factura", joined([invoice.text("cbc:ID"), date(&invoice.text("cbc:IssueDate"))], ", del ")),
        ("Periodo", joined(period, " a ")),
        ("Forma de pago", due.map_or(form.to_owned(), |due| format!("{form}, vence el {due}"))),
        ("Medio de pago", Catalog::PaymentMeans.name_of(&payment.text("cbc:PaymentMeansCode")).to_owned()),
        ("Moneda", document.currency.clone()),
        ("Tasa de cambio", rate.unwrap_or_default()),
        ("Orden de compra", root.text("cac:OrderReference/cbc:ID")),
        ("Incoterm", root.text("cac:DeliveryTerms/cbc:LossRiskResponsibilityCode")),
    ]
}

pub fn remarks(sheet: &mut Sheet, root: Node) {
    let remarks = [
        ("Notas", joined(root.all("cbc:Note").into_iter().map(Node::value), "\n")),
        ("CUFE de la factura", amended_invoice(root).text("cbc:UUID")),
        ("Numeración", resolution(root)),
    ];
    for (index, (label, text)) in remarks.iter().filter(|(_, text)| !text.is_empty()).enumerate() {
        if index == 0 {
            sheet.section(&[], 0);
        }
        let rest = Text(BODY_WIDTH - LABEL_WIDTH);
        let columns = [(LABEL, sheet.set(LABEL, label, MUTED)), (rest, sheet.set(rest, text, PLAIN))];
        sheet.columns(&columns);
    }
}

fn amended_invoice(root: Node<'_>) -> Node<'_> {
    root.at("cac:BillingReference/cac:InvoiceDocumentReference")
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
    // Apart from the numbers, because a prefix may end in a digit.
    let prefix = if prefix.is_empty() { "sin prefijo".to_owned() } else { format!("con prefijo {prefix}") };
    format!("Resolución DIAN {number}, vigente del {start} al {end}. Autoriza del {from} al {to}, {prefix}.")
}
