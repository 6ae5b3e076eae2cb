//! Checks and prices one line.

use super::adjustments::{self, is_not_negative};
use super::request::LineRequest;
use super::taxes::{TaxLedger, Taxable};
use super::{AdjustmentKind, InvoiceLine};
use crate::dian::amount::Amount;
use crate::dian::catalog::Catalog;
use crate::dian::problems::Problems;
use crate::infra::message::message;

const UNIT: &str = "94";

pub fn price(request: LineRequest, index: usize, ledger: &mut TaxLedger, problems: &mut Problems) -> InvoiceLine {
    let pointer = |field: &str| format!("/lines/{index}/{field}");
    let gross = gross(&request, pointer, problems);
    let LineRequest { description, quantity, unit_price, .. } = request;
    let free_sample = request.free_sample.unwrap_or(false);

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
    let taxable = Taxable { base: gross - discount + charges, quantity };
    let taxes = ledger.taxes(&request.taxes.unwrap_or_default(), taxable, &pointer("taxes"), problems);
    let withholdings = request.withholdings.unwrap_or_default();
    let withholdings = ledger.withholdings(&withholdings, taxable, &taxes, &pointer("withholdings"), problems);
    let amount = if free_sample { Amount::ZERO } else { taxable.base };
    InvoiceLine {
        description,
        code,
        quantity,
        unit_code,
        unit_price,
        free_sample,
        adjustments,
        amount,
        taxes,
        withholdings,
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
