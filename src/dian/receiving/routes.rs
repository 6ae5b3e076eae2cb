//! `/dian/received`.

use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use axum::response::Response;
use bytes::{Bytes, BytesMut};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::store::{self, Filter};
use super::{ENTITY, MOST_BYTES, ReceivedDocument, service, unpack};
use crate::audit::{self, Event};
use crate::documents::content::{Contents, Disposition, FileRequest};
use crate::documents::records;
use crate::http::multipart::Form;
use crate::http::openapi::Binary;
use crate::http::{ApiResult, Authorized, Json, OrNotFound, Page, Paging, Path, Query, can, routes};
use crate::infra::message::message;

type Reader = Authorized<{ can("supplier-invoices:read") }>;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Contents: FromRef<S>,
{
    routes![receive_dian_document, list_received_documents, get_received_document, get_received_file]
}

#[derive(ToSchema)]
struct ReceivedForm {
    /// The supplier's zip, an AttachedDocument, or a bare invoice or note.
    #[schema(value_type = String, format = Binary)]
    file: Bytes,
}

impl ReceivedForm {
    async fn read(mut form: Form) -> ApiResult<Self> {
        let mut file = None;
        while let Some(mut part) = form.next_part().await? {
            if part.name() != "file" || file.is_some() {
                let only = message!("Send one field, named file.", "Envíe un solo campo, llamado file.");
                return Err(only.at(format!("/{:.60}", part.name())).into());
            }
            let mut bytes = BytesMut::new();
            while let Some(chunk) = part.chunk().await? {
                if bytes.len() + chunk.len() > MOST_BYTES {
                    return Err(unpack::too_large());
                }
                bytes.extend_from_slice(&chunk);
            }
            file = Some(bytes.freeze());
        }
        Ok(Self { file: file.ok_or_else(|| message!("Is required.", "Es obligatorio.").at("/file"))? })
    }
}

/// Receive a supplier's invoice or note
///
/// The file is kept byte for byte. A broken signature, sums that do not add up or another buyer's NIT is a warning.
#[utoipa::path(post, path = "/dian/received", tag = "DIAN",
    request_body(content = inline(ReceivedForm), content_type = "multipart/form-data"),
    responses(
        (status = 201, description = "What the document says, and the state of its signature.", body = ReceivedDocument),
        (status = 409, description = "The same supplier, number and CUFE were received before."),
        (status = 413, description = "The file or its XML has more than 20 MiB."),
        (status = 422, description = "The file holds no invoice or note, or several."),
    ))]
async fn receive_dian_document(
    caller: Authorized<{ can("supplier-invoices:create") }>,
    State(contents): State<Contents>,
    form: Form,
) -> ApiResult<(StatusCode, Json<ReceivedDocument>)> {
    let ReceivedForm { file } = ReceivedForm::read(form).await?;
    Ok((StatusCode::CREATED, Json(service::receive(&contents, &caller, file).await?)))
}

/// List received documents
///
/// `sortBy` is `createdAt` or `issueDate`.
#[utoipa::path(get, path = "/dian/received", tag = "DIAN", params(Filter, Paging),
    responses((status = 200, description = "One page of documents.", body = Page<ReceivedDocument>)))]
async fn list_received_documents(
    caller: Reader,
    Query(filter): Query<Filter>,
    paging: Paging,
) -> ApiResult<Json<Page<ReceivedDocument>>> {
    let mut tx = caller.begin().await?;
    let page = store::list(&mut tx, &filter, &paging).await?;
    audit::record_read(tx, Event::by(&caller, "dian_received_listed")).await?;
    Ok(Json(page))
}

/// Read a received document
#[utoipa::path(get, path = "/dian/received/{id}", tag = "DIAN",
    responses((status = 200, description = "The document.", body = ReceivedDocument)))]
async fn get_received_document(caller: Reader, Path(id): Path<Uuid>) -> ApiResult<Json<ReceivedDocument>> {
    let mut tx = caller.begin().await?;
    let document = store::get(&mut tx, id).await?.or_not_found()?;
    audit::record_read(tx, Event::by(&caller, "dian_received_read").on(ENTITY, id)).await?;
    Ok(Json(document))
}

/// Download a received file
#[utoipa::path(get, path = "/dian/received/{id}/file", tag = "DIAN",
    responses((status = 200, description = "The original, byte for byte.", content_type = "*/*", body = inline(Binary))))]
async fn get_received_file(
    caller: Reader,
    State(contents): State<Contents>,
    Path(id): Path<Uuid>,
    request: FileRequest,
) -> ApiResult<Response> {
    let mut tx = caller.begin().await?;
    let filed = store::get(&mut tx, id).await?.or_not_found()?.document_id;
    let file = records::open(&mut tx, filed).await?;
    audit::record_read(tx, Event::by(&caller, "dian_received_downloaded").on_document(filed).on(ENTITY, id)).await?;
    contents.serve(&file, &request, Disposition::Attachment).await
}
