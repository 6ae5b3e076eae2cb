//! Changing the grants of one document or folder.

pub(super) mod store;

use chrono::{DateTime, SubsecRound, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{DocumentHandle, Edit, FolderHandle, Govern, Level};
use crate::audit::{self, Actor};
use crate::http::codes::{LIMIT_EXCEEDED, UNKNOWN_REFERENCE, codes};
use crate::http::input::{Moment, Slug};
use crate::http::{ApiResult, Page, Paging, Sort, SortOrder};
use crate::infra::db::Tx;
use crate::infra::message::message;

const MOST_GRANTS: usize = 1000;

codes! {
    LAST_OWNER = 409 "last_owner", "The last owner cannot be removed", "No se puede quitar al último propietario";
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Grant {
    pub id: Uuid,
    #[schema(required)]
    pub user_id: Option<Uuid>,
    /// A role's slug.
    #[schema(required)]
    pub role: Option<String>,
    #[serde(skip)]
    pub role_id: Option<Uuid>,
    pub level: Level,
    /// Whether a folder's grant also covers its subfolders.
    pub recursive: bool,
    #[serde(skip)]
    pub among_readers: bool,
    #[schema(required)]
    pub expires_at: Option<DateTime<Utc>>,
    pub created_at: DateTime<Utc>,
}

#[derive(Clone)]
pub enum Grantee {
    User(Uuid),
    Role { id: Uuid, slug: String },
}

impl Grantee {
    pub fn user_id(&self) -> Option<Uuid> {
        match self {
            Self::User(id) => Some(*id),
            Self::Role { .. } => None,
        }
    }
}

impl Grant {
    /// One that does not expire.
    pub fn new(grantee: Grantee, level: Level, recursive: bool) -> Self {
        let (user_id, role_id, role) = match grantee {
            Grantee::User(id) => (Some(id), None, None),
            Grantee::Role { id, slug } => (None, Some(id), Some(slug)),
        };
        let (id, created_at) = (Uuid::now_v7(), Utc::now().trunc_subsecs(6));
        Self { id, user_id, role, role_id, level, recursive, among_readers: false, expires_at: None, created_at }
    }

    /// An owner whose grant expires would leave the object with none.
    fn is_lasting_owner(&self) -> bool {
        self.level == Level::Admin && self.expires_at.is_none()
    }

    fn terms(&self) -> impl PartialEq {
        (self.user_id, self.role_id, self.level, self.recursive, self.expires_at)
    }
}

#[derive(Clone, Copy)]
pub enum Target {
    Document(Uuid),
    Folder(Uuid),
}

impl From<&DocumentHandle<Govern>> for Target {
    fn from(document: &DocumentHandle<Govern>) -> Self {
        Self::Document(document.id())
    }
}

impl From<&FolderHandle<Govern>> for Target {
    fn from(folder: &FolderHandle<Govern>) -> Self {
        Self::Folder(folder.id())
    }
}

/// Gives a new document its first owner, who may then both edit and govern it.
pub async fn own_document(
    tx: &mut Tx,
    id: Uuid,
    owner: Grantee,
) -> sqlx::Result<(DocumentHandle<Edit>, DocumentHandle<Govern>)> {
    store::insert(tx, Target::Document(id), &Grant::new(owner, Level::Admin, false)).await?;
    Ok((DocumentHandle::new(id), DocumentHandle::new(id)))
}

pub async fn own_folder(tx: &mut Tx, id: Uuid, owner: Grantee) -> sqlx::Result<FolderHandle<Govern>> {
    store::insert(tx, Target::Folder(id), &Grant::new(owner, Level::Admin, true)).await?;
    Ok(FolderHandle::new(id))
}

/// Names one of `userId` and `role`.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(example = json!({"role": "contador", "level": "read"}))]
pub(super) struct GrantInput {
    user_id: Option<Uuid>,
    role: Option<Slug>,
    level: Level,
    /// For a folder; true when absent.
    recursive: Option<bool>,
    expires_at: Option<Moment>,
}

impl GrantInput {
    pub async fn resolve(self, tx: &mut Tx, target: Target) -> ApiResult<Grant> {
        let (name, pointer) = match (self.user_id, self.role) {
            (Some(id), None) => (id.to_string(), "/userId"),
            (None, Some(slug)) => (slug.into(), "/role"),
            _ => return Err(message!("Give either userId or role.", "Indique userId o role.").at("/userId").into()),
        };
        let expires_at = self.expires_at.map(|moment| moment.end().trunc_subsecs(6));
        if expires_at.is_some_and(|end| end <= Utc::now()) {
            return Err(message!("Must be in the future.", "Debe estar en el futuro.").at("/expiresAt").into());
        }
        let recursive = matches!(target, Target::Folder(_)) && self.recursive.unwrap_or(true);
        Ok(Grant { expires_at, ..Grant::new(grantee(tx, &name, pointer).await?, self.level, recursive) })
    }
}

/// `name` is a user's id or a role's slug, in lower case.
pub async fn grantee(tx: &mut Tx, name: &str, pointer: &str) -> ApiResult<Grantee> {
    store::find_grantee(tx, name).await?.ok_or_else(|| {
        let unknown = message!(
            "`{name:.70}` is not a user or a role of this company.",
            "`{name:.70}` no es un usuario ni un rol de esta empresa."
        );
        UNKNOWN_REFERENCE.with_fields([unknown.at(pointer)])
    })
}

pub(super) async fn page(tx: &mut Tx, target: Target, paging: &Paging) -> ApiResult<Page<Grant>> {
    let (grants, oldest) =
        (store::list(tx, target).await?, Sort { default_order: SortOrder::Ascending, ..Sort::NEWEST });
    paging.among(tx, oldest, grants, |grant| (grant.created_at.to_rfc3339(), grant.id)).await
}

/// Returns the grant; if an equal one stands, that one, so that a single revocation ends the access.
pub async fn add(tx: &mut Tx, actor: &Actor, target: Target, grant: Grant) -> ApiResult<Grant> {
    let before = store::list(tx, target).await?;
    if let Some(equal) = before.iter().find(|held| held.terms() == grant.terms()) {
        return Ok(equal.clone());
    }
    replace(tx, actor, target, &before, &[&before[..], std::slice::from_ref(&grant)].concat()).await?;
    Ok(grant)
}

pub(super) fn check_count(grants: usize) -> ApiResult<()> {
    if grants <= MOST_GRANTS {
        return Ok(());
    }
    Err(LIMIT_EXCEEDED.because(message!(
        "A document or a folder may have at most {MOST_GRANTS} grants; grant to a role instead.",
        "Un documento o una carpeta admite hasta {MOST_GRANTS} accesos; otórguelo a un rol."
    )))
}

/// The one way that grants change. The target's row must be locked.
pub(super) async fn replace(
    tx: &mut Tx,
    actor: &Actor,
    target: Target,
    before: &[Grant],
    after: &[Grant],
) -> ApiResult<()> {
    let absent_from = |others: &[Grant], grant: &Grant| others.iter().all(|other| other.id != grant.id);
    let removed = Vec::from_iter(before.iter().filter(|grant| absent_from(after, grant)));
    let added = Vec::from_iter(after.iter().filter(|grant| absent_from(before, grant)));
    check_count(after.len())?;
    if removed.iter().any(|grant| grant.level == Level::Admin) && !after.iter().any(Grant::is_lasting_owner) {
        return Err(LAST_OWNER.because(message!(
            "First give someone else an admin grant that does not expire.",
            "Primero otorgue a alguien más un acceso admin sin vencimiento."
        )));
    }
    store::delete_with_expired(tx, target, &Vec::from_iter(removed.iter().map(|grant| grant.id))).await?;
    for grant in &added {
        store::insert(tx, target, grant).await?;
    }
    let event = match target {
        Target::Document(id) => {
            store::raise_revision(tx, id).await?;
            actor.did("acl_updated").on_document(id)
        }
        Target::Folder(id) => actor.did("acl_updated").on("folder", id),
    };
    Ok(audit::record(tx, event.changed(&json!({"grants": removed}), &json!({"grants": added}))).await?)
}
