//! An invoice or a note in UBL 2.1, as DIAN's Anexo Técnico 1.9 profiles it. The schema fixes the order of the elements.

mod amounts;
pub mod container;
pub mod event;
mod exchange;
mod extensions;
mod lines;
mod parties;
mod profile;
mod references;
#[cfg(test)]
mod tests;

use chrono::{DateTime, Utc};
use secrecy::SecretString;

use self::profile::{Profile, namespaces};
use super::calendar::{date_in_bogota, time_in_bogota};
use super::cufe::{Fingerprint, software_security_code};
use super::invoice::{DianDocumentType, ICA, INC, IVA, Invoice};
use super::issuer::Issuer;
use super::xades::Unsigned;
use super::xml::Xml;

const AGENCY_ID: (&str, &str) = ("schemeAgencyID", "195");
const AGENCY_NAME: (&str, &str) = ("schemeAgencyName", "CO, DIAN (Dirección de Impuestos y Aduanas Nacionales)");
const CURRENCY: &str = "COP";
const SALES_INVOICE: &str = "01";
pub const EXPORT_INVOICE: &str = "02";
pub const CONTINGENCY_INVOICE: &str = "04";
const CREDIT_NOTE: &str = "91";

/// DIAN's limit for one XML file (rule ZA01).
pub const MOST_BYTES: usize = 500_000;
/// Room for the signature, with a large key and a long chain.
const SIGNATURE_BYTES: usize = 16_000;

pub struct NumberedInvoice<'a> {
    pub invoice: &'a Invoice,
    pub issuer: &'a Issuer,
    pub prefix: &'a str,
    /// Prefix and consecutive.
    pub number: &'a str,
    pub issued_at: DateTime<Utc>,
    /// Issued during an outage of DIAN's. The CUFE is the same either way.
    pub in_contingency: bool,
}

/// The two codes that prove knowledge of the issuer's secrets.
pub struct Codes {
    pub cufe: String,
    security_code: String,
}

impl NumberedInvoice<'_> {
    pub fn codes(&self, technical_key: &SecretString, software_pin: &SecretString) -> Codes {
        let Self { invoice, issuer, number, issued_at, .. } = *self;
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
        let secret = if invoice.kind == DianDocumentType::Invoice { technical_key } else { software_pin };
        Codes {
            cufe: fingerprint.code(secret),
            security_code: software_security_code(&issuer.software_id, software_pin, number),
        }
    }

    /// An upper bound on the size once signed.
    pub fn signed_size(&self) -> usize {
        let any_secret = SecretString::default();
        self.write(&self.codes(&any_secret, &any_secret)).xml.len() + SIGNATURE_BYTES
    }

    pub fn write(&self, codes: &Codes) -> Unsigned {
        let (invoice, profile) = (self.invoice, Profile::of(self.invoice.kind));
        let mut signature_at = 0;
        let xml = Xml::build(|xml| {
            xml.element_with(invoice.kind.root_name(), profile.namespaces, |xml| {
                xml.element("ext:UBLExtensions", |xml| {
                    extension(xml, |xml| extensions::dian(xml, invoice.kind, self.issuer, codes));
                    extension(xml, |xml| signature_at = xml.position());
                });
                self.header(xml, profile, &codes.cufe);
                references::write(xml, invoice);
                parties::supplier(xml, &self.issuer.party, self.prefix);
                parties::customer(xml, &invoice.customer, invoice.export.as_ref());
                amounts::terms(xml, invoice);
                amounts::summary(xml, invoice);
                for (line, id) in invoice.lines.iter().zip(1..) {
                    lines::line(xml, invoice.kind, id, line);
                }
            });
        });
        Unsigned { xml, signature_at, namespaces: profile.namespaces }
    }

    fn header(&self, xml: &mut Xml, profile: &Profile, cufe: &str) {
        let environment = self.issuer.environment.code();
        let is_for_period = self.invoice.amendment.as_ref().is_some_and(|amendment| amendment.period.is_some());
        xml.text("cbc:UBLVersionID", "UBL 2.1");
        xml.text("cbc:CustomizationID", if is_for_period { profile.operation_for_period } else { profile.operation });
        xml.text("cbc:ProfileID", profile.id);
        xml.text("cbc:ProfileExecutionID", environment);
        xml.text("cbc:ID", self.number);
        xml.text_with("cbc:UUID", &[("schemeID", environment), ("schemeName", profile.key_scheme)], cufe);
        xml.text("cbc:IssueDate", date_in_bogota(self.issued_at));
        xml.text("cbc:IssueTime", time_in_bogota(self.issued_at));
        match self.invoice.kind {
            DianDocumentType::Invoice => {
                if let Some(due_date) = self.invoice.payment.due_date {
                    xml.text("cbc:DueDate", due_date);
                }
                xml.text("cbc:InvoiceTypeCode", self.invoice_type_code());
            }
            DianDocumentType::CreditNote => xml.text("cbc:CreditNoteTypeCode", CREDIT_NOTE),
            DianDocumentType::DebitNote => {}
        }
        if let Some(note) = &self.invoice.note {
            xml.text("cbc:Note", note);
        }
        xml.text("cbc:DocumentCurrencyCode", CURRENCY);
        xml.text("cbc:LineCountNumeric", self.invoice.lines.len());
    }

    fn invoice_type_code(&self) -> &'static str {
        match self.invoice.export {
            Some(_) => EXPORT_INVOICE,
            None if self.in_contingency => CONTINGENCY_INVOICE,
            None => SALES_INVOICE,
        }
    }
}

fn extension(xml: &mut Xml, content: impl FnOnce(&mut Xml)) {
    xml.element("ext:UBLExtension", |xml| xml.element("ext:ExtensionContent", content));
}
