use axum::extract::FromRef;
use axum::http::StatusCode;
use chrono::{SubsecRound, TimeDelta, Utc};
use secrecy::ExposeSecret;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::PREFIX;
use super::store::{self, ApiKey};
use crate::audit::{self, Actor, Event};
use crate::http::codes::FORBIDDEN;
use crate::http::input::{Moment, Name};
use crate::http::{
    ApiResult, Attempt, Idempotent, Json, MemberInPerson, OrNotFound, Page, Paging, Path, PermissionSet, Reply, can,
    routes,
};
use crate::infra::message::message;
use crate::infra::random;
use crate::infra::secrets::Sealer;
use crate::rbac;

const DEFAULT_LIFETIME: TimeDelta = TimeDelta::days(365);

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Sealer: FromRef<S>,
{
    routes![create_api_key, list_api_keys, revoke_api_key]
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct NewApiKey {
    name: Name,
    permissions: PermissionSet,
    /// A year from now when absent.
    expires_at: Option<Moment>,
}

/// Create an API key
///
/// It acts as the caller in this tenant, with the listed permissions, for as long as the caller holds them.
#[utoipa::path(post, path = "/api-keys", tag = "API keys", request_body = NewApiKey,
    responses((status = 201, description = "The key, with its token, which is shown only now.", body = ApiKey)))]
async fn create_api_key(caller: MemberInPerson, Idempotent(input, once): Idempotent<NewApiKey>) -> ApiResult<Reply> {
    if caller.acts_for_platform {
        return Err(
            FORBIDDEN.because(message!("Only a member can make a key.", "Solo un miembro puede crear una clave."))
        );
    }
    rbac::check_can_hand_out(caller.permissions, input.permissions)?;
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    rbac::roles::lock_access_as(&mut tx, &caller).await?;
    let now = Utc::now().trunc_subsecs(6);
    let key = ApiKey {
        id: Uuid::now_v7(),
        name: input.name.into(),
        key: None,
        permissions: input.permissions,
        created_by: caller.user_id,
        created_at: now,
        expires_at: input.expires_at.map_or(now + DEFAULT_LIFETIME, Moment::end),
        revoked_at: None,
    };
    if key.expires_at <= now {
        return Err(message!("Must be in the future.", "Debe estar en el futuro.").at("/expiresAt").into());
    }
    let token = random::token(PREFIX)?;
    store::insert(&mut tx, &key, &random::token_hash(&token)).await?;
    audit::record(&mut tx, Event::by(&caller, "api_key_created").on("api_key", key.id).created(&key)).await?;
    once.commit(tx, Reply::created(&ApiKey { key: Some(token.expose_secret().to_owned()), ..key })?).await
}

/// List API keys
///
/// The caller's own, or with `users:manage` everyone's. Sorts: `createdAt`, `name`.
#[utoipa::path(get, path = "/api-keys", tag = "API keys", params(Paging),
    responses((status = 200, description = "A page of keys, revoked and expired ones too.", body = Page<ApiKey>)))]
async fn list_api_keys(caller: MemberInPerson, paging: Paging) -> ApiResult<Json<Page<ApiKey>>> {
    let maker_id = (!caller.holds::<{ can("users:manage") }>()).then_some(caller.user_id);
    let mut tx = caller.begin().await?;
    let page = store::list(&mut tx, maker_id, &paging).await?;
    audit::record_read(tx, Event::by(&caller, "api_keys_listed")).await?;
    Ok(Json(page))
}

/// Revoke an API key
///
/// Another member's key needs `users:manage`.
#[utoipa::path(delete, path = "/api-keys/{id}", tag = "API keys", responses((status = 204, description = "Revoked.")))]
async fn revoke_api_key(caller: MemberInPerson, Path(id): Path<Uuid>) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    let key = store::find(&mut tx, id).await?.or_not_found()?;
    if key.created_by != caller.user_id {
        caller.require::<{ can("users:manage") }>().map_err(|denial| denial.about("api_key", id))?;
    }
    super::revoke(&mut tx, &Actor::of(&caller), key.created_by, Some(id)).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}
