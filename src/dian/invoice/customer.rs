//! Checks the buyer.

use super::request::{CustomerRequest, Export};
use crate::dian::catalog::Catalog;
use crate::dian::nit::{Nit, without_separators};
use crate::dian::party::{ID_TYPE_CEDULA, ID_TYPE_NIT, LONGEST_NAME, Party, PersonType};
use crate::dian::problems::Problems;
use crate::infra::message::message;

const ID_TYPE_FOREIGN_NIT: &str = "50";

pub fn check(request: CustomerRequest, problems: &mut Problems) -> Party {
    let mut party = Party::final_consumer();
    party.id_type = problems.code(Catalog::IdTypes, &request.id_type, "/customer/idType", "FAK48");
    identify(&mut party, &request.id, problems);
    party.person_type = request.person_type.unwrap_or(party.person_type);

    party.name = problems.line(&request.name, LONGEST_NAME, "/customer/name");
    if let Some(codes) = request.responsibilities.filter(|codes| !codes.is_empty()) {
        party.responsibilities = problems.responsibilities(&codes, "/customer/responsibilities", "FAK26");
    }
    if let Some(code) = request.tax_scheme {
        party.tax_scheme = problems.code(Catalog::TaxSchemes, &code, "/customer/taxScheme", "FAK40");
    }
    party.address = request.address.inspect(|address| address.check("/customer/address", "FAK29", problems));
    party.email =
        request.email.filter(|email| !email.is_empty()).map(|email| problems.email(&email, "/customer/email"));
    party
}

pub fn check_export(export: Export, customer: &Party, problems: &mut Problems) -> Export {
    let country = problems.code(Catalog::Countries, &export.country, "/export/country", "FAK36");
    if customer.id == Party::final_consumer().id {
        problems.breaks(
            "FAK19",
            "/customer",
            message!("An export names its buyer.", "Una exportación identifica al comprador."),
        );
    }
    if customer.address.is_some() {
        let message = message!(
            "Is for an address in Colombia. State the buyer's in export.",
            "Es para una dirección en Colombia. Indique la del comprador en export."
        );
        problems.add("/customer/address", message);
    }
    if country == "CO" {
        problems.add("/export/country", message!("Must be another country.", "Debe ser otro país."));
    }
    let given = |text: Option<String>| text.filter(|text| !text.is_empty());
    Export {
        country,
        city: given(export.city).map(|city| problems.line(&city, 60, "/export/city")),
        address: given(export.address).map(|address| problems.line(&address, 300, "/export/address")),
        incoterm: given(export.incoterm)
            .map(|code| problems.code(Catalog::Incoterms, &code, "/export/incoterm", "FBC04")),
    }
}

fn identify(party: &mut Party, id: &str, problems: &mut Problems) {
    if party.id_type == ID_TYPE_NIT {
        match id.parse::<Nit>() {
            Ok(nit) => {
                party.id = nit.to_string();
                party.check_digit = Some(nit.check_digit());
                party.person_type = PersonType::usual_for(&nit);
            }
            Err(message) => problems.breaks("FAK24", "/customer/id", message),
        }
        return;
    }
    party.id = without_separators(id);
    if party.id_type == ID_TYPE_FOREIGN_NIT {
        party.person_type = PersonType::Company;
    }
    if party.id_type == ID_TYPE_CEDULA && !party.id.bytes().all(|byte| byte.is_ascii_digit()) {
        let message = message!(
            "A cédula has only digits. For a NIT, use idType 31.",
            "Una cédula solo tiene dígitos. Para un NIT, use idType 31."
        );
        problems.breaks("FAK21", "/customer/id", message);
    } else {
        problems.text(&party.id, 30, "/customer/id");
    }
}
