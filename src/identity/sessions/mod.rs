//! Sessions. One login starts one session: a family of refresh tokens, in any of the person's tenants, that ends together.

mod cookie;
mod routes;
pub(super) mod store;

use axum::response::{IntoResponse, Response};
use chrono::Utc;
use secrecy::ExposeSecret;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

pub use routes::routes;

use super::Identity;
use super::logins::{self, Login, Person};
use super::standing::{self, Seat};
use super::tokens::{self, Pass};
use crate::audit::{self, Actor};
use crate::http::codes::UNAUTHENTICATED;
use crate::http::{ApiResult, Caller, Credential, Json, PermissionSet, RequestInfo};
use crate::infra::db::Tx;
use crate::infra::random;
use crate::tenants::{self, Tenant};

/// The answer to a login. It also sets the refresh token as an httpOnly cookie.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Session {
    access_token: String,
    /// Works once, and a switch of tenant replaces it. Using a spent one ends the session.
    refresh_token: String,
    #[schema(example = "Bearer")]
    token_type: &'static str,
    /// Seconds until the access token expires.
    #[schema(example = 900)]
    expires_in: i64,
    user: Person,
    /// Null for a platform admin who is in no tenant.
    #[schema(required)]
    tenant: Option<Tenant>,
    roles: Vec<String>,
    permissions: PermissionSet,
    /// The tenant requires a second factor, and this token is good only for enrolling one. Refresh afterwards.
    mfa_enrollment_required: bool,
    #[serde(skip)]
    over_https: bool,
}

impl IntoResponse for Session {
    fn into_response(self) -> Response {
        (cookie::set(&self.refresh_token, self.over_https), Json(self)).into_response()
    }
}

impl Identity {
    /// Starts a session for a locked login, and records the login in the tenant's log.
    pub(super) async fn sign_in(
        &self,
        tx: &mut Tx,
        request: &RequestInfo,
        login: &Login,
        seat: Seat,
    ) -> ApiResult<Session> {
        let session_id = store::start(tx).await?;
        let session = self.issue(tx, login, session_id, seat).await?;
        let actor = Actor::signing_in(request, Some(login.id)).holding(session.roles.clone());
        audit::record(tx, actor.did("login").on("user", login.id)).await?;
        Ok(session)
    }

    /// Tokens for a platform admin in the transaction's tenant.
    pub async fn visit(&self, tx: &mut Tx, admin: &Caller) -> ApiResult<Session> {
        let login = logins::lock(tx, admin.user_id).await?;
        self.move_to(tx, admin, &login, Seat::Visitor(tx.tenant_id())).await
    }

    /// Tokens for another seat within the caller's session.
    async fn move_to(&self, tx: &mut Tx, caller: &Caller, login: &Login, seat: Seat) -> ApiResult<Session> {
        match caller.credential {
            Credential::Session(id) if store::is_live(tx, login.id, id).await? => self.issue(tx, login, id, seat).await,
            _ => Err(UNAUTHENTICATED.into()),
        }
    }

    /// Leaves the transaction in the seat's tenant.
    async fn issue(&self, tx: &mut Tx, login: &Login, session_id: Uuid, seat: Seat) -> ApiResult<Session> {
        let standing = standing::load(tx, login, seat, Credential::Session(session_id)).await?;
        let principal = standing.refusal.map_or(Ok(standing.principal), Err)?;
        let for_enrolment_only = principal.must_enrol_second_factor;
        let refresh_token = random::token("lgr_")?;
        store::add_refresh_token(tx, session_id, &random::token_hash(&refresh_token), seat).await?;
        let pass = Pass { login_id: login.id, session_id, seat, for_enrolment_only };
        Ok(Session {
            access_token: self.tokens.sign(pass, &login.email, Utc::now())?,
            refresh_token: refresh_token.expose_secret().to_owned(),
            token_type: "Bearer",
            expires_in: tokens::LIFETIME.num_seconds(),
            user: login.into(),
            tenant: if seat == Seat::Platform { None } else { Some(tenants::current(tx).await?) },
            roles: principal.roles.into_iter().map(|role| role.slug).collect(),
            permissions: if for_enrolment_only { PermissionSet::default() } else { principal.permissions },
            mfa_enrollment_required: for_enrolment_only,
            over_https: self.public_url.as_ref().is_some_and(|url| url.scheme() == "https"),
        })
    }
}
