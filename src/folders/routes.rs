use axum::body::Body;
use axum::extract::{FromRef, State};
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::archive::Archive;
use super::model::{Folder, FolderChange, FolderFilter, NewFolder};
use super::{store, trash, tree};
use crate::acl::grants::Grantee;
use crate::acl::{self, GovernTrashed, Remove, See};
use crate::audit::{self, Actor, Event};
use crate::documents::content::{Contents, content_disposition};
use crate::http::openapi::Binary;
use crate::http::{
    Admission, ApiResult, Attempt, Authorized, Idempotent, IfMatch, Json, Page, Paging, Path, Query, Reply, Tagged,
    can, routes,
};
use crate::infra::secrets::Sealer;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Contents: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes![create_folder, list_folders, get_folder, update_folder, delete_folder, restore_folder, download_archive]
}

/// Create a folder
///
/// The caller owns it.
#[utoipa::path(post, path = "/folders", tag = "Folders", request_body = NewFolder, responses(
    (status = 201, description = "The folder.", body = Folder),
    (status = 409, description = "A sibling has the name."),
    (status = 422, description = "There is no such parent.")))]
async fn create_folder(
    caller: Authorized<{ can("folders:create") }>,
    Idempotent(input, once): Idempotent<NewFolder>,
) -> ApiResult<Reply> {
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    let parent = acl::destination(&mut tx, &caller, input.parent_id, "/parentId").await?;
    let owner = Grantee::User(caller.user_id);
    let handle = tree::create(&mut tx, &Actor::of(&caller), owner, parent.as_ref(), &input.name).await?;
    let folder = store::load(&mut tx, &caller, &handle).await?;
    once.commit(tx, Reply::created(&folder)?.tagged(folder.revision)).await
}

/// List folders
///
/// Only those that the caller may see. Sorts: `name`, `createdAt`, `updatedAt`.
#[utoipa::path(get, path = "/folders", tag = "Folders", params(FolderFilter, Paging), responses(
    (status = 200, description = "A page of folders.", body = Page<Folder>),
    (status = 404, description = "There is no such parent.")))]
async fn list_folders(
    caller: Authorized<{ can("folders:read") }>,
    Query(filter): Query<FolderFilter>,
    paging: Paging,
) -> ApiResult<Json<Page<Folder>>> {
    let (mut tx, mut event) = (caller.begin().await?, Event::by(&caller, "folders_listed"));
    if let Some(id) = filter.parent_id {
        acl::folder::<See>(&mut tx, &caller, id).await?;
        event = event.on("folder", id);
    }
    let page = store::list(&mut tx, &caller, &filter, &paging).await?;
    audit::record_read(tx, event).await?;
    Ok(Json(page))
}

/// Get a folder
#[utoipa::path(get, path = "/folders/{id}", tag = "Folders",
    responses((status = 200, description = "The folder, with its `ETag`.", body = Folder)))]
async fn get_folder(caller: Authorized<{ can("folders:read") }>, Path(id): Path<Uuid>) -> ApiResult<Tagged<Folder>> {
    let mut tx = caller.begin().await?;
    let handle = acl::folder::<See>(&mut tx, &caller, id).await?;
    let folder = store::load(&mut tx, &caller, &handle).await?;
    audit::record_read(tx, Event::by(&caller, "folder_read").on("folder", id)).await?;
    Ok(Tagged(folder.revision, folder))
}

/// Rename or move a folder
#[utoipa::path(patch, path = "/folders/{id}", tag = "Folders", params(IfMatch), responses(
    (status = 200, description = "The folder, with its new `ETag`.", body = Folder),
    (status = 409, description = "A sibling has the name, or the folder would be inside itself."),
    (status = 422, description = "There is no such parent.")))]
async fn update_folder(
    caller: Authorized<{ can("folders:update") }>,
    Path(id): Path<Uuid>,
    Json(change): Json<FolderChange>,
) -> ApiResult<Tagged<Folder>> {
    let mut tx = caller.begin().await?;
    let handle = tree::change(&mut tx, &caller, id, change).await?;
    let folder = store::load(&mut tx, &caller, &handle).await?;
    tx.commit().await?;
    Ok(Tagged(folder.revision, folder))
}

/// Send a folder to the trash
///
/// All that is in it goes too. If that includes documents, it also needs `documents:delete`.
#[utoipa::path(delete, path = "/folders/{id}", tag = "Folders", params(IfMatch), responses(
    (status = 202, description = "It is in the trash."),
    (status = 409, description = "A legal hold or a retention period protects a document in it."),
    (status = 423, description = "Someone else has checked out a document in it.")))]
async fn delete_folder(caller: Authorized<{ can("folders:delete") }>, Path(id): Path<Uuid>) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    acl::lock_tree(&mut tx).await?;
    let folder = acl::folder::<Remove>(&mut tx, &caller, id).await?;
    tree::check_subtree(&mut tx, &caller, &folder).await?;
    if trash::put(&mut tx, &Actor::of(&caller), &folder).await? > 0 {
        caller.require::<{ can("documents:delete") }>().map_err(|denial| denial.about("folder", id))?;
    }
    tx.commit().await?;
    Ok(StatusCode::ACCEPTED)
}

/// Restore a folder from the trash
///
/// Just what went with it comes back. If that includes documents, it also needs `documents:delete`.
#[utoipa::path(post, path = "/folders/{id}/restore", tag = "Folders", responses(
    (status = 200, description = "The folder.", body = Folder),
    (status = 409, description = "A sibling has the name, or the parent is in the trash.")))]
async fn restore_folder(
    caller: Authorized<{ can("folders:delete") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<Tagged<Folder>> {
    let mut tx = caller.begin().await?;
    acl::lock_tree(&mut tx).await?;
    let handle = acl::folder::<GovernTrashed>(&mut tx, &caller, id).await?;
    tree::check_subtree(&mut tx, &caller, &handle).await?;
    if trash::restore(&mut tx, &Actor::of(&caller), &handle).await? > 0 {
        caller.require::<{ can("documents:delete") }>().map_err(|denial| denial.about("folder", id))?;
    }
    let folder = store::load(&mut tx, &caller, &handle).await?;
    tx.commit().await?;
    Ok(Tagged(folder.revision, folder))
}

/// Download a folder as a zip
///
/// It holds the current version of each document, in the folder or below, that the caller may download.
/// It also needs `documents:read`.
#[utoipa::path(get, path = "/folders/{id}/archive", tag = "Folders",
    responses((status = 200, description = "The zip.", body = inline(Binary), content_type = "application/zip")))]
async fn download_archive(
    caller: Authorized<{ can("folders:read") }>,
    Path(id): Path<Uuid>,
    State(contents): State<Contents>,
    admission: Admission,
    method: Method,
) -> ApiResult<Response> {
    caller.require::<{ can("documents:read") }>().map_err(|denial| denial.about("folder", id))?;
    let mut tx = caller.begin().await?;
    let handle = acl::folder::<See>(&mut tx, &caller, id).await?;
    let filename = format!("{}.zip", store::load(&mut tx, &caller, &handle).await?.name);
    let archive = Archive::plan(&mut tx, &caller, &handle).await?;
    let is_head = method == Method::HEAD;
    let action = if is_head { "folder_read" } else { "folder_archived" };
    audit::record_read(tx, Event::by(&caller, action).on("folder", id)).await?;
    let disposition = content_disposition("attachment", &filename);
    let headers = [(header::CONTENT_TYPE, "application/zip"), (header::CONTENT_DISPOSITION, &disposition)];
    let body = if is_head { Body::empty() } else { archive.into_body(caller.clone(), admission, contents) };
    Ok((headers, body).into_response())
}
