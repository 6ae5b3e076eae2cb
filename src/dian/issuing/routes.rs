//! `/dian/documents`: what issues them and moves them along.

use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use chrono::Utc;
use serde::Deserialize;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::draft::{self, DianPreview};
use super::progress::Wait;
use super::{DianDocument, correction, numbering, reading_routes};
use crate::audit::{self, Event};
use crate::dian::invoice::InvoiceRequest;
use crate::dian::{Dian, config};
use crate::documents::content::Contents;
use crate::http::{ApiResult, Attempt, Authorized, Caller, Idempotent, Json, Path, Reply, can, routes};
use crate::infra::db::Tx;
use crate::infra::secrets::Sealer;

/// Which of these is needed depends on the document's type.
type Seller = Authorized<{ can("sales:create") | can("returns:create") | can("sales:update") }>;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Dian: FromRef<S>,
    Contents: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes![issue_dian_document, preview_dian_document, correct_dian_document, send_dian_document]
        .merge(reading_routes::routes())
}

#[derive(Deserialize)]
struct Issued {
    id: Uuid,
}

/// Issue an invoice or a note
///
/// It gets its number at once; it is signed and sent in the background. An invoice needs `sales:create`, a credit note
/// `returns:create` and a debit note `sales:update`.
#[utoipa::path(post, path = "/dian/documents", tag = "DIAN", request_body = InvoiceRequest,
    params(("Prefer" = Option<String>, Header, description = "`wait=N` holds the reply up to N seconds (at most 60) for a result.")),
    responses(
        (status = 202, description = "The numbered document.", body = DianDocument),
        (status = 409, description = "The config is not ready; the code is `dian_` and its status."),
        (status = 422, description = "DIAN would reject it; no number was used."),
    ))]
async fn issue_dian_document(
    caller: Seller,
    State(dian): State<Dian>,
    Wait(wait): Wait,
    Idempotent(request, once): Idempotent<InvoiceRequest>,
) -> ApiResult<Reply> {
    draft::authorize(&caller, request.kind.unwrap_or_default())?;
    let reply = match once.begin().await? {
        Attempt::Repeated(reply) => reply,
        Attempt::First(mut tx) => {
            let config = config::store::load(&mut tx).await?.unwrap_or_default();
            let document = numbering::issue(&mut tx, &caller, &config, request, Utc::now()).await?;
            once.commit(tx, Reply::new(StatusCode::ACCEPTED, &document)?).await?
        }
    };
    let Some(wait) = wait else { return Ok(reply) };
    // The number is taken by now, so an error here would only invite the caller to issue it twice.
    match dian.progress.wait(caller.db(), reply.body::<Issued>()?.id, wait).await {
        Ok(document) => reply.with_body(&document),
        Err(_) => Ok(reply),
    }
}

/// Preview an invoice or a note
///
/// Prices and checks it as issuing would, and stores nothing.
#[utoipa::path(post, path = "/dian/documents/preview", tag = "DIAN", request_body = InvoiceRequest,
    responses((status = 200, description = "The amounts, or the problems.", body = DianPreview)))]
async fn preview_dian_document(caller: Seller, Json(request): Json<InvoiceRequest>) -> ApiResult<Json<DianPreview>> {
    draft::authorize(&caller, request.kind.unwrap_or_default())?;
    let mut tx = caller.begin().await?;
    let preview = draft::preview(&mut tx, &caller, request, Utc::now()).await?;
    audit::record_read(tx, Event::by(&caller, "dian_document_previewed")).await?;
    Ok(Json(preview))
}

/// Correct a rejected document
///
/// It keeps its number and takes the body as its whole content. It is then dated, signed and sent anew.
#[utoipa::path(put, path = "/dian/documents/{id}", tag = "DIAN", request_body = InvoiceRequest,
    params(("Prefer" = Option<String>, Header, description = "`wait=N`, as when issuing.")),
    responses(
        (status = 202, description = "The document, on its way.", body = DianDocument),
        (status = 409, description = "It is not rejected, or another document holds its number."),
        (status = 422, description = "DIAN would reject it; nothing has changed."),
    ))]
async fn correct_dian_document(
    caller: Seller,
    State(dian): State<Dian>,
    Path(id): Path<Uuid>,
    wait: Wait,
    Json(request): Json<InvoiceRequest>,
) -> ApiResult<(StatusCode, Json<DianDocument>)> {
    let mut tx = caller.begin().await?;
    let document = correction::correct(&mut tx, &caller, id, request, Utc::now()).await?;
    commit_and_wait(&dian, &caller, tx, document, wait).await
}

/// Send a document to DIAN
///
/// For one that rests at `signed`, has `failed`, is in `contingency`, or waits for its next retry.
#[utoipa::path(post, path = "/dian/documents/{id}/send", tag = "DIAN",
    params(("Prefer" = Option<String>, Header, description = "`wait=N`, as when issuing.")),
    responses(
        (status = 202, description = "The document, on its way.", body = DianDocument),
        (status = 409, description = "DIAN has already accepted or rejected it."),
    ))]
async fn send_dian_document(
    caller: Seller,
    State(dian): State<Dian>,
    Path(id): Path<Uuid>,
    wait: Wait,
) -> ApiResult<(StatusCode, Json<DianDocument>)> {
    let mut tx = caller.begin().await?;
    let document = correction::resume(&mut tx, &caller, id).await?;
    commit_and_wait(&dian, &caller, tx, document, wait).await
}

async fn commit_and_wait(
    dian: &Dian,
    caller: &Caller,
    tx: Tx,
    mut document: DianDocument,
    Wait(wait): Wait,
) -> ApiResult<(StatusCode, Json<DianDocument>)> {
    tx.commit().await?;
    if let Some(wait) = wait {
        document = dian.progress.wait(caller.db(), document.id, wait).await?;
    }
    Ok((StatusCode::ACCEPTED, Json(document)))
}
