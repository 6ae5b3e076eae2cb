//! The job that dates, writes, signs and files a queued document.

use anyhow::Context;
use chrono::{DateTime, SubsecRound, Utc};
use secrecy::SecretString;
use uuid::Uuid;

use super::filing::{self, Paper};
use super::store::{self, Queued};
use super::{ENTITY, IssueStatus, SEND};
use crate::audit::{self, Actor};
use crate::dian::calendar::date_in_bogota;
use crate::dian::config::{self, StoredCertificate};
use crate::dian::issuer::{Resolution, TEST_TECHNICAL_KEY};
use crate::dian::soap::Remark;
use crate::dian::ubl::NumberedInvoice;
use crate::dian::vault::SecretKind;
use crate::dian::{Dian, xades};
use crate::infra::db::{TenantDb, Tx};
use crate::infra::jobs::{self, Job, JobKind, Outcome};

/// Apart from sending, so that a slow DIAN holds up no signature.
pub const SIGN: JobKind = JobKind { name: "dian_sign", concurrency: 6, concurrency_per_tenant: 4, max_failures: 1000 };

pub async fn sign(dian: Dian, Job { db, subject_id: id }: Job) -> anyhow::Result<Outcome> {
    let mut tx = db.begin().await?;
    let Some(queued) = store::queued(&mut tx, id).await? else { return Ok(Outcome::Done) };
    let certificate = current_certificate(&mut tx).await?;
    let (technical_key, pin) = secrets(&dian, &mut tx, &queued).await?;
    tx.release();

    let signer = dian.vault.signer(&db, &certificate).await?;
    // One instant dates both the invoice and its signature, which DIAN wants on the same day.
    let now = Utc::now().trunc_subsecs(0);
    if let Some(obstacle) = obstacle(&certificate, &queued.issuer.resolution, now) {
        return fail(&dian, &db, id, obstacle).await;
    }
    let number = queued.number.clone();
    let signing = tokio::task::spawn_blocking(move || {
        let numbered = NumberedInvoice {
            invoice: &queued.content,
            issuer: &queued.issuer,
            number: &queued.number,
            issued_at: now,
        };
        let codes = numbered.codes(&technical_key, &pin);
        xades::sign(&numbered.write(&codes), &signer, now).map(|xml| (xml, codes.cufe))
    });
    let (xml, cufe) = signing.await??;

    let mut staged = dian.contents.stage(&db, xml.into()).await?;
    let mut tx = db.begin().await?;
    let filed = filing::file(&mut tx, Paper::SignedXml, now, &number, &cufe, &mut staged).await?;
    let Some(should_send) = store::mark_signed(&mut tx, id, &cufe, now, filed).await? else { return Ok(Outcome::Done) };
    if should_send {
        jobs::enqueue(&mut tx, SEND, id).await?;
    }
    audit::record(&mut tx, Actor::system().did("dian_document_signed").on_document(filed).on(ENTITY, id)).await?;
    tx.commit().await?;
    staged.committed();
    if !should_send {
        dian.progress.announce(id);
    }
    Ok(Outcome::Done)
}

/// The tenant's certificate of today, so that a renewal also serves the documents that are waiting.
pub(super) async fn current_certificate(tx: &mut Tx) -> anyhow::Result<StoredCertificate> {
    config::store::load(tx).await?.and_then(|config| config.certificate).context("the tenant has no certificate")
}

async fn secrets(dian: &Dian, tx: &mut Tx, queued: &Queued) -> anyhow::Result<(SecretString, SecretString)> {
    let technical_key = match queued.technical_key_id {
        Some(id) => dian.vault.get_text(tx, SecretKind::TechnicalKey, id).await?,
        None => TEST_TECHNICAL_KEY.into(),
    };
    Ok((technical_key, dian.vault.get_text(tx, SecretKind::SoftwarePin, queued.software_pin_id).await?))
}

/// What has run out since the document was numbered.
fn obstacle(certificate: &StoredCertificate, resolution: &Resolution, now: DateTime<Utc>) -> Option<&'static str> {
    if !(certificate.valid_from..=certificate.valid_until).contains(&now) {
        Some("El certificado no está vigente. Cargue uno vigente y envíe el documento de nuevo.")
    } else if resolution.valid_to < date_in_bogota(now) {
        Some("La resolución venció antes de la firma. Emita la factura de nuevo con una resolución vigente.")
    } else {
        None
    }
}

async fn fail(dian: &Dian, db: &TenantDb, id: Uuid, why: &str) -> anyhow::Result<Outcome> {
    let mut tx = db.begin().await?;
    if store::record_outcome(&mut tx, id, (IssueStatus::Queued, IssueStatus::Failed), &[Remark::error(why)], None)
        .await?
    {
        audit::record(&mut tx, Actor::system().did("dian_document_failed").on(ENTITY, id).failed(why)).await?;
    }
    tx.commit().await?;
    dian.progress.announce(id);
    Ok(Outcome::Done)
}

#[cfg(test)]
mod tests {
    use chrono::TimeDelta;

    use super::*;
    use crate::dian::testing::now;

    #[test]
    fn nothing_is_signed_once_the_certificate_or_the_resolution_has_run_out() {
        let (second, resolution) = (TimeDelta::seconds(1), Resolution::for_testing());
        let certificate = |valid_until| StoredCertificate {
            file_id: Uuid::nil(),
            password_id: Uuid::nil(),
            subject: String::new(),
            valid_from: now() - second,
            valid_until,
        };
        assert!(obstacle(&certificate(now()), &resolution, now() + second).unwrap().contains("certificado"));
        let ends_today = Resolution { valid_to: date_in_bogota(now()), ..resolution };
        assert_eq!(obstacle(&certificate(now() + second), &ends_today, now()), None);
        assert!(obstacle(&certificate(now() + second), &ends_today, now() + second).unwrap().contains("resolución"));
    }
}
