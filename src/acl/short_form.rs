//! The `acl` field: a document's own grants as four lists.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::grants::{self, Grant, Grantee, Target};
use super::{DocumentHandle, Govern, Level};
use crate::audit::Actor;
use crate::http::ApiResult;
use crate::http::codes::UNKNOWN_REFERENCE;
use crate::http::input::present;
use crate::infra::db::Tx;
use crate::infra::message::message;

/// An SQL expression for the live grants of the `documents` row in scope; [`Acl`] is read from it.
/// It runs for each row of a list, so it builds no JSON and leaves the sorting to us.
pub const DIRECT_GRANTS: &str = "ARRAY(
    SELECT (created_at, id, user_id, (SELECT slug FROM roles WHERE tenant_id = grants.tenant_id AND id = role_id AND user_id IS NULL),
            level, among_readers)
    FROM grants WHERE tenant_id = documents.tenant_id AND document_id = documents.id
      AND (expires_at IS NULL OR expires_at > now()))";

/// An element of [`DIRECT_GRANTS`].
pub type GrantRecord = (DateTime<Utc>, Uuid, Option<Uuid>, Option<String>, Level, bool);

#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Acl {
    /// User ids and role slugs with `admin`.
    owners: Vec<String>,
    /// User ids and role slugs with `read` or `write`.
    readers: Vec<String>,
    /// User ids and role slugs with `update` or `write`.
    updaters: Vec<String>,
    /// Role slugs with `read`.
    roles: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum List {
    Owners,
    Readers,
    Updaters,
    Roles,
}

/// The grantee's name, the level, and whether `read` shows among the readers rather than the roles.
struct DirectGrant(String, Level, bool);

impl DirectGrant {
    fn new(user_id: Option<Uuid>, role: Option<String>, level: Level, among_readers: bool) -> Self {
        let name = user_id.map(|id| id.to_string()).or(role).unwrap_or_default();
        Self(name, level, user_id.is_some() || among_readers)
    }

    fn of(grant: &Grant) -> Self {
        Self::new(grant.user_id, grant.role.clone(), grant.level, grant.among_readers)
    }

    fn lists(&self) -> &'static [List] {
        match self {
            Self(_, Level::Admin, _) => &[List::Owners],
            Self(_, Level::Write, _) => &[List::Readers, List::Updaters],
            Self(_, Level::Update, _) => &[List::Updaters],
            Self(_, Level::Read, true) => &[List::Readers],
            Self(_, Level::Read, false) => &[List::Roles],
        }
    }
}

impl Acl {
    fn list(&mut self, list: List) -> &mut Vec<String> {
        match list {
            List::Owners => &mut self.owners,
            List::Readers => &mut self.readers,
            List::Updaters => &mut self.updaters,
            List::Roles => &mut self.roles,
        }
    }

    fn of(grants: &[Grant]) -> Self {
        grants.iter().map(DirectGrant::of).collect()
    }
}

impl From<Vec<GrantRecord>> for Acl {
    fn from(mut records: Vec<GrantRecord>) -> Self {
        records.sort_unstable_by_key(|record| (record.0, record.1));
        let grants = records.into_iter();
        grants.map(|(.., user_id, role, level, is_reader)| DirectGrant::new(user_id, role, level, is_reader)).collect()
    }
}

impl FromIterator<DirectGrant> for Acl {
    fn from_iter<Grants: IntoIterator<Item = DirectGrant>>(grants: Grants) -> Self {
        let mut acl = Self::default();
        for grant in grants {
            for list in grant.lists() {
                if !acl.list(*list).contains(&grant.0) {
                    acl.list(*list).push(grant.0.clone());
                }
            }
        }
        acl
    }
}

/// Each list that is given replaces that list; `null` empties it.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"roles": ["contador"]}))]
pub struct AclInput {
    #[serde(default, deserialize_with = "present")]
    owners: Option<Option<Vec<String>>>,
    #[serde(default, deserialize_with = "present")]
    readers: Option<Option<Vec<String>>>,
    #[serde(default, deserialize_with = "present")]
    updaters: Option<Option<Vec<String>>>,
    #[serde(default, deserialize_with = "present")]
    roles: Option<Option<Vec<String>>>,
}

impl AclInput {
    pub fn with_owner(mut self, user_id: Uuid) -> Self {
        self.owners.get_or_insert_default().get_or_insert_default().push(user_id.to_string());
        self
    }
}

/// Whoever stays in a list keeps their grant, with its expiry. `pointer` is where the lists are in the request.
pub async fn replace_lists(
    tx: &mut Tx,
    actor: &Actor,
    document: &DocumentHandle<Govern>,
    input: AclInput,
    pointer: &str,
) -> ApiResult<Acl> {
    let target = Target::from(document);
    let before = grants::store::list(tx, target).await?;
    let mut after = before.clone();
    for (list, level, field, names) in [
        (List::Owners, Level::Admin, "owners", input.owners),
        (List::Readers, Level::Read, "readers", input.readers),
        (List::Updaters, Level::Update, "updaters", input.updaters),
        (List::Roles, Level::Read, "roles", input.roles),
    ] {
        let Some(names) = names else { continue };
        let names = Vec::from_iter(names.iter().flatten().map(|name| name.to_ascii_lowercase()));
        grants::check_count(names.len())?;
        after = after.into_iter().filter_map(|grant| keep_if_named(grant, list, &names)).collect();
        let mut listed = std::mem::take(Acl::of(&after).list(list));
        for (index, name) in names.into_iter().enumerate() {
            if !listed.contains(&name) {
                let grantee = resolve(tx, &name, list, format!("{pointer}/{field}/{index}")).await?;
                join(&mut after, Grant { among_readers: list == List::Readers, ..Grant::new(grantee, level, false) });
                listed.push(name);
            }
        }
    }
    grants::replace(tx, actor, target, &before, &after).await?;
    Ok(Acl::of(&after))
}

async fn resolve(tx: &mut Tx, name: &str, list: List, pointer: String) -> ApiResult<Grantee> {
    match grants::grantee(tx, name, &pointer).await? {
        Grantee::User(_) if list == List::Roles => {
            let misplaced = message!("Is a user, not a role.", "Es un usuario, no un rol.");
            Err(UNKNOWN_REFERENCE.with_fields([misplaced.at(pointer)]))
        }
        grantee => Ok(grantee),
    }
}

/// What remains of a grant when `list` comes to hold just `names`.
fn keep_if_named(grant: Grant, list: List, names: &[String]) -> Option<Grant> {
    let shown = DirectGrant::of(&grant);
    if !shown.lists().contains(&list) || names.contains(&shown.0) {
        return Some(grant);
    }
    let level = if list == List::Readers { Level::Update } else { Level::Read };
    (grant.level == Level::Write).then(|| Grant { id: Uuid::now_v7(), level, among_readers: true, ..grant })
}

/// A reader who is also an updater holds one `write` grant, unless either half expires.
fn join(grants: &mut Vec<Grant>, mut new: Grant) {
    let is_other_half = |held: &Grant| {
        (held.user_id, held.role_id, held.expires_at) == (new.user_id, new.role_id, None)
            && matches!(
                (DirectGrant::of(held).lists(), DirectGrant::of(&new).lists()),
                ([List::Readers], [List::Updaters]) | ([List::Updaters], [List::Readers])
            )
    };
    if let Some(index) = grants.iter().position(is_other_half) {
        grants.remove(index);
        new.level = Level::Write;
    }
    grants.push(new);
}
