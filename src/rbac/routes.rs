use axum::extract::FromRef;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::Role;
use super::roles::{self, NewRole, RolePatch};
use crate::audit::{self, Event};
use crate::http::{
    Action, ApiResult, Authenticated, Authorized, Idempotent, Json, Member, Page, Paging, Path, PermissionSet, Reply,
    can, routes,
};
use crate::infra::message::message;
use crate::infra::secrets::Sealer;
use crate::infra::text_enum::text_enum;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Sealer: FromRef<S>,
{
    routes![list_permissions, check_permissions, list_roles, create_role, get_role, update_role, delete_role]
}

#[derive(Serialize, ToSchema)]
struct CatalogEntry {
    #[schema(example = "documents:read")]
    slug: String,
    /// In the language of `Accept-Language`.
    #[schema(example = "Ver documentos")]
    name: String,
    resource: &'static str,
    action: Action,
    module: &'static str,
}

/// List the permission catalog
///
/// The whole catalog comes in one page.
#[utoipa::path(get, path = "/permissions", tag = "Roles",
    responses((status = 200, description = "Every permission.", body = Page<CatalogEntry>)))]
async fn list_permissions(caller: Authenticated) -> Json<Page<CatalogEntry>> {
    let entries = PermissionSet::ALL.iter().map(|permission| CatalogEntry {
        slug: permission.to_string(),
        name: permission.readable_name().text(caller.request.language).to_owned(),
        resource: permission.resource().key,
        action: permission.action(),
        module: permission.resource().module,
    });
    Json(Page::whole(entries.collect()))
}

text_enum! {
    enum CheckMode { All = "all", Any = "any" }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PermissionCheck {
    permissions: PermissionSet,
    /// `all` when absent.
    mode: Option<CheckMode>,
}

#[derive(Serialize, ToSchema)]
struct Verdict {
    allowed: bool,
}

/// Check the caller's permissions
///
/// For modules that live outside Legajo and rely on its roles.
#[utoipa::path(post, path = "/auth/check", tag = "Roles",
    responses((status = 200, description = "The decision.", body = Verdict)))]
async fn check_permissions(caller: Member, Json(check): Json<PermissionCheck>) -> ApiResult<Json<Verdict>> {
    if check.permissions.is_empty() {
        return Err(message!("Name at least one.", "Indique al menos uno.").at("/permissions").into());
    }
    let mode = check.mode.unwrap_or(CheckMode::All);
    let allowed = match mode {
        CheckMode::All => check.permissions.without(caller.permissions).is_empty(),
        CheckMode::Any => !check.permissions.intersection(caller.permissions).is_empty(),
    };
    let event = Event::by(&caller, "permissions_checked");
    let asked = format!("{mode} of {}", check.permissions.names().join(", "));
    audit::record_alone(caller.db(), if allowed { event.because(asked) } else { event.failed(asked) }).await?;
    Ok(Json(Verdict { allowed }))
}

/// List roles
///
/// Sorts: `slug`, `name`, `createdAt`.
#[utoipa::path(get, path = "/roles", tag = "Roles", params(Paging),
    responses((status = 200, description = "A page of roles.", body = Page<Role>)))]
async fn list_roles(caller: Authorized<{ can("users:read") }>, paging: Paging) -> ApiResult<Json<Page<Role>>> {
    roles::list(&caller, &paging).await.map(Json)
}

/// Create a role
///
/// It can hold only permissions that the caller has.
#[utoipa::path(post, path = "/roles", tag = "Roles", request_body = NewRole, responses(
    (status = 201, description = "The role.", body = Role),
    (status = 409, description = "The slug is taken.")))]
async fn create_role(caller: Authorized<{ can("users:create") }>, input: Idempotent<NewRole>) -> ApiResult<Reply> {
    roles::create(&caller, input).await
}

/// Get a role
#[utoipa::path(get, path = "/roles/{id}", tag = "Roles",
    responses((status = 200, description = "The role.", body = Role)))]
async fn get_role(caller: Authorized<{ can("users:read") }>, Path(id): Path<Uuid>) -> ApiResult<Json<Role>> {
    roles::get(&caller, id).await.map(Json)
}

/// Change a role
#[utoipa::path(patch, path = "/roles/{id}", tag = "Roles", responses(
    (status = 200, description = "The role.", body = Role),
    (status = 409, description = "It is the admin role, or the slug is taken.")))]
async fn update_role(
    caller: Authorized<{ can("users:update") }>,
    Path(id): Path<Uuid>,
    Json(change): Json<RolePatch>,
) -> ApiResult<Json<Role>> {
    roles::update(&caller, id, change).await.map(Json)
}

/// Delete a role
///
/// Its holders lose it, and its grants on documents end.
#[utoipa::path(delete, path = "/roles/{id}", tag = "Roles", responses(
    (status = 204, description = "Deleted."),
    (status = 409, description = "It is a system role.")))]
async fn delete_role(caller: Authorized<{ can("users:delete") }>, Path(id): Path<Uuid>) -> ApiResult<StatusCode> {
    roles::delete(&caller, id).await.map(|()| StatusCode::NO_CONTENT)
}
