//! `/dian/documents`: what reads them.

use axum::extract::{FromRef, State};
use axum::response::Response;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::queries::{self, DianOutcome, Filter};
use super::{DianDocument, ENTITY, export};
use crate::audit::{self, Event};
use crate::dian::invoice::Invoice;
use crate::documents::content::{Contents, Disposition, FileRequest};
use crate::documents::records;
use crate::http::codes::{NOT_FOUND, codes};
use crate::http::openapi::Binary;
use crate::http::{ApiResult, Authorized, Json, OrNotFound, Page, Paging, Path, Query, can, routes};
use crate::infra::db::Tx;
use crate::infra::message::message;

codes! {
    pub NOT_SIGNED = 409 "dian_not_signed", "The document is not signed yet", "El documento aún no está firmado";
}

type Reader = Authorized<{ can("sales:read") }>;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Contents: FromRef<S>,
{
    routes![
        list_dian_documents,
        export_dian_documents,
        get_dian_document,
        get_dian_document_status,
        get_dian_document_xml,
        get_dian_application_response,
    ]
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

/// Export issued documents as CSV
///
/// Every document that matches, oldest first.
#[utoipa::path(get, path = "/dian/documents/export", tag = "DIAN", params(Filter),
    responses((status = 200, description = "One row for each document.", content_type = "text/csv", body = inline(Binary))))]
async fn export_dian_documents(caller: Reader, Query(filter): Query<Filter>) -> ApiResult<Response> {
    audit::record_alone(caller.db(), Event::by(&caller, "dian_documents_exported")).await?;
    Ok(export::respond(caller.db().clone(), filter))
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
