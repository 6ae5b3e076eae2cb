//! Checks an invoice and gives it its number, in the request's transaction.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::store::{self, NewDocument};
use super::{DianDocument, ENTITY, IssueStatus, SEND, SIGN, queries};
use crate::audit::{self, Event};
use crate::dian::calendar::date_in_bogota;
use crate::dian::config::{self, ConfigStatus, Readiness};
use crate::dian::invoice::{self, Invoice, InvoiceRequest, MOST_LINES};
use crate::dian::issuer::Issuer;
use crate::dian::ubl::{MOST_BYTES, NumberedInvoice};
use crate::http::codes::{PAYLOAD_TOO_LARGE, codes};
use crate::http::{ApiError, ApiResult, Caller, OrNotFound};
use crate::infra::db::Tx;
use crate::infra::jobs;
use crate::infra::message::message;

codes! {
    NOT_CONFIGURED = 409 "dian_not_configured",
        "Set up electronic invoicing first", "Configure primero la facturación electrónica";
    INCOMPLETE = 409 "dian_incomplete", "Complete your DIAN settings", "Complete su configuración DIAN";
    CERT_EXPIRED = 409 "dian_cert_expired", "Renew your certificate", "Renueve su certificado";
    RANGE_EXHAUSTED = 409 "dian_range_exhausted",
        "Request a new numbering range", "Solicite un nuevo rango de numeración";
    ALREADY_ANSWERED = 409 "dian_already_answered",
        "DIAN has already answered about this document", "La DIAN ya respondió sobre este documento";
    INVALID_DOCUMENT = 422 "dian_invalid_document", "DIAN would reject this document", "La DIAN rechazaría este documento";
}

pub async fn issue(
    tx: &mut Tx,
    caller: &Caller,
    request: InvoiceRequest,
    now: DateTime<Utc>,
) -> ApiResult<DianDocument> {
    if request.lines.len() > MOST_LINES {
        let limit = message!("An invoice may have at most 1,000 lines.", "Una factura admite hasta 1.000 líneas.");
        return Err(limit.at("/lines").into());
    }
    let config = config::store::load(tx).await?.unwrap_or_default();
    // The numbers already used are checked below, under the lock.
    let readiness = Readiness::of(&config, None, now);
    let (true, Some(issuer), Some(software_pin_id)) =
        (readiness.ready_for_send, config.settings.issuer(), config.software_pin_id)
    else {
        return Err(not_ready(&readiness));
    };
    let kind = request.kind.unwrap_or_default();
    let invoice =
        invoice::price(request, date_in_bogota(now)).map_err(|errors| INVALID_DOCUMENT.with_fields(errors))?;
    check_under(&issuer, &invoice, now)?;

    let resolution = &issuer.resolution;
    let lowest = config.next_number(resolution, None);
    let consecutive = config::store::take_number(tx, issuer.environment, &resolution.prefix, lowest).await?;
    if consecutive > resolution.range_to {
        return Err(RANGE_EXHAUSTED.into());
    }
    let new = NewDocument {
        kind,
        consecutive,
        issuer: &issuer,
        invoice: &invoice,
        software_pin_id,
        technical_key_id: config.technical_key_id,
        should_send: config.settings.auto_send,
    };
    let document = store::insert(tx, new).await?;
    jobs::enqueue(tx, SIGN, document.id).await?;
    audit::record(tx, Event::by(caller, "dian_document_issued").on(ENTITY, document.id).created(&document)).await?;
    Ok(document)
}

fn not_ready(readiness: &Readiness) -> ApiError {
    let missing = readiness.missing.join(", ");
    match readiness.status {
        ConfigStatus::NotConfigured => NOT_CONFIGURED.into(),
        ConfigStatus::CertExpired => CERT_EXPIRED.into(),
        ConfigStatus::RangeExhausted => RANGE_EXHAUSTED.into(),
        ConfigStatus::Incomplete | ConfigStatus::Ready => {
            INCOMPLETE.because(message!("Missing: {missing}.", "Falta: {missing}."))
        }
    }
}

fn check_under(issuer: &Issuer, invoice: &Invoice, now: DateTime<Utc>) -> ApiResult<()> {
    let start = issuer.resolution.valid_from;
    if date_in_bogota(now) < start {
        let early = message!("The resolution is not valid until {start}.", "La resolución rige desde el {start}.");
        return Err(INVALID_DOCUMENT.with_fields([early.at("").breaking("FAD09a")]));
    }
    if (NumberedInvoice { invoice, issuer, number: "", issued_at: now }).signed_size() > MOST_BYTES {
        let limit = message!(
            "The XML would exceed DIAN's limit of 500 KB. Split the lines among several invoices.",
            "El XML superaría el límite de 500 KB de la DIAN. Reparta las líneas en varias facturas."
        );
        return Err(PAYLOAD_TOO_LARGE.with_fields([limit.at("/lines").breaking("ZA01")]));
    }
    Ok(())
}

/// Puts a document that rests, waits for a retry or has failed back on its way. It keeps its number and its bytes.
pub async fn resume(tx: &mut Tx, caller: &Caller, id: Uuid) -> ApiResult<DianDocument> {
    let status = store::resume(tx, id).await?;
    let document = queries::get(tx, id).await?.or_not_found()?;
    let job = if status.ok_or(ALREADY_ANSWERED)? == IssueStatus::Queued { SIGN } else { SEND };
    jobs::enqueue(tx, job, id).await?;
    audit::record(tx, Event::by(caller, "dian_send_requested").on(ENTITY, id)).await?;
    Ok(document)
}
