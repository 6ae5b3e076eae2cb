//! `/dian/documents`.

use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use axum::response::Response;
use chrono::Utc;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::progress::Wait;
use super::queries::{self, DianOutcome, Filter};
use super::{DianDocument, ENTITY, numbering};
use crate::audit::{self, Event};
use crate::dian::Dian;
use crate::dian::invoice::{Invoice, InvoiceRequest};
use crate::documents::content::{Contents, Disposition, FileRequest};
use crate::documents::records;
use crate::http::codes::{NOT_FOUND, codes};
use crate::http::openapi::Binary;
use crate::http::{ApiResult, Attempt, Authorized, Idempotent, Json, OrNotFound, Page, Paging, Path, Query, Reply};
use crate::http::{can, routes};
use crate::infra::db::Tx;
use crate::infra::message::message;
use crate::infra::secrets::Sealer;

codes! {
    NOT_SIGNED = 409 "dian_not_signed", "The document is not signed yet", "El documento aún no está firmado";
}

type Reader = Authorized<{ can("sales:read") }>;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Dian: FromRef<S>,
    Contents: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes![
        issue_dian_document,
        list_dian_documents,
        get_dian_document,
        get_dian_document_status,
        get_dian_document_xml,
        get_dian_application_response,
        send_dian_document,
    ]
}

#[derive(Deserialize)]
struct Issued {
    id: Uuid,
}

/// Issue an invoice
///
/// The invoice gets its number at once; it is signed and sent in the background.
#[utoipa::path(post, path = "/dian/documents", tag = "DIAN", request_body = InvoiceRequest,
    params(("Prefer" = Option<String>, Header, description = "`wait=N` holds the reply up to N seconds (at most 60) for a result.")),
    responses(
        (status = 202, description = "The numbered document.", body = DianDocument),
        (status = 409, description = "The config is not ready; the code is `dian_` and its status."),
        (status = 422, description = "DIAN would reject it; no number was used."),
    ))]
async fn issue_dian_document(
    caller: Authorized<{ can("sales:create") }>,
    State(dian): State<Dian>,
    Wait(wait): Wait,
    Idempotent(request, once): Idempotent<InvoiceRequest>,
) -> ApiResult<Reply> {
    let reply = match once.begin().await? {
        Attempt::Repeated(reply) => reply,
        Attempt::First(mut tx) => {
            let document = numbering::issue(&mut tx, &caller, request, Utc::now()).await?;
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

/// List issued documents
///
/// `sortBy` is `createdAt` or `number`.
#[utoipa::path(get, path = "/dian/documents", tag = "DIAN", params(Filter, Paging),
    responses((status = 200, description = "One page of documents.", body = Page<DianDocument>)))]
async fn list_dian_documents(
    caller: Reader,
    Query(filter): Query<Filter>,
    paging: Paging,
) -> ApiResult<Json<Page<DianDocument>>> {
    let mut tx = caller.begin().await?;
    let page = queries::list(&mut tx, &filter, &paging).await?;
    audit::record_read(tx, Event::by(&caller, "dian_documents_listed")).await?;
    Ok(Json(page))
}

#[derive(Serialize, ToSchema)]
struct DianDocumentDetail {
    #[serde(flatten)]
    document: DianDocument,
    content: Invoice,
}

/// Read an issued document
#[utoipa::path(get, path = "/dian/documents/{id}", tag = "DIAN", 
    responses((status = 200, description = "The document with its customer, lines and taxes.", body = DianDocumentDetail)))]
async fn get_dian_document(caller: Reader, Path(id): Path<Uuid>) -> ApiResult<Json<DianDocumentDetail>> {
    let mut tx = caller.begin().await?;
    let document = queries::get(&mut tx, id).await?.or_not_found()?;
    let content = queries::content(&mut tx, id).await?;
    audit::record_read(tx, Event::by(&caller, "dian_document_read").on(ENTITY, id)).await?;
    Ok(Json(DianDocumentDetail { document, content }))
}

/// See what DIAN has said of a document
#[utoipa::path(get, path = "/dian/documents/{id}/status", tag = "DIAN", 
    responses((status = 200, description = "The status and DIAN's messages.", body = DianOutcome)))]
async fn get_dian_document_status(caller: Reader, Path(id): Path<Uuid>) -> ApiResult<Json<DianOutcome>> {
    let mut tx = caller.begin().await?;
    let outcome = queries::outcome(&mut tx, id).await?.or_not_found()?;
    audit::record_read(tx, Event::by(&caller, "dian_status_read").on(ENTITY, id)).await?;
    Ok(Json(outcome))
}

/// Download the signed XML
#[utoipa::path(get, path = "/dian/documents/{id}/xml", tag = "DIAN", 
    responses(
        (status = 200, description = "The bytes that were signed and sent.", content_type = "application/xml", body = inline(Binary)),
        (status = 409, description = "The document is not signed yet."),
    ))]
async fn get_dian_document_xml(
    caller: Reader,
    State(contents): State<Contents>,
    Path(id): Path<Uuid>,
    request: FileRequest,
) -> ApiResult<Response> {
    let mut tx = caller.begin().await?;
    let filed = queries::get(&mut tx, id).await?.or_not_found()?.document_id.ok_or(NOT_SIGNED)?;
    let event = Event::by(&caller, "dian_xml_downloaded").on_document(filed).on(ENTITY, id);
    download(&contents, tx, filed, event, &request).await
}

/// Download DIAN's signed answer
#[utoipa::path(get, path = "/dian/documents/{id}/application-response", tag = "DIAN", 
    responses(
        (status = 200, description = "The ApplicationResponse, as DIAN sent it.", content_type = "application/xml", body = inline(Binary)),
        (status = 404, description = "DIAN has sent none for this document."),
    ))]
async fn get_dian_application_response(
    caller: Reader,
    State(contents): State<Contents>,
    Path(id): Path<Uuid>,
    request: FileRequest,
) -> ApiResult<Response> {
    let mut tx = caller.begin().await?;
    let filed = queries::outcome(&mut tx, id).await?.or_not_found()?.response_document_id.ok_or_else(|| {
        NOT_FOUND
            .because(message!("DIAN has sent no answer to keep.", "La DIAN no ha enviado una respuesta que guardar."))
    })?;
    let event = Event::by(&caller, "dian_response_downloaded").on_document(filed).on(ENTITY, id);
    download(&contents, tx, filed, event, &request).await
}

async fn download(
    contents: &Contents,
    mut tx: Tx,
    filed: Uuid,
    event: Event,
    request: &FileRequest,
) -> ApiResult<Response> {
    let file = records::open(&mut tx, filed).await?;
    audit::record_read(tx, event).await?;
    contents.serve(&file, request, Disposition::Attachment).await
}

/// Send a document to DIAN
///
/// For one that rests at `signed`, has `failed`, or waits for its next retry.
#[utoipa::path(post, path = "/dian/documents/{id}/send", tag = "DIAN",
    params(("Prefer" = Option<String>, Header, description = "`wait=N`, as when issuing.")),
    responses(
        (status = 202, description = "The document, on its way.", body = DianDocument),
        (status = 409, description = "DIAN has already accepted or rejected it."),
    ))]
async fn send_dian_document(
    caller: Authorized<{ can("sales:create") }>,
    State(dian): State<Dian>,
    Path(id): Path<Uuid>,
    Wait(wait): Wait,
) -> ApiResult<(StatusCode, Json<DianDocument>)> {
    let mut tx = caller.begin().await?;
    let mut document = numbering::resume(&mut tx, &caller, id).await?;
    tx.commit().await?;
    if let Some(wait) = wait {
        document = dian.progress.wait(caller.db(), id, wait).await?;
    }
    Ok((StatusCode::ACCEPTED, Json(document)))
}
