//! Checks the buyer.

use super::request::CustomerRequest;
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
