//! Deleting for good, and the legal hold that forbids it.

use uuid::Uuid;

use super::PURGE;
use crate::acl::{self, DocumentHandle, Govern, GovernTrashed};
use crate::audit::{self, Actor};
use crate::documents::trash::RETENTION_PROTECTED;
use crate::documents::{Retention, policy};
use crate::http::codes::NOT_FOUND;
use crate::http::{ApiError, ApiResult, Caller, OrNotFound};
use crate::infra::db::Tx;
use crate::infra::jobs;
use crate::infra::message::message;

/// Hides the document and queues its purge; 404 if that has been done.
pub async fn request_purge<Op>(tx: &mut Tx, actor: &Actor, document: &DocumentHandle<Op>) -> ApiResult<()> {
    // Asked before the update, which a constraint would refuse for a document on hold.
    let found = sqlx::query!(
        r#"SELECT (legal_hold OR keep_until > now()) IS TRUE AS "is_protected!", owner_id IS NULL AS "is_record!"
           FROM documents WHERE tenant_id = $1 AND id = $2 AND NOT purge_requested FOR NO KEY UPDATE"#,
        tx.tenant_id(),
        document.id(),
    );
    let found = found.fetch_optional(tx.conn()).await?.or_not_found()?;
    if found.is_protected {
        return Err(ApiError::from(RETENTION_PROTECTED).about("document", document.id()));
    }
    if found.is_record {
        let rule = message!(
            "A record that the system filed stays as long as what it records.",
            "Un registro archivado por el sistema se conserva mientras exista lo que registra."
        );
        return Err(RETENTION_PROTECTED.because(rule).about("document", document.id()));
    }
    sqlx::query!(
        "UPDATE documents SET purge_requested = true, deleted_at = coalesce(deleted_at, now()), trashed_with = NULL,
             locked_by = NULL, locked_until = NULL, revision = revision + 1
         WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        document.id(),
    )
    .execute(tx.conn())
    .await?;
    jobs::enqueue(tx, PURGE, Uuid::nil()).await?;
    Ok(audit::record(tx, actor.did("document_deleted_hard").on_document(document.id())).await?)
}

/// Places a hold, or with no reason lifts it, on a document that is live, in the trash, or waiting for its purge.
/// A hold calls that purge off, and leaves the document in the trash.
pub async fn set_hold(tx: &mut Tx, caller: &Caller, id: Uuid, reason: Option<&str>) -> ApiResult<Retention> {
    let document = match acl::document::<Govern>(tx, caller, id).await {
        Err(error) if error.code() == NOT_FOUND => acl::document::<GovernTrashed>(tx, caller, id).await?.into(),
        outcome => outcome?,
    };
    let (before, _) = policy::load(tx, &document).await?;
    sqlx::query!(
        "UPDATE documents SET legal_hold = $3::text IS NOT NULL, legal_hold_reason = $3, revision = revision + 1,
             purge_requested = purge_requested AND $3 IS NULL
         WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        id,
        reason,
    )
    .execute(tx.conn())
    .await?;
    let event = match reason {
        Some(reason) => Actor::of(caller).did("legal_hold_placed").because(reason),
        None => Actor::of(caller).did("legal_hold_released"),
    };
    let (after, _) = policy::load(tx, &document).await?;
    audit::record(tx, event.on_document(id).changed(&before, &after)).await?;
    Ok(after)
}
