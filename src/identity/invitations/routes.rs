use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::accept::{Acceptance, accept};
use super::{Invitation, Invitee, TokenDelivery, store};
use crate::audit::{self, Event};
use crate::http::input::{Email, Name, Slug};
use crate::http::{
    ApiResult, Attempt, Authorized, Idempotent, Json, OrNotFound, Page, Paging, Path, Public, Reply, can, routes,
};
use crate::identity::{Identity, Session};
use crate::infra::secrets::Sealer;
use crate::rbac;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Identity: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes![create_invitation, list_invitations, revoke_invitation, accept_invitation]
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct NewInvitation {
    email: Email,
    full_name: Name,
    /// Slugs.
    #[serde(default)]
    roles: Vec<Slug>,
}

/// Invite a person
///
/// Where SMTP is set the token goes to the mailbox alone; otherwise it is in the answer, to be passed on. It
/// replaces the caller's pending invitation of the same address, or with `users:delete` anyone's.
#[utoipa::path(post, path = "/invitations", tag = "Members", request_body = NewInvitation, responses(
    (status = 201, description = "The invitation.", body = Invitation),
    (status = 409, description = "The person is a member, or someone else has invited them."),
    (status = 422, description = "A role does not exist.")))]
async fn create_invitation(
    caller: Authorized<{ can("users:create") }>,
    State(identity): State<Identity>,
    Idempotent(input, once): Idempotent<NewInvitation>,
) -> ApiResult<Reply> {
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    rbac::roles::lock_access_as(&mut tx, &caller).await?;
    let roles = rbac::roles_with_slugs(&mut tx, &input.roles).await?;
    rbac::roles::check_can_assign(&mut tx, &caller, &roles).await?;
    let invitee = Invitee { email: input.email, full_name: input.full_name, roles };
    let delivery = if identity.can_send_mail() { TokenDelivery::Mail } else { TokenDelivery::Hand };
    let invitation = super::invite(&mut tx, &caller, invitee, delivery).await?;
    once.commit(tx, Reply::created(&invitation)?).await
}

/// List pending invitations
///
/// Expired ones too. Sorts: `createdAt`, `email`.
#[utoipa::path(get, path = "/invitations", tag = "Members", params(Paging),
    responses((status = 200, description = "A page of invitations.", body = Page<Invitation>)))]
async fn list_invitations(
    caller: Authorized<{ can("users:read") }>,
    paging: Paging,
) -> ApiResult<Json<Page<Invitation>>> {
    let mut tx = caller.begin().await?;
    let page = store::list(&mut tx, &paging).await?;
    audit::record_read(tx, Event::by(&caller, "invitations_listed")).await?;
    Ok(Json(page))
}

/// Revoke an invitation
#[utoipa::path(delete, path = "/invitations/{id}", tag = "Members", responses((status = 204, description = "Revoked.")))]
async fn revoke_invitation(caller: Authorized<{ can("users:delete") }>, Path(id): Path<Uuid>) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    store::delete(&mut tx, id).await?.then_some(()).or_not_found()?;
    audit::record(&mut tx, Event::by(&caller, "invitation_revoked").on("invitation", id)).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Accept an invitation
///
/// Throttled like a login.
#[utoipa::path(post, path = "/auth/accept-invitation", tag = "Sessions", responses(
    (status = 200, description = "A session in the inviting tenant.", body = Session),
    (status = 401, description = "The token is not good, or an existing person's credentials are wrong."),
    (status = 403, description = "The tenant is unavailable."),
    (status = 409, description = "The person is already a member.")))]
async fn accept_invitation(
    Public(request): Public,
    State(identity): State<Identity>,
    Json(input): Json<Acceptance>,
) -> ApiResult<Session> {
    accept(&identity, &request, input).await
}
