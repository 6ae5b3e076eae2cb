//! The order, invoice or period that a document refers to.

use super::profile::CUFE_SCHEME;
use crate::dian::invoice::{Amendment, DianDocumentType, Invoice, InvoiceReference};
use crate::dian::xml::Xml;

pub fn write(xml: &mut Xml, invoice: &Invoice) {
    if let Some(amendment) = &invoice.amendment {
        reason(xml, invoice.kind, amendment);
    }
    if let Some(order) = &invoice.order_reference {
        xml.element("cac:OrderReference", |xml| xml.text("cbc:ID", order));
    }
    if let Some(amended) = invoice.amendment.as_ref().and_then(|amendment| amendment.invoice.as_ref()) {
        xml.element("cac:BillingReference", |xml| amended_invoice(xml, amended));
    }
}

fn reason(xml: &mut Xml, kind: DianDocumentType, amendment: &Amendment) {
    if let Some(period) = amendment.period {
        xml.element("cac:InvoicePeriod", |xml| {
            xml.text("cbc:StartDate", period.from);
            xml.text("cbc:EndDate", period.to);
        });
    }
    xml.element("cac:DiscrepancyResponse", |xml| {
        if let Some(invoice) = &amendment.invoice {
            xml.text("cbc:ReferenceID", &invoice.number);
        }
        xml.text("cbc:ResponseCode", &amendment.concept);
        xml.text("cbc:Description", kind.concepts().name_of(&amendment.concept));
    });
}

fn amended_invoice(xml: &mut Xml, invoice: &InvoiceReference) {
    xml.element("cac:InvoiceDocumentReference", |xml| {
        xml.text("cbc:ID", &invoice.number);
        if let (Some(cufe), Some(date)) = (&invoice.cufe, invoice.issue_date) {
            xml.text_with("cbc:UUID", &[("schemeName", CUFE_SCHEME)], cufe);
            xml.text("cbc:IssueDate", date);
        }
    });
}
