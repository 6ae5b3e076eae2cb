use axum::Extension;
use axum::extract::{FromRef, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use secrecy::SecretString;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::{Session, cookie, store};
use crate::audit::{self, Actor};
use crate::http::codes::{UNAUTHENTICATED, codes};
use crate::http::input::Email;
use crate::http::{ApiResult, Authentication, Credential, Json, Path, Public, SignedIn, routes};
use crate::identity::credentials::SecondFactor;
use crate::identity::{Identity, logins, standing};
use crate::infra::random::token_hash;

codes! {
    INVALID_REFRESH_TOKEN = 401 "invalid_refresh_token", "Your session has ended", "Su sesión terminó";
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Identity: FromRef<S>,
{
    routes![login, refresh, logout, switch_tenant]
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Credentials {
    email: Email,
    #[schema(value_type = String, format = Password)]
    password: SecretString,
    /// One of the person's tenants; their default when absent.
    tenant_id: Option<Uuid>,
    /// A code from the authenticator app, or a recovery code.
    #[schema(value_type = Option<String>)]
    totp: Option<SecretString>,
}

/// Log in
#[utoipa::path(post, path = "/auth/login", tag = "Sessions", responses(
    (status = 200, description = "A new session.", body = Session),
    (status = 401, description = "`invalid_credentials`, `totp_required` or `invalid_totp`."),
    (status = 403, description = "The tenant or the membership is suspended, or there is no membership."),
    (status = 404, description = "The person is not a member of `tenantId`.")))]
async fn login(
    Public(request): Public,
    State(identity): State<Identity>,
    Json(input): Json<Credentials>,
) -> ApiResult<Session> {
    let proof =
        identity.prove(&request, &input.email, &input.password, SecondFactor::Given(input.totp.as_ref())).await?;
    let outcome = async {
        let mut tx = identity.db.platform().begin().await?;
        let login = proof.lock_login(&mut tx).await?;
        let seat = standing::choose_seat(&mut tx, &login, input.tenant_id).await?;
        let session = identity.sign_in(&mut tx, &request, &login, seat).await?;
        tx.commit().await?;
        ApiResult::Ok(session)
    };
    match outcome.await {
        Err(error) if error.code().status < 500 => {
            identity.refuse_login(&request, &input.email, Some(proof.login_id()), error).await
        }
        outcome => outcome,
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct RefreshRequest {
    /// When absent, the cookie is used.
    #[schema(value_type = Option<String>)]
    refresh_token: Option<SecretString>,
}

impl RefreshRequest {
    fn hash(self, headers: &HeaderMap) -> Option<Vec<u8>> {
        self.refresh_token.or_else(|| cookie::read(headers)).as_ref().map(token_hash)
    }
}

/// Exchange a refresh token for new tokens
///
/// A refresh token that is used a second time ends its whole session, since one of the two users is a thief.
#[utoipa::path(post, path = "/auth/refresh", tag = "Sessions", responses(
    (status = 200, description = "New tokens for the same session and tenant.", body = Session),
    (status = 401, description = "The token is unknown, expired or already used."),
    (status = 403, description = "The tenant or the membership is suspended.")))]
async fn refresh(
    Public(request): Public,
    State(identity): State<Identity>,
    headers: HeaderMap,
    Json(input): Json<RefreshRequest>,
) -> ApiResult<Session> {
    let hash = input.hash(&headers).ok_or(INVALID_REFRESH_TOKEN)?;
    let mut tx = identity.db.platform().begin().await?;
    let token = store::spend_refresh_token(&mut tx, &hash).await?.ok_or(INVALID_REFRESH_TOKEN)?;
    let actor = Actor::signing_in(&request, Some(token.login.id));
    if token.was_used {
        store::end(&mut tx, token.login.id, token.session_id).await?;
        tx.enter_tenant(token.seat.scope()).await?;
        audit::record(&mut tx, actor.did("session_refreshed").failed("refresh_token_reused")).await?;
        tx.commit().await?;
        return Err(INVALID_REFRESH_TOKEN.into());
    }
    if token.has_expired {
        return Err(INVALID_REFRESH_TOKEN.into());
    }
    let session = identity.issue(&mut tx, &token.login, token.session_id, token.seat).await?;
    audit::record(&mut tx, actor.holding(session.roles.clone()).did("session_refreshed")).await?;
    tx.commit().await?;
    Ok(session)
}

/// Log out
///
/// Ends the session of the refresh token in the body, else of the access token, else of the cookie. Its access
/// tokens stop working too.
#[utoipa::path(post, path = "/auth/logout", tag = "Sessions", responses(
    (status = 204, description = "The session has ended, now or earlier."),
    (status = 401, description = "No token was given.")))]
async fn logout(
    Public(request): Public,
    State(identity): State<Identity>,
    bearer: Option<Extension<ApiResult<Authentication>>>,
    headers: HeaderMap,
    Json(input): Json<RefreshRequest>,
) -> ApiResult<impl IntoResponse> {
    let caller = bearer.and_then(|Extension(found)| found.ok()).map(|found| found.caller);
    let mut tx = identity.db.platform().begin().await?;
    let ending = match caller.map(|caller| (caller.credential, caller)) {
        Some((Credential::Session(id), caller)) if input.refresh_token.is_none() => {
            Some((logins::lock(&mut tx, caller.user_id).await?.id, id, caller.tenant_id()))
        }
        _ => store::spend_refresh_token(&mut tx, &input.hash(&headers).ok_or(UNAUTHENTICATED)?)
            .await?
            .map(|token| (token.login.id, token.session_id, token.seat.scope())),
    };
    if let Some((login_id, session_id, tenant_id)) = ending {
        store::end(&mut tx, login_id, session_id).await?;
        tx.enter_tenant(tenant_id).await?;
        audit::record(&mut tx, Actor::signing_in(&request, Some(login_id)).did("logout")).await?;
        tx.commit().await?;
    }
    Ok((StatusCode::NO_CONTENT, cookie::clear()))
}

/// Switch to another of one's tenants
#[utoipa::path(post, path = "/auth/switch-tenant/{id}", tag = "Sessions",
    responses((status = 200, description = "Tokens for that tenant, in the same session.", body = Session)))]
async fn switch_tenant(caller: SignedIn, State(identity): State<Identity>, Path(id): Path<Uuid>) -> ApiResult<Session> {
    let mut tx = caller.begin().await?;
    let login = logins::lock(&mut tx, caller.user_id).await?;
    let seat = standing::choose_seat(&mut tx, &login, Some(id)).await?;
    let session = identity.move_to(&mut tx, &caller, &login, seat).await?;
    // A plain login in that tenant's log, which must not learn where else the person belongs.
    let actor = Actor::signing_in(&caller.request, Some(login.id)).holding(session.roles.clone());
    audit::record(&mut tx, actor.did("login").on("user", login.id)).await?;
    tx.commit().await?;
    Ok(session)
}
