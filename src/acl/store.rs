//! The SQL behind the decision on one object, and the locks that keep it true until the commit.

use chrono::{DateTime, Utc};
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, FromRow};
use uuid::Uuid;

use super::Level;
use super::reach::{UNEXPIRED, grantees};
use crate::http::Caller;
use crate::infra::db::Tx;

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

/// The levels that `grantees` hold on `folder` and above, through grants that meet `reaching`.
fn inherited_levels(grantees: &str, folder: &str, reaching: &str) -> String {
    format!(
        "SELECT level FROM folder_ancestors above, LATERAL (
             SELECT level, recursive FROM grants
             WHERE tenant_id = $1 AND folder_id = ancestor_id AND grantee_id = ANY({grantees}) AND {UNEXPIRED} OFFSET 0) held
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
    /// Follows `FROM documents`. It may use `$1` for the tenant and `asked_version` for `version`.
    pub joins: &'a str,
    pub version: Option<i32>,
}

impl<'a> Selection<'a> {
    pub fn of(columns: &'a str) -> Self {
        Self { columns, joins: "", version: None }
    }

    /// A query as `TenantDb::read_row` takes it, for rows with these columns and those of [`DocumentAccess`].
    pub(super) fn select(&self) -> String {
        let Self { columns, joins, .. } = self;
        let inherited = inherited_levels("grantees", "documents.folder_id", "recursive OR distance = 0");
        format!(
            "SELECT document.*, place
             FROM ROWS FROM (jsonb_to_recordset($2) AS (asked_id uuid, grantees uuid[], in_trash boolean, asker uuid, asked_version integer))
                 WITH ORDINALITY asked (asked_id, grantees, in_trash, asker, asked_version, place),
             LATERAL (
                 SELECT {columns},
                     CASE WHEN locked_by <> asker AND locked_until > now() THEN locked_until END AS held_by_another_until,
                     ARRAY(SELECT level FROM grants
                           WHERE tenant_id = $1 AND document_id = asked_id AND grantee_id = ANY(grantees) AND {UNEXPIRED}
                           UNION ALL {inherited}) AS levels
                 FROM documents {joins}
                 WHERE documents.tenant_id = $1 AND documents.id = asked_id AND (deleted_at IS NOT NULL) = in_trash
                 OFFSET 0) document"
        )
    }

    pub(super) fn question(&self, caller: &Caller, id: Uuid, in_trash: bool) -> Value {
        json!({"asked_id": id, "grantees": grantees(caller), "in_trash": in_trash, "asker": caller.user_id,
               "asked_version": self.version})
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
    let (here, below) =
        (inherited_levels("$3", "$2", "recursive OR distance = 0"), inherited_levels("$3", "$2", "recursive"));
    let sql = format!(
        "SELECT revision, ARRAY({here}) AS levels, ARRAY({below}) AS levels_below
         FROM folders WHERE tenant_id = $1 AND id = $2 AND (deleted_at IS NOT NULL) = $4"
    );
    let query = sqlx::query_as(AssertSqlSafe(sql)).bind(tx.tenant_id()).bind(id).bind(grantees(caller));
    query.bind(in_trash).fetch_optional(tx.conn()).await
}
