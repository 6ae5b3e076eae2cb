//! The decision on one object: 404 for what the tenant does not have, 403 for what the caller may not touch so.

use sqlx::postgres::PgRow;
use sqlx::types::Json;
use sqlx::{AssertSqlSafe, FromRow};
use uuid::Uuid;

use super::handle::Operation;
use super::store::{self, DocumentAccess, Selection};
use super::{DocumentHandle, FileInto, FolderHandle, Right, rule};
use crate::http::codes::{NOT_FOUND, UNKNOWN_REFERENCE, codes};
use crate::http::{ApiError, ApiResult, Caller, OrNotFound, can};
use crate::infra::db::Tx;
use crate::infra::message::message;

codes! {
    ACCESS_DENIED = 403 "access_denied", "You have no access to this", "No tiene acceso a este recurso";
    pub DOCUMENT_LOCKED = 423 "document_locked",
        "Someone else has checked the document out", "Otra persona tiene el documento bloqueado";
}

fn denied(right: Right) -> ApiError {
    let needed = right.levels().join(", ");
    ACCESS_DENIED.because(message!("This needs a grant of level {needed}.", "Se requiere un acceso de nivel {needed}."))
}

pub async fn document<Op: Operation>(tx: &mut Tx, caller: &Caller, id: Uuid) -> ApiResult<DocumentHandle<Op>> {
    if Op::IS_CHANGE {
        store::lock_document(tx, id).await?;
    }
    let selection = Selection::of("revision");
    let query = sqlx::query(AssertSqlSafe(selection.select())).bind(tx.tenant_id());
    let row = query.bind(Json([selection.question(caller, id, Op::IN_TRASH)])).fetch_optional(tx.conn()).await?;
    decide::<Op>(row, caller, id)?;
    Ok(DocumentHandle::new(id))
}

/// Decides and reads in one statement. The caller must have no transaction open.
pub async fn read_document<Op: Operation>(caller: &Caller, id: Uuid, selection: Selection<'_>) -> ApiResult<PgRow> {
    const { assert!(!Op::IS_CHANGE, "a change needs a lock, and so a transaction") };
    let row = caller.db().read_row(&selection.select(), selection.question(caller, id, Op::IN_TRASH)).await?;
    decide::<Op>(row, caller, id)
}

fn decide<Op: Operation>(row: Option<PgRow>, caller: &Caller, id: Uuid) -> ApiResult<PgRow> {
    let row = row.or_not_found()?;
    let found = DocumentAccess::from_row(&row)?;
    if !rule::allows(&found.levels, caller.holds::<{ can("documents:manage") }>(), Op::RIGHT) {
        return Err(denied(Op::RIGHT).about("document", id));
    }
    if let Some(until) = found.held_by_another_until.filter(|_| Op::HEEDS_CHECK_OUT) {
        let until = until.format("%Y-%m-%dT%H:%M:%SZ");
        return Err(DOCUMENT_LOCKED.because(message!("The lock ends at {until}.", "El bloqueo vence en {until}.")));
    }
    if Op::IS_CHANGE {
        caller.request.if_match.check(found.revision)?;
    }
    Ok(row)
}

pub async fn folder<Op: Operation>(tx: &mut Tx, caller: &Caller, id: Uuid) -> ApiResult<FolderHandle<Op>> {
    if Op::IS_CHANGE {
        store::lock_folder(tx, id).await?;
    }
    let found = store::folder_access(tx, caller, id, Op::IN_TRASH).await?.or_not_found()?;
    if !rule::allows(&found.levels, caller.holds::<{ can("folders:manage") }>(), Op::RIGHT) {
        return Err(denied(Op::RIGHT).about("folder", id));
    }
    if Op::IS_CHANGE {
        caller.request.if_match.check(found.revision)?;
    }
    Ok(FolderHandle::new(id))
}

/// For what reaches below a folder, which a grant that stops at the folder itself must not allow.
pub async fn whole_subtree<Op: Operation>(tx: &mut Tx, caller: &Caller, folder: &FolderHandle<Op>) -> ApiResult<()> {
    let found = store::folder_access(tx, caller, folder.id(), Op::IN_TRASH).await?.or_not_found()?;
    if rule::allows(&found.levels_below, caller.holds::<{ can("folders:manage") }>(), Op::RIGHT) {
        return Ok(());
    }
    let needed = message!(
        "This affects subfolders, so it needs a recursive grant.",
        "Esto afecta a las subcarpetas, así que requiere un acceso recursivo."
    );
    Err(ACCESS_DENIED.because(needed).about("folder", folder.id()))
}

/// The folder that the request's field at `pointer` names, if any. It stays out of the trash until the commit.
pub async fn destination(
    tx: &mut Tx,
    caller: &Caller,
    id: Option<Uuid>,
    pointer: &str,
) -> ApiResult<Option<FolderHandle<FileInto>>> {
    let Some(id) = id else { return Ok(None) };
    store::hold_tree(tx).await?;
    match folder(tx, caller, id).await {
        Err(error) if error.code() == NOT_FOUND => {
            let unknown = message!("There is no such folder.", "No existe esa carpeta.");
            Err(UNKNOWN_REFERENCE.with_fields([unknown.at(pointer)]))
        }
        outcome => outcome.map(Some),
    }
}
