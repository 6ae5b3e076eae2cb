use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::check_an_admin_remains;
use super::store::{self, MemberStatus, User, UserFilter};
use crate::audit::{self, Actor, Event};
use crate::http::codes::FORBIDDEN;
use crate::http::input::{Slug, present};
use crate::http::{
    ApiResult, Authorized, Caller, Json, OrNotFound, Page, Paging, Path, PermissionSet, Query, can, routes,
};
use crate::infra::db::Tx;
use crate::infra::message::message;
use crate::rbac;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S> {
    routes![list_users, get_user, update_user, remove_user]
}

/// List members
///
/// Sorts: `createdAt`, `fullName`, `email`.
#[utoipa::path(get, path = "/users", tag = "Members", params(UserFilter, Paging),
    responses((status = 200, description = "A page of members.", body = Page<User>)))]
async fn list_users(
    caller: Authorized<{ can("users:read") }>,
    Query(filter): Query<UserFilter>,
    paging: Paging,
) -> ApiResult<Json<Page<User>>> {
    let mut tx = caller.begin().await?;
    let page = store::list(&mut tx, &filter, &paging).await?;
    audit::record_read(tx, Event::by(&caller, "users_listed")).await?;
    Ok(Json(page))
}

/// Get a member
#[utoipa::path(get, path = "/users/{id}", tag = "Members",
    responses((status = 200, description = "The member.", body = User)))]
async fn get_user(caller: Authorized<{ can("users:read") }>, Path(id): Path<Uuid>) -> ApiResult<Json<User>> {
    let mut tx = caller.begin().await?;
    let user = store::find(&mut tx, id).await?.or_not_found()?;
    audit::record_read(tx, Event::by(&caller, "user_read").on("user", id)).await?;
    Ok(Json(user))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct UserPatch {
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    status: Option<MemberStatus>,
    /// Slugs; replaces the whole list.
    #[serde(default, deserialize_with = "present")]
    roles: Option<Option<Vec<Slug>>>,
}

/// Change a member's status or roles
///
/// The caller must hold every permission that the member gains.
#[utoipa::path(patch, path = "/users/{id}", tag = "Members", responses(
    (status = 200, description = "The member.", body = User),
    (status = 409, description = "The tenant would have no active admin."),
    (status = 422, description = "A role does not exist.")))]
async fn update_user(
    caller: Authorized<{ can("users:update") }>,
    Path(id): Path<Uuid>,
    Json(change): Json<UserPatch>,
) -> ApiResult<Json<User>> {
    let mut tx = caller.begin().await?;
    let before = lock_member(&mut tx, &caller, id).await?;
    let status = change.status.unwrap_or(before.status);
    let roles = match change.roles {
        Some(slugs) => rbac::roles_with_slugs(&mut tx, &slugs.unwrap_or_default()).await?,
        None => rbac::roles_of_user(&mut tx, id).await?,
    };
    let is_reinstated = before.status == MemberStatus::Suspended && status == MemberStatus::Active;
    let gained =
        Vec::from_iter(roles.iter().filter(|role| is_reinstated || !before.roles.contains(&role.slug)).cloned());
    rbac::roles::check_can_assign(&mut tx, &caller, &gained).await?;

    store::set_status(&mut tx, id, status).await?;
    store::set_roles(&mut tx, id, &roles).await?;
    check_an_admin_remains(&mut tx, &before).await?;
    let user = store::find(&mut tx, id).await?.or_not_found()?;
    audit::record(&mut tx, Event::by(&caller, "user_updated").on("user", id).changed(&before, &user)).await?;
    tx.commit().await?;
    Ok(Json(user))
}

/// Remove a member
///
/// Their roles, grants, API keys and pending invitations end. Their login, and the documents that they made, stay.
#[utoipa::path(delete, path = "/users/{id}", tag = "Members", responses(
    (status = 204, description = "Removed."),
    (status = 409, description = "The tenant would have no active admin.")))]
async fn remove_user(caller: Authorized<{ can("users:delete") }>, Path(id): Path<Uuid>) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    lock_member(&mut tx, &caller, id).await?;
    super::remove(&mut tx, &Actor::of(&caller), id).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn lock_member(tx: &mut Tx, caller: &Caller, id: Uuid) -> ApiResult<User> {
    rbac::roles::lock_access_as(tx, caller).await?;
    let user = store::find(tx, id).await?.or_not_found()?;
    if user.is_admin() && caller.permissions != PermissionSet::ALL {
        let rule = message!("Only an admin may change an admin.", "Solo un administrador puede cambiar a otro.");
        return Err(FORBIDDEN.because(rule).about("user", id));
    }
    Ok(user)
}
