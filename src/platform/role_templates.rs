//! The roles that each new tenant gets a copy of. A change here does not reach existing tenants.

use axum::extract::FromRef;
use axum::http::StatusCode;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use crate::http::{ApiResult, Idempotent, Json, Page, Paging, Path, PlatformAdmin, Reply, routes};
use crate::infra::secrets::Sealer;
use crate::rbac::Role;
use crate::rbac::roles::{self, NewRole, RolePatch};

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Sealer: FromRef<S>,
{
    routes![list_role_templates, create_role_template, get_role_template, update_role_template, delete_role_template]
}

/// List role templates
#[utoipa::path(get, path = "/platform/role-templates", tag = "Platform", params(Paging),
    responses((status = 200, description = "A page of templates.", body = Page<Role>)))]
async fn list_role_templates(caller: PlatformAdmin, paging: Paging) -> ApiResult<Json<Page<Role>>> {
    roles::list(&caller, &paging).await.map(Json)
}

/// Create a role template
///
/// Tenants created from now on get it as a system role.
#[utoipa::path(post, path = "/platform/role-templates", tag = "Platform", request_body = NewRole, responses(
    (status = 201, description = "The template.", body = Role),
    (status = 409, description = "The slug is taken.")))]
async fn create_role_template(caller: PlatformAdmin, input: Idempotent<NewRole>) -> ApiResult<Reply> {
    roles::create(&caller, input).await
}

/// Get a role template
#[utoipa::path(get, path = "/platform/role-templates/{id}", tag = "Platform",
    responses((status = 200, description = "The template.", body = Role)))]
async fn get_role_template(caller: PlatformAdmin, Path(id): Path<Uuid>) -> ApiResult<Json<Role>> {
    roles::get(&caller, id).await.map(Json)
}

/// Change a role template
///
/// Existing tenants keep their copies as they are.
#[utoipa::path(patch, path = "/platform/role-templates/{id}", tag = "Platform", responses(
    (status = 200, description = "The template.", body = Role),
    (status = 409, description = "It is the admin template, or the slug is taken.")))]
async fn update_role_template(
    caller: PlatformAdmin,
    Path(id): Path<Uuid>,
    Json(change): Json<RolePatch>,
) -> ApiResult<Json<Role>> {
    roles::update(&caller, id, change).await.map(Json)
}

/// Delete a role template
#[utoipa::path(delete, path = "/platform/role-templates/{id}", tag = "Platform", responses(
    (status = 204, description = "Deleted."),
    (status = 409, description = "It is one of the built-in templates.")))]
async fn delete_role_template(caller: PlatformAdmin, Path(id): Path<Uuid>) -> ApiResult<StatusCode> {
    roles::delete(&caller, id).await.map(|()| StatusCode::NO_CONTENT)
}
