//! A change to the config, and its checks.

use std::collections::HashSet;

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use utoipa::ToSchema;

use super::{Config, Settings};
use crate::dian::calendar::CalendarDate;
use crate::dian::catalog::Catalog;
use crate::dian::invoice::DianDocumentType;
use crate::dian::issuer::Environment;
use crate::dian::nit::Nit;
use crate::dian::party::{Address, LONGEST_NAME, PersonType};
use crate::dian::problems::Problems;
use crate::http::input::{patch, patch_nullable, present};
use crate::infra::message::{FieldError, message};

/// With a prefix of four, a document's number stays within DIAN's 20 characters.
const HIGHEST_NUMBER: i64 = 999_999_999_999_999;

/// An invoice number without its prefix. Spreadsheets and forms send it as text, or with a decimal point.
#[derive(Clone, Copy, ToSchema)]
struct Consecutive(i64);

impl<'de> Deserialize<'de> for Consecutive {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        // Only `.0`: in Colombia, `5.000` is five thousand.
        let number = text.strip_suffix(".0").unwrap_or(&text).parse().ok();
        number.filter(|number| (1..=HIGHEST_NUMBER).contains(number)).map(Self).ok_or_else(|| {
            message!(
                "Must be a whole number from 1 to {HIGHEST_NUMBER}, with no separators.",
                "Debe ser un número entero entre 1 y {HIGHEST_NUMBER}, sin separadores."
            )
            .into_serde_error()
        })
    }
}

impl From<Consecutive> for i64 {
    fn from(number: Consecutive) -> Self {
        number.0
    }
}

/// An absent field is kept, and `null` clears one.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = DianConfigChange)]
pub struct ConfigChange {
    #[serde(default, deserialize_with = "present")]
    env: Option<Environment>,
    #[serde(default, deserialize_with = "present")]
    issuer_nit: Option<Option<Nit>>,
    /// As in the RUT.
    #[serde(default, deserialize_with = "present")]
    issuer_name: Option<Option<String>>,
    /// The reception address registered with DIAN.
    #[serde(default, deserialize_with = "present")]
    issuer_email: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    issuer_address: Option<Option<Address>>,
    /// By default `company` for a NIT of nine digits that starts with 8 or 9.
    #[serde(default, deserialize_with = "present")]
    issuer_person_type: Option<Option<PersonType>>,
    /// From the `responsibilities` catalog; `R-99-PN` by default.
    #[serde(default, deserialize_with = "present")]
    issuer_responsibilities: Option<Option<Vec<String>>>,
    /// From the `tax-schemes` catalog; `01` (IVA) by default.
    #[serde(default, deserialize_with = "present")]
    issuer_tax_scheme: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    software_id: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<String>, write_only)]
    pub(super) software_pin: Option<Option<SecretString>>,
    #[serde(default, deserialize_with = "present")]
    test_set_id: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    resolution_number: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    prefix: Option<Option<String>>,
    /// `NC` by default. Choose another if other software has used that one.
    #[serde(default, deserialize_with = "present")]
    credit_note_prefix: Option<Option<String>>,
    /// `ND` by default.
    #[serde(default, deserialize_with = "present")]
    debit_note_prefix: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    range_from: Option<Option<Consecutive>>,
    #[serde(default, deserialize_with = "present")]
    range_to: Option<Option<Consecutive>>,
    #[serde(default, deserialize_with = "present")]
    resolution_valid_from: Option<Option<CalendarDate>>,
    #[serde(default, deserialize_with = "present")]
    resolution_valid_to: Option<Option<CalendarDate>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<String>, write_only)]
    pub(super) technical_key: Option<Option<SecretString>>,
    /// Moves the numbering forward, for a range begun elsewhere. It never goes back to a used number.
    /// Giving it ends the pause after a restore.
    #[serde(default, deserialize_with = "present")]
    next_number: Option<Option<Consecutive>>,
    /// With `false`, a signed document waits for `POST /dian/documents/{id}/send`.
    #[serde(default, deserialize_with = "present")]
    auto_send: Option<bool>,
}

impl ConfigChange {
    /// The config after the change, but for its secrets, which are only checked here.
    pub fn applied_to(&self, before: &Config) -> Result<Config, Vec<FieldError>> {
        let mut config = before.clone();
        let mut problems = Problems::default();
        self.apply_issuer(&mut config.settings, &mut problems);
        self.apply_prefixes(&mut config.settings, &mut problems);
        self.apply_numbering(&mut config.settings, &mut problems);

        let series = |settings: &Settings| (settings.env, settings.resolution().map(|resolution| resolution.prefix));
        let (old, new) = (series(&before.settings), series(&config.settings));
        if old.0 != new.0 || (old.1.is_some() && old.1 != new.1) {
            // A nextNumber belongs to the series that it was given for.
            config.lowest_number = None;
        }
        patch_nullable(&mut config.lowest_number, self.next_number);
        config.next_number_unconfirmed &= self.next_number.flatten().is_none();

        for (pointer, secret) in [("/softwarePin", &self.software_pin), ("/technicalKey", &self.technical_key)] {
            if let Some(Some(secret)) = secret {
                problems.text(secret.expose_secret(), 200, pointer);
            }
        }
        problems.or(config)
    }

    fn apply_issuer(&self, settings: &mut Settings, problems: &mut Problems) {
        patch(&mut settings.env, self.env);
        patch(&mut settings.auto_send, self.auto_send);
        patch(&mut settings.issuer_nit, self.issuer_nit.clone());
        patch(&mut settings.issuer_person_type, self.issuer_person_type);
        patch(&mut settings.issuer_address, self.issuer_address.clone());
        if let Some(Some(address)) = &self.issuer_address {
            address.check("/issuerAddress", "FAJ09", problems);
        }
        if let Some(codes) = &self.issuer_responsibilities {
            let codes = codes.as_ref().filter(|codes| !codes.is_empty());
            settings.issuer_responsibilities =
                codes.map(|codes| problems.responsibilities(codes, "/issuerResponsibilities", "FAJ26"));
        }
        patch_text(&mut settings.issuer_email, &self.issuer_email, |email| problems.email(email, "/issuerEmail"));
        patch_text(&mut settings.issuer_tax_scheme, &self.issuer_tax_scheme, |code| {
            problems.code(Catalog::TaxSchemes, code, "/issuerTaxScheme", "FAJ40")
        });
        for (current, change, longest, pointer) in [
            (&mut settings.issuer_name, &self.issuer_name, LONGEST_NAME, "/issuerName"),
            (&mut settings.software_id, &self.software_id, 100, "/softwareId"),
            (&mut settings.test_set_id, &self.test_set_id, 100, "/testSetId"),
            (&mut settings.resolution_number, &self.resolution_number, 30, "/resolutionNumber"),
        ] {
            patch_text(current, change, |text| problems.line(text, longest, pointer));
        }
    }

    fn apply_prefixes(&self, settings: &mut Settings, problems: &mut Problems) {
        for (current, change, pointer) in [
            (&mut settings.prefix, &self.prefix, "/prefix"),
            (&mut settings.credit_note_prefix, &self.credit_note_prefix, "/creditNotePrefix"),
            (&mut settings.debit_note_prefix, &self.debit_note_prefix, "/debitNotePrefix"),
        ] {
            patch_text(current, change, |prefix| {
                if prefix.len() > 4 || !prefix.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
                    let message = message!("At most 4 letters or digits.", "Máximo 4 letras o dígitos.");
                    problems.breaks("FAD05a", pointer, message);
                }
                prefix.to_ascii_uppercase()
            });
        }
        let prefixes = HashSet::<String>::from_iter(DianDocumentType::ALL.iter().map(|kind| settings.prefix_of(*kind)));
        if prefixes.len() < DianDocumentType::ALL.len() {
            let message = message!(
                "prefix, creditNotePrefix (NC by default) and debitNotePrefix (ND) must differ.",
                "prefix, creditNotePrefix (NC por omisión) y debitNotePrefix (ND) deben ser distintos."
            );
            problems.add("/prefix", message);
        }
    }

    fn apply_numbering(&self, settings: &mut Settings, problems: &mut Problems) {
        patch_nullable(&mut settings.range_from, self.range_from);
        patch_nullable(&mut settings.range_to, self.range_to);
        patch_nullable(&mut settings.resolution_valid_from, self.resolution_valid_from);
        patch_nullable(&mut settings.resolution_valid_to, self.resolution_valid_to);

        if let (Some(from), Some(to)) = (settings.range_from, settings.range_to)
            && from > to
        {
            let message =
                message!("rangeFrom ({from}) is past rangeTo ({to}).", "rangeFrom ({from}) supera a rangeTo ({to}).");
            problems.add("/rangeFrom", message);
        }
        if let (Some(from), Some(to)) = (settings.resolution_valid_from, settings.resolution_valid_to)
            && from > to
        {
            let message = message!(
                "The resolution starts ({from}) after it ends ({to}).",
                "La resolución empieza ({from}) después de terminar ({to})."
            );
            problems.add("/resolutionValidFrom", message);
        }
    }
}

/// An empty text clears the field too, as a form sends it.
fn patch_text(current: &mut Option<String>, change: &Option<Option<String>>, check: impl FnOnce(&str) -> String) {
    if let Some(text) = change {
        *current = text.as_deref().filter(|text| !text.is_empty()).map(check);
    }
}
