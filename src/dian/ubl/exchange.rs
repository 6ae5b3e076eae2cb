//! What a container and an event share: both pass from a sender to a receiver.

use super::{AGENCY_ID, AGENCY_NAME};
use crate::dian::catalog::Catalog;
use crate::dian::nit::Nit;
use crate::dian::party::{ID_TYPE_NIT, NO_TAX_SCHEME, Party, PersonType};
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

/// A supplier as an event names it. What its invoice left out or misstated must not get our event rejected.
pub fn receiver(supplier: &UblParty) -> UblParty {
    let mut party = UblParty { responsibilities: String::new(), ..supplier.clone() };
    if Catalog::IdTypes.find(&party.id_type).is_none() {
        ID_TYPE_NIT.clone_into(&mut party.id_type);
    }
    if let Ok(nit) = party.id.parse::<Nit>() {
        party.check_digit = nit.check_digit().to_string();
    }
    if Catalog::TaxSchemes.find(&party.tax_scheme).is_none() {
        NO_TAX_SCHEME.clone_into(&mut party.tax_scheme);
    }
    party
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suppliers_gaps_do_not_reach_the_event() {
        let party = receiver(&UblParty { id: "800197268".into(), tax_scheme: "ZY".into(), ..UblParty::default() });
        assert_eq!([party.id_type, party.check_digit, party.tax_scheme], ["31", "4", "ZZ"]);
    }
}
