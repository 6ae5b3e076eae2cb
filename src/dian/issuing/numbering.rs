//! Checks a document and gives it its number, in the request's transaction.

use chrono::{DateTime, Utc};

use super::store::{self, Numbered};
use super::{DianDocument, ENTITY, SIGN, draft, queries};
use crate::audit::{self, Event};
use crate::dian::config::{self, Config, ConfigStatus, RANGE_EXHAUSTED, Readiness};
use crate::dian::invoice::{DianDocumentType, InvoiceRequest};
use crate::http::{ApiResult, Caller, OrNotFound};
use crate::infra::db::Tx;
use crate::infra::jobs;

pub async fn issue(
    tx: &mut Tx,
    caller: &Caller,
    config: &Config,
    request: InvoiceRequest,
    now: DateTime<Utc>,
) -> ApiResult<DianDocument> {
    let kind = request.kind.unwrap_or_default();
    let needs_range = kind == DianDocumentType::Invoice;
    // The numbers already used are checked below, under the lock.
    let readiness = Readiness::of(config, None, now);
    let is_ready = readiness.ready_for_send || (readiness.status == ConfigStatus::RangeExhausted && !needs_range);
    let (true, Some(issuer), Some(software_pin_id)) = (is_ready, config.settings.issuer(), config.software_pin_id)
    else {
        return Err(readiness.refusal());
    };
    let invoice = draft::prepare(tx, request, Some(&issuer), now).await?.map_err(draft::refusal)?;

    let prefix = config.settings.prefix_of(kind);
    let lowest = if needs_range { config.next_number(&issuer.resolution, None) } else { 1 };
    let consecutive = config::store::take_number(tx, issuer.environment, &prefix, lowest).await?;
    if needs_range && consecutive > issuer.resolution.range_to {
        return Err(RANGE_EXHAUSTED.into());
    }
    let numbered = Numbered {
        issuer: &issuer,
        invoice: &invoice,
        software_pin_id,
        technical_key_id: config.technical_key_id,
        should_send: config.settings.auto_send,
        test_set_id: config.settings.open_test_set(),
    };
    let id = store::insert(tx, &prefix, consecutive, numbered).await?;
    jobs::enqueue(tx, SIGN, id).await?;
    let document = queries::get(tx, id).await?.or_not_found()?;
    audit::record(tx, Event::by(caller, "dian_document_issued").on(ENTITY, id).created(&document)).await?;
    Ok(document)
}
