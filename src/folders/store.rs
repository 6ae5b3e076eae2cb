//! The SQL of folders.

use sqlx::{Postgres, QueryBuilder};
use uuid::Uuid;

use super::model::{Folder, FolderFilter};
use crate::acl::{Edit, FolderHandle, Reach, Remove, Right};
use crate::documents::{NAME_TAKEN, sort_name};
use crate::http::{ApiResult, Caller, Filter, OnConstraint, Page, Paging, Sort};
use crate::infra::db::Tx;

pub const UNIQUE_NAME: &str = "folders_name_unique";
const SORTS: [Sort; 3] = [Sort::by_text("name", "sort_name"), Sort::NEWEST, Sort::by_time("updatedAt", "updated_at")];

fn select_folders(query: &mut QueryBuilder<Postgres>, caller: &Caller) {
    query.push(
        "SELECT *, to_jsonb(ARRAY(SELECT step FROM (
             SELECT distance, (SELECT jsonb_build_object('id', id, 'name', name) FROM folders above
                               WHERE tenant_id = folders.tenant_id AND id = ancestor_id) AS step, bool_and(",
    );
    match Reach::over_folders(caller, Right::See) {
        Some(reach) => reach.push_covers(query.push("distance = 0 OR "), "ancestor_id"),
        None => _ = query.push("true"),
    }
    query.push(
        ") OVER (ORDER BY distance) AS is_shown
             FROM folder_ancestors WHERE tenant_id = folders.tenant_id AND folder_id = folders.id) steps
         WHERE is_shown ORDER BY distance DESC)) AS path FROM folders WHERE tenant_id = ",
    );
    query.push_bind(caller.tenant_id());
}

pub async fn load<Op>(tx: &mut Tx, caller: &Caller, folder: &FolderHandle<Op>) -> sqlx::Result<Folder> {
    let mut query = QueryBuilder::default();
    select_folders(&mut query, caller);
    query.and("id = ", Some(folder.id())).build_query_as().fetch_one(tx.conn()).await
}

pub async fn list(tx: &mut Tx, caller: &Caller, filter: &FolderFilter, paging: &Paging) -> ApiResult<Page<Folder>> {
    let reach = Reach::over_folders(caller, if filter.deleted { Right::Govern } else { Right::See });
    let wants_topmost = filter.parent_id.is_none() && !filter.deleted;
    let select = |query: &mut QueryBuilder<_>| {
        select_folders(query, caller);
        query.push(if filter.deleted { " AND trashed_with = id" } else { " AND deleted_at IS NULL" });
        query.and("parent_id = ", filter.parent_id);
        if let Some(reach) = reach {
            reach.push_covers(query.push(" AND "), "id");
        }
        match reach {
            Some(reach) if wants_topmost => reach.push_covers(query.push(" AND NOT "), "parent_id"),
            None if wants_topmost => _ = query.push(" AND parent_id IS NULL"),
            _ => {}
        }
    };
    paging.fetch(tx, &SORTS, select).await
}

/// Returns `None` if a live sibling has the name.
pub async fn insert(
    tx: &mut Tx,
    parent_id: Option<Uuid>,
    name: &str,
    owner_id: Option<Uuid>,
) -> sqlx::Result<Option<Uuid>> {
    sqlx::query_scalar!(
        "WITH new AS (INSERT INTO folders (id, parent_id, name, sort_name, owner_id) VALUES ($2, $3, $4, $5, $6)
                      ON CONFLICT DO NOTHING RETURNING id)
         INSERT INTO folder_ancestors (folder_id, ancestor_id, distance)
         SELECT id, id, 0 FROM new UNION ALL
         SELECT id, ancestor_id, distance + 1 FROM new, folder_ancestors WHERE tenant_id = $1 AND folder_id = $3
         RETURNING folder_id",
        tx.tenant_id(),
        Uuid::now_v7(),
        parent_id,
        name,
        sort_name(Some(name)),
        owner_id,
    )
    .fetch_all(tx.conn())
    .await
    .map(|ids| ids.first().copied())
}

pub async fn rename(tx: &mut Tx, folder: &FolderHandle<Edit>, name: &str) -> ApiResult<()> {
    let renamed = sqlx::query!(
        "UPDATE folders SET name = $3, sort_name = $4, revision = revision + 1, updated_at = now()
         WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        folder.id(),
        name,
        sort_name(Some(name)),
    );
    renamed.execute(tx.conn()).await.on_constraint(UNIQUE_NAME, NAME_TAKEN).map(drop)
}

/// Takes the name too, because the old one may be in use at the new place, and the new one at the old.
pub async fn set_parent(
    tx: &mut Tx,
    folder: &FolderHandle<Remove>,
    parent_id: Option<Uuid>,
    name: &str,
) -> ApiResult<()> {
    let (tenant_id, id) = (tx.tenant_id(), folder.id());
    let moved = sqlx::query!(
        "UPDATE folders SET parent_id = $3, name = $4, sort_name = $5, revision = revision + 1, updated_at = now()
         WHERE tenant_id = $1 AND id = $2",
        tenant_id,
        id,
        parent_id,
        name,
        sort_name(Some(name)),
    );
    moved.execute(tx.conn()).await.on_constraint(UNIQUE_NAME, NAME_TAKEN)?;
    let detached = sqlx::query!(
        "DELETE FROM folder_ancestors link USING folder_ancestors below
         WHERE below.tenant_id = $1 AND below.ancestor_id = $2
           AND link.tenant_id = $1 AND link.folder_id = below.folder_id AND link.distance > below.distance",
        tenant_id,
        id,
    );
    detached.execute(tx.conn()).await?;
    let attached = sqlx::query!(
        "INSERT INTO folder_ancestors (folder_id, ancestor_id, distance)
         SELECT below.folder_id, above.ancestor_id, below.distance + above.distance + 1
         FROM folder_ancestors below, folder_ancestors above
         WHERE below.tenant_id = $1 AND below.ancestor_id = $2 AND above.tenant_id = $1 AND above.folder_id = $3",
        tenant_id,
        id,
        parent_id,
    );
    attached.execute(tx.conn()).await?;
    Ok(())
}

/// The folder and all those above it.
pub async fn lineage(tx: &mut Tx, id: Option<Uuid>) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(
        "SELECT ancestor_id FROM folder_ancestors WHERE tenant_id = $1 AND folder_id = $2",
        tx.tenant_id(),
        id
    )
    .fetch_all(tx.conn())
    .await
}

/// How many levels lie below the folder, those in the trash included.
pub async fn height<Op>(tx: &mut Tx, folder: &FolderHandle<Op>) -> sqlx::Result<usize> {
    let height = sqlx::query_scalar!(
        "SELECT max(distance) FROM folder_ancestors WHERE tenant_id = $1 AND ancestor_id = $2",
        tx.tenant_id(),
        folder.id(),
    );
    Ok(height.fetch_one(tx.conn()).await?.unwrap_or_default().unsigned_abs() as usize)
}

pub async fn with_record_path(tx: &mut Tx, path: &str) -> sqlx::Result<Option<Uuid>> {
    sqlx::query_scalar!("SELECT id FROM folders WHERE tenant_id = $1 AND record_path = $2", tx.tenant_id(), path)
        .fetch_optional(tx.conn())
        .await
}

pub async fn set_record_path(tx: &mut Tx, id: Uuid, path: &str) -> sqlx::Result<()> {
    sqlx::query!("UPDATE folders SET record_path = $3 WHERE tenant_id = $1 AND id = $2", tx.tenant_id(), id, path)
        .execute(tx.conn())
        .await?;
    Ok(())
}
