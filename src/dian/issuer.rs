//! Who issues a document, where, and under which authorization.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use super::party::Party;
use crate::infra::text_enum::text_enum;

/// The key that DIAN publishes with its usual test range.
pub const TEST_TECHNICAL_KEY: &str = "fc8eac422eba16e22ffd8c6f94b3f40a6e38162c";

text_enum! {
    #[derive(Default)]
    pub enum Environment {
        #[default]
        Testing = "HABILITACION",
        Production = "PRODUCCION",
    }
}

impl Environment {
    pub fn code(self) -> &'static str {
        match self {
            Self::Production => "1",
            Self::Testing => "2",
        }
    }

    /// Where DIAN shows a document to anyone who has its CUFE.
    pub fn lookup_url(self, cufe: &str) -> String {
        let host = match self {
            Self::Production => "catalogo-vpfe",
            Self::Testing => "catalogo-vpfe-hab",
        };
        format!("https://{host}.dian.gov.co/document/searchqr?documentkey={cufe}")
    }
}

/// DIAN's authorization of a range of invoice numbers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Resolution {
    pub number: String,
    pub prefix: String,
    pub range_from: i64,
    pub range_to: i64,
    pub valid_from: NaiveDate,
    pub valid_to: NaiveDate,
}

impl Resolution {
    /// The range that DIAN usually gives for habilitación.
    pub fn for_testing() -> Self {
        Self {
            number: "18760000001".to_owned(),
            prefix: "SETP".to_owned(),
            range_from: 990_000_000,
            range_to: 995_000_000,
            valid_from: NaiveDate::from_ymd_opt(2019, 1, 19).unwrap_or_default(),
            valid_to: NaiveDate::from_ymd_opt(2030, 1, 19).unwrap_or_default(),
        }
    }
}

/// Stored with each document when it is numbered, so that later edits of the config do not reach it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Issuer {
    pub environment: Environment,
    pub party: Party,
    pub software_id: String,
    pub resolution: Resolution,
}

impl Issuer {
    /// Whether DIAN takes the two for one: the same NIT in the same environment.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.environment == other.environment && self.party.id == other.party.id
    }
}
