//! What can be done with roles. The platform's roles are the templates, so both sets of routes end here.

use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::rules::{self, ADMIN, ADMIN_ROLE, ESCALATION, SLUG_TAKEN, SYSTEM_ROLE, check_can_hand_out};
use super::store::{self, Role};
use crate::audit::{self, Event};
use crate::http::codes::FORBIDDEN;
use crate::http::input::{Description, Name, Slug, patch, patch_nullable, present};
use crate::http::{
    ApiResult, Attempt, Caller, Idempotent, OnConstraint, OrNotFound, Page, Paging, PermissionSet, Principal, Reply,
    can,
};
use crate::infra::db::Tx;
use crate::infra::message::message;

const SLUG_CONSTRAINT: &str = "roles_slug_unique";

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewRole {
    name: Name,
    /// Made from the name when absent.
    slug: Option<Slug>,
    description: Option<Description>,
    #[serde(default)]
    permissions: PermissionSet,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RolePatch {
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    name: Option<Name>,
    /// A system role keeps its slug.
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    slug: Option<Slug>,
    #[serde(default, deserialize_with = "present")]
    description: Option<Option<Description>>,
    /// Replaces the whole list.
    #[serde(default, deserialize_with = "present")]
    permissions: Option<Option<PermissionSet>>,
}

/// Orders all changes to a tenant's roles and members, so that each is judged against what the last one left.
pub async fn lock_access(tx: &mut Tx) -> sqlx::Result<()> {
    tx.lock("access").await
}

/// Takes the lock, and reads the caller's rights afresh under it. Cached rights would let someone who has just been
/// demoted on another replica promote themself back.
pub async fn lock_access_as(tx: &mut Tx, caller: &Caller) -> ApiResult<()> {
    lock_access(tx).await?;
    if caller.acts_for_platform {
        return Ok(());
    }
    let is_active = store::is_active(tx, caller.user_id, caller.api_key_id()).await?;
    let roles = if is_active { store::roles_of_user(tx, caller.user_id).await? } else { return Err(FORBIDDEN.into()) };
    caller.check_still_has(&Vec::from_iter(roles.iter().map(Role::held)), permissions_of(&roles))
}

/// All that the roles give together.
pub fn permissions_of(roles: &[Role]) -> PermissionSet {
    PermissionSet::from_iter(roles.iter().flat_map(|role| role.permissions.iter())).with_implied()
}

pub async fn list(caller: &Caller, paging: &Paging) -> ApiResult<Page<Role>> {
    let mut tx = caller.begin().await?;
    let page = store::list(&mut tx, paging).await?;
    audit::record_read(tx, Event::by(caller, "roles_listed")).await?;
    Ok(page)
}

pub async fn get(caller: &Caller, id: Uuid) -> ApiResult<Role> {
    let mut tx = caller.begin().await?;
    let role = find(&mut tx, id).await?;
    audit::record_read(tx, Event::by(caller, "role_read").on("role", id)).await?;
    Ok(role)
}

pub async fn create(caller: &Caller, Idempotent(input, once): Idempotent<NewRole>) -> ApiResult<Reply> {
    check_can_hand_out(caller.permissions, input.permissions)?;
    let slug = match input.slug {
        Some(slug) => slug,
        None => {
            rules::slug_for(&input.name).parse().map_err(|_| message!("Is required.", "Es obligatorio.").at("/slug"))?
        }
    };
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    lock_access_as(&mut tx, caller).await?;
    let role = Role {
        id: Uuid::now_v7(),
        name: input.name.into(),
        slug: slug.into(),
        description: input.description.map(Into::into),
        is_system: false,
        permissions: input.permissions,
    };
    store::insert(&mut tx, &role).await.on_constraint(SLUG_CONSTRAINT, SLUG_TAKEN)?;
    audit::record(&mut tx, Event::by(caller, "role_created").on("role", role.id).created(&role)).await?;
    once.commit(tx, Reply::created(&role)?).await
}

pub async fn update(caller: &Caller, id: Uuid, change: RolePatch) -> ApiResult<Role> {
    let mut tx = caller.begin().await?;
    lock_access_as(&mut tx, caller).await?;
    let before = find(&mut tx, id).await?;
    if before.slug == ADMIN {
        return Err(ADMIN_ROLE.into());
    }
    let mut role = before.clone();
    patch(&mut role.name, change.name);
    patch(&mut role.slug, change.slug);
    patch_nullable(&mut role.description, change.description);
    patch(&mut role.permissions, change.permissions.map(Option::unwrap_or_default));
    if before.is_system && role.slug != before.slug {
        return Err(message!("A system role keeps its slug.", "Un rol del sistema conserva su slug.")
            .at("/slug")
            .into());
    }
    check_can_hand_out(caller.permissions, role.permissions.without(before.permissions.with_implied()))?;
    store::update(&mut tx, &role).await.on_constraint(SLUG_CONSTRAINT, SLUG_TAKEN)?;
    audit::record(&mut tx, Event::by(caller, "role_updated").on("role", id).changed(&before, &role)).await?;
    tx.commit().await?;
    Ok(role)
}

pub async fn delete(caller: &Caller, id: Uuid) -> ApiResult<()> {
    let mut tx = caller.begin().await?;
    lock_access_as(&mut tx, caller).await?;
    let role = find(&mut tx, id).await?;
    if role.is_system {
        return Err(SYSTEM_ROLE.into());
    }
    store::delete(&mut tx, id).await?;
    audit::record(&mut tx, Event::by(caller, "role_deleted").on("role", id).removed(&role)).await?;
    Ok(tx.commit().await?)
}

/// A role brings its permissions and its ACL grants, and the giver must be entitled to both.
pub async fn check_can_assign(tx: &mut Tx, caller: &Principal, roles: &[Role]) -> ApiResult<()> {
    check_can_hand_out(caller.permissions, permissions_of(roles))?;
    let is_held = |id: &Uuid| caller.roles.iter().any(|held| held.id == *id);
    let not_held = Vec::from_iter(roles.iter().map(|role| role.id).filter(|id| !is_held(id)));
    if caller.holds::<{ can("documents:manage") }>() || !store::any_holds_grants(tx, &not_held).await? {
        return Ok(());
    }
    Err(ESCALATION.because(message!(
        "A role that has access to documents can be assigned only by its holders, or with documents:manage.",
        "Un rol con acceso a documentos solo lo asigna quien lo tiene, o quien tiene documents:manage."
    )))
}

async fn find(tx: &mut Tx, id: Uuid) -> ApiResult<Role> {
    store::roles_with_ids(tx, &[id]).await?.pop().or_not_found()
}
