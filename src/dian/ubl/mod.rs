//! An invoice in UBL 2.1, as DIAN's Anexo Técnico 1.9 profiles it. The schema fixes the order of the elements.

mod amounts;
mod extensions;
mod lines;
mod parties;
#[cfg(test)]
mod tests;

use chrono::{DateTime, Utc};
use secrecy::SecretString;

use super::calendar::{date_in_bogota, time_in_bogota};
use super::cufe::{Fingerprint, software_security_code};
use super::invoice::{ICA, INC, IVA, Invoice};
use super::issuer::Issuer;
use super::xades::{self, Unsigned};
use super::xml::Xml;

/// In canonical order.
const NAMESPACES: &[(&str, &str)] = &[
    ("xmlns", "urn:oasis:names:specification:ubl:schema:xsd:Invoice-2"),
    ("xmlns:cac", "urn:oasis:names:specification:ubl:schema:xsd:CommonAggregateComponents-2"),
    ("xmlns:cbc", "urn:oasis:names:specification:ubl:schema:xsd:CommonBasicComponents-2"),
    ("xmlns:ds", xades::XMLDSIG),
    ("xmlns:ext", "urn:oasis:names:specification:ubl:schema:xsd:CommonExtensionComponents-2"),
    ("xmlns:sts", "dian:gov:co:facturaelectronica:Structures-2-1"),
    ("xmlns:xades", xades::XADES),
];
const AGENCY_ID: (&str, &str) = ("schemeAgencyID", "195");
const AGENCY_NAME: (&str, &str) = ("schemeAgencyName", "CO, DIAN (Dirección de Impuestos y Aduanas Nacionales)");
const CURRENCY: &str = "COP";
const STANDARD_OPERATION: &str = "10";
const SALES_INVOICE: &str = "01";

/// DIAN's limit for one XML file (rule ZA01).
pub const MOST_BYTES: usize = 500_000;
/// Room for the signature, with a large key and a long chain.
const SIGNATURE_BYTES: usize = 16_000;

pub struct NumberedInvoice<'a> {
    pub invoice: &'a Invoice,
    pub issuer: &'a Issuer,
    /// Prefix and consecutive.
    pub number: &'a str,
    pub issued_at: DateTime<Utc>,
}

/// The two codes that prove knowledge of the issuer's secrets.
pub struct Codes {
    pub cufe: String,
    security_code: String,
}

impl NumberedInvoice<'_> {
    pub fn codes(&self, technical_key: &SecretString, software_pin: &SecretString) -> Codes {
        let Self { invoice, issuer, number, issued_at } = *self;
        let fingerprint = Fingerprint {
            number,
            issued_at,
            line_extension: invoice.totals.line_extension,
            iva: invoice.tax_total(IVA),
            inc: invoice.tax_total(INC),
            ica: invoice.tax_total(ICA),
            payable: invoice.totals.payable,
            issuer_id: &issuer.party.id,
            customer_id: &invoice.customer.id,
            environment: issuer.environment,
        };
        Codes {
            cufe: fingerprint.code(technical_key),
            security_code: software_security_code(&issuer.software_id, software_pin, number),
        }
    }

    /// An upper bound on the size once signed.
    pub fn signed_size(&self) -> usize {
        let any_secret = SecretString::default();
        self.write(&self.codes(&any_secret, &any_secret)).xml.len() + SIGNATURE_BYTES
    }

    pub fn write(&self, codes: &Codes) -> Unsigned {
        let mut signature_at = 0;
        let xml = Xml::build(|xml| {
            xml.element_with("Invoice", NAMESPACES, |xml| {
                xml.element("ext:UBLExtensions", |xml| {
                    extension(xml, |xml| extensions::dian(xml, self.issuer, codes));
                    extension(xml, |xml| signature_at = xml.position());
                });
                self.header(xml, &codes.cufe);
                parties::supplier(xml, self.issuer);
                parties::customer(xml, &self.invoice.customer);
                amounts::payment(xml, self.invoice);
                amounts::summary(xml, self.invoice);
                for (line, id) in self.invoice.lines.iter().zip(1..) {
                    lines::line(xml, id, line);
                }
            });
        });
        Unsigned { xml, signature_at, namespaces: NAMESPACES }
    }

    fn header(&self, xml: &mut Xml, cufe: &str) {
        let environment = self.issuer.environment.code();
        xml.text("cbc:UBLVersionID", "UBL 2.1");
        xml.text("cbc:CustomizationID", STANDARD_OPERATION);
        xml.text("cbc:ProfileID", "DIAN 2.1: Factura Electrónica de Venta");
        xml.text("cbc:ProfileExecutionID", environment);
        xml.text("cbc:ID", self.number);
        xml.text_with("cbc:UUID", &[("schemeID", environment), ("schemeName", "CUFE-SHA384")], cufe);
        xml.text("cbc:IssueDate", date_in_bogota(self.issued_at));
        xml.text("cbc:IssueTime", time_in_bogota(self.issued_at));
        if let Some(due_date) = self.invoice.payment.due_date {
            xml.text("cbc:DueDate", due_date);
        }
        xml.text("cbc:InvoiceTypeCode", SALES_INVOICE);
        if let Some(note) = &self.invoice.note {
            xml.text("cbc:Note", note);
        }
        xml.text("cbc:DocumentCurrencyCode", CURRENCY);
        xml.text("cbc:LineCountNumeric", self.invoice.lines.len());
        if let Some(order) = &self.invoice.order_reference {
            xml.element("cac:OrderReference", |xml| xml.text("cbc:ID", order));
        }
    }
}

fn extension(xml: &mut Xml, content: impl FnOnce(&mut Xml)) {
    xml.element("ext:UBLExtension", |xml| xml.element("ext:ExtensionContent", content));
}
