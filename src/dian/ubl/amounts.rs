//! Payment, discounts, taxes and totals.

use super::CURRENCY;
use super::profile::Profile;
use crate::dian::amount::Amount;
use crate::dian::catalog::Catalog;
use crate::dian::invoice::{Adjustment, AdjustmentKind, DianDocumentType, ExchangeRate, Invoice, PaymentForm, Tax};
use crate::dian::xml::Xml;

pub fn money(xml: &mut Xml, name: &str, amount: Amount) {
    xml.text_with(name, &[("currencyID", CURRENCY)], amount);
}

/// Each of the three schemas has its own order for these.
pub fn terms(xml: &mut Xml, invoice: &Invoice) {
    let parts: [fn(&mut Xml, &Invoice); 3] = match invoice.kind {
        DianDocumentType::Invoice => [payment, adjustments, second_currency],
        DianDocumentType::CreditNote => [payment, second_currency, adjustments],
        DianDocumentType::DebitNote => [adjustments, payment, second_currency],
    };
    for part in parts {
        part(xml, invoice);
    }
}

fn adjustments(xml: &mut Xml, invoice: &Invoice) {
    allowance_charges(xml, &invoice.adjustments, true);
}

fn second_currency(xml: &mut Xml, invoice: &Invoice) {
    if let Some(rate) = &invoice.exchange_rate {
        exchange_rate(xml, rate);
    }
}

fn payment(xml: &mut Xml, invoice: &Invoice) {
    if let Some(incoterm) = invoice.export.as_ref().and_then(|export| export.incoterm.as_ref()) {
        xml.element("cac:DeliveryTerms", |xml| {
            xml.text("cbc:LossRiskResponsibilityCode", incoterm);
            xml.text("cbc:LossRisk", Catalog::Incoterms.name_of(incoterm));
        });
    }
    xml.element("cac:PaymentMeans", |xml| {
        xml.text("cbc:ID", if invoice.payment.form == PaymentForm::Cash { "1" } else { "2" });
        xml.text("cbc:PaymentMeansCode", &invoice.payment.means);
        if let Some(due_date) = invoice.payment.due_date {
            xml.text("cbc:PaymentDueDate", due_date);
        }
    });
    for (prepayment, id) in invoice.prepayments.iter().zip(1..) {
        xml.element("cac:PrepaidPayment", |xml| {
            xml.text("cbc:ID", id);
            money(xml, "cbc:PaidAmount", prepayment.amount);
            xml.text("cbc:ReceivedDate", prepayment.received_on);
        });
    }
}

pub fn summary(xml: &mut Xml, invoice: &Invoice) {
    tax_totals(xml, "cac:TaxTotal", &invoice.taxes);
    tax_totals(xml, "cac:WithholdingTaxTotal", &invoice.withholdings);

    let totals = &invoice.totals;
    let has = |is_discount: bool| {
        invoice.adjustments.iter().any(|adjustment| (adjustment.kind == AdjustmentKind::Discount) == is_discount)
    };
    xml.element(Profile::of(invoice.kind).totals, |xml| {
        money(xml, "cbc:LineExtensionAmount", totals.line_extension);
        money(xml, "cbc:TaxExclusiveAmount", totals.tax_exclusive);
        money(xml, "cbc:TaxInclusiveAmount", totals.tax_inclusive);
        if has(true) {
            money(xml, "cbc:AllowanceTotalAmount", totals.allowances);
        }
        if has(false) {
            money(xml, "cbc:ChargeTotalAmount", totals.charges);
        }
        if !invoice.prepayments.is_empty() {
            money(xml, "cbc:PrepaidAmount", invoice.prepayments.iter().map(|prepayment| prepayment.amount).sum());
        }
        money(xml, "cbc:PayableAmount", totals.payable);
    });
}

/// Only those on the whole document carry a reason code.
pub fn allowance_charges(xml: &mut Xml, adjustments: &[Adjustment], with_reason_code: bool) {
    for (adjustment, id) in adjustments.iter().zip(1..) {
        xml.element("cac:AllowanceCharge", |xml| {
            xml.text("cbc:ID", id);
            xml.text("cbc:ChargeIndicator", adjustment.kind != AdjustmentKind::Discount);
            if with_reason_code {
                xml.text("cbc:AllowanceChargeReasonCode", reason_code(adjustment.kind));
            }
            xml.text("cbc:AllowanceChargeReason", &adjustment.reason);
            xml.text("cbc:MultiplierFactorNumeric", adjustment.percent);
            money(xml, "cbc:Amount", adjustment.amount);
            money(xml, "cbc:BaseAmount", adjustment.base);
        });
    }
}

/// A discount that leaves the tax base alone is what tax law calls conditional.
fn reason_code(kind: AdjustmentKind) -> &'static str {
    match kind {
        AdjustmentKind::Discount => "01",
        AdjustmentKind::Charge => "02",
        AdjustmentKind::Tip => "03",
    }
}

fn exchange_rate(xml: &mut Xml, rate: &ExchangeRate) {
    xml.element("cac:PaymentExchangeRate", |xml| {
        xml.text("cbc:SourceCurrencyCode", CURRENCY);
        xml.text("cbc:SourceCurrencyBaseRate", rate.rate);
        xml.text("cbc:TargetCurrencyCode", &rate.currency);
        xml.text("cbc:TargetCurrencyBaseRate", Amount::ONE);
        xml.text("cbc:CalculationRate", rate.rate);
        xml.text("cbc:Date", rate.date);
    });
}

/// One total for each tax, with a subtotal for each rate. `taxes` is sorted by code.
pub fn tax_totals(xml: &mut Xml, name: &str, taxes: &[Tax]) {
    for rates in taxes.chunk_by(|left, right| left.code == right.code) {
        xml.element(name, |xml| {
            money(xml, "cbc:TaxAmount", rates.iter().map(|tax| tax.amount).sum());
            for tax in rates {
                xml.element("cac:TaxSubtotal", |xml| tax_subtotal(xml, tax));
            }
        });
    }
}

fn tax_subtotal(xml: &mut Xml, tax: &Tax) {
    if let Some(unit) = &tax.unit_code {
        money(xml, "cbc:TaxAmount", tax.amount);
        xml.text_with("cbc:BaseUnitMeasure", &[("unitCode", unit)], tax.base);
        money(xml, "cbc:PerUnitAmount", tax.rate);
    } else {
        money(xml, "cbc:TaxableAmount", tax.base);
        money(xml, "cbc:TaxAmount", tax.amount);
    }
    xml.element("cac:TaxCategory", |xml| {
        if tax.unit_code.is_none() {
            xml.text("cbc:Percent", tax.rate);
        }
        xml.element("cac:TaxScheme", |xml| {
            xml.text("cbc:ID", &tax.code);
            xml.text("cbc:Name", Catalog::Taxes.name_of(&tax.code));
        });
    });
}
