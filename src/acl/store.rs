//! The SQL behind the decision on one object, and the locks that keep it true until the commit.

use chrono::{DateTime, Utc};
use sqlx::{AssertSqlSafe, FromRow};
use uuid::Uuid;

use super::Level;
use super::reach::{UNEXPIRED, grantees};
use crate::http::Caller;
use crate::infra::db::{ScopedArguments, Tx};

const TREE: &str = "folder tree";

/// For a move, a deletion or a restore of folders: one at a time in a tenant. Take it before any row lock.
pub async fn lock_tree(tx: &mut Tx) -> sqlx::Result<()> {
    tx.lock(TREE).await
}

/// Keeps every folder where it is until the commit; many can hold this at once. Take it before any row lock.
pub async fn hold_tree(tx: &mut Tx) -> sqlx::Result<()> {
    tx.lock_shared(TREE).await
}

/// A statement of its own, so that the grants are read as they stand once the lock is ours.
pub async fn lock_document(tx: &mut Tx, id: Uuid) -> sqlx::Result<()> {
    sqlx::query!("SELECT FROM documents WHERE tenant_id = $1 AND id = $2 FOR NO KEY UPDATE", tx.tenant_id(), id)
        .execute(tx.conn())
        .await?;
    Ok(())
}

pub async fn lock_folder(tx: &mut Tx, id: Uuid) -> sqlx::Result<()> {
    sqlx::query!("SELECT FROM folders WHERE tenant_id = $1 AND id = $2 FOR NO KEY UPDATE", tx.tenant_id(), id)
        .execute(tx.conn())
        .await?;
    Ok(())
}

/// The levels that the grantees in `$3` hold on `folder` and above, through grants that meet `reaching`.
fn inherited_levels(folder: &str, reaching: &str) -> String {
    format!(
        "SELECT level FROM folder_ancestors above, LATERAL (
             SELECT level, recursive FROM grants
             WHERE tenant_id = $1 AND folder_id = ancestor_id AND grantee_id = ANY($3) AND {UNEXPIRED} OFFSET 0) held
         WHERE above.tenant_id = $1 AND above.folder_id = {folder} AND ({reaching})"
    )
}

#[derive(FromRow)]
pub struct DocumentAccess {
    pub revision: i64,
    pub levels: Vec<Level>,
    pub held_by_another_until: Option<DateTime<Utc>>,
}

/// What to read together with the decision on a document.
pub struct Selection<'a> {
    /// They must include `revision`.
    pub columns: &'a str,
    /// Follows `FROM documents`. It may use `$1` for the tenant and `$6` for `version`.
    pub joins: &'a str,
    pub version: Option<i32>,
}

impl<'a> Selection<'a> {
    pub fn of(columns: &'a str) -> Self {
        Self { columns, joins: "", version: None }
    }

    /// A query for a row with these columns and those of [`DocumentAccess`].
    pub(super) fn query(&self, caller: &Caller, id: Uuid, in_trash: bool) -> sqlx::Result<(String, ScopedArguments)> {
        let Self { columns, joins, version } = *self;
        let inherited = inherited_levels("documents.folder_id", "recursive OR distance = 0");
        let sql = format!(
            "SELECT {columns}, CASE WHEN locked_by <> $5 AND locked_until > now() THEN locked_until END AS held_by_another_until,
                 ARRAY(SELECT level FROM grants
                       WHERE tenant_id = $1 AND document_id = $2 AND grantee_id = ANY($3) AND {UNEXPIRED}
                       UNION ALL {inherited}) AS levels
             FROM documents {joins}
             WHERE documents.tenant_id = $1 AND documents.id = $2 AND (deleted_at IS NOT NULL) = $4"
        );
        let arguments = caller.db().arguments()?.and(id)?.and(grantees(caller))?.and(in_trash)?;
        Ok((sql, arguments.and(caller.user_id)?.and(version)?))
    }
}

#[derive(FromRow)]
pub struct FolderAccess {
    pub revision: i64,
    pub levels: Vec<Level>,
    /// Those that also reach every subfolder.
    pub levels_below: Vec<Level>,
}

pub async fn folder_access(
    tx: &mut Tx,
    caller: &Caller,
    id: Uuid,
    in_trash: bool,
) -> sqlx::Result<Option<FolderAccess>> {
    let (here, below) = (inherited_levels("$2", "recursive OR distance = 0"), inherited_levels("$2", "recursive"));
    let sql = format!(
        "SELECT revision, ARRAY({here}) AS levels, ARRAY({below}) AS levels_below
         FROM folders WHERE tenant_id = $1 AND id = $2 AND (deleted_at IS NOT NULL) = $4"
    );
    let query = sqlx::query_as(AssertSqlSafe(sql)).bind(tx.tenant_id()).bind(id).bind(grantees(caller));
    query.bind(in_trash).fetch_optional(tx.conn()).await
}
