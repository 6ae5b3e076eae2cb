use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::{commit_change, end_other_sessions};
use crate::audit::{self, Event};
use crate::http::codes::UNKNOWN_REFERENCE;
use crate::http::input::{Name, patch, present};
use crate::http::{ApiResult, Authenticated, Caller, Credential, Json, PermissionSet, SignedIn, routes};
use crate::identity::Identity;
use crate::identity::credentials::SecondFactor;
use crate::identity::logins::{self, Login, Person};
use crate::identity::standing::{self, Membership};
use crate::infra::db::Tx;
use crate::infra::message::message;
use crate::tenants::{self, Tenant};

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Identity: FromRef<S>,
{
    routes![get_profile, update_profile, change_password]
}

#[derive(Serialize, ToSchema)]
struct Profile {
    user: Person,
    /// Null for a platform admin who is in no tenant.
    #[schema(required)]
    tenant: Option<Tenant>,
    roles: Vec<String>,
    permissions: PermissionSet,
    /// An API key sees only the membership of its own tenant.
    memberships: Vec<Membership>,
}

async fn profile(tx: &mut Tx, caller: &Caller, login: &Login) -> ApiResult<Profile> {
    let mut memberships = standing::memberships(tx, login).await?;
    if let Credential::ApiKey(_) = caller.credential {
        memberships.retain(|membership| membership.tenant_id == caller.tenant_id());
    }
    let tenant = if caller.has_tenant() { Some(tenants::current(tx).await?) } else { None };
    Ok(Profile { user: login.into(), tenant, roles: caller.role_slugs(), permissions: caller.permissions, memberships })
}

/// Get the caller's profile
///
/// All that a front end needs to build its menu.
#[utoipa::path(get, path = "/auth/me", tag = "Account",
    responses((status = 200, description = "The profile.", body = Profile)))]
async fn get_profile(caller: Authenticated) -> ApiResult<Json<Profile>> {
    let mut tx = caller.begin().await?;
    let login = logins::open(&mut tx, caller.user_id).await?;
    let profile = profile(&mut tx, &caller, &login).await?;
    audit::record_read(tx, Event::by(&caller, "profile_read")).await?;
    Ok(Json(profile))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct ProfilePatch {
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    full_name: Option<Name>,
    /// The tenant that a login uses when it names none.
    #[serde(default, deserialize_with = "present")]
    default_tenant_id: Option<Option<Uuid>>,
}

/// Change one's name or default tenant
#[utoipa::path(patch, path = "/auth/me", tag = "Account", responses(
    (status = 200, description = "The profile.", body = Profile),
    (status = 422, description = "The caller is not a member of `defaultTenantId`.")))]
async fn update_profile(caller: SignedIn, Json(change): Json<ProfilePatch>) -> ApiResult<Json<Profile>> {
    let mut tx = caller.begin().await?;
    let mut login = logins::lock(&mut tx, caller.user_id).await?;
    if let Some(Some(wanted)) = change.default_tenant_id
        && standing::memberships(&mut tx, &login).await?.iter().all(|membership| membership.tenant_id != wanted)
    {
        let foreign = message!("Is not one of your tenants.", "No es uno de sus tenants.");
        return Err(UNKNOWN_REFERENCE.with_fields([foreign.at("/defaultTenantId")]));
    }
    patch(&mut login.full_name, change.full_name);
    patch(&mut login.default_tenant_id, change.default_tenant_id);
    logins::save(&mut tx, &login).await?;
    let profile = profile(&mut tx, &caller, &login).await?;
    commit_change(tx, &caller, "profile_updated").await?;
    Ok(Json(profile))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct PasswordChange {
    #[schema(value_type = String, format = Password)]
    current_password: SecretString,
    #[schema(value_type = String, format = Password, min_length = 8, max_length = 256)]
    new_password: SecretString,
}

/// Change one's password
///
/// Every other session ends.
#[utoipa::path(post, path = "/auth/password", tag = "Account", responses(
    (status = 204, description = "Changed."),
    (status = 401, description = "`invalid_credentials`: the current password is wrong.")))]
async fn change_password(
    caller: SignedIn,
    State(identity): State<Identity>,
    Json(input): Json<PasswordChange>,
) -> ApiResult<StatusCode> {
    let proof = identity.prove_again(&caller, &input.current_password, SecondFactor::NotAsked).await?;
    let password_hash = identity.passwords.hash_new(&input.new_password, "/newPassword").await?;
    let mut tx = caller.begin().await?;
    let login = proof.lock_login(&mut tx).await?;
    logins::save(&mut tx, &Login { password_hash, ..login }).await?;
    end_other_sessions(&mut tx, &caller).await?;
    commit_change(tx, &caller, "password_changed").await?;
    Ok(StatusCode::NO_CONTENT)
}
