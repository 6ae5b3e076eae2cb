//! The job that dates, writes, signs and files a queued document.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use chrono::{DateTime, SubsecRound, Utc};
use secrecy::SecretString;
use uuid::Uuid;

use super::filing::{self, Paper};
use super::steps::{self, Outgoing};
use super::store::{self, Stored};
use super::{ENTITY, IssueStatus, SEND, outcome};
use crate::audit::{self, Actor};
use crate::dian::calendar::{CalendarDate, date_in_bogota};
use crate::dian::certificate::Signer;
use crate::dian::invoice::DianDocumentType;
use crate::dian::issuer::TEST_TECHNICAL_KEY;
use crate::dian::ubl::NumberedInvoice;
use crate::dian::vault::SecretKind::{self, SoftwarePin, TechnicalKey};
use crate::dian::{Dian, config, xades};
use crate::documents::content::Staged;
use crate::infra::db::{TenantDb, Tx};
use crate::infra::jobs::{self, Job, JobKind, Outcome};
use crate::infra::secrets::SealError;
use crate::search;

/// Apart from sending, so that a slow DIAN holds up no signature.
pub const SIGN: JobKind = JobKind { name: "dian_sign", concurrency: 6, concurrency_per_tenant: 4, max_failures: 1000 };

/// The invoice's signature wakes its notes; this only catches one that was being numbered at that moment.
const WAIT_FOR_INVOICE: Duration = Duration::from_secs(10);
const CERTIFICATE_NOT_VALID: &str = "El certificado no está vigente. Cargue uno vigente y envíe el documento de nuevo.";
const CERTIFICATE_SEALED: &str =
    "No se puede abrir el certificado guardado. Cárguelo otra vez y envíe el documento de nuevo.";
pub const SECRET_SEALED: &str =
    "No se puede abrir el PIN o la clave técnica. Guárdelos otra vez y envíe el documento de nuevo.";
const RESOLUTION_OVER: &str =
    "La resolución venció antes de la firma. Emita la factura de nuevo con una resolución vigente.";

/// The inner error is an obstacle that only a person can remove, in words for them.
type Attempt<T> = anyhow::Result<Result<T, &'static str>>;

pub async fn sign(dian: Dian, Job { db, subject_id: id }: Job) -> anyhow::Result<Outcome> {
    let mut tx = db.begin().await?;
    let queued = store::load(&mut tx, id).await?.filter(|document| document.status == IssueStatus::Queued);
    let Some(mut queued) = queued else { return Ok(Outcome::Done) };
    if !complete_reference(&mut tx, &mut queued).await? {
        return Ok(Outcome::RunAgainIn(WAIT_FOR_INVOICE));
    }
    tx.release();

    let queued = Arc::new(queued);
    let Signature { mut bytes, cufe, issued_at } = match first_signature(&dian, &db, &queued).await? {
        Ok(signature) => signature,
        Err(obstacle) => return outcome::fail(&dian, &db, id, obstacle).await,
    };
    let mut tx = db.begin().await?;
    let filed = filing::file(&mut tx, Paper::SignedXml, issued_at, id, &cufe, &mut bytes).await?;
    let Some(should_send) = steps::mark_signed(&mut tx, &queued, &cufe, issued_at, filed).await? else {
        return Ok(Outcome::Done);
    };
    if should_send {
        jobs::enqueue(&mut tx, SEND, id).await?;
    }
    for note in steps::notes_of(&mut tx, id, &[IssueStatus::Queued]).await? {
        jobs::enqueue(&mut tx, SIGN, note).await?;
    }
    audit::record(&mut tx, Actor::system().did("dian_document_signed").on_document(filed).on(ENTITY, id)).await?;
    tx.commit().await?;
    bytes.committed();
    if !should_send {
        dian.progress.announce(id);
    }
    Ok(Outcome::Done)
}

/// A note may be numbered before its invoice has a CUFE. Returns false while that lasts.
async fn complete_reference(tx: &mut Tx, note: &mut Stored) -> anyhow::Result<bool> {
    let Some(reference) = note.content.amendment.as_mut().and_then(|amendment| amendment.invoice.as_mut()) else {
        return Ok(true);
    };
    if let (Some(id), None) = (reference.id, &reference.cufe) {
        let invoice = store::load(tx, id).await?.context("the note's invoice is gone")?;
        reference.cufe = invoice.cufe;
        reference.issue_date = invoice.issued_at.map(|instant| CalendarDate(date_in_bogota(instant)));
    }
    Ok(reference.cufe.is_some())
}

/// The tenant's certificate of today, so that a renewal also serves the documents that are waiting.
pub async fn current_signer(dian: &Dian, db: &TenantDb) -> Attempt<Arc<Signer>> {
    let config = config::store::load(&mut db.begin().await?).await?;
    let certificate = config.and_then(|config| config.certificate).context("the tenant has no certificate")?;
    if !(certificate.valid_from..=certificate.valid_until).contains(&Utc::now()) {
        return Ok(Err(CERTIFICATE_NOT_VALID));
    }
    Ok(unless_sealed(dian.vault.signer(db, &certificate).await)?.ok_or(CERTIFICATE_SEALED))
}

struct Signature {
    bytes: Staged,
    cufe: String,
    issued_at: DateTime<Utc>,
}

async fn first_signature(dian: &Dian, db: &TenantDb, queued: &Arc<Stored>) -> Attempt<Signature> {
    let signer = match current_signer(dian, db).await? {
        Ok(signer) => signer,
        Err(obstacle) => return Ok(Err(obstacle)),
    };
    // One instant dates both the document and its signature, which DIAN wants on the same day.
    let now = Utc::now().trunc_subsecs(0);
    if queued.content.kind == DianDocumentType::Invoice && queued.issuer.resolution.valid_to < date_in_bogota(now) {
        return Ok(Err(RESOLUTION_OVER));
    }
    write_and_sign(dian, db, queued.clone(), signer, now).await
}

/// The same invoice as type 04, with the same date and CUFE.
pub(super) async fn again_for_contingency(
    dian: &Dian,
    db: &TenantDb,
    signer: &Arc<Signer>,
    sent: &Outgoing,
    now: DateTime<Utc>,
) -> Attempt<Staged> {
    let invoice = store::load(&mut db.begin().await?, sent.id).await?.context("the invoice is gone")?;
    let signature = write_and_sign(dian, db, Arc::new(invoice), signer.clone(), now).await?;
    Ok(signature.and_then(|again| if again.cufe == sent.cufe { Ok(again.bytes) } else { Err(SECRET_SEALED) }))
}

/// A document that already has a date is being signed for contingency.
async fn write_and_sign(
    dian: &Dian,
    db: &TenantDb,
    document: Arc<Stored>,
    signer: Arc<Signer>,
    now: DateTime<Utc>,
) -> Attempt<Signature> {
    let mut tx = db.begin().await?;
    let technical_key = match document.technical_key_id.filter(|_| document.content.kind == DianDocumentType::Invoice) {
        Some(id) => secret(dian, &mut tx, &document, TechnicalKey, id).await?,
        None => Some(TEST_TECHNICAL_KEY.into()),
    };
    let pin = secret(dian, &mut tx, &document, SoftwarePin, document.software_pin_id).await?;
    tx.release();
    let (Some(technical_key), Some(pin)) = (technical_key, pin) else { return Ok(Err(SECRET_SEALED)) };

    let (issued_at, in_contingency) = (document.issued_at.unwrap_or(now), document.issued_at.is_some());
    let signing = tokio::task::spawn_blocking(move || {
        let Stored { content, issuer, prefix, number, .. } = &*document;
        let numbered = NumberedInvoice { invoice: content, issuer, prefix, number, issued_at, in_contingency };
        let codes = numbered.codes(&technical_key, &pin);
        xades::sign(&numbered.write(&codes), &signer, now)
            .map(|xml| (search::Report::on_own_xml(&xml), xml, codes.cufe))
    });
    let (text, xml, cufe) = signing.await??;
    let mut bytes = dian.contents.stage(db, xml.into()).await?;
    bytes.text = Some(Box::new(text));
    Ok(Ok(Signature { bytes, cufe, issued_at }))
}

/// If the document's own copy does not open, one entered again for the same software or resolution serves.
async fn secret(
    dian: &Dian,
    tx: &mut Tx,
    document: &Stored,
    kind: SecretKind,
    id: Uuid,
) -> anyhow::Result<Option<SecretString>> {
    if let Some(own) = unless_sealed(dian.vault.get_text(tx, kind, id).await)? {
        return Ok(Some(own));
    }
    let config = config::store::load(tx).await?.unwrap_or_default();
    let current = config.settings.issuer().filter(|current| current.is_same_as(&document.issuer));
    let entered_again = current.and_then(|current| match kind {
        TechnicalKey => config.technical_key_id.filter(|_| current.resolution == document.issuer.resolution),
        _ => config.software_pin_id.filter(|_| current.software_id == document.issuer.software_id),
    });
    match entered_again {
        Some(id) => unless_sealed(dian.vault.get_text(tx, kind, id).await),
        None => Ok(None),
    }
}

/// `None` for a secret that will not open however often it is tried.
pub fn unless_sealed<T>(opened: anyhow::Result<T>) -> anyhow::Result<Option<T>> {
    match opened {
        Err(error) if error.is::<SealError>() => {
            tracing::error!(error = format!("{error:#}"), "a DIAN secret does not open");
            Ok(None)
        }
        other => other.map(Some),
    }
}
