//! The statuses of a config, and what to warn of.

use chrono::{DateTime, TimeDelta, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Config, StoredCertificate};
use crate::dian::calendar::date_in_bogota;
use crate::dian::issuer::{Environment, Resolution};
use crate::dian::nit::{Nit, without_separators};
use crate::http::ApiError;
use crate::http::codes::codes;
use crate::infra::message::message;
use crate::infra::text_enum::text_enum;

const NOTICE: TimeDelta = TimeDelta::days(30);

codes! {
    NOT_CONFIGURED = 409 "dian_not_configured",
        "Set up electronic invoicing first", "Configure primero la facturación electrónica";
    pub INCOMPLETE = 409 "dian_incomplete", "Complete your DIAN settings", "Complete su configuración DIAN";
    PAUSED = 409 "dian_paused",
        "Confirm the next invoice number after the restore", "Confirme el siguiente número de factura tras la restauración";
    CERT_EXPIRED = 409 "dian_cert_expired", "Renew your certificate", "Renueve su certificado";
    pub RANGE_EXHAUSTED = 409 "dian_range_exhausted",
        "Request a new numbering range", "Solicite un nuevo rango de numeración";
}

text_enum! {
    pub enum ConfigStatus {
        NotConfigured = "not_configured",
        Incomplete = "incomplete",
        Paused = "paused",
        CertExpired = "cert_expired",
        RangeExhausted = "range_exhausted",
        Ready = "ready",
    }
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = DianReadiness)]
pub struct Readiness {
    pub status: ConfigStatus,
    pub ready_for_send: bool,
    /// Of `issuer_nit`, `issuer_name`, `software_id`, `software_pin` and `certificate`; in production also of
    /// `resolution`, `technical_key`, `issuer_address` and `issuer_email`.
    pub missing: Vec<&'static str>,
    /// What production would miss, and any of `cert_expiring`, `cert_not_yet_valid`, `cert_nit_mismatch`,
    /// `cert_self_signed`, `cert_lacks_non_repudiation`, `range_ending`, `resolution_expiring`,
    /// `resolution_not_yet_valid` and `next_number_unconfirmed`.
    pub warnings: Vec<&'static str>,
    pub has_cert: bool,
    pub has_issuer_data: bool,
    pub cert_valid_until: Option<DateTime<Utc>>,
    pub next_number: Option<i64>,
    pub range_to: Option<i64>,
}

impl Readiness {
    pub fn of(config: &Config, last_used: Option<i64>, now: DateTime<Utc>) -> Self {
        let Config { settings, certificate, .. } = config;
        let always = [
            ("issuer_nit", settings.issuer_nit.is_none()),
            ("issuer_name", settings.issuer_name.is_none()),
            ("software_id", settings.software_id.is_none()),
            ("software_pin", config.software_pin_id.is_none()),
            ("certificate", certificate.is_none()),
        ];
        let in_production = [
            ("resolution", settings.resolution_over(None).is_none()),
            ("technical_key", config.technical_key_id.is_none()),
            ("issuer_address", settings.issuer_address.is_none()),
            ("issuer_email", settings.issuer_email.is_none()),
        ];
        let (mut missing, mut warnings) = (Vec::from_iter(those_that_hold(always)), Vec::new());
        let list = if settings.env == Environment::Production { &mut missing } else { &mut warnings };
        list.extend(those_that_hold(in_production));

        let numbering =
            settings.resolution().map(|resolution| (config.next_number(&resolution, last_used), resolution));
        if let Some(certificate) = certificate {
            warnings.extend(certificate_warnings(certificate, settings.issuer_nit.as_ref(), now));
            warnings.extend(certificate.flaw.map(|flaw| flaw.as_str()));
        }
        if let Some((next, resolution)) = &numbering {
            warnings.extend(numbering_warnings(*next, resolution, now));
        }
        warnings.extend(config.next_number_unconfirmed.then_some("next_number_unconfirmed"));
        let is_spent = |(next, resolution): &(i64, Resolution)| {
            *next > resolution.range_to || resolution.valid_to < date_in_bogota(now)
        };
        let status = if always.iter().chain(&in_production).all(|(_, is_missing)| *is_missing) {
            ConfigStatus::NotConfigured
        } else if !missing.is_empty() {
            ConfigStatus::Incomplete
        } else if config.next_number_unconfirmed {
            ConfigStatus::Paused
        } else if certificate.as_ref().is_some_and(|certificate| certificate.valid_until < now) {
            ConfigStatus::CertExpired
        } else if numbering.as_ref().is_some_and(is_spent) {
            ConfigStatus::RangeExhausted
        } else {
            ConfigStatus::Ready
        };
        Self {
            status,
            ready_for_send: status == ConfigStatus::Ready,
            missing,
            warnings,
            has_cert: certificate.is_some(),
            has_issuer_data: settings.issuer_nit.is_some() && settings.issuer_name.is_some(),
            cert_valid_until: certificate.as_ref().map(|certificate| certificate.valid_until),
            next_number: numbering.as_ref().map(|(next, _)| *next),
            range_to: numbering.map(|(_, resolution)| resolution.range_to),
        }
    }

    /// The error for a request that this status stops.
    pub fn refusal(&self) -> ApiError {
        let missing = self.missing.join(", ");
        match self.status {
            ConfigStatus::NotConfigured => NOT_CONFIGURED.into(),
            ConfigStatus::Paused => PAUSED.into(),
            ConfigStatus::CertExpired => CERT_EXPIRED.into(),
            ConfigStatus::RangeExhausted => RANGE_EXHAUSTED.into(),
            ConfigStatus::Incomplete | ConfigStatus::Ready => {
                INCOMPLETE.because(message!("Missing: {missing}.", "Falta: {missing}."))
            }
        }
    }
}

fn those_that_hold<const N: usize>(facts: [(&'static str, bool); N]) -> impl Iterator<Item = &'static str> {
    facts.into_iter().filter_map(|(name, holds)| holds.then_some(name))
}

fn certificate_warnings(
    certificate: &StoredCertificate,
    nit: Option<&Nit>,
    now: DateTime<Utc>,
) -> impl Iterator<Item = &'static str> {
    // Some authorities put the NIT in an attribute of their own, which the subject shows in hexadecimal.
    let subject = without_separators(&certificate.subject);
    let names = |nit: &Nit| subject.contains(nit.as_str()) || subject.contains(&hex::encode(nit.as_str()));
    those_that_hold([
        ("cert_expiring", (now..now + NOTICE).contains(&certificate.valid_until)),
        ("cert_not_yet_valid", now < certificate.valid_from),
        ("cert_nit_mismatch", nit.is_some_and(|nit| !names(nit))),
    ])
}

fn numbering_warnings(next: i64, resolution: &Resolution, now: DateTime<Utc>) -> impl Iterator<Item = &'static str> {
    let today = date_in_bogota(now);
    let (left, size) = (resolution.range_to - next + 1, resolution.range_to - resolution.range_from + 1);
    those_that_hold([
        ("range_ending", left > 0 && left * 10 <= size),
        ("resolution_expiring", (today..today + NOTICE).contains(&resolution.valid_to)),
        ("resolution_not_yet_valid", today < resolution.valid_from),
    ])
}
