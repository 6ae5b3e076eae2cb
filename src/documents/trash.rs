//! The trash. What a legal hold or a `keepUntil` protects cannot enter it, alone or with its folder.

use uuid::Uuid;

use super::NAME_TAKEN;
use super::store::UNIQUE_NAME;
use crate::acl::{DOCUMENT_LOCKED, DocumentHandle, FolderHandle, GovernTrashed, Remove};
use crate::audit::{self, Actor};
use crate::http::codes::codes;
use crate::http::{ApiError, ApiResult, OnConstraint, OrNotFound};
use crate::infra::db::Tx;
use crate::infra::message::message;

codes! {
    pub RETENTION_PROTECTED = 409 "retention_protected",
        "A legal hold or a retention period forbids this deletion",
        "Una retención legal o un plazo de conservación impide esta eliminación";
    pub FOLDER_IN_TRASH = 409 "folder_in_trash",
        "Restore the folder that holds this first", "Restaure primero la carpeta que lo contiene";
}

/// 404 if it is already there. After an error the transaction must not commit.
pub async fn put(tx: &mut Tx, actor: &Actor, document: &DocumentHandle<Remove>) -> ApiResult<()> {
    let is_protected = sqlx::query_scalar!(
        "UPDATE documents SET deleted_at = now(), locked_by = NULL, locked_until = NULL, revision = revision + 1
         WHERE tenant_id = $1 AND id = $2 AND deleted_at IS NULL RETURNING legal_hold OR keep_until > now()",
        tx.tenant_id(),
        document.id(),
    );
    if is_protected.fetch_optional(tx.conn()).await?.or_not_found()? == Some(true) {
        return Err(ApiError::from(RETENTION_PROTECTED).about("document", document.id()));
    }
    Ok(audit::record(tx, actor.did("document_deleted_soft").on_document(document.id())).await?)
}

/// A `deleteAt` that has passed is dropped, or the sweep would undo this. The transaction must hold the tree, and
/// after an error must not commit.
pub async fn restore(tx: &mut Tx, actor: &Actor, document: &DocumentHandle<GovernTrashed>) -> ApiResult<()> {
    let restored = sqlx::query_scalar!(
        r#"UPDATE documents SET deleted_at = NULL, trashed_with = NULL, revision = revision + 1,
               delete_at = CASE WHEN delete_at > now() THEN delete_at END
           WHERE tenant_id = $1 AND id = $2 AND NOT purge_requested
           RETURNING EXISTS (SELECT FROM folders WHERE tenant_id = $1 AND id = folder_id AND deleted_at IS NOT NULL) AS "in_trash!""#,
        tx.tenant_id(),
        document.id(),
    );
    if restored.fetch_optional(tx.conn()).await.on_constraint(UNIQUE_NAME, NAME_TAKEN)?.or_not_found()? {
        return Err(FOLDER_IN_TRASH.into());
    }
    Ok(audit::record(tx, actor.did("document_restored").on_document(document.id())).await?)
}

/// Trashes every document in the folder and below, and returns how many. The transaction must have locked the tree.
pub async fn put_all_under(tx: &mut Tx, actor: &Actor, folder: &FolderHandle<Remove>) -> ApiResult<usize> {
    // The update itself reports what forbids it, so a hold that commits while it waits for a row is seen.
    let trashed = sqlx::query!(
        r#"UPDATE documents SET deleted_at = now(), trashed_with = $2, revision = revision + 1
           WHERE tenant_id = $1 AND deleted_at IS NULL
             AND folder_id = ANY(ARRAY(SELECT folder_id FROM folder_ancestors WHERE tenant_id = $1 AND ancestor_id = $2))
           RETURNING id, (legal_hold OR keep_until > now()) IS TRUE AS "is_protected!",
                     (locked_by <> $3 AND locked_until > now()) IS TRUE AS "is_locked!""#,
        tx.tenant_id(),
        folder.id(),
        actor.id(),
    );
    let trashed = trashed.fetch_all(tx.conn()).await?;
    let inside = || {
        message!(
            "It concerns a document in this folder or below.",
            "Se trata de un documento de esta carpeta o de una subcarpeta."
        )
    };
    if trashed.iter().any(|document| document.is_protected) {
        return Err(RETENTION_PROTECTED.because(inside()).about("folder", folder.id()));
    }
    if trashed.iter().any(|document| document.is_locked) {
        return Err(DOCUMENT_LOCKED.because(inside()));
    }
    let ids = Vec::from_iter(trashed.into_iter().map(|document| document.id));
    record_each(tx, actor, "document_deleted_soft", &ids, folder.id()).await?;
    Ok(ids.len())
}

/// Brings back the documents that the folder's deletion took, and returns how many.
pub async fn restore_all_under(tx: &mut Tx, actor: &Actor, folder: &FolderHandle<GovernTrashed>) -> ApiResult<usize> {
    let restored = sqlx::query_scalar!(
        "UPDATE documents SET deleted_at = NULL, trashed_with = NULL, revision = revision + 1,
             delete_at = CASE WHEN delete_at > now() THEN delete_at END
         WHERE tenant_id = $1 AND deleted_at IS NOT NULL AND trashed_with = $2 RETURNING id",
        tx.tenant_id(),
        folder.id(),
    );
    let ids = restored.fetch_all(tx.conn()).await?;
    record_each(tx, actor, "document_restored", &ids, folder.id()).await?;
    Ok(ids.len())
}

async fn record_each(tx: &mut Tx, actor: &Actor, action: &'static str, ids: &[Uuid], folder: Uuid) -> sqlx::Result<()> {
    for batch in ids.chunks(1000) {
        let events = batch.iter().map(|id| actor.did(action).on_document(*id).because(format!("with folder {folder}")));
        audit::record_all(tx, &Vec::from_iter(events)).await?;
    }
    Ok(())
}
