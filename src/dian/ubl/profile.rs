//! The names and codes that differ between an invoice, a credit note and a debit note.

use crate::dian::invoice::DianDocumentType;
use crate::dian::xades;

pub struct Profile {
    pub namespaces: &'static [(&'static str, &'static str)],
    pub id: &'static str,
    pub key_scheme: &'static str,
    pub operation: &'static str,
    /// The operation of a note that names a period and no invoice.
    pub operation_for_period: &'static str,
    pub totals: &'static str,
    pub line: &'static str,
    pub quantity: &'static str,
}

pub const CUFE_SCHEME: &str = "CUFE-SHA384";

/// In canonical order.
pub const fn namespaces(root: &'static str) -> [(&'static str, &'static str); 7] {
    [
        ("xmlns", root),
        ("xmlns:cac", "urn:oasis:names:specification:ubl:schema:xsd:CommonAggregateComponents-2"),
        ("xmlns:cbc", "urn:oasis:names:specification:ubl:schema:xsd:CommonBasicComponents-2"),
        ("xmlns:ds", xades::XMLDSIG),
        ("xmlns:ext", "urn:oasis:names:specification:ubl:schema:xsd:CommonExtensionComponents-2"),
        ("xmlns:sts", "dian:gov:co:facturaelectronica:Structures-2-1"),
        ("xmlns:xades", xades::XADES),
    ]
}

const INVOICE: Profile = Profile {
    namespaces: &namespaces("urn:oasis:names:specification:ubl:schema:xsd:Invoice-2"),
    id: "DIAN 2.1: Factura Electrónica de Venta",
    key_scheme: CUFE_SCHEME,
    operation: "10",
    operation_for_period: "10",
    totals: "cac:LegalMonetaryTotal",
    line: "cac:InvoiceLine",
    quantity: "cbc:InvoicedQuantity",
};

const CREDIT_NOTE: Profile = Profile {
    namespaces: &namespaces("urn:oasis:names:specification:ubl:schema:xsd:CreditNote-2"),
    id: "DIAN 2.1: Nota Crédito de Factura Electrónica de Venta",
    key_scheme: "CUDE-SHA384",
    operation: "20",
    operation_for_period: "22",
    totals: "cac:LegalMonetaryTotal",
    line: "cac:CreditNoteLine",
    quantity: "cbc:CreditedQuantity",
};

const DEBIT_NOTE: Profile = Profile {
    namespaces: &namespaces("urn:oasis:names:specification:ubl:schema:xsd:DebitNote-2"),
    id: "DIAN 2.1: Nota Débito de Factura Electrónica de Venta",
    key_scheme: "CUDE-SHA384",
    operation: "30",
    operation_for_period: "32",
    totals: "cac:RequestedMonetaryTotal",
    line: "cac:DebitNoteLine",
    quantity: "cbc:DebitedQuantity",
};

impl Profile {
    pub fn of(kind: DianDocumentType) -> &'static Self {
        match kind {
            DianDocumentType::Invoice => &INVOICE,
            DianDocumentType::CreditNote => &CREDIT_NOTE,
            DianDocumentType::DebitNote => &DEBIT_NOTE,
        }
    }
}
