use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use chrono::Utc;
use secrecy::SecretString;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;

use super::{commit_change, end_other_sessions};
use crate::http::codes::codes;
use crate::http::{ApiResult, Caller, Enrolling, Json, SignedIn, routes};
use crate::identity::credentials::{INVALID_TOTP, SecondFactor};
use crate::identity::second_factor::{self, Enrollment, RecoveryCodes};
use crate::identity::throttle::Throttle;
use crate::identity::{Identity, logins};
use crate::infra::db::Tx;

codes! {
    ALREADY_ENABLED = 409 "mfa_already_enabled", "You already have a second factor", "Ya tiene un segundo factor";
    NOT_ENABLED = 409 "mfa_not_enabled", "You have no second factor", "No tiene un segundo factor";
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Identity: FromRef<S>,
{
    routes![enroll_mfa, confirm_mfa, replace_recovery_codes, disable_mfa]
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct EnrollmentRequest {
    /// Asked for so that a stolen token cannot lock the owner out.
    #[schema(value_type = String, format = Password)]
    password: SecretString,
}

/// Start enrolling a second factor
#[utoipa::path(post, path = "/auth/mfa/enroll", tag = "Account", responses(
    (status = 200, description = "A secret for the authenticator app; confirm it next.", body = Enrollment),
    (status = 409, description = "A second factor is already on.")))]
async fn enroll_mfa(
    caller: Enrolling,
    State(identity): State<Identity>,
    Json(input): Json<EnrollmentRequest>,
) -> ApiResult<Json<Enrollment>> {
    let proof = identity.prove_again(&caller, &input.password, SecondFactor::NotAsked).await?;
    let mut tx = caller.begin().await?;
    let login = proof.lock_login(&mut tx).await?;
    if login.has_second_factor {
        return Err(ALREADY_ENABLED.into());
    }
    let enrollment = second_factor::begin_enrollment(&mut tx, &identity.sealer, &login).await?;
    commit_change(tx, &caller, "mfa_enrollment_started").await?;
    Ok(Json(enrollment))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Confirmation {
    #[schema(value_type = String, example = "492039")]
    totp: SecretString,
}

/// Confirm a second factor
///
/// Turns it on and ends every other session. A token that was good only for enrolment must now be refreshed.
#[utoipa::path(post, path = "/auth/mfa/confirm", tag = "Account", responses(
    (status = 200, description = "It is on.", body = RecoveryCodes),
    (status = 401, description = "`invalid_totp`: the code is wrong, or no enrolment was started."),
    (status = 409, description = "A second factor is already on.")))]
async fn confirm_mfa(
    caller: Enrolling,
    State(identity): State<Identity>,
    Json(input): Json<Confirmation>,
) -> ApiResult<Json<RecoveryCodes>> {
    let throttle = Throttle::account(&logins::open(&mut caller.begin().await?, caller.user_id).await?.email);
    throttle.admit(&identity.db).await?;
    let mut tx = caller.begin().await?;
    let login = logins::lock(&mut tx, caller.user_id).await?;
    if login.has_second_factor {
        return Err(ALREADY_ENABLED.into());
    }
    if !second_factor::spend(&mut tx, &identity.sealer, &login, &input.totp, Utc::now()).await? {
        return Err(INVALID_TOTP.into());
    }
    throttle.refund(&mut tx).await?;
    let codes = second_factor::activate(&mut tx, login.id).await?;
    end_other_sessions(&mut tx, &caller).await?;
    commit_change(tx, &caller, "mfa_enabled").await?;
    Ok(Json(codes))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct BothFactors {
    #[schema(value_type = String, format = Password)]
    password: SecretString,
    /// A code from the authenticator app, or a recovery code.
    #[schema(value_type = String)]
    totp: SecretString,
}

impl BothFactors {
    /// Checks both, and opens a transaction with the login locked.
    async fn begin(&self, identity: &Identity, caller: &Caller) -> ApiResult<Tx> {
        let proof = identity.prove_again(caller, &self.password, SecondFactor::Given(Some(&self.totp))).await?;
        let mut tx = caller.begin().await?;
        if proof.lock_login(&mut tx).await?.has_second_factor { Ok(tx) } else { Err(NOT_ENABLED.into()) }
    }
}

/// Replace the recovery codes
#[utoipa::path(post, path = "/auth/mfa/recovery-codes", tag = "Account", responses(
    (status = 200, description = "The new codes; the old ones no longer work.", body = RecoveryCodes),
    (status = 409, description = "There is no second factor.")))]
async fn replace_recovery_codes(
    caller: SignedIn,
    State(identity): State<Identity>,
    Json(factors): Json<BothFactors>,
) -> ApiResult<Json<RecoveryCodes>> {
    let mut tx = factors.begin(&identity, &caller).await?;
    let codes = second_factor::activate(&mut tx, caller.user_id).await?;
    commit_change(tx, &caller, "recovery_codes_replaced").await?;
    Ok(Json(codes))
}

/// Turn the second factor off
///
/// A tenant that requires one will ask for a new enrolment, which is how a phone is replaced.
#[utoipa::path(post, path = "/auth/mfa/disable", tag = "Account", responses(
    (status = 204, description = "It is off."),
    (status = 409, description = "There is no second factor.")))]
async fn disable_mfa(
    caller: SignedIn,
    State(identity): State<Identity>,
    Json(factors): Json<BothFactors>,
) -> ApiResult<StatusCode> {
    let mut tx = factors.begin(&identity, &caller).await?;
    second_factor::remove(&mut tx, caller.user_id).await?;
    commit_change(tx, &caller, "mfa_disabled").await?;
    Ok(StatusCode::NO_CONTENT)
}
