use axum::extract::FromRef;
use axum::http::StatusCode;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::policies::{self, NewPolicy, PolicyPatch};
use crate::documents::policy::Policy;
use crate::http::{ApiResult, Authorized, Idempotent, Json, Page, Paging, Path, PlatformAdmin, Reply, can, routes};
use crate::infra::secrets::Sealer;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Sealer: FromRef<S>,
{
    routes![
        list_retention_policies,
        create_retention_policy,
        get_retention_policy,
        update_retention_policy,
        delete_retention_policy,
        list_global_policies,
        create_global_policy,
        get_global_policy,
        update_global_policy,
        delete_global_policy
    ]
}

/// List retention policies
///
/// The tenant's own, and the platform's, which have `isGlobal`. Sorts: `createdAt`, `name`.
#[utoipa::path(get, path = "/retention-policies", tag = "Retention", params(Paging),
    responses((status = 200, description = "A page of policies.", body = Page<Policy>)))]
async fn list_retention_policies(
    caller: Authorized<{ can("retention:read") }>,
    paging: Paging,
) -> ApiResult<Json<Page<Policy>>> {
    policies::list(&caller, &paging).await.map(Json)
}

/// Create a retention policy
///
/// It applies to documents created from now on.
#[utoipa::path(post, path = "/retention-policies", tag = "Retention", request_body = NewPolicy, responses(
    (status = 201, description = "The policy.", body = Policy),
    (status = 409, description = "Another policy has the same match.")))]
async fn create_retention_policy(
    caller: Authorized<{ can("retention:create") }>,
    input: Idempotent<NewPolicy>,
) -> ApiResult<Reply> {
    policies::create(&caller, input).await
}

/// Get a retention policy
#[utoipa::path(get, path = "/retention-policies/{id}", tag = "Retention",
    responses((status = 200, description = "The policy.", body = Policy)))]
async fn get_retention_policy(
    caller: Authorized<{ can("retention:read") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<Json<Policy>> {
    policies::get(&caller, id).await.map(Json)
}

/// Change a retention policy
///
/// Existing documents keep their dates.
#[utoipa::path(patch, path = "/retention-policies/{id}", tag = "Retention", responses(
    (status = 200, description = "The policy.", body = Policy),
    (status = 409, description = "Another policy has the same match.")))]
async fn update_retention_policy(
    caller: Authorized<{ can("retention:update") }>,
    Path(id): Path<Uuid>,
    Json(change): Json<PolicyPatch>,
) -> ApiResult<Json<Policy>> {
    policies::update(&caller, id, change).await.map(Json)
}

/// Delete a retention policy
///
/// Existing documents keep their dates.
#[utoipa::path(delete, path = "/retention-policies/{id}", tag = "Retention",
    responses((status = 204, description = "Deleted.")))]
async fn delete_retention_policy(
    caller: Authorized<{ can("retention:delete") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<StatusCode> {
    policies::delete(&caller, id).await.map(|()| StatusCode::NO_CONTENT)
}

/// List global retention policies
///
/// The defaults for every tenant. Sorts: `createdAt`, `name`.
#[utoipa::path(get, path = "/platform/retention-policies", tag = "Platform", params(Paging),
    responses((status = 200, description = "A page of policies.", body = Page<Policy>)))]
async fn list_global_policies(caller: PlatformAdmin, paging: Paging) -> ApiResult<Json<Page<Policy>>> {
    policies::list(&caller, &paging).await.map(Json)
}

/// Create a global retention policy
///
/// It applies to documents created from now on, in tenants that have no policy of their own for them.
#[utoipa::path(post, path = "/platform/retention-policies", tag = "Platform", request_body = NewPolicy, responses(
    (status = 201, description = "The policy.", body = Policy),
    (status = 409, description = "Another policy has the same match.")))]
async fn create_global_policy(caller: PlatformAdmin, input: Idempotent<NewPolicy>) -> ApiResult<Reply> {
    policies::create(&caller, input).await
}

/// Get a global retention policy
#[utoipa::path(get, path = "/platform/retention-policies/{id}", tag = "Platform",
    responses((status = 200, description = "The policy.", body = Policy)))]
async fn get_global_policy(caller: PlatformAdmin, Path(id): Path<Uuid>) -> ApiResult<Json<Policy>> {
    policies::get(&caller, id).await.map(Json)
}

/// Change a global retention policy
///
/// Existing documents keep their dates.
#[utoipa::path(patch, path = "/platform/retention-policies/{id}", tag = "Platform", responses(
    (status = 200, description = "The policy.", body = Policy),
    (status = 409, description = "Another policy has the same match.")))]
async fn update_global_policy(
    caller: PlatformAdmin,
    Path(id): Path<Uuid>,
    Json(change): Json<PolicyPatch>,
) -> ApiResult<Json<Policy>> {
    policies::update(&caller, id, change).await.map(Json)
}

/// Delete a global retention policy
///
/// Existing documents keep their dates.
#[utoipa::path(delete, path = "/platform/retention-policies/{id}", tag = "Platform",
    responses((status = 204, description = "Deleted.")))]
async fn delete_global_policy(caller: PlatformAdmin, Path(id): Path<Uuid>) -> ApiResult<StatusCode> {
    policies::delete(&caller, id).await.map(|()| StatusCode::NO_CONTENT)
}
