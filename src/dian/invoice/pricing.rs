//! Checks and prices a whole invoice or note.

use chrono::NaiveDate;

use super::adjustments::{self, is_money};
use super::notes::{self, Original};
use super::request::{ExchangeRate, InvoiceRequest, PaymentForm, PaymentRequest, Prepayment};
use super::taxes::{self, TaxLedger};
use super::{Adjustment, AdjustmentKind, Invoice, InvoiceLine, Payment, Tax, Totals, customer, lines};
use crate::dian::amount::Amount;
use crate::dian::catalog::Catalog;
use crate::dian::party::Party;
use crate::dian::problems::Problems;
use crate::infra::message::{FieldError, message};

pub const MOST_LINES: usize = 1000;
const MEANS_NOT_DEFINED: &str = "1";

/// `original` is the invoice that a note names, if this tenant issued it.
pub fn price(
    request: InvoiceRequest,
    original: Option<&Original>,
    today: NaiveDate,
) -> Result<Invoice, Vec<FieldError>> {
    let mut problems = Problems::default();
    let amendment = notes::amendment(&request, original, today, &mut problems);
    let annuls = amendment.as_ref().is_some_and(|amendment| amendment.annuls(request.kind.unwrap_or_default()));
    if request.lines.is_empty() && !(annuls && original.is_some()) {
        problems.breaks("FAV01", "/lines", message!("Needs at least one line.", "Necesita al menos una línea."));
    }
    let names_customer = request.customer.is_some();
    let mut invoice = Invoice { amendment, ..price_content(request, today, &mut problems) };
    if let Some(original) = original {
        notes::inherit(&mut invoice, original, names_customer, &mut problems);
        if problems.is_empty() {
            notes::check_credit(&invoice, original, annuls, &mut problems);
        }
    }
    let kind = invoice.kind;
    let renamed = |error: FieldError| FieldError { rule: error.rule.map(|rule| notes::rule_for(kind, rule)), ..error };
    problems.or(invoice).map_err(|errors| errors.into_iter().map(renamed).collect())
}

fn price_content(request: InvoiceRequest, today: NaiveDate, problems: &mut Problems) -> Invoice {
    let customer = request.customer.map_or_else(Party::final_consumer, |customer| customer::check(customer, problems));
    let (mut ledger, includes_tax) = (TaxLedger::default(), request.prices_include_tax.unwrap_or(false));
    let lines = request.lines.into_iter().enumerate();
    let lines: Vec<_> =
        lines.map(|(index, line)| lines::price(line, index, includes_tax, &mut ledger, problems)).collect();
    let taxes = taxes::add_up(lines.iter().flat_map(|line| &line.taxes));
    let withholdings = taxes::add_up(lines.iter().flat_map(|line| &line.withholdings));

    let base = lines.iter().map(|line| line.amount).sum::<Amount>().max(Amount::ZERO);
    let mut adjustments =
        adjustments::price_each(request.allowances, AdjustmentKind::Discount, base, "/allowances", problems);
    adjustments.extend(adjustments::price_each(request.charges, AdjustmentKind::Charge, base, "/charges", problems));
    adjustments
        .extend(request.tip.and_then(|tip| adjustments::price(tip, AdjustmentKind::Tip, base, "/tip", problems)));

    let given = |text: Option<String>| text.filter(|text| !text.is_empty());
    let invoice = Invoice {
        kind: request.kind.unwrap_or_default(),
        amendment: None,
        export: request.export.map(|export| customer::check_export(export, &customer, problems)),
        totals: totals(&lines, &taxes, &adjustments),
        payment: payment(request.payment.unwrap_or_default(), today, problems),
        prepayments: request.prepayments.unwrap_or_default(),
        order_reference: given(request.order_reference).inspect(|order| problems.text(order, 100, "/orderReference")),
        exchange_rate: request.exchange_rate.map(|rate| exchange_rate(rate, problems)),
        note: given(request.note).inspect(|note| problems.text(note, 5000, "/note")),
        customer,
        lines,
        adjustments,
        taxes,
        withholdings,
    };
    check_prepayments(&invoice.prepayments, today, problems);
    // Sums over faulty parts would only add noise.
    if problems.is_empty() {
        check_sums(&invoice, problems);
    }
    invoice
}

fn totals(lines: &[InvoiceLine], taxes: &[Tax], adjustments: &[Adjustment]) -> Totals {
    let line_extension: Amount = lines.iter().map(|line| line.amount).sum();
    // A line's base counts once, however many percentage taxes it bears.
    let bases = lines.iter().filter_map(|line| line.taxes.iter().find(|tax| tax.unit_code.is_none()));
    let tax_inclusive = line_extension + taxes.iter().map(|tax| tax.amount).sum();
    let (allowances, charges) = adjustments::sums(adjustments);
    Totals {
        line_extension,
        tax_exclusive: bases.map(|tax| tax.base).sum(),
        tax_inclusive,
        allowances,
        charges,
        payable: tax_inclusive - allowances + charges,
    }
}

fn check_sums(invoice: &Invoice, problems: &mut Problems) {
    let Totals { line_extension, payable, .. } = invoice.totals;
    let adjustments = invoice.lines.iter().flat_map(|line| &line.adjustments).map(|adjustment| adjustment.base);
    let bases = invoice.taxes.iter().chain(&invoice.withholdings).map(|tax| tax.base);
    let largest = [invoice.totals.tax_inclusive + invoice.totals.charges, invoice.totals.tax_exclusive];
    if !adjustments.chain(bases).chain(largest).all(Amount::is_within_limit) {
        let message = message!(
            "The amounts add up to more than 13 digits before the point.",
            "Los valores suman más de 13 dígitos antes del punto."
        );
        problems.add("/lines", message);
    } else if invoice.totals.allowances > line_extension {
        let message = message!(
            "The discounts exceed the sum of the lines, {line_extension}.",
            "Los descuentos superan la suma de las líneas, que es {line_extension}."
        );
        problems.breaks("FAQ07", "/allowances", message);
    } else if invoice.prepayments.iter().map(|prepayment| prepayment.amount).sum::<Amount>() > payable {
        let message = message!(
            "The prepayments exceed the invoice's total of {payable}.",
            "Los anticipos superan el total de la factura, que es {payable}."
        );
        problems.breaks("FBD03", "/prepayments", message);
    }
}

fn payment(request: PaymentRequest, today: NaiveDate, problems: &mut Problems) -> Payment {
    let form = request.form.unwrap_or_default();
    let means = request.means.as_deref().unwrap_or(MEANS_NOT_DEFINED);
    let means = problems.code(Catalog::PaymentMeans, means, "/payment/means", "FAN03");
    match request.due_date {
        None if form == PaymentForm::Credit => {
            let message =
                message!("A sale on credit needs a due date.", "Una venta a crédito necesita su vencimiento.");
            problems.breaks("FAN04", "/payment/dueDate", message);
        }
        Some(due) if due.0 < today => {
            let message = message!("Must not be before today, {today}.", "No puede ser anterior a hoy, {today}.");
            problems.add("/payment/dueDate", message);
        }
        _ => {}
    }
    Payment { form, means, due_date: request.due_date }
}

fn check_prepayments(prepayments: &[Prepayment], today: NaiveDate, problems: &mut Problems) {
    for (index, prepayment) in prepayments.iter().enumerate() {
        is_money(prepayment.amount, &format!("/prepayments/{index}/amount"), problems);
        if prepayment.received_on.0 > today {
            let message = message!("Must not be after today, {today}.", "No puede ser posterior a hoy, {today}.");
            problems.add(format_args!("/prepayments/{index}/receivedOn"), message);
        }
    }
}

fn exchange_rate(request: ExchangeRate, problems: &mut Problems) -> ExchangeRate {
    let currency = problems.code(Catalog::Currencies, &request.currency, "/exchangeRate/currency", "FAR04");
    if currency == "COP" {
        let message = message!("Must be a currency other than the peso.", "Debe ser una moneda distinta del peso.");
        problems.breaks("FAR04", "/exchangeRate/currency", message);
    }
    if request.rate <= Amount::ZERO {
        problems.breaks("FAR06", "/exchangeRate/rate", message!("Must be more than zero.", "Debe ser mayor que cero."));
    }
    ExchangeRate { currency, ..request }
}
