//! Everything that can be checked before a document has a number.

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::{IssueStatus, store};
use crate::dian::calendar::{CalendarDate, date_in_bogota};
use crate::dian::config::{self, ConfigStatus, Readiness};
use crate::dian::invoice::{self, DianDocumentType, Invoice, InvoiceReference, InvoiceRequest, MOST_LINES};
use crate::dian::invoice::{Original, ReferenceRequest, Totals, rule_for};
use crate::dian::issuer::Issuer;
use crate::dian::ubl::{MOST_BYTES, NumberedInvoice};
use crate::http::codes::{PAYLOAD_TOO_LARGE, codes};
use crate::http::{ApiError, ApiResult, Caller, FieldProblem, can};
use crate::infra::db::Tx;
use crate::infra::message::{FieldError, Message, message};

codes! {
    INVALID_DOCUMENT = 422 "dian_invalid_document", "DIAN would reject this document", "La DIAN rechazaría este documento";
}

const TOO_LARGE: &str = "ZA01";

pub type Checked<T> = Result<T, Vec<FieldError>>;

pub fn authorize(caller: &Caller, kind: DianDocumentType) -> ApiResult<()> {
    match kind {
        DianDocumentType::Invoice => caller.require::<{ can("sales:create") }>(),
        DianDocumentType::CreditNote => caller.require::<{ can("returns:create") }>(),
        DianDocumentType::DebitNote => caller.require::<{ can("sales:update") }>(),
    }
}

pub fn refusal(errors: Vec<FieldError>) -> ApiError {
    let is_too_large = errors.iter().any(|error| error.rule == Some(TOO_LARGE));
    if is_too_large { PAYLOAD_TOO_LARGE } else { INVALID_DOCUMENT }.with_fields(errors)
}

/// Prices the request. A note's invoice stays locked, so notes in parallel cannot credit more than it holds.
pub async fn prepare(
    tx: &mut Tx,
    request: InvoiceRequest,
    issuer: Option<&Issuer>,
    now: DateTime<Utc>,
) -> ApiResult<Checked<Invoice>> {
    if request.lines.len() > MOST_LINES {
        let limit = message!("A document may have at most 1,000 lines.", "Un documento admite hasta 1.000 líneas.");
        return Err(limit.at("/lines").into());
    }
    let kind = request.kind.unwrap_or_default();
    let original = match request.reference.as_ref().filter(|_| kind != DianDocumentType::Invoice) {
        Some(reference) => original(tx, kind, reference, issuer).await?,
        None => Ok(None),
    };
    Ok(original.and_then(|original| {
        let invoice = invoice::price(request, original.as_ref(), date_in_bogota(now))?;
        issuer.and_then(|issuer| obstacle(issuer, &invoice, now)).map_or(Ok(invoice), |error| Err(vec![error]))
    }))
}

/// An outside reference that turns out to be one of ours is held to the same rules.
async fn original(
    tx: &mut Tx,
    kind: DianDocumentType,
    reference: &ReferenceRequest,
    issuer: Option<&Issuer>,
) -> ApiResult<Checked<Option<Original>>> {
    let (number, cufe) = (reference.number.as_deref().map(str::to_ascii_uppercase), reference.cufe.as_deref());
    let pointer = if reference.id.is_some() { "/reference/id" } else { "/reference/number" };
    let unknown_to_dian = |why: Message| Ok(Err(vec![why.at(pointer).breaking(rule_for(kind, "CBG04"))]));
    let environment = issuer.map(|issuer| issuer.environment).unwrap_or_default();
    let Some(invoice) = store::lock_invoice(tx, reference.id, environment, number.as_deref()).await? else {
        let absent = message!("There is no invoice with this id.", "No hay una factura con este id.");
        return if reference.id.is_some() { unknown_to_dian(absent) } else { Ok(Ok(None)) };
    };
    let is_same_cufe = cufe.is_none_or(|cufe| invoice.cufe.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(cufe)));
    match (invoice.status, is_same_cufe) {
        // Rule 90: the number belongs to an invoice that other software issued.
        (IssueStatus::Rejected, false) => return Ok(Ok(None)),
        (IssueStatus::Rejected, true) => {
            return unknown_to_dian(message!(
                "DIAN rejected this invoice. Correct it first.",
                "La DIAN rechazó esta factura. Corríjala primero."
            ));
        }
        (_, false) => {
            return unknown_to_dian(message!(
                "The invoice with this number has another CUFE.",
                "La factura con este número tiene otro CUFE."
            ));
        }
        _ => {}
    }
    if issuer.is_some_and(|issuer| !issuer.is_same_as(&invoice.issuer)) {
        return unknown_to_dian(message!(
            "The invoice was issued in another environment or under another NIT.",
            "La factura se emitió en otro ambiente o con otro NIT."
        ));
    }
    let issue_date = invoice.issued_at.map(|instant| CalendarDate(date_in_bogota(instant)));
    Ok(Ok(Some(Original {
        credited: store::credited(tx, invoice.id).await?,
        reference: InvoiceReference { id: Some(invoice.id), number: invoice.number, cufe: invoice.cufe, issue_date },
        content: invoice.content.0,
    })))
}

fn obstacle(issuer: &Issuer, invoice: &Invoice, now: DateTime<Utc>) -> Option<FieldError> {
    let (today, start, end) = (date_in_bogota(now), issuer.resolution.valid_from, issuer.resolution.valid_to);
    if invoice.kind == DianDocumentType::Invoice && !(start..=end).contains(&today) {
        let message =
            message!("The resolution is valid from {start} to {end}.", "La resolución rige del {start} al {end}.");
        return Some(message.at("").breaking(if today < start { "FAD09a" } else { "FAD09b" }));
    }
    let numbered = NumberedInvoice { invoice, issuer, prefix: "", number: "", issued_at: now, in_contingency: false };
    (numbered.signed_size() > MOST_BYTES).then(|| {
        let limit = message!(
            "The XML would exceed DIAN's limit of 500 KB. Split the lines among several documents.",
            "El XML superaría el límite de 500 KB de la DIAN. Reparta las líneas en varios documentos."
        );
        limit.at("/lines").breaking(TOO_LARGE)
    })
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DianPreview {
    /// Null, like `content`, if there are problems.
    totals: Option<Totals>,
    content: Option<Invoice>,
    problems: Vec<FieldProblem>,
    /// As in `GET /dian/config-status`. A preview needs no config.
    config_status: ConfigStatus,
}

pub async fn preview(
    tx: &mut Tx,
    caller: &Caller,
    request: InvoiceRequest,
    now: DateTime<Utc>,
) -> ApiResult<DianPreview> {
    let config = config::store::load(tx).await?.unwrap_or_default();
    let config_status = Readiness::of(&config, config::store::last_used(tx, &config.settings).await?, now).status;
    let (content, errors) = match prepare(tx, request, config.settings.issuer().as_ref(), now).await? {
        Ok(content) => (Some(content), Vec::new()),
        Err(errors) => (None, errors),
    };
    let problems = FieldProblem::list(&errors, caller.request.language);
    Ok(DianPreview { totals: content.as_ref().map(|content| content.totals), content, problems, config_status })
}
