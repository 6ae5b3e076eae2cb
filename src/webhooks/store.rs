//! The SQL of webhooks.

use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::{Postgres, QueryBuilder};
use uuid::Uuid;

use super::model::Webhook;
use crate::http::{ApiResult, Filter, Page, Paging, Sort};
use crate::infra::db::Tx;

fn select(query: &mut QueryBuilder<Postgres>, tenant_id: Uuid) -> &mut QueryBuilder<Postgres> {
    query.push("SELECT * FROM webhooks WHERE tenant_id = ").push_bind(tenant_id)
}

pub async fn list(tx: &mut Tx, paging: &Paging) -> ApiResult<Page<Webhook>> {
    let tenant_id = tx.tenant_id();
    paging.fetch(tx, &[Sort::NEWEST, Sort::by_text("url", "url")], |query| _ = select(query, tenant_id)).await
}

pub async fn find(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Webhook>> {
    fetch(tx, id, "").await
}

/// Whoever changes both a webhook and one of its deliveries takes the webhook first.
pub async fn lock(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Webhook>> {
    fetch(tx, id, " FOR UPDATE").await
}

async fn fetch(tx: &mut Tx, id: Uuid, locking: &str) -> sqlx::Result<Option<Webhook>> {
    let mut query = QueryBuilder::default();
    select(&mut query, tx.tenant_id()).and("id = ", Some(id)).push(locking);
    query.build_query_as().fetch_optional(tx.conn()).await
}

pub async fn count(tx: &mut Tx) -> sqlx::Result<i64> {
    sqlx::query_scalar!(r#"SELECT count(*) AS "count!" FROM webhooks WHERE tenant_id = $1"#, tx.tenant_id())
        .fetch_one(tx.conn())
        .await
}

/// An edit ends a pause, which the previous receiver may have asked for.
pub async fn save(tx: &mut Tx, webhook: &Webhook) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO webhooks (id, url, event_types, description, enabled, created_at, updated_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7)
         ON CONFLICT (tenant_id, id) DO UPDATE SET url = $2, event_types = $3, description = $4, enabled = $5,
             updated_at = $7, paused_until = NULL",
        webhook.id,
        webhook.url,
        &webhook.event_types,
        webhook.description,
        webhook.enabled,
        webhook.created_at,
        webhook.updated_at,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub async fn delete(tx: &mut Tx, id: Uuid) -> sqlx::Result<()> {
    sqlx::query!("DELETE FROM webhooks WHERE tenant_id = $1 AND id = $2", tx.tenant_id(), id)
        .execute(tx.conn())
        .await?;
    Ok(())
}

/// `None` ends a pause.
pub async fn pause(tx: &mut Tx, id: Uuid, length: Option<Duration>) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE webhooks SET paused_until = $3 WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        id,
        length.map(|length| Utc::now() + length),
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub async fn paused_until(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<DateTime<Utc>>> {
    let until =
        sqlx::query_scalar!("SELECT paused_until FROM webhooks WHERE tenant_id = $1 AND id = $2", tx.tenant_id(), id);
    Ok(until.fetch_optional(tx.conn()).await?.flatten())
}
