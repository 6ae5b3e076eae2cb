//! Checks and prices one line.

use super::adjustments::{self, is_not_negative};
use super::request::{LineRequest, TaxRequest};
use super::taxes::{self, TaxLedger, Taxable};
use super::{AdjustmentKind, InvoiceLine};
use crate::dian::amount::Amount;
use crate::dian::catalog::Catalog;
use crate::dian::problems::Problems;
use crate::infra::message::message;

const UNIT: &str = "94";

pub fn price(
    request: LineRequest,
    index: usize,
    includes_tax: bool,
    ledger: &mut TaxLedger,
    problems: &mut Problems,
) -> InvoiceLine {
    let pointer = |field: &str| format!("/lines/{index}/{field}");
    let gross = gross(&request, pointer, problems);
    let LineRequest { description, quantity, unit_price, .. } = request;

    problems.text(&description, 1000, pointer("description"));
    let code = request.code.filter(|code| !code.is_empty()).unwrap_or_else(|| (index + 1).to_string());
    problems.text(&code, 50, pointer("code"));
    let unit_code = request.unit_code.as_deref().unwrap_or(UNIT);
    let unit_code = problems.code(Catalog::Units, unit_code, pointer("unitCode"), "FAV05");

    let mut adjustments = Vec::from_iter(request.discount.and_then(|discount| {
        adjustments::price(discount, AdjustmentKind::Discount, gross, &pointer("discount"), problems)
    }));
    let charges =
        adjustments::price_each(request.charges, AdjustmentKind::Charge, gross, &pointer("charges"), problems);
    adjustments.extend(charges);
    let (discount, charges) = adjustments::sums(&adjustments);
    let mut line = InvoiceLine {
        description,
        code,
        quantity,
        unit_code,
        unit_price,
        free_sample: request.free_sample.unwrap_or(false),
        adjustments,
        amount: gross - discount + charges,
        taxes: Vec::new(),
        withholdings: Vec::new(),
    };
    let taxable = |line: &InvoiceLine| Taxable { base: line.amount, quantity };
    let taxes = request.taxes.unwrap_or_default();
    if includes_tax && !taxes.is_empty() {
        take_taxes_out(&mut line, &taxes, ledger, pointer, problems);
    } else {
        line.taxes = ledger.taxes(&taxes, taxable(&line), &pointer("taxes"), problems);
    }
    let withholdings = request.withholdings.unwrap_or_default();
    line.withholdings =
        ledger.withholdings(&withholdings, taxable(&line), &line.taxes, &pointer("withholdings"), problems);
    if line.free_sample {
        line.amount = Amount::ZERO;
    }
    line
}

/// Restates a line before taxes. The base takes the rounding, so that the customer pays the price on the shelf.
fn take_taxes_out(
    line: &mut InvoiceLine,
    requests: &[TaxRequest],
    ledger: &mut TaxLedger,
    pointer: impl Fn(&str) -> String,
    problems: &mut Problems,
) {
    let (factor, fixed) = taxes::markup(requests, line.quantity);
    let base = (line.amount - fixed).max(Amount::ZERO).divided_by(factor);
    line.taxes = ledger.taxes(requests, Taxable { base, quantity: line.quantity }, &pointer("taxes"), problems);
    line.amount = line.amount - line.taxes.iter().map(|tax| tax.amount).sum();
    for tax in line.taxes.iter_mut().filter(|tax| tax.unit_code.is_none()) {
        tax.base = line.amount;
    }
    for adjustment in &mut line.adjustments {
        adjustment.amount = adjustment.amount.divided_by(factor).rounded();
    }
    let (discount, charges) = adjustments::sums(&line.adjustments);
    let gross = line.amount + discount - charges;
    for adjustment in &mut line.adjustments {
        (adjustment.base, adjustment.percent) = (gross, adjustment.amount.share_of(gross));
    }
    line.unit_price = gross.divided_by(line.quantity).rounded_finely();

    let restated = line.unit_price.times(line.quantity);
    if line.amount < Amount::ZERO || line.adjustments.iter().any(|adjustment| adjustment.amount > gross) {
        let message = message!(
            "Is too low for the taxes, discount and charges that it includes.",
            "Es muy bajo para los tributos, el descuento y los recargos que incluye."
        );
        problems.breaks("VLR01", pointer("unitPrice"), message);
    } else if !(gross - Amount::ONE..=gross + Amount::ONE).contains(&restated) || !line.unit_price.is_within_limit() {
        let message = message!(
            "Six decimals cannot state this price before taxes. Use another unit.",
            "Seis decimales no alcanzan para este precio antes de tributos. Use otra unidad."
        );
        problems.breaks("FAV06", pointer("unitPrice"), message);
    }
}

/// Quantity × price.
fn gross(request: &LineRequest, pointer: impl Fn(&str) -> String, problems: &mut Problems) -> Amount {
    if request.quantity <= Amount::ZERO {
        problems.breaks("FAV04b", pointer("quantity"), message!("Must be more than zero.", "Debe ser mayor que cero."));
    }
    is_not_negative(request.unit_price, &pointer("unitPrice"), problems);
    if request.free_sample == Some(true) {
        if request.unit_price == Amount::ZERO {
            let message = message!(
                "A free sample needs its commercial value as unitPrice.",
                "Una muestra gratis necesita su valor comercial en unitPrice."
            );
            problems.breaks("FAW03", pointer("unitPrice"), message);
        }
        if request.discount.is_some() || request.charges.as_ref().is_some_and(|charges| !charges.is_empty()) {
            let message = message!(
                "A free sample takes no discount or charge.",
                "Una muestra gratis no lleva descuento ni recargo."
            );
            problems.breaks("FAV06", pointer("freeSample"), message);
        }
    }
    request.quantity.times(request.unit_price).rounded().max(Amount::ZERO)
}
