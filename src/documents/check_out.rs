//! Check-out: one person reserves a document for a while, and others' edits, moves and deletions get 423.

use axum::http::StatusCode;
use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::store;
use crate::acl::{self, Edit, Inspect, Prepare};
use crate::audit::{self, Event};
use crate::http::input::Moment;
use crate::http::{ApiResult, Authorized, IfMatch, Json, Path, can, routes};
use crate::infra::message::message;

const DEFAULT_LENGTH: TimeDelta = TimeDelta::hours(8);
const MOST_DAYS: i64 = 30;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S> {
    routes![lock_document, unlock_document]
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Lock {
    pub user_id: Uuid,
    pub expires_at: DateTime<Utc>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(example = json!({}))]
struct LockInput {
    /// Within 30 days; in eight hours when absent.
    expires_at: Option<Moment>,
}

/// Check a document out
///
/// Its holder renews the lock by calling this again.
#[utoipa::path(post, path = "/documents/{id}/lock", tag = "Documents", params(IfMatch), responses(
    (status = 200, description = "The lock.", body = Lock),
    (status = 423, description = "Someone else has checked it out.")))]
async fn lock_document(
    caller: Authorized<{ can("documents:update") }>,
    Path(id): Path<Uuid>,
    Json(input): Json<LockInput>,
) -> ApiResult<Json<Lock>> {
    let now = Utc::now();
    let expires_at = input.expires_at.map_or(now + DEFAULT_LENGTH, Moment::end).trunc_subsecs(6);
    if expires_at <= now || (expires_at - now).num_days() > MOST_DAYS {
        let range =
            message!("Must be within the next {MOST_DAYS} days.", "Debe estar en los próximos {MOST_DAYS} días.");
        return Err(range.at("/expiresAt").into());
    }
    let (lock, mut tx) = (Lock { user_id: caller.user_id, expires_at }, caller.begin().await?);
    let document = acl::document::<Edit>(&mut tx, &caller, id).await?;
    store::set_lock(&mut tx, &document, Some(&lock)).await?;
    audit::record(&mut tx, Event::by(&caller, "document_locked").on_document(id).created(&lock)).await?;
    tx.commit().await?;
    Ok(Json(lock))
}

/// End a check-out
///
/// Someone else's can be ended only by those who govern the document.
#[utoipa::path(delete, path = "/documents/{id}/lock", tag = "Documents",
    responses((status = 204, description = "The document is not checked out.")))]
async fn unlock_document(
    caller: Authorized<{ can("documents:update") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    let document = acl::document::<Prepare>(&mut tx, &caller, id).await?;
    let mut event = Event::by(&caller, "document_unlocked").on_document(id);
    if let Some(lock) = store::load(&mut tx, &document).await?.lock {
        if lock.user_id != caller.user_id {
            acl::document::<Inspect>(&mut tx, &caller, id).await?;
        }
        store::set_lock(&mut tx, &document, None).await?;
        event = event.removed(&lock);
    }
    audit::record(&mut tx, event).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}
