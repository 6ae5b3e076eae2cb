//! A folder enters the trash with all that is in it, and leaves with just that. Both need the tree locked.

use super::store::UNIQUE_NAME;
use crate::acl::{FolderHandle, GovernTrashed, Remove};
use crate::audit::{self, Actor};
use crate::documents::NAME_TAKEN;
use crate::documents::trash::{self as documents, FOLDER_IN_TRASH};
use crate::http::{ApiResult, OnConstraint};
use crate::infra::db::Tx;

/// Returns how many documents went with it.
pub async fn put(tx: &mut Tx, actor: &Actor, folder: &FolderHandle<Remove>) -> ApiResult<usize> {
    let trashed = sqlx::query!(
        "UPDATE folders SET deleted_at = now(), trashed_with = $2, record_path = NULL, revision = revision + 1
         WHERE tenant_id = $1 AND deleted_at IS NULL
           AND id IN (SELECT folder_id FROM folder_ancestors WHERE tenant_id = $1 AND ancestor_id = $2)",
        tx.tenant_id(),
        folder.id(),
    );
    trashed.execute(tx.conn()).await?;
    audit::record(tx, actor.did("folder_deleted").on("folder", folder.id())).await?;
    documents::put_all_under(tx, actor, folder).await
}

/// Returns how many documents came back with it.
pub async fn restore(tx: &mut Tx, actor: &Actor, folder: &FolderHandle<GovernTrashed>) -> ApiResult<usize> {
    let restored = sqlx::query!(
        "UPDATE folders SET deleted_at = NULL, trashed_with = NULL, revision = revision + 1
         WHERE tenant_id = $1 AND trashed_with = $2 AND NOT EXISTS (
             SELECT FROM folders parent WHERE tenant_id = $1 AND deleted_at IS NOT NULL
                 AND id = (SELECT parent_id FROM folders WHERE tenant_id = $1 AND id = $2))",
        tx.tenant_id(),
        folder.id(),
    );
    if restored.execute(tx.conn()).await.on_constraint(UNIQUE_NAME, NAME_TAKEN)?.rows_affected() == 0 {
        return Err(FOLDER_IN_TRASH.into());
    }
    audit::record(tx, actor.did("folder_restored").on("folder", folder.id())).await?;
    documents::restore_all_under(tx, actor, folder).await
}
