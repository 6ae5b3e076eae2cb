//! A tenant's DIAN settings, and whether they are enough to issue.

mod change;
mod expiry;
mod ranges;
mod readiness;
mod routes;
mod service;
pub mod store;
#[cfg(test)]
mod tests;

use chrono::{DateTime, NaiveDate, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::expiry::notice_expiring_certificate;
pub use self::readiness::{ConfigStatus, INCOMPLETE, RANGE_EXHAUSTED, Readiness};
pub use self::routes::routes;
pub use self::service::set_up_demo;
use super::certificate::CertificateFlaw;
use super::invoice::DianDocumentType;
use super::issuer::{Environment, Issuer, Resolution};
use super::nit::Nit;
use super::party::{Address, ID_TYPE_NIT, NO_RESPONSIBILITY, Party, PersonType};

const USUAL_TAX_SCHEME: &str = "01";

/// What the tenant has stated, secrets aside.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = DianSettings)]
pub struct Settings {
    pub env: Environment,
    pub issuer_nit: Option<Nit>,
    pub issuer_name: Option<String>,
    pub issuer_email: Option<String>,
    pub issuer_address: Option<Address>,
    pub issuer_person_type: Option<PersonType>,
    pub issuer_responsibilities: Option<Vec<String>>,
    pub issuer_tax_scheme: Option<String>,
    pub software_id: Option<String>,
    pub test_set_id: Option<String>,
    pub resolution_number: Option<String>,
    pub prefix: Option<String>,
    pub credit_note_prefix: Option<String>,
    pub debit_note_prefix: Option<String>,
    pub range_from: Option<i64>,
    pub range_to: Option<i64>,
    pub resolution_valid_from: Option<NaiveDate>,
    pub resolution_valid_to: Option<NaiveDate>,
    pub auto_send: bool,
}

#[derive(Clone, Debug)]
pub struct StoredCertificate {
    pub file_id: Uuid,
    pub password_id: Uuid,
    pub subject: String,
    pub valid_from: DateTime<Utc>,
    pub valid_until: DateTime<Utc>,
    pub flaw: Option<CertificateFlaw>,
}

#[derive(Clone, Debug, Default)]
pub struct Config {
    pub settings: Settings,
    pub lowest_number: Option<i64>,
    /// From a restore until someone states the next number.
    pub next_number_unconfirmed: bool,
    pub software_pin_id: Option<Uuid>,
    pub technical_key_id: Option<Uuid>,
    pub certificate: Option<StoredCertificate>,
}

impl Settings {
    /// In habilitación, DIAN's usual test range fills what was left out.
    pub fn resolution(&self) -> Option<Resolution> {
        let usual = (self.env == Environment::Testing).then(Resolution::for_testing);
        self.resolution_over(usual.as_ref())
    }

    /// With no `usual` it is the one for production, where the test range does not count even if it was stated.
    fn resolution_over(&self, usual: Option<&Resolution>) -> Option<Resolution> {
        let stated = self.resolution_number.clone().filter(|number| *number != Resolution::for_testing().number);
        Some(Resolution {
            number: stated.or(usual.map(|usual| usual.number.clone()))?,
            prefix: self.prefix.clone().or(usual.map(|usual| usual.prefix.clone())).unwrap_or_default(),
            range_from: self.range_from.or(usual.map(|usual| usual.range_from))?,
            range_to: self.range_to.or(usual.map(|usual| usual.range_to))?,
            valid_from: self.resolution_valid_from.or(usual.map(|usual| usual.valid_from))?,
            valid_to: self.resolution_valid_to.or(usual.map(|usual| usual.valid_to))?,
        })
    }

    /// Notes need no resolution: each type counts from 1 under a prefix of its own.
    pub fn prefix_of(&self, kind: DianDocumentType) -> String {
        match kind {
            DianDocumentType::Invoice => {
                self.resolution().map(|resolution| resolution.prefix).or(self.prefix.clone()).unwrap_or_default()
            }
            DianDocumentType::CreditNote => self.credit_note_prefix.clone().unwrap_or_else(|| "NC".to_owned()),
            DianDocumentType::DebitNote => self.debit_note_prefix.clone().unwrap_or_else(|| "ND".to_owned()),
        }
    }

    /// The test set that documents go to, in habilitación alone.
    pub fn open_test_set(&self) -> Option<&str> {
        self.test_set_id.as_deref().filter(|_| self.env == Environment::Testing)
    }

    pub fn issuer(&self) -> Option<Issuer> {
        let nit = self.issuer_nit.as_ref()?;
        let party = Party {
            id_type: ID_TYPE_NIT.to_owned(),
            id: nit.to_string(),
            check_digit: Some(nit.check_digit()),
            name: self.issuer_name.clone()?,
            person_type: self.issuer_person_type.unwrap_or(PersonType::usual_for(nit)),
            responsibilities: self
                .issuer_responsibilities
                .clone()
                .unwrap_or_else(|| vec![NO_RESPONSIBILITY.to_owned()]),
            tax_scheme: self.issuer_tax_scheme.clone().unwrap_or_else(|| USUAL_TAX_SCHEME.to_owned()),
            address: self.issuer_address.clone(),
            email: self.issuer_email.clone(),
        };
        Some(Issuer {
            environment: self.env,
            party,
            software_id: self.software_id.clone()?,
            resolution: self.resolution()?,
        })
    }
}

impl Config {
    /// The number that follows `last_used`, the highest one taken under this environment and prefix.
    pub fn next_number(&self, resolution: &Resolution, last_used: Option<i64>) -> i64 {
        let floors = [self.lowest_number, last_used.map(|last| last + 1)];
        floors.into_iter().flatten().fold(resolution.range_from, i64::max)
    }
}
