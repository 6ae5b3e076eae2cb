//! One line of the invoice.

use super::amounts::{allowance_charges, money, tax_totals};
use super::profile::Profile;
use crate::dian::amount::Amount;
use crate::dian::invoice::{DianDocumentType, InvoiceLine};
use crate::dian::xml::Xml;

const SELLERS_OWN_CODE: &[(&str, &str)] =
    &[("schemeID", "999"), ("schemeName", "Estándar de adopción del contribuyente")];
const COMMERCIAL_VALUE: &str = "01";

pub fn line(xml: &mut Xml, kind: DianDocumentType, id: usize, line: &InvoiceLine) {
    let profile = Profile::of(kind);
    let unit = [("unitCode", line.unit_code.as_str())];
    xml.element(profile.line, |xml| {
        xml.text("cbc:ID", id);
        xml.text_with(profile.quantity, &unit, line.quantity);
        money(xml, "cbc:LineExtensionAmount", line.amount);
        if kind != DianDocumentType::DebitNote {
            xml.text("cbc:FreeOfChargeIndicator", line.free_sample);
        }
        if line.free_sample {
            xml.element("cac:PricingReference", |xml| {
                xml.element("cac:AlternativeConditionPrice", |xml| {
                    money(xml, "cbc:PriceAmount", line.unit_price);
                    xml.text("cbc:PriceTypeCode", COMMERCIAL_VALUE);
                });
            });
        }
        if kind == DianDocumentType::Invoice {
            allowance_charges(xml, &line.adjustments, false);
            tax_totals(xml, "cac:TaxTotal", &line.taxes);
            tax_totals(xml, "cac:WithholdingTaxTotal", &line.withholdings);
        } else {
            tax_totals(xml, "cac:TaxTotal", &line.taxes);
            allowance_charges(xml, &line.adjustments, false);
        }
        xml.element("cac:Item", |xml| {
            xml.text("cbc:Description", &line.description);
            xml.element("cac:StandardItemIdentification", |xml| {
                xml.text_with("cbc:ID", SELLERS_OWN_CODE, &line.code);
            });
        });
        xml.element("cac:Price", |xml| {
            money(xml, "cbc:PriceAmount", if line.free_sample { Amount::ZERO } else { line.unit_price });
            // DIAN multiplies the price by this, where UBL would divide.
            xml.text_with("cbc:BaseQuantity", &unit, line.quantity);
        });
    });
}
