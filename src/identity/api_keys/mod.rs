//! API keys. A key acts as its maker in one tenant, with no more than the maker holds at the time of each call.

mod routes;
pub(super) mod store;

use uuid::Uuid;

pub use routes::routes;

use crate::audit::{self, Actor};
use crate::infra::db::Tx;

pub const PREFIX: &str = "lgk_";

pub async fn revoke_all_of(tx: &mut Tx, actor: &Actor, maker_id: Uuid) -> sqlx::Result<()> {
    revoke(tx, actor, maker_id, None).await
}

async fn revoke(tx: &mut Tx, actor: &Actor, maker_id: Uuid, only: Option<Uuid>) -> sqlx::Result<()> {
    for id in store::mark_revoked(tx, maker_id, only).await? {
        audit::record(tx, actor.did("api_key_revoked").on("api_key", id)).await?;
    }
    Ok(())
}
