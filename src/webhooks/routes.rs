use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use chrono::{SubsecRound, Utc};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::model::{Webhook, WebhookEventType};
use super::target::WebhookUrl;
use super::{ENTITY, Webhooks, deliveries, secrets, store};
use crate::audit::{self, Event};
use crate::http::codes::{LIMIT_EXCEEDED, codes};
use crate::http::input::{Description, patch, patch_nullable, present};
use crate::http::{
    ApiResult, Attempt, Authorized, Idempotent, Json, OrNotFound, Page, Paging, Path, Reply, can, routes,
};
use crate::infra::message::message;
use crate::infra::secrets::Sealer;

/// Each one adds to the cost of every change that it listens to.
const MOST_WEBHOOKS: i64 = 20;
const USUAL_GRACE_HOURS: u16 = 24;
const LONGEST_GRACE_HOURS: u16 = 168;

codes! {
    TARGET_REFUSED = 422 "webhook_target_refused",
        "Webhooks cannot be sent to this address", "No se pueden enviar webhooks a esta dirección";
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Webhooks: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes![create_webhook, list_webhooks, get_webhook, update_webhook, delete_webhook, rotate_webhook_secret]
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct NewWebhook {
    url: WebhookUrl,
    #[schema(min_items = 1)]
    event_types: Vec<WebhookEventType>,
    description: Option<Description>,
    /// True when absent.
    enabled: Option<bool>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct WebhookChanges {
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    url: Option<WebhookUrl>,
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false, min_items = 1)]
    event_types: Option<Vec<WebhookEventType>>,
    #[serde(default, deserialize_with = "present")]
    description: Option<Option<Description>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    enabled: Option<bool>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct SecretRotation {
    /// How long earlier secrets go on signing beside the new one; 24 when absent. Use 0 after a leak.
    #[schema(maximum = 168, example = 24)]
    grace_hours: Option<u16>,
}

fn checked_url(webhooks: &Webhooks, url: WebhookUrl) -> ApiResult<String> {
    if url.evident_address().is_none_or(|address| webhooks.filter.admits(address)) {
        return Ok(url.0.into());
    }
    let private = message!(
        "Is not a public address. The operator can allow it with LEGAJO_WEBHOOK_ALLOWED_NETWORKS.",
        "No es una dirección pública. El operador puede permitirla con LEGAJO_WEBHOOK_ALLOWED_NETWORKS."
    );
    Err(TARGET_REFUSED.with_fields([private.at("/url")]))
}

fn checked_types(wanted: Vec<WebhookEventType>) -> ApiResult<Vec<String>> {
    if wanted.is_empty() {
        return Err(message!("Choose at least one.", "Elija al menos uno.").at("/eventTypes").into());
    }
    Ok(WebhookEventType::ALL.iter().filter(|known| wanted.contains(known)).map(ToString::to_string).collect())
}

/// Create a webhook
///
/// It hears of every event of the listed types in the tenant, whoever may open the document. A tenant may have 20.
#[utoipa::path(post, path = "/webhooks", tag = "Webhooks", request_body = NewWebhook, responses(
    (status = 201, description = "The webhook, with its secret, which is shown only now.", body = Webhook),
    (status = 422, description = "The address is not public.")))]
async fn create_webhook(
    caller: Authorized<{ can("webhooks:create") }>,
    State(webhooks): State<Webhooks>,
    Idempotent(input, once): Idempotent<NewWebhook>,
) -> ApiResult<Reply> {
    let now = Utc::now().trunc_subsecs(6);
    let mut webhook = Webhook {
        id: Uuid::now_v7(),
        url: checked_url(&webhooks, input.url)?,
        event_types: checked_types(input.event_types)?,
        description: input.description.map(String::from),
        enabled: input.enabled.unwrap_or(true),
        secret: None,
        created_at: now,
        updated_at: now,
    };
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    tx.lock("webhooks").await?;
    if store::count(&mut tx).await? >= MOST_WEBHOOKS {
        return Err(LIMIT_EXCEEDED.because(message!(
            "A tenant may have at most {MOST_WEBHOOKS} webhooks.",
            "Un tenant admite hasta {MOST_WEBHOOKS} webhooks."
        )));
    }
    store::save(&mut tx, &webhook).await?;
    webhook.secret = Some(secrets::issue(&mut tx, &webhooks.sealer, webhook.id).await?);
    let event = Event::by(&caller, "webhook_created").on(ENTITY, webhook.id).created(&webhook.audited());
    audit::record(&mut tx, event).await?;
    once.commit(tx, Reply::created(&webhook)?).await
}

/// List webhooks
///
/// Sorts: `createdAt`, `url`.
#[utoipa::path(get, path = "/webhooks", tag = "Webhooks", params(Paging),
    responses((status = 200, description = "A page of webhooks.", body = Page<Webhook>)))]
async fn list_webhooks(caller: Authorized<{ can("webhooks:read") }>, paging: Paging) -> ApiResult<Json<Page<Webhook>>> {
    let mut tx = caller.begin().await?;
    let page = store::list(&mut tx, &paging).await?;
    audit::record_read(tx, Event::by(&caller, "webhooks_listed")).await?;
    Ok(Json(page))
}

/// Get a webhook
#[utoipa::path(get, path = "/webhooks/{id}", tag = "Webhooks",
    responses((status = 200, description = "The webhook, without its secret.", body = Webhook)))]
async fn get_webhook(caller: Authorized<{ can("webhooks:read") }>, Path(id): Path<Uuid>) -> ApiResult<Json<Webhook>> {
    let mut tx = caller.begin().await?;
    let webhook = store::find(&mut tx, id).await?.or_not_found()?;
    audit::record_read(tx, Event::by(&caller, "webhook_read").on(ENTITY, id)).await?;
    Ok(Json(webhook))
}

/// Change a webhook
///
/// Pending deliveries go to the new URL. Nothing is queued for a webhook while it is not enabled.
#[utoipa::path(patch, path = "/webhooks/{id}", tag = "Webhooks", request_body = WebhookChanges, responses(
    (status = 200, description = "The webhook.", body = Webhook),
    (status = 422, description = "The address is not public.")))]
async fn update_webhook(
    caller: Authorized<{ can("webhooks:update") }>,
    State(webhooks): State<Webhooks>,
    Path(id): Path<Uuid>,
    Json(changes): Json<WebhookChanges>,
) -> ApiResult<Json<Webhook>> {
    let mut tx = caller.begin().await?;
    let before = store::lock(&mut tx, id).await?.or_not_found()?;
    let mut webhook = Webhook { updated_at: Utc::now().trunc_subsecs(6), ..before.clone() };
    patch(&mut webhook.url, changes.url.map(|url| checked_url(&webhooks, url)).transpose()?);
    patch(&mut webhook.event_types, changes.event_types.map(checked_types).transpose()?);
    patch_nullable(&mut webhook.description, changes.description);
    patch(&mut webhook.enabled, changes.enabled);
    store::save(&mut tx, &webhook).await?;
    let event = Event::by(&caller, "webhook_updated").on(ENTITY, id).changed(&before.audited(), &webhook.audited());
    audit::record(&mut tx, if webhook.url == before.url { event } else { event.because("the URL changed") }).await?;
    tx.commit().await?;
    Ok(Json(webhook))
}

/// Delete a webhook
///
/// Its deliveries go with it, pending ones too.
#[utoipa::path(delete, path = "/webhooks/{id}", tag = "Webhooks", responses((status = 204, description = "Deleted.")))]
async fn delete_webhook(caller: Authorized<{ can("webhooks:delete") }>, Path(id): Path<Uuid>) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    let webhook = store::lock(&mut tx, id).await?.or_not_found()?;
    deliveries::delete_all(&mut tx, id).await?;
    store::delete(&mut tx, id).await?;
    audit::record(&mut tx, Event::by(&caller, "webhook_deleted").on(ENTITY, id).removed(&webhook.audited())).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Rotate a webhook's secret
#[utoipa::path(post, path = "/webhooks/{id}/rotate-secret", tag = "Webhooks", request_body = SecretRotation,
    responses((status = 200, description = "The webhook, with its new secret, which is shown only now.", body = Webhook)))]
async fn rotate_webhook_secret(
    caller: Authorized<{ can("webhooks:update") }>,
    State(webhooks): State<Webhooks>,
    Path(id): Path<Uuid>,
    Idempotent(input, once): Idempotent<SecretRotation>,
) -> ApiResult<Reply> {
    let hours = input.grace_hours.unwrap_or(USUAL_GRACE_HOURS);
    if hours > LONGEST_GRACE_HOURS {
        let range = message!("Must be from 0 to {LONGEST_GRACE_HOURS}.", "Debe estar entre 0 y {LONGEST_GRACE_HOURS}.");
        return Err(range.at("/graceHours").into());
    }
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    let mut webhook = store::lock(&mut tx, id).await?.or_not_found()?;
    secrets::retire(&mut tx, id, hours).await?;
    webhook.secret = Some(secrets::issue(&mut tx, &webhooks.sealer, id).await?);
    let event = Event::by(&caller, "webhook_secret_rotated").on(ENTITY, id).because(format!("{hours} hours of grace"));
    audit::record(&mut tx, event).await?;
    once.commit(tx, Reply::new(StatusCode::OK, &webhook)?).await
}
