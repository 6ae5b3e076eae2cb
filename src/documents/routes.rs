use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::content::Contents;
use super::input::{DocumentFilter, DocumentInput};
use super::model::Document;
use super::{NewVersion, add_version, changes, listing, store, trash};
use crate::acl::{self, GovernTrashed};
use crate::audit::{self, Actor, Event};
use crate::http::input::Name;
use crate::http::multipart::Form;
use crate::http::{
    ApiResult, Attempt, Authorized, Idempotent, IfMatch, Json, Page, Paging, Path, Query, Reply, Tagged, can, routes,
};
use crate::infra::secrets::Sealer;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Contents: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes![create_document, upload_document, list_documents, get_document, update_document, restore_document]
}

/// Create a document
///
/// Metadata only; add its file as a version. The caller owns it.
#[utoipa::path(post, path = "/documents", tag = "Documents", request_body = DocumentInput,
    responses((status = 201, description = "The document.", body = Document),
        (status = 409, description = "A document in the folder has the name."),
        (status = 422, description = "There is no such folder, user or role.")))]
async fn create_document(
    caller: Authorized<{ can("documents:create") }>,
    Idempotent(input, once): Idempotent<DocumentInput>,
) -> ApiResult<Reply> {
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    let handle = changes::create(&mut tx, &caller, input).await?;
    let document = store::load(&mut tx, &handle).await?;
    once.commit(tx, Reply::created(&document)?.tagged(document.revision).showing(document.id)).await
}

/// The text fields may come before or after the file.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct UploadForm {
    #[serde(default, rename = "file")]
    #[schema(value_type = String, format = Binary, required)]
    _file: (),
    /// The file's name when absent.
    name: Option<Name>,
    /// In place of the name that comes with the file.
    filename: Option<String>,
    folder_id: Option<Uuid>,
    /// The body of `POST /documents`, as JSON text.
    document: Option<String>,
}

/// Upload a file as a new document
///
/// All or nothing: an upload that fails leaves no document and no bytes.
#[utoipa::path(post, path = "/documents/upload", tag = "Documents",
    request_body(content = UploadForm, content_type = "multipart/form-data"),
    responses((status = 201, description = "The document, with version 1.", body = Document),
        (status = 409, description = "A document in the folder has the name."),
        (status = 422, description = "There is no such folder, user or role.")))]
async fn upload_document(
    caller: Authorized<{ can("documents:create") }>,
    State(contents): State<Contents>,
    mut form: Form,
) -> ApiResult<(StatusCode, Tagged<Document>)> {
    let (mut file, fields) = contents.receive::<UploadForm>(caller.db(), &mut form).await?;
    let mut input: DocumentInput = form.parse(fields.document.unwrap_or_default().as_bytes())?;
    let filename = file.filename(fields.filename.as_deref())?;
    let mime_type = file.mime_type(None, &filename)?;
    let version = NewVersion::plain(filename, &mime_type);
    input.name = Some(fields.name.or(input.name.flatten()).or(version.filename.parse().ok()));
    input.folder_id = fields.folder_id.map(Some).or(input.folder_id);

    let (actor, mut tx) = (Actor::of(&caller), caller.begin().await?);
    let handle = changes::create(&mut tx, &caller, input).await?;
    add_version(&mut tx, &actor, &handle, version, &mut file.content).await?;
    let document = store::load(&mut tx, &handle).await?;
    tx.commit().await?;
    file.content.committed();
    Ok((StatusCode::CREATED, Tagged(document.revision, document)))
}

/// List documents
///
/// Only those that the caller may see. Sorts: `createdAt`, `updatedAt`, `name`;
/// with `q` also `relevance`, the default.
#[utoipa::path(get, path = "/documents", tag = "Documents", params(DocumentFilter, Paging),
    responses((status = 200, description = "A page of documents.", body = Page<Document>)))]
async fn list_documents(
    caller: Authorized<{ can("documents:read") }>,
    Query(filter): Query<DocumentFilter>,
    paging: Paging,
) -> ApiResult<Json<Page<Document>>> {
    let mut tx = listing::begin(&caller, &filter).await?;
    let page = listing::list(&mut tx, &caller, &filter, &paging).await?;
    audit::record_read(tx, Event::by(&caller, "documents_listed")).await?;
    Ok(Json(page))
}

/// Get a document's metadata
#[utoipa::path(get, path = "/documents/{id}", tag = "Documents",
    responses((status = 200, description = "The document, with its `ETag`.", body = Document)))]
async fn get_document(
    caller: Authorized<{ can("documents:read") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<Tagged<Document>> {
    let document = store::read(&caller, id).await?;
    audit::record_alone(caller.db(), Event::by(&caller, "document_read").on_document(id)).await?;
    Ok(Tagged(document.revision, document))
}

/// Change a document's metadata, or move it
#[utoipa::path(patch, path = "/documents/{id}", tag = "Documents", params(IfMatch),
    responses((status = 200, description = "The document, with its new `ETag`.", body = Document),
        (status = 409, description = "A document in the folder has the name."),
        (status = 422, description = "There is no such folder."),
        (status = 423, description = "Someone else has checked it out.")))]
async fn update_document(
    caller: Authorized<{ can("documents:update") }>,
    Path(id): Path<Uuid>,
    Json(input): Json<DocumentInput>,
) -> ApiResult<Tagged<Document>> {
    let mut tx = caller.begin().await?;
    let document = changes::update(&mut tx, &caller, id, input).await?;
    tx.commit().await?;
    Ok(Tagged(document.revision, document))
}

/// Restore a document from the trash
#[utoipa::path(post, path = "/documents/{id}/restore", tag = "Documents", responses(
    (status = 200, description = "The document.", body = Document),
    (status = 409, description = "Its name is in use, or its folder is in the trash.")))]
async fn restore_document(
    caller: Authorized<{ can("documents:delete") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<Tagged<Document>> {
    let mut tx = caller.begin().await?;
    acl::hold_tree(&mut tx).await?;
    let handle = acl::document::<GovernTrashed>(&mut tx, &caller, id).await?;
    trash::restore(&mut tx, &Actor::of(&caller), &handle).await?;
    let document = store::load(&mut tx, &handle).await?;
    tx.commit().await?;
    Ok(Tagged(document.revision, document))
}
