//! DIAN's own extension: the numbering authorization and the software.

use super::parties::identifier;
use super::{AGENCY_ID, AGENCY_NAME, Codes};
use crate::dian::invoice::DianDocumentType;
use crate::dian::issuer::{Issuer, Resolution};
use crate::dian::party::ID_TYPE_NIT;
use crate::dian::xml::Xml;

const DIAN_NIT: &str = "800197268";
const COUNTRY_LIST: &[(&str, &str)] = &[
    ("listAgencyID", "6"),
    ("listAgencyName", "United Nations Economic Commission for Europe"),
    ("listSchemeURI", "urn:oasis:names:specification:ubl:codelist:gc:CountryIdentificationCode-2.1"),
];

pub fn dian(xml: &mut Xml, kind: DianDocumentType, issuer: &Issuer, codes: &Codes) {
    xml.element("sts:DianExtensions", |xml| {
        if kind == DianDocumentType::Invoice {
            invoice_control(xml, &issuer.resolution);
        }
        software(xml, issuer, codes);
    });
}

pub fn of_event(xml: &mut Xml, sender: &Issuer, codes: &Codes) {
    xml.element("sts:DianExtensions", |xml| software(xml, sender, codes));
}

fn software(xml: &mut Xml, issuer: &Issuer, codes: &Codes) {
    xml.element("sts:InvoiceSource", |xml| xml.text_with("cbc:IdentificationCode", COUNTRY_LIST, "CO"));
    xml.element("sts:SoftwareProvider", |xml| {
        // Each company registers the software as its own, so it is its own provider.
        identifier(xml, "sts:ProviderID", &issuer.party);
        xml.text_with("sts:SoftwareID", &[AGENCY_ID, AGENCY_NAME], &issuer.software_id);
    });
    xml.text_with("sts:SoftwareSecurityCode", &[AGENCY_ID, AGENCY_NAME], &codes.security_code);
    xml.element("sts:AuthorizationProvider", |xml| {
        let attributes = [AGENCY_ID, AGENCY_NAME, ("schemeID", "4"), ("schemeName", ID_TYPE_NIT)];
        xml.text_with("sts:AuthorizationProviderID", &attributes, DIAN_NIT);
    });
    xml.text("sts:QRCode", issuer.environment.lookup_url(&codes.cufe));
}

fn invoice_control(xml: &mut Xml, resolution: &Resolution) {
    xml.element("sts:InvoiceControl", |xml| {
        xml.text("sts:InvoiceAuthorization", &resolution.number);
        xml.element("sts:AuthorizationPeriod", |xml| {
            xml.text("cbc:StartDate", resolution.valid_from);
            xml.text("cbc:EndDate", resolution.valid_to);
        });
        xml.element("sts:AuthorizedInvoices", |xml| {
            if !resolution.prefix.is_empty() {
                xml.text("sts:Prefix", &resolution.prefix);
            }
            xml.text("sts:From", resolution.range_from);
            xml.text("sts:To", resolution.range_to);
        });
    });
}
