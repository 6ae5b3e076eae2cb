//! What a person does about a document that has stopped: send it again, or correct it under its number.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::store::{self, Numbered, Stored};
use super::{DianDocument, ENTITY, IssueStatus, SEND, SIGN, draft, queries, steps};
use crate::audit::{self, Event};
use crate::dian::config::{self, Config};
use crate::dian::invoice::InvoiceRequest;
use crate::dian::soap::Remark;
use crate::http::codes::codes;
use crate::http::{ApiResult, Caller, OrNotFound};
use crate::infra::db::Tx;
use crate::infra::jobs;
use crate::infra::message::message;

codes! {
    ALREADY_ANSWERED = 409 "dian_already_answered",
        "DIAN has already answered about this document", "La DIAN ya respondió sobre este documento";
    NOT_REJECTED = 409 "dian_not_rejected",
        "Only a rejected document can be corrected", "Solo se puede corregir un documento rechazado";
    NUMBER_TAKEN = 409 "dian_number_taken",
        "Another document holds this number; issue a new one", "Otro documento tiene este número; emita uno nuevo";
}

/// Puts a document that rests, waits for a retry or has failed back on its way. It keeps its number and its bytes.
pub async fn resume(tx: &mut Tx, caller: &Caller, id: Uuid) -> ApiResult<DianDocument> {
    draft::authorize(caller, queries::get(tx, id).await?.or_not_found()?.kind)?;
    let status = steps::resume(tx, id).await?.ok_or(ALREADY_ANSWERED)?;
    jobs::enqueue(tx, if status == IssueStatus::Queued { SIGN } else { SEND }, id).await?;
    audit::record(tx, Event::by(caller, "dian_send_requested").on(ENTITY, id)).await?;
    queries::get(tx, id).await?.or_not_found()
}

/// Replaces the content. The rejected XML and DIAN's answer to it stay filed.
pub async fn correct(
    tx: &mut Tx,
    caller: &Caller,
    id: Uuid,
    mut request: InvoiceRequest,
    now: DateTime<Utc>,
) -> ApiResult<DianDocument> {
    store::lock(tx, id).await?;
    let (before, mut stored) =
        (queries::get(tx, id).await?.or_not_found()?, store::load(tx, id).await?.or_not_found()?);
    draft::authorize(caller, before.kind)?;
    if stored.status != IssueStatus::Rejected {
        return Err(NOT_REJECTED.into());
    }
    if stored.messages.iter().any(Remark::is_about_a_used_number) {
        return Err(NUMBER_TAKEN.into());
    }
    if *request.kind.get_or_insert(before.kind) != before.kind {
        let kind = before.kind;
        return Err(message!("This number belongs to type {kind}.", "Este número es del tipo {kind}.")
            .at("/type")
            .into());
    }
    let config = config::store::load(tx).await?.unwrap_or_default();
    take_mended_settings(&mut stored, &config);
    let invoice = draft::prepare(tx, request, Some(&stored.issuer), now).await?.map_err(draft::refusal)?;
    let numbered = Numbered {
        issuer: &stored.issuer,
        invoice: &invoice,
        software_pin_id: stored.software_pin_id,
        technical_key_id: stored.technical_key_id,
        should_send: config.settings.auto_send,
        test_set_id: config.settings.open_test_set().filter(|_| config.settings.env == stored.issuer.environment),
    };
    store::replace(tx, id, numbered).await?;
    jobs::enqueue(tx, SIGN, id).await?;
    let after = queries::get(tx, id).await?.or_not_found()?;
    audit::record(tx, Event::by(caller, "dian_document_corrected").on(ENTITY, id).changed(&before, &after)).await?;
    Ok(after)
}

/// Many rejections are the config's fault, so a correction takes today's, as far as it is about the same number.
fn take_mended_settings(stored: &mut Stored, config: &Config) {
    let Some(current) = config.settings.issuer().filter(|current| current.is_same_as(&stored.issuer)) else { return };
    let resolution = current.resolution;
    if resolution.prefix == stored.prefix && (resolution.range_from..=resolution.range_to).contains(&stored.consecutive)
    {
        stored.issuer.resolution = resolution;
        stored.technical_key_id = config.technical_key_id.or(stored.technical_key_id);
    }
    stored.issuer.party = current.party;
    stored.issuer.software_id = current.software_id;
    stored.software_pin_id = config.software_pin_id.unwrap_or(stored.software_pin_id);
}
