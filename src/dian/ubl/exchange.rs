//! What a container and an event share: both pass from a sender to a receiver.

use super::{AGENCY_ID, AGENCY_NAME};
use crate::dian::catalog::Catalog;
use crate::dian::party::{ID_TYPE_NIT, Party, PersonType};
use crate::dian::reading::UblParty;
use crate::dian::xml::Xml;

pub fn party(xml: &mut Xml, role: &str, party: &UblParty) {
    let mut attributes = vec![AGENCY_ID, AGENCY_NAME];
    if party.id_type == ID_TYPE_NIT {
        attributes.push(("schemeID", &party.check_digit));
    }
    attributes.extend([("schemeName", &*party.id_type), ("schemeVersionID", if party.is_natural { "2" } else { "1" })]);
    xml.element(role, |xml| {
        xml.element("cac:PartyTaxScheme", |xml| {
            xml.text("cbc:RegistrationName", &party.name);
            xml.text_with("cbc:CompanyID", &attributes, &party.id);
            if !party.responsibilities.is_empty() {
                xml.text("cbc:TaxLevelCode", &party.responsibilities);
            }
            xml.element("cac:TaxScheme", |xml| {
                xml.text("cbc:ID", &party.tax_scheme);
                xml.text("cbc:Name", Catalog::TaxSchemes.name_of(&party.tax_scheme));
            });
        });
    });
}

/// As an event names its parties: with no responsibilities.
pub fn brief(party: &Party) -> UblParty {
    UblParty {
        id: party.id.clone(),
        id_type: party.id_type.clone(),
        check_digit: party.check_digit.map(|digit| digit.to_string()).unwrap_or_default(),
        name: party.name.clone(),
        is_natural: party.person_type == PersonType::Natural,
        tax_scheme: party.tax_scheme.clone(),
        ..UblParty::default()
    }
}
