use axum::extract::FromRef;
use axum::http::StatusCode;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::explain::{self, Access};
use super::grants::{self, Grant, GrantInput, Target};
use super::{Acl, AclInput, Govern, Inspect, See};
use crate::audit::{self, Actor, Event};
use crate::http::{
    ApiResult, Attempt, Authorized, Idempotent, IfMatch, Json, OrNotFound, Page, Paging, Path, Reply, can, routes,
};
use crate::infra::db::Tx;
use crate::infra::secrets::Sealer;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Sealer: FromRef<S>,
{
    routes![
        list_document_grants,
        create_document_grant,
        revoke_document_grant,
        update_acl,
        explain_access,
        list_folder_grants,
        create_folder_grant,
        revoke_folder_grant
    ]
    .merge(super::rights::routes())
}

/// List a document's own grants
#[utoipa::path(get, path = "/documents/{id}/grants", tag = "Sharing", params(Paging),
    responses((status = 200, description = "A page of the grants that have not expired, oldest first.", body = Page<Grant>)))]
async fn list_document_grants(
    caller: Authorized<{ can("documents:read") }>,
    Path(id): Path<Uuid>,
    paging: Paging,
) -> ApiResult<Json<Page<Grant>>> {
    let mut tx = caller.begin().await?;
    let document = super::document::<See>(&mut tx, &caller, id).await?;
    let page = grants::page(&mut tx, Target::Document(document.id()), &paging).await?;
    audit::record_read(tx, Event::by(&caller, "grants_listed").on_document(id)).await?;
    Ok(Json(page))
}

/// Grant access to a document
#[utoipa::path(post, path = "/documents/{id}/grants", tag = "Sharing", request_body = GrantInput, params(IfMatch),
    responses(
        (status = 201, description = "The grant.", body = Grant),
        (status = 422, description = "The user or the role is not of this tenant.")))]
async fn create_document_grant(
    caller: Authorized<{ can("documents:update") }>,
    Path(id): Path<Uuid>,
    Idempotent(input, once): Idempotent<GrantInput>,
) -> ApiResult<Reply> {
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    let target = Target::from(&super::document::<Govern>(&mut tx, &caller, id).await?);
    let grant = input.resolve(&mut tx, target).await?;
    let grant = grants::add(&mut tx, &Actor::of(&caller), target, grant).await?;
    once.commit(tx, Reply::created(&grant)?).await
}

/// Revoke a grant on a document
#[utoipa::path(delete, path = "/documents/{id}/grants/{grantId}", tag = "Sharing", params(IfMatch),
    responses((status = 204, description = "Revoked."), (status = 409, description = "It is the last owner's.")))]
async fn revoke_document_grant(
    caller: Authorized<{ can("documents:update") }>,
    Path((id, grant_id)): Path<(Uuid, Uuid)>,
) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    let target = Target::from(&super::document::<Govern>(&mut tx, &caller, id).await?);
    revoke(&mut tx, &Actor::of(&caller), target, grant_id).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn revoke(tx: &mut Tx, actor: &Actor, target: Target, grant_id: Uuid) -> ApiResult<Grant> {
    let before = grants::store::list(tx, target).await?;
    let mut after = before.clone();
    let revoked = after.remove(before.iter().position(|grant| grant.id == grant_id).or_not_found()?);
    grants::replace(tx, actor, target, &before, &after).await?;
    Ok(revoked)
}

/// Replace lists of a document's `acl`
#[utoipa::path(patch, path = "/documents/{id}/acl", tag = "Sharing", params(IfMatch), responses(
    (status = 200, description = "All four lists.", body = Acl),
    (status = 409, description = "No owner would remain."),
    (status = 422, description = "A user or a role is not of this tenant.")))]
async fn update_acl(
    caller: Authorized<{ can("documents:update") }>,
    Path(id): Path<Uuid>,
    Json(input): Json<AclInput>,
) -> ApiResult<Json<Acl>> {
    let mut tx = caller.begin().await?;
    let document = super::document::<Govern>(&mut tx, &caller, id).await?;
    let acl = super::replace_lists(&mut tx, &Actor::of(&caller), &document, input, "").await?;
    tx.commit().await?;
    Ok(Json(acl))
}

/// Explain who can reach a document
///
/// For those who govern it.
#[utoipa::path(get, path = "/documents/{id}/access", tag = "Sharing", params(Paging),
    responses((status = 200, description = "A page of the members whom a grant reaches or who manage documents, by name.", body = Page<Access>)))]
async fn explain_access(
    caller: Authorized<{ can("documents:read") }>,
    Path(id): Path<Uuid>,
    paging: Paging,
) -> ApiResult<Json<Page<Access>>> {
    let mut tx = caller.begin().await?;
    let document = super::document::<Inspect>(&mut tx, &caller, id).await?;
    let page = explain::access(&mut tx, &document, &paging).await?;
    audit::record_read(tx, Event::by(&caller, "access_explained").on_document(id)).await?;
    Ok(Json(page))
}

/// List a folder's own grants
#[utoipa::path(get, path = "/folders/{id}/grants", tag = "Sharing", params(Paging),
    responses((status = 200, description = "A page of the grants that have not expired, oldest first.", body = Page<Grant>)))]
async fn list_folder_grants(
    caller: Authorized<{ can("folders:read") }>,
    Path(id): Path<Uuid>,
    paging: Paging,
) -> ApiResult<Json<Page<Grant>>> {
    let mut tx = caller.begin().await?;
    let folder = super::folder::<See>(&mut tx, &caller, id).await?;
    let page = grants::page(&mut tx, Target::Folder(folder.id()), &paging).await?;
    audit::record_read(tx, Event::by(&caller, "grants_listed").on("folder", id)).await?;
    Ok(Json(page))
}

/// Grant access to a folder
///
/// It covers the folder's documents and, unless `recursive` is false, its subfolders.
#[utoipa::path(post, path = "/folders/{id}/grants", tag = "Sharing", request_body = GrantInput, responses(
    (status = 201, description = "The grant.", body = Grant),
    (status = 422, description = "The user or the role is not of this tenant.")))]
async fn create_folder_grant(
    caller: Authorized<{ can("folders:update") }>,
    Path(id): Path<Uuid>,
    Idempotent(input, once): Idempotent<GrantInput>,
) -> ApiResult<Reply> {
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    let folder = super::folder::<Govern>(&mut tx, &caller, id).await?;
    let grant = input.resolve(&mut tx, Target::from(&folder)).await?;
    if grant.recursive {
        super::whole_subtree(&mut tx, &caller, &folder).await?;
    }
    let grant = grants::add(&mut tx, &Actor::of(&caller), Target::from(&folder), grant).await?;
    once.commit(tx, Reply::created(&grant)?).await
}

/// Revoke a grant on a folder
#[utoipa::path(delete, path = "/folders/{id}/grants/{grantId}", tag = "Sharing",
    responses((status = 204, description = "Revoked."), (status = 409, description = "It is the last owner's.")))]
async fn revoke_folder_grant(
    caller: Authorized<{ can("folders:update") }>,
    Path((id, grant_id)): Path<(Uuid, Uuid)>,
) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    let folder = super::folder::<Govern>(&mut tx, &caller, id).await?;
    // Judged first, because the grant that goes may be the caller's own.
    let may_reach_below = super::whole_subtree(&mut tx, &caller, &folder).await;
    if revoke(&mut tx, &Actor::of(&caller), Target::from(&folder), grant_id).await?.recursive {
        may_reach_below?;
    }
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}
