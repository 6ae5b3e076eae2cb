//! Changes to the config and to the certificate, each with its audit event.

use chrono::{DateTime, Utc};
use secrecy::{ExposeSecret, SecretSlice, SecretString};
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::change::ConfigChange;
use super::{Config, Readiness, Settings, StoredCertificate, store};
use crate::audit::{self, Actor};
use crate::dian::Dian;
use crate::dian::calendar::date_in_bogota;
use crate::dian::certificate::{CertificateError, self_signed};
use crate::dian::vault::SecretKind;
use crate::http::codes::{INVALID_REQUEST, codes};
use crate::http::{ApiError, ApiResult};
use crate::infra::db::{TenantDb, Tx};

pub const ENTITY: &str = "dian_config";

codes! {
    WRONG_PASSWORD = 400 "certificate_wrong_password",
        "The certificate's password is wrong", "La contraseña del certificado es incorrecta";
    DAMAGED = 400 "certificate_damaged", "The certificate cannot be read", "No se puede leer el certificado";
    NO_RSA_KEY = 400 "certificate_no_rsa_key",
        "The certificate has no RSA key", "El certificado no tiene una clave RSA";
    UNSUPPORTED = 400 "certificate_unsupported",
        "The certificate's protection is not supported", "La protección del certificado no es compatible";
}

/// The config as callers see it: never a secret.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DianConfig {
    #[serde(flatten)]
    settings: Settings,
    next_number: Option<i64>,
    has_cert: bool,
    has_software_pin: bool,
    has_technical_key: bool,
    cert_subject: Option<String>,
    cert_valid_until: Option<DateTime<Utc>>,
    /// As in `GET /dian/config-status`.
    warnings: Vec<&'static str>,
}

pub async fn readiness(tx: &mut Tx, config: &Config) -> sqlx::Result<Readiness> {
    Ok(Readiness::of(config, store::last_used(tx, &config.settings).await?, Utc::now()))
}

pub async fn describe(tx: &mut Tx, config: Config) -> sqlx::Result<DianConfig> {
    let Readiness { next_number, has_cert, cert_valid_until, warnings, .. } = readiness(tx, &config).await?;
    Ok(DianConfig {
        settings: config.settings,
        next_number: next_number.or(config.lowest_number),
        has_cert,
        has_software_pin: config.software_pin_id.is_some(),
        has_technical_key: config.technical_key_id.is_some(),
        cert_subject: config.certificate.map(|certificate| certificate.subject),
        cert_valid_until,
        warnings,
    })
}

pub async fn change(dian: &Dian, db: &TenantDb, actor: &Actor, change: ConfigChange) -> ApiResult<DianConfig> {
    let mut tx = db.begin().await?;
    let before = store::load_for_change(&mut tx).await?;
    let mut after = change.applied_to(&before).map_err(|errors| INVALID_REQUEST.with_fields(errors))?;
    for (id, kind, secret) in [
        (&mut after.software_pin_id, SecretKind::SoftwarePin, change.software_pin),
        (&mut after.technical_key_id, SecretKind::TechnicalKey, change.technical_key),
    ] {
        *id = match secret {
            None => *id,
            Some(None) => None,
            Some(Some(secret)) => Some(dian.vault.put(&mut tx, kind, secret.expose_secret().as_bytes()).await?),
        };
    }
    if before.next_number_unconfirmed && !after.next_number_unconfirmed {
        store::confirm_next_number(&mut tx).await?;
        audit::record(&mut tx, actor.did("dian_next_number_confirmed").on(ENTITY, db.tenant_id())).await?;
    }
    commit(tx, actor, "dian_config_updated", &before, after).await
}

pub async fn replace_certificate(
    dian: &Dian,
    db: &TenantDb,
    actor: &Actor,
    file: &SecretSlice<u8>,
    password: &SecretString,
) -> ApiResult<DianConfig> {
    let signer = dian.vault.try_certificate(file, password).await?.map_err(refusal)?;
    let mut tx = db.begin().await?;
    let before = store::load_for_change(&mut tx).await?;
    let password = password.expose_secret().as_bytes();
    let certificate = StoredCertificate {
        file_id: dian.vault.put(&mut tx, SecretKind::Certificate, file.expose_secret()).await?,
        password_id: dian.vault.put(&mut tx, SecretKind::CertificatePassword, password).await?,
        subject: signer.subject,
        valid_from: signer.valid_from,
        valid_until: signer.valid_until,
        flaw: signer.flaw,
    };
    if let Some(replaced) = &before.certificate {
        dian.vault.discard(&mut tx, replaced).await?;
    }
    let after = Config { certificate: Some(certificate), ..before.clone() };
    commit(tx, actor, "dian_certificate_uploaded", &before, after).await
}

fn refusal(error: CertificateError) -> ApiError {
    let (code, pointer) = match error {
        CertificateError::WrongPassword => (WRONG_PASSWORD, "/password"),
        CertificateError::Damaged | CertificateError::NoCertificateForKey => (DAMAGED, "/certBase64"),
        CertificateError::NoRsaKey => (NO_RSA_KEY, "/certBase64"),
        CertificateError::UnsupportedEncryption | CertificateError::TooMuchWork => (UNSUPPORTED, "/certBase64"),
    };
    code.with_fields([error.message().at(pointer)])
}

async fn commit(
    mut tx: Tx,
    actor: &Actor,
    action: &'static str,
    before: &Config,
    after: Config,
) -> ApiResult<DianConfig> {
    store::save(&mut tx, &after).await?;
    let event = actor.did(action).on(ENTITY, tx.tenant_id()).changed(&Audited::from(before), &Audited::from(&after));
    audit::record(&mut tx, event).await?;
    let described = describe(&mut tx, after).await?;
    tx.commit().await?;
    Ok(described)
}

/// The ids show that a secret was replaced, and nothing of its value.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Audited<'a> {
    #[serde(flatten)]
    settings: &'a Settings,
    next_number: Option<i64>,
    software_pin_id: Option<Uuid>,
    technical_key_id: Option<Uuid>,
    cert_subject: Option<&'a str>,
    cert_valid_until: Option<DateTime<Utc>>,
}

impl<'a> From<&'a Config> for Audited<'a> {
    fn from(config: &'a Config) -> Self {
        Self {
            settings: &config.settings,
            next_number: config.lowest_number,
            software_pin_id: config.software_pin_id,
            technical_key_id: config.technical_key_id,
            cert_subject: config.certificate.as_ref().map(|certificate| certificate.subject.as_str()),
            cert_valid_until: config.certificate.as_ref().map(|certificate| certificate.valid_until),
        }
    }
}

/// Makes a sample company ready to sign with a self-signed certificate, and keeps what it already has.
pub async fn set_up_demo(dian: &Dian, db: &TenantDb, name: &str, nit: &str) -> anyhow::Result<()> {
    let existing = store::load(&mut db.begin().await?).await?;
    let settings = json!({
        "issuerNit": nit,
        "issuerName": name,
        "issuerEmail": "facturacion@example.com",
        "issuerAddress": {"municipalityCode": "11001", "line": "Calle 100 # 10-20"},
        "softwareId": Uuid::new_v4(),
        "softwarePin": "12345",
        "autoSend": false,
    });
    if existing.is_none() {
        change(dian, db, &Actor::system(), serde_json::from_value(settings)?).await?;
    }
    if existing.is_none_or(|config| config.certificate.is_none()) {
        let password = SecretString::from(Uuid::new_v4().to_string());
        let file = self_signed(name, &nit.parse()?, &password, date_in_bogota(Utc::now()))?;
        replace_certificate(dian, db, &Actor::system(), &file.into(), &password).await?;
    }
    Ok(())
}
