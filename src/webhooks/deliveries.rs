//! The SQL of deliveries.

use serde::Deserialize;
use sqlx::types::Json;
use sqlx::{Postgres, QueryBuilder};
use utoipa::IntoParams;
use uuid::Uuid;

use super::model::{WebhookDelivery, WebhookDeliveryStatus, WebhookEventType};
use crate::http::{ApiResult, Filter, Page, Paging, Sort};
use crate::infra::db::Tx;

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct DeliveryFilter {
    #[param(inline)]
    status: Option<WebhookDeliveryStatus>,
    #[param(inline)]
    event_type: Option<WebhookEventType>,
}

fn select(query: &mut QueryBuilder<Postgres>, tenant_id: Uuid) -> &mut QueryBuilder<Postgres> {
    query.push("SELECT * FROM webhook_deliveries WHERE tenant_id = ").push_bind(tenant_id)
}

pub async fn list(
    tx: &mut Tx,
    webhook_id: Uuid,
    filter: &DeliveryFilter,
    paging: &Paging,
) -> ApiResult<Page<WebhookDelivery>> {
    let tenant_id = tx.tenant_id();
    let matching = |query: &mut QueryBuilder<Postgres>| {
        select(query, tenant_id).and("webhook_id = ", Some(webhook_id));
        query.and("status = ", filter.status.map(WebhookDeliveryStatus::as_str));
        query.and("event_type = ", filter.event_type.map(WebhookEventType::as_str));
    };
    paging.fetch(tx, &[Sort::NEWEST], matching).await
}

pub async fn lock(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<WebhookDelivery>> {
    let mut query = QueryBuilder::default();
    select(&mut query, tx.tenant_id()).and("id = ", Some(id)).push(" FOR UPDATE");
    query.build_query_as().fetch_optional(tx.conn()).await
}

pub async fn insert_test(tx: &mut Tx, webhook_id: Uuid) -> sqlx::Result<WebhookDelivery> {
    let insert = "INSERT INTO webhook_deliveries (webhook_id, event_type, data)
                  VALUES ($1, $2, jsonb_build_object('tenantId', current_tenant_id())) RETURNING *";
    sqlx::query_as(insert).bind(webhook_id).bind(WebhookEventType::Test.as_str()).fetch_one(tx.conn()).await
}

pub async fn save(tx: &mut Tx, delivery: &WebhookDelivery) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE webhook_deliveries SET status = $3, failures = $4, attempts = $5, next_attempt_at = $6
         WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        delivery.id,
        delivery.status.as_str(),
        delivery.failures,
        Json(&delivery.attempts) as _,
        delivery.next_attempt_at,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// A delivery that is busy is left to its job, which finds the webhook gone and calls this again.
pub async fn delete_all(tx: &mut Tx, webhook_id: Uuid) -> sqlx::Result<()> {
    sqlx::query!(
        "DELETE FROM webhook_deliveries WHERE tenant_id = $1 AND id IN (
             SELECT id FROM webhook_deliveries WHERE tenant_id = $1 AND webhook_id = $2 FOR UPDATE SKIP LOCKED)",
        tx.tenant_id(),
        webhook_id,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Each attempt clears a few old deliveries, so the log needs no sweep of its own.
pub async fn forget_some_old(tx: &mut Tx, webhook_id: Uuid) -> sqlx::Result<()> {
    sqlx::query!(
        "DELETE FROM webhook_deliveries WHERE tenant_id = $1 AND id = ANY(ARRAY(
             SELECT id FROM webhook_deliveries
             WHERE tenant_id = $1 AND webhook_id = $2 AND created_at < now() - interval '30 days' AND status <> 'pending'
             LIMIT 100 FOR UPDATE SKIP LOCKED))",
        tx.tenant_id(),
        webhook_id,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}
