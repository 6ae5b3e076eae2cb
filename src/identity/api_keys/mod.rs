//! API keys. A key acts as its maker in one tenant, with no more than the maker holds at the time of each call.

mod routes;
pub(super) mod store;

use chrono::Utc;
use uuid::Uuid;

pub use routes::routes;

use super::logins;
use super::standing::{self, Seat, Standing};
use crate::audit::{self, Actor};
use crate::http::codes::UNAUTHENTICATED;
use crate::http::{ApiResult, Credential};
use crate::infra::db::Tx;

pub const PREFIX: &str = "lgk_";

/// What a key of the transaction's tenant may do now. A revoked or expired one is a 401.
pub(super) async fn standing(tx: &mut Tx, key: &store::ApiKey) -> ApiResult<Standing> {
    if key.revoked_at.is_some() || key.expires_at <= Utc::now() {
        return Err(UNAUTHENTICATED.into());
    }
    let maker = logins::open(tx, key.created_by).await?;
    let mut standing = standing::load(tx, &maker, Seat::Member(tx.tenant_id()), Credential::ApiKey(key.id)).await?;
    let principal = &mut standing.principal;
    principal.permissions = principal.permissions.intersection(key.permissions.with_implied());
    principal.is_platform_admin = false;
    // A second factor backs up a password, and a key has none.
    principal.must_enrol_second_factor = false;
    Ok(standing)
}

pub async fn revoke_all_of(tx: &mut Tx, actor: &Actor, maker_id: Uuid) -> sqlx::Result<()> {
    revoke(tx, actor, maker_id, None).await
}

async fn revoke(tx: &mut Tx, actor: &Actor, maker_id: Uuid, only: Option<Uuid>) -> sqlx::Result<()> {
    for id in store::mark_revoked(tx, maker_id, only).await? {
        audit::record(tx, actor.did("api_key_revoked").on("api_key", id)).await?;
    }
    Ok(())
}
