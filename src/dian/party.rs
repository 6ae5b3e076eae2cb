//! The seller or the buyer of a document.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::catalog::Catalog;
use super::nit::Nit;
use super::problems::Problems;
use crate::infra::text_enum::text_enum;

pub const ID_TYPE_NIT: &str = "31";
pub const ID_TYPE_CEDULA: &str = "13";
pub const NO_RESPONSIBILITY: &str = "R-99-PN";
pub const NO_TAX_SCHEME: &str = "ZZ";
pub const LONGEST_NAME: usize = 450;

text_enum! {
    pub enum PersonType {
        Company = "company",
        Natural = "natural",
    }
}

impl PersonType {
    pub fn usual_for(nit: &Nit) -> Self {
        if nit.looks_like_a_company() { Self::Company } else { Self::Natural }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Address {
    /// Five digits, from the `municipalities` catalog.
    #[schema(example = "11001")]
    pub municipality_code: String,
    #[schema(example = "Calle 100 # 10-20")]
    pub line: String,
}

impl Address {
    pub fn check(&self, pointer: &str, rule: &'static str, problems: &mut Problems) {
        problems.code(
            Catalog::Municipalities,
            &self.municipality_code,
            format_args!("{pointer}/municipalityCode"),
            rule,
        );
        problems.text(&self.line, 300, format_args!("{pointer}/line"));
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Party {
    pub id_type: String,
    pub id: String,
    /// Only a NIT has one.
    pub check_digit: Option<u32>,
    pub name: String,
    pub person_type: PersonType,
    pub responsibilities: Vec<String>,
    pub tax_scheme: String,
    pub address: Option<Address>,
    pub email: Option<String>,
}

impl Party {
    /// DIAN's stand-in for a buyer who gives no identification.
    pub fn final_consumer() -> Self {
        Self {
            id_type: ID_TYPE_CEDULA.to_owned(),
            id: "222222222222".to_owned(),
            check_digit: None,
            name: "consumidor final".to_owned(),
            person_type: PersonType::Natural,
            responsibilities: vec![NO_RESPONSIBILITY.to_owned()],
            tax_scheme: NO_TAX_SCHEME.to_owned(),
            address: None,
            email: None,
        }
    }
}
