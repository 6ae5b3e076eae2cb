//! Resetting a forgotten password.

use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use crate::audit::{self, Actor};
use crate::http::codes::codes;
use crate::http::input::Email;
use crate::http::{ApiResult, Json, Public, routes};
use crate::identity::logins::{self, Login};
use crate::identity::throttle::Throttle;
use crate::identity::{Identity, api_keys, mail_job, second_factor, sessions, standing};
use crate::infra::db::{PLATFORM, Tx};
use crate::infra::jobs::{self, Job, JobKind, Outcome};
use crate::infra::mail::Mail;
use crate::infra::random;

pub const MAIL_RESET_TOKEN: JobKind = mail_job("mail_reset_token");

codes! {
    MAIL_NOT_CONFIGURED = 409 "mail_not_configured",
        "This server sends no mail; ask its operator to reset your password",
        "Este servidor no envía correo; pida a quien lo opera que restablezca su contraseña";
    INVALID_RESET_TOKEN = 401 "invalid_reset_token",
        "The reset code is wrong, expired or used", "El código de restablecimiento no es válido, venció o ya se usó";
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Identity: FromRef<S>,
{
    routes![request_password_reset, confirm_password_reset]
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ResetRequest {
    email: Email,
}

/// Ask for a password reset by mail
///
/// The answer is the same whether or not the address is registered.
#[utoipa::path(post, path = "/auth/password-reset", tag = "Account", responses(
    (status = 202, description = "If the address is registered, a token is on its way."),
    (status = 409, description = "The server has no SMTP settings.")))]
async fn request_password_reset(
    Public(request): Public,
    State(identity): State<Identity>,
    Json(input): Json<ResetRequest>,
) -> ApiResult<StatusCode> {
    if !identity.can_send_mail() {
        return Err(MAIL_NOT_CONFIGURED.into());
    }
    Throttle::network(&request).admit(&identity.db).await?;
    Throttle::reset_mails(&input.email).admit(&identity.db).await?;
    let mut tx = identity.db.platform().begin().await?;
    let login_id = logins::with_email(&mut tx, &input.email).await?.map(|login| login.id);
    // A job either way, so that the time taken tells nothing.
    jobs::enqueue(&mut tx, MAIL_RESET_TOKEN, login_id.unwrap_or_else(Uuid::now_v7)).await?;
    let event = Actor::signing_in(&request, None).did("password_reset_requested").because(input.email);
    audit::record(&mut tx, event).await?;
    tx.commit().await?;
    Ok(StatusCode::ACCEPTED)
}

/// The token is made here, so that it is never stored or queued in the clear.
pub async fn mail_reset_token(identity: Identity, job: Job) -> anyhow::Result<Outcome> {
    let mut tx = job.db.begin().await?;
    let Some(login) = logins::find(&mut tx, job.subject_id).await? else { return Ok(Outcome::Done) };
    let token = random::token("lgp_")?;
    logins::set_reset_token(&mut tx, login.id, &random::token_hash(&token)).await?;
    tx.commit().await?;
    let text = format!(
        "Alguien pidió restablecer su contraseña de Legajo. El código de abajo sirve una vez, durante una hora.\n\
         Si no fue usted, ignore este mensaje.\n\n\
         Someone asked to reset your Legajo password. The code below works once, for an hour.\n\
         If it was not you, ignore this message.\n\n{}\n",
        token.expose_secret()
    );
    let mail = Mail { to: login.email, subject: "Restablezca su contraseña de Legajo".to_owned(), text };
    identity.deliver(mail, "reset", token.expose_secret()).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ResetConfirmation {
    #[schema(value_type = String)]
    token: SecretString,
    #[schema(value_type = String, format = Password, min_length = 8, max_length = 256)]
    password: SecretString,
}

/// Set a new password with a mailed token
///
/// Every session ends. A second factor stays, unless the address had never been verified.
#[utoipa::path(post, path = "/auth/password-reset/confirm", tag = "Account", responses(
    (status = 204, description = "Changed; log in with it."),
    (status = 401, description = "The token is wrong, expired or used.")))]
async fn confirm_password_reset(
    Public(request): Public,
    State(identity): State<Identity>,
    Json(input): Json<ResetConfirmation>,
) -> ApiResult<StatusCode> {
    let network = Throttle::network(&request);
    network.admit(&identity.db).await?;
    let password_hash = identity.passwords.hash_new(&input.password, "/password").await?;
    let mut tx = identity.db.platform().begin().await?;
    let login = logins::lock_with_reset_token(&mut tx, &random::token_hash(&input.token)).await?;
    let login = login.ok_or(INVALID_RESET_TOKEN)?;
    reset_password(&mut tx, &Actor::signing_in(&request, Some(login.id)), login, password_hash).await?;
    network.refund(&mut tx).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Hands a locked login to the true owner of its address.
pub async fn reset_password(tx: &mut Tx, actor: &Actor, login: Login, password_hash: String) -> ApiResult<()> {
    if !login.email_verified {
        // Whoever accepted the invitation may have been its inviter, and must keep no way back in.
        second_factor::remove(tx, login.id).await?;
        for membership in standing::memberships(tx, &login).await? {
            tx.enter_tenant(membership.tenant_id).await?;
            api_keys::revoke_all_of(tx, actor, login.id).await?;
        }
    }
    sessions::store::end_all(tx, login.id, None).await?;
    Throttle::account(&login.email).clear(tx).await?;
    tx.enter_tenant(PLATFORM).await?;
    audit::record(tx, actor.did("password_reset").on("login", login.id)).await?;
    Ok(logins::save(tx, &Login { password_hash, email_verified: true, ..login }).await?)
}
