use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::{NewVersion, Version, add_version, store};
use crate::acl::{self, Download, Edit, See};
use crate::audit::{self, Actor, Event};
use crate::documents::content::{Contents, Disposition, FileRequest};
use crate::documents::input::{Metadata, Sha256};
use crate::http::input::Name;
use crate::http::multipart::Form;
use crate::http::openapi::Binary;
use crate::http::{ApiResult, Authorized, IfMatch, Json, OrNotFound, Path, Query, can, routes};

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Contents: FromRef<S>,
{
    routes![create_version, restore_version, list_versions, download_content]
}

/// The text fields may come before or after the file.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct VersionForm {
    #[serde(default, rename = "file")]
    #[schema(value_type = String, format = Binary, required)]
    _file: (),
    /// In place of the name that comes with the file.
    filename: Option<String>,
    mime_type: Option<String>,
    /// In bytes; the upload is refused if the file differs.
    #[schema(value_type = Option<i64>)]
    size: Option<String>,
    /// The upload is refused if the file differs.
    hash: Option<Sha256>,
    /// `v1.0`, `v2.0` and so on when absent.
    label: Option<Name>,
    /// A JSON object, as text.
    metadata: Option<String>,
}

/// Add a version
#[utoipa::path(post, path = "/documents/{id}/versions", tag = "Documents", params(IfMatch),
    request_body(content = VersionForm, content_type = "multipart/form-data"),
    responses(
        (status = 201, description = "The version.", body = Version),
        (status = 409, description = "A version has the same bytes, or the system filed the document."),
        (status = 423, description = "Someone else has checked the document out.")))]
async fn create_version(
    caller: Authorized<{ can("documents:update") }>,
    Path(id): Path<Uuid>,
    State(contents): State<Contents>,
    mut form: Form,
) -> ApiResult<(StatusCode, Json<Version>)> {
    // Before any byte is stored, and again below, because access may end while a long upload runs.
    acl::document::<Edit>(&mut caller.begin().await?, &caller, id).await?;
    let (mut file, fields) = contents.receive::<VersionForm>(caller.db(), &mut form).await?;
    file.check_stated(fields.size.as_deref(), fields.hash.map(|hash| hash.0))?;
    let filename = file.filename(fields.filename.as_deref())?;
    let new = NewVersion {
        mime_type: file.mime_type(fields.mime_type.as_deref(), &filename)?,
        filename,
        label: fields.label.map(Into::into),
        metadata: form.parse_verbatim::<Metadata>("metadata", fields.metadata.as_deref())?.0,
    };
    let mut tx = caller.begin().await?;
    let handle = acl::document::<Edit>(&mut tx, &caller, id).await?;
    let version = add_version(&mut tx, &Actor::of(&caller), &handle, new, &mut file.content).await?;
    tx.commit().await?;
    file.content.committed();
    Ok((StatusCode::CREATED, Json(version)))
}

/// Restore an old version as a new one
///
/// It takes the rights to edit and to download: nobody puts forward a file that they may not read.
#[utoipa::path(post, path = "/documents/{id}/versions/{version}/restore", tag = "Documents", params(IfMatch), responses(
    (status = 201, description = "The new version.", body = Version),
    (status = 409, description = "The current version has the same bytes, or the system filed the document."),
    (status = 423, description = "Someone else has checked the document out.")))]
async fn restore_version(
    caller: Authorized<{ can("documents:update") }>,
    Path((id, version)): Path<(Uuid, i32)>,
) -> ApiResult<(StatusCode, Json<Version>)> {
    let mut tx = caller.begin().await?;
    let editable = acl::document::<Edit>(&mut tx, &caller, id).await?;
    let readable = acl::document::<Download>(&mut tx, &caller, id).await?;
    let old = store::file(&mut tx, &readable, Some(version)).await?.or_not_found()?;
    let new = super::restore(&mut tx, &Actor::of(&caller), &editable, old).await?;
    tx.commit().await?;
    Ok((StatusCode::CREATED, Json(new)))
}

/// List a document's versions
#[utoipa::path(get, path = "/documents/{id}/versions", tag = "Documents",
    responses((status = 200, description = "Every version, oldest first.", body = Vec<Version>)))]
async fn list_versions(
    caller: Authorized<{ can("documents:read") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<Json<Vec<Version>>> {
    let mut tx = caller.begin().await?;
    let handle = acl::document::<See>(&mut tx, &caller, id).await?;
    let versions = store::list(&mut tx, &handle, None).await?;
    audit::record_read(tx, Event::by(&caller, "versions_listed").on_document(id)).await?;
    Ok(Json(versions))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct ContentQuery {
    /// The current one when absent.
    version: Option<i32>,
    /// `inline` is honoured only for PDF, raster images, plain text, audio and video.
    #[param(inline)]
    disposition: Option<Disposition>,
}

/// Download a document's content
///
/// `HEAD` and `Range` work. The download is in the audit log before its first byte is sent.
#[utoipa::path(get, path = "/documents/{id}/content", tag = "Documents", params(ContentQuery), responses(
    (status = 200, description = "The file, byte for byte.", body = inline(Binary), content_type = "*/*"),
    (status = 206, description = "The range that was asked for.", body = inline(Binary), content_type = "*/*"),
    (status = 416, description = "The range lies outside the file.")))]
async fn download_content(
    caller: Authorized<{ can("documents:read") }>,
    Path(id): Path<Uuid>,
    Query(query): Query<ContentQuery>,
    State(contents): State<Contents>,
    request: FileRequest,
) -> ApiResult<Response> {
    let file = store::file_to_download(&caller, id, query.version).await?;
    let action = if request.is_head { "document_read" } else { "document_viewed" };
    audit::record_alone(caller.db(), Event::by(&caller, action).on_document(id).version(file.version)).await?;
    contents.serve(&file, &request, query.disposition.unwrap_or(Disposition::Attachment)).await
}
