use axum::http::StatusCode;
use chrono::{SubsecRound, Utc};
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::deliveries::{self, DeliveryFilter};
use super::model::{WebhookDelivery, WebhookDeliveryStatus};
use super::{DELIVER, ENTITY, store};
use crate::audit::{self, Event};
use crate::http::codes::codes;
use crate::http::{ApiResult, Authorized, Json, OrNotFound, Page, Paging, Path, Query, can, routes};
use crate::infra::db::Tx;
use crate::infra::jobs;

codes! {
    DISABLED = 409 "webhook_disabled", "Enable the webhook first", "Active primero el webhook";
}

type Queued = (StatusCode, Json<WebhookDelivery>);

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S> {
    routes![list_webhook_deliveries, resend_webhook_delivery, test_webhook]
}

/// List a webhook's deliveries
///
/// Newest first. Each is kept for at least 30 days.
#[utoipa::path(get, path = "/webhooks/{id}/deliveries", tag = "Webhooks", params(DeliveryFilter, Paging),
    responses((status = 200, description = "A page of deliveries, with their attempts.", body = Page<WebhookDelivery>)))]
async fn list_webhook_deliveries(
    caller: Authorized<{ can("webhooks:read") }>,
    Path(id): Path<Uuid>,
    Query(filter): Query<DeliveryFilter>,
    paging: Paging,
) -> ApiResult<Json<Page<WebhookDelivery>>> {
    let mut tx = caller.begin().await?;
    store::find(&mut tx, id).await?.or_not_found()?;
    let page = deliveries::list(&mut tx, id, &filter, &paging).await?;
    audit::record_read(tx, Event::by(&caller, "webhook_deliveries_listed").on(ENTITY, id)).await?;
    Ok(Json(page))
}

/// Send a delivery again
///
/// It goes at once, with the same `webhook-id` and body, and its retries start over.
#[utoipa::path(post, path = "/webhooks/{id}/deliveries/{deliveryId}/resend", tag = "Webhooks",
    params(("id" = Uuid, Path), ("deliveryId" = Uuid, Path)),
    responses(
        (status = 202, description = "Queued.", body = WebhookDelivery),
        (status = 409, description = "The webhook is not enabled.")))]
async fn resend_webhook_delivery(
    caller: Authorized<{ can("webhooks:update") }>,
    Path(ids): Path<(Uuid, Uuid)>,
) -> ApiResult<Queued> {
    let ((id, delivery_id), mut tx) = (ids, caller.begin().await?);
    wake(&mut tx, id).await?;
    let found = deliveries::lock(&mut tx, delivery_id).await?.filter(|delivery| delivery.webhook_id == id);
    let delivery = WebhookDelivery {
        status: WebhookDeliveryStatus::Pending,
        failures: 0,
        next_attempt_at: Some(Utc::now().trunc_subsecs(6)),
        ..found.or_not_found()?
    };
    deliveries::save(&mut tx, &delivery).await?;
    queue(tx, delivery, Event::by(&caller, "webhook_delivery_resent").on("webhook_delivery", delivery_id)).await
}

/// Send a test event
///
/// Its type is `webhook.test`, whichever types the webhook lists.
#[utoipa::path(post, path = "/webhooks/{id}/test", tag = "Webhooks", responses(
    (status = 202, description = "Queued.", body = WebhookDelivery),
    (status = 409, description = "The webhook is not enabled.")))]
async fn test_webhook(caller: Authorized<{ can("webhooks:update") }>, Path(id): Path<Uuid>) -> ApiResult<Queued> {
    let mut tx = caller.begin().await?;
    wake(&mut tx, id).await?;
    let delivery = deliveries::insert_test(&mut tx, id).await?;
    queue(tx, delivery, Event::by(&caller, "webhook_tested").on(ENTITY, id)).await
}

/// Someone who asks for a delivery believes that the receiver is ready, so its pause ends.
async fn wake(tx: &mut Tx, id: Uuid) -> ApiResult<()> {
    if !store::lock(tx, id).await?.or_not_found()?.enabled {
        return Err(DISABLED.into());
    }
    Ok(store::pause(tx, id, None).await?)
}

async fn queue(mut tx: Tx, delivery: WebhookDelivery, event: Event) -> ApiResult<Queued> {
    jobs::enqueue(&mut tx, DELIVER, delivery.id).await?;
    audit::record(&mut tx, event).await?;
    tx.commit().await?;
    Ok((StatusCode::ACCEPTED, Json(delivery)))
}
