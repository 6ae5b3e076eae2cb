//! What a person does with their own login. These changes belong to no tenant, so the platform's log has them.

mod mfa;
mod profile;
pub(super) mod reset;

use axum::extract::FromRef;
use utoipa_axum::router::OpenApiRouter;

use super::{Identity, sessions};
use crate::audit::{self, Actor};
use crate::http::{Caller, Credential};
use crate::infra::db::{PLATFORM, Tx};

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Identity: FromRef<S>,
{
    profile::routes().merge(mfa::routes()).merge(reset::routes())
}

/// Records a change to the caller's own login, and commits it.
async fn commit_change(mut tx: Tx, caller: &Caller, action: &'static str) -> sqlx::Result<()> {
    tx.enter_tenant(PLATFORM).await?;
    let actor = Actor::signing_in(&caller.request, Some(caller.user_id));
    audit::record(&mut tx, actor.did(action).on("login", caller.user_id)).await?;
    tx.commit().await
}

async fn end_other_sessions(tx: &mut Tx, caller: &Caller) -> sqlx::Result<()> {
    let own = match caller.credential {
        Credential::Session(id) => Some(id),
        Credential::ApiKey(_) => None,
    };
    sessions::store::end_all(tx, caller.user_id, own).await
}
