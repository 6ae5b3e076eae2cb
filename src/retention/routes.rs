use axum::http::StatusCode;
use chrono::Utc;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::change::RetentionPatch;
use super::{deletion, policies};
use crate::acl::{self, Govern, GovernTrashed, Remove};
use crate::audit::{self, Actor, Event};
use crate::documents::{DeletionMode, Retention, policy, trash};
use crate::http::codes::codes;
use crate::http::input::Description;
use crate::http::{ApiResult, Authorized, IfMatch, Json, Path, can, routes};
use crate::infra::message::message;

codes! {
    INVALID_RETENTION = 422 "invalid_retention", "This retention cannot be applied", "No se puede aplicar esta retención";
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S> {
    routes![update_retention, delete_document, purge_document, place_legal_hold, release_legal_hold]
}

/// Change a document's retention
#[utoipa::path(patch, path = "/documents/{id}/retention", tag = "Retention", params(IfMatch), responses(
    (status = 200, description = "The retention.", body = Retention),
    (status = 422, description = "The mode is missing or unknown, the policy is unknown, or a date cannot be used."),
    (status = 423, description = "It would schedule the deletion of a document that someone else has checked out.")))]
async fn update_retention(
    caller: Authorized<{ can("documents:delete") }>,
    Path(id): Path<Uuid>,
    Json(change): Json<RetentionPatch>,
) -> ApiResult<Json<Retention>> {
    let mut tx = caller.begin().await?;
    let document = acl::document::<Govern>(&mut tx, &caller, id).await?;
    let (before, created_at) = policy::load(&mut tx, &document).await?;
    let may_protect = caller.require::<{ can("retention:manage") }>().map_err(|denial| denial.about("document", id));
    if change.keep_until.is_some() {
        may_protect.clone()?;
    }
    let chosen = match change.policy_id() {
        Some(policy_id) => policies::find(&mut tx, policy_id).await?,
        None => None,
    };
    let after = change.applied_to(before.clone(), chosen, created_at, Utc::now());
    let after = after.map_err(|problem| INVALID_RETENTION.with_fields([problem]))?;
    // A chosen policy can protect too, and that can never be undone.
    if after.keep_until != before.keep_until {
        may_protect?;
    }
    // A date is a deletion by other means, so a check-out stops it as well.
    if after.delete_at.is_some() && (after.delete_at, after.mode) != (before.delete_at, before.mode) {
        acl::document::<Remove>(&mut tx, &caller, id).await?;
    }
    policy::save(&mut tx, &document, &after).await?;
    audit::record(&mut tx, Event::by(&caller, "retention_policy_updated").on_document(id).changed(&before, &after))
        .await?;
    tx.commit().await?;
    Ok(Json(after))
}

/// Delete a document
///
/// In `SOFT` mode it goes to the trash. In `HARD` mode it is purged, with its versions and their bytes.
#[utoipa::path(delete, path = "/documents/{id}", tag = "Documents", params(IfMatch), responses(
    (status = 202, description = "From now on, reads and changes give 404."),
    (status = 409, description = "A legal hold or a retention period protects it."),
    (status = 423, description = "Someone else has checked it out.")))]
async fn delete_document(
    caller: Authorized<{ can("documents:delete") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<StatusCode> {
    let (actor, mut tx) = (Actor::of(&caller), caller.begin().await?);
    let document = acl::document::<Remove>(&mut tx, &caller, id).await?;
    match policy::load(&mut tx, &document).await?.0.mode {
        DeletionMode::Soft => trash::put(&mut tx, &actor, &document).await?,
        DeletionMode::Hard => deletion::request_purge(&mut tx, &actor, &document).await?,
    }
    tx.commit().await?;
    Ok(StatusCode::ACCEPTED)
}

/// Purge a document that is in the trash
#[utoipa::path(post, path = "/documents/{id}/purge", tag = "Retention", responses(
    (status = 202, description = "It can no longer be restored; `document_purged` is recorded once its bytes are gone."),
    (status = 409, description = "A legal hold or a retention period protects it.")))]
async fn purge_document(
    caller: Authorized<{ can("documents:delete") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    let document = acl::document::<GovernTrashed>(&mut tx, &caller, id).await?;
    deletion::request_purge(&mut tx, &Actor::of(&caller), &document).await?;
    tx.commit().await?;
    Ok(StatusCode::ACCEPTED)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct LegalHold {
    reason: Description,
}

/// Place a legal hold
///
/// It works in the trash too, and calls off a purge that has not run yet.
#[utoipa::path(put, path = "/documents/{id}/legal-hold", tag = "Retention", params(IfMatch),
    responses((status = 200, description = "The retention.", body = Retention)))]
async fn place_legal_hold(
    caller: Authorized<{ can("retention:manage") }>,
    Path(id): Path<Uuid>,
    Json(hold): Json<LegalHold>,
) -> ApiResult<Json<Retention>> {
    if hold.reason.is_empty() {
        return Err(message!("Must not be empty.", "No puede estar vacío.").at("/reason").into());
    }
    let mut tx = caller.begin().await?;
    let retention = deletion::set_hold(&mut tx, &caller, id, Some(&hold.reason)).await?;
    tx.commit().await?;
    Ok(Json(retention))
}

/// Release a legal hold
#[utoipa::path(delete, path = "/documents/{id}/legal-hold", tag = "Retention", params(IfMatch),
    responses((status = 204, description = "There is no hold now.")))]
async fn release_legal_hold(
    caller: Authorized<{ can("retention:manage") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    deletion::set_hold(&mut tx, &caller, id, None).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}
