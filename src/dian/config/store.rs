//! The SQL of the config and of the numbering.

use sqlx::types::Json;

use super::{Config, Settings, StoredCertificate};
use crate::dian::JOB_PREFIX;
use crate::dian::certificate::CertificateFlaw;
use crate::dian::issuer::Environment;
use crate::dian::nit::Nit;
use crate::dian::party::{Address, PersonType};
use crate::infra::db::Tx;
use crate::infra::jobs;

pub async fn load(tx: &mut Tx) -> sqlx::Result<Option<Config>> {
    let row = sqlx::query!(
        r#"SELECT environment AS "environment: Environment", issuer_nit, issuer_name, issuer_email,
                  issuer_address AS "issuer_address: Json<Address>",
                  issuer_person_type AS "issuer_person_type: PersonType", issuer_responsibilities, issuer_tax_scheme,
                  software_id, test_set_id, resolution_number, prefix, range_from, range_to, resolution_valid_from,
                  resolution_valid_to, lowest_number, next_number_unconfirmed,
                  auto_send, software_pin_id, technical_key_id, certificate_id,
                  certificate_password_id, certificate_subject, certificate_valid_from, certificate_valid_until,
                  certificate_flaw AS "certificate_flaw: CertificateFlaw", credit_note_prefix, debit_note_prefix
           FROM dian_configs WHERE tenant_id = $1"#,
        tx.tenant_id(),
    );
    let Some(row) = row.fetch_optional(tx.conn()).await? else { return Ok(None) };
    let certificate = || {
        Some(StoredCertificate {
            file_id: row.certificate_id?,
            password_id: row.certificate_password_id?,
            subject: row.certificate_subject?,
            valid_from: row.certificate_valid_from?,
            valid_until: row.certificate_valid_until?,
            flaw: row.certificate_flaw,
        })
    };
    let issuer_nit = row.issuer_nit.as_deref().map(str::parse::<Nit>).transpose();
    let settings = Settings {
        env: row.environment,
        issuer_nit: issuer_nit.map_err(|error| sqlx::Error::Decode(error.into()))?,
        issuer_name: row.issuer_name,
        issuer_email: row.issuer_email,
        issuer_address: row.issuer_address.map(|address| address.0),
        issuer_person_type: row.issuer_person_type,
        issuer_responsibilities: row.issuer_responsibilities,
        issuer_tax_scheme: row.issuer_tax_scheme,
        software_id: row.software_id,
        test_set_id: row.test_set_id,
        resolution_number: row.resolution_number,
        prefix: row.prefix,
        credit_note_prefix: row.credit_note_prefix,
        debit_note_prefix: row.debit_note_prefix,
        range_from: row.range_from,
        range_to: row.range_to,
        resolution_valid_from: row.resolution_valid_from,
        resolution_valid_to: row.resolution_valid_to,
        auto_send: row.auto_send,
    };
    Ok(Some(Config {
        settings,
        lowest_number: row.lowest_number,
        next_number_unconfirmed: row.next_number_unconfirmed,
        software_pin_id: row.software_pin_id,
        technical_key_id: row.technical_key_id,
        certificate: certificate(),
    }))
}

/// Creates the config if need be, and keeps other changes out until the transaction ends.
pub async fn load_for_change(tx: &mut Tx) -> sqlx::Result<Config> {
    sqlx::query!("INSERT INTO dian_configs DEFAULT VALUES ON CONFLICT (tenant_id) DO UPDATE SET updated_at = now()")
        .execute(tx.conn())
        .await?;
    load(tx).await?.ok_or(sqlx::Error::RowNotFound)
}

pub async fn save(tx: &mut Tx, config: &Config) -> sqlx::Result<()> {
    let (settings, certificate) = (&config.settings, config.certificate.as_ref());
    sqlx::query!(
        "UPDATE dian_configs SET environment = $2, issuer_nit = $3, issuer_name = $4, issuer_email = $5,
             issuer_address = $6, issuer_person_type = $7, issuer_responsibilities = $8, issuer_tax_scheme = $9,
             software_id = $10, test_set_id = $11, resolution_number = $12, prefix = $13, range_from = $14,
             range_to = $15, resolution_valid_from = $16, resolution_valid_to = $17, lowest_number = $18,
             auto_send = $19, software_pin_id = $20, technical_key_id = $21, certificate_id = $22,
             certificate_password_id = $23, certificate_subject = $24, certificate_valid_from = $25,
             certificate_valid_until = $26, certificate_flaw = $27, credit_note_prefix = $28, debit_note_prefix = $29
         WHERE tenant_id = $1",
        tx.tenant_id(),
        settings.env.as_str(),
        settings.issuer_nit.as_ref().map(Nit::as_str),
        settings.issuer_name,
        settings.issuer_email,
        settings.issuer_address.as_ref().map(Json) as _,
        settings.issuer_person_type.map(PersonType::as_str),
        settings.issuer_responsibilities.as_deref(),
        settings.issuer_tax_scheme,
        settings.software_id,
        settings.test_set_id,
        settings.resolution_number,
        settings.prefix,
        settings.range_from,
        settings.range_to,
        settings.resolution_valid_from,
        settings.resolution_valid_to,
        config.lowest_number,
        settings.auto_send,
        config.software_pin_id,
        config.technical_key_id,
        certificate.map(|certificate| certificate.file_id),
        certificate.map(|certificate| certificate.password_id),
        certificate.map(|certificate| certificate.subject.as_str()),
        certificate.map(|certificate| certificate.valid_from),
        certificate.map(|certificate| certificate.valid_until),
        certificate.and_then(|certificate| certificate.flaw).map(CertificateFlaw::as_str),
        settings.credit_note_prefix,
        settings.debit_note_prefix,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Ends the pause after a restore, and lets the work that waited go on.
pub async fn confirm_next_number(tx: &mut Tx) -> sqlx::Result<()> {
    sqlx::query!("UPDATE dian_configs SET next_number_unconfirmed = false WHERE tenant_id = $1", tx.tenant_id())
        .execute(tx.conn())
        .await?;
    jobs::wake_parked(tx, JOB_PREFIX).await
}

/// The highest number taken under the config's environment and prefix.
pub async fn last_used(tx: &mut Tx, settings: &Settings) -> sqlx::Result<Option<i64>> {
    let Some(resolution) = settings.resolution() else { return Ok(None) };
    last_of_series(tx, settings.env, &resolution.prefix).await
}

pub async fn last_of_series(tx: &mut Tx, environment: Environment, prefix: &str) -> sqlx::Result<Option<i64>> {
    sqlx::query_scalar!(
        "SELECT last_number FROM dian_numbering WHERE tenant_id = $1 AND environment = $2 AND prefix = $3",
        tx.tenant_id(),
        environment.as_str(),
        prefix,
    )
    .fetch_optional(tx.conn())
    .await
}

/// Other requests for the same series wait from here until the transaction ends.
pub async fn take_number(tx: &mut Tx, environment: Environment, prefix: &str, lowest: i64) -> sqlx::Result<i64> {
    sqlx::query_scalar!(
        "INSERT INTO dian_numbering (environment, prefix, last_number) VALUES ($1, $2, $3)
         ON CONFLICT (tenant_id, environment, prefix)
         DO UPDATE SET last_number = greatest(dian_numbering.last_number + 1, excluded.last_number)
         RETURNING last_number",
        environment.as_str(),
        prefix,
        lowest,
    )
    .fetch_one(tx.conn())
    .await
}
