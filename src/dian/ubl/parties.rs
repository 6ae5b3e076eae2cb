//! The seller and the buyer.

use super::{AGENCY_ID, AGENCY_NAME};
use crate::dian::catalog::Catalog;
use crate::dian::invoice::Export;
use crate::dian::party::{Address, Party, PersonType};
use crate::dian::xml::Xml;

#[derive(Clone, Copy)]
enum Place<'a> {
    Colombia(&'a Address),
    Abroad(&'a Export),
}

pub fn supplier(xml: &mut Xml, seller: &Party, prefix: &str) {
    let place = seller.address.as_ref().map(Place::Colombia);
    xml.element("cac:AccountingSupplierParty", |xml| party(xml, seller, place, prefix));
}

pub fn customer(xml: &mut Xml, customer: &Party, export: Option<&Export>) {
    let place = export.map(Place::Abroad).or(customer.address.as_ref().map(Place::Colombia));
    xml.element("cac:AccountingCustomerParty", |xml| party(xml, customer, place, ""));
}

pub fn identifier(xml: &mut Xml, name: &str, party: &Party) {
    let id_type = ("schemeName", party.id_type.as_str());
    match party.check_digit {
        Some(digit) => {
            xml.text_with(name, &[AGENCY_ID, AGENCY_NAME, ("schemeID", &digit.to_string()), id_type], &party.id)
        }
        None => xml.text_with(name, &[AGENCY_ID, AGENCY_NAME, id_type], &party.id),
    }
}

fn party(xml: &mut Xml, party: &Party, place: Option<Place>, invoice_prefix: &str) {
    let is_natural = party.person_type == PersonType::Natural;
    xml.text("cbc:AdditionalAccountID", if is_natural { "2" } else { "1" });
    xml.element("cac:Party", |xml| {
        if is_natural {
            xml.element("cac:PartyIdentification", |xml| identifier(xml, "cbc:ID", party));
        }
        xml.element("cac:PartyName", |xml| xml.text("cbc:Name", &party.name));
        if let Some(place) = place {
            xml.element("cac:PhysicalLocation", |xml| address(xml, "cac:Address", place));
        }
        tax_scheme(xml, party, place);
        xml.element("cac:PartyLegalEntity", |xml| {
            xml.text("cbc:RegistrationName", &party.name);
            identifier(xml, "cbc:CompanyID", party);
            if !invoice_prefix.is_empty() {
                xml.element("cac:CorporateRegistrationScheme", |xml| xml.text("cbc:ID", invoice_prefix));
            }
        });
        if let Some(email) = &party.email {
            xml.element("cac:Contact", |xml| xml.text("cbc:ElectronicMail", email));
        }
    });
}

fn tax_scheme(xml: &mut Xml, party: &Party, place: Option<Place>) {
    xml.element("cac:PartyTaxScheme", |xml| {
        xml.text("cbc:RegistrationName", &party.name);
        identifier(xml, "cbc:CompanyID", party);
        xml.text("cbc:TaxLevelCode", party.responsibilities.join(";"));
        if let Some(place) = place {
            address(xml, "cac:RegistrationAddress", place);
        }
        xml.element("cac:TaxScheme", |xml| {
            xml.text("cbc:ID", &party.tax_scheme);
            xml.text("cbc:Name", Catalog::TaxSchemes.name_of(&party.tax_scheme));
        });
    });
}

fn address(xml: &mut Xml, name: &str, place: Place) {
    xml.element(name, |xml| {
        let (line, country) = match place {
            Place::Colombia(Address { municipality_code, line }) => {
                let department = municipality_code.get(..2).unwrap_or_default();
                xml.text("cbc:ID", municipality_code);
                xml.text("cbc:CityName", Catalog::Municipalities.name_of(municipality_code));
                xml.text("cbc:CountrySubentity", Catalog::Departments.name_of(department));
                xml.text("cbc:CountrySubentityCode", department);
                (Some(line), "CO")
            }
            Place::Abroad(export) => {
                if let Some(city) = &export.city {
                    xml.text("cbc:CityName", city);
                }
                (export.address.as_ref(), export.country.as_str())
            }
        };
        if let Some(line) = line {
            xml.element("cac:AddressLine", |xml| xml.text("cbc:Line", line));
        }
        xml.element("cac:Country", |xml| {
            xml.text("cbc:IdentificationCode", country);
            xml.text_with("cbc:Name", &[("languageID", "es")], Catalog::Countries.name_of(country));
        });
    });
}
