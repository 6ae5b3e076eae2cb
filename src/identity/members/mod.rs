//! A tenant's members. Its admin manages the membership, never the login behind it.

pub(super) mod directory;
mod routes;
mod store;

use uuid::Uuid;

pub use routes::routes;
pub use store::{MemberStatus, is_member_with_email, note_visitor};

use super::{api_keys, invitations};
use crate::audit::{self, Actor};
use crate::http::codes::codes;
use crate::http::{ApiResult, OrNotFound};
use crate::infra::db::Tx;
use crate::rbac::{self, Role};
use store::User;

codes! {
    pub ALREADY_MEMBER = 409 "already_member", "This person is already a member", "Esta persona ya es miembro";
    LAST_ADMIN = 409 "last_admin",
        "The company must keep at least one admin", "La empresa debe conservar al menos un administrador";
}

/// Makes the open login an active member.
pub async fn add(tx: &mut Tx, actor: &Actor, login_id: Uuid, roles: &[Role]) -> ApiResult<()> {
    if !store::insert(tx, login_id).await? {
        return Err(ALREADY_MEMBER.into());
    }
    store::set_roles(tx, login_id, roles).await?;
    let user = store::find(tx, login_id).await?.or_not_found()?;
    Ok(audit::record(tx, actor.did("user_added").on("user", login_id).created(&user)).await?)
}

/// Ends a membership with all that it gave: roles, grants, API keys and pending invitations.
pub async fn remove(tx: &mut Tx, actor: &Actor, id: Uuid) -> ApiResult<()> {
    rbac::roles::lock_access(tx).await?;
    let user = store::find(tx, id).await?.or_not_found()?;
    store::mark_removed(tx, id).await?;
    check_an_admin_remains(tx, &user).await?;
    api_keys::revoke_all_of(tx, actor, id).await?;
    invitations::withdraw_all_by(tx, actor, id).await?;
    Ok(audit::record(tx, actor.did("user_removed").on("user", id).removed(&user)).await?)
}

/// Call it after changing `before`, under the access lock.
async fn check_an_admin_remains(tx: &mut Tx, before: &User) -> ApiResult<()> {
    let was_active_admin = before.is_admin() && before.status == MemberStatus::Active;
    if was_active_admin && !store::has_active_admin(tx).await? { Err(LAST_ADMIN.into()) } else { Ok(()) }
}
