//! The SQL of API keys.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::{Postgres, QueryBuilder};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::http::{ApiResult, Filter, Page, Paging, PermissionSet, Sort};
use crate::infra::db::Tx;

#[derive(Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct ApiKey {
    pub id: Uuid,
    pub name: String,
    /// The bearer token; only in the answer that creates it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    pub key: Option<String>,
    #[sqlx(try_from = "Vec<String>")]
    pub permissions: PermissionSet,
    pub created_by: Uuid,
    pub created_at: DateTime<Utc>,
    pub expires_at: DateTime<Utc>,
    #[schema(required)]
    pub revoked_at: Option<DateTime<Utc>>,
}

fn select_keys(query: &mut QueryBuilder<Postgres>, tenant_id: Uuid) -> &mut QueryBuilder<Postgres> {
    query
        .push("SELECT id, name, permissions, user_id AS created_by, created_at, expires_at, revoked_at FROM api_keys")
        .push(" WHERE tenant_id = ")
        .push_bind(tenant_id)
}

pub async fn list(tx: &mut Tx, maker_id: Option<Uuid>, paging: &Paging) -> ApiResult<Page<ApiKey>> {
    let tenant_id = tx.tenant_id();
    let sorts = [Sort::NEWEST, Sort::by_text("name", "name")];
    paging.fetch(tx, &sorts, |query| _ = select_keys(query, tenant_id).and("user_id = ", maker_id)).await
}

pub async fn find(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<ApiKey>> {
    let mut query = QueryBuilder::default();
    select_keys(&mut query, tx.tenant_id()).and("id = ", Some(id)).build_query_as().fetch_optional(tx.conn()).await
}

/// Finds the key with this hash, and moves the transaction to its tenant.
pub async fn enter_tenant_of(tx: &mut Tx, hash: &[u8]) -> sqlx::Result<Option<ApiKey>> {
    let tenant_id = sqlx::query_scalar!("SELECT tenant_with_api_key($1)", hash).fetch_one(tx.conn()).await?;
    let Some(tenant_id) = tenant_id else { return Ok(None) };
    tx.enter_tenant(tenant_id).await?;
    let mut query = QueryBuilder::default();
    select_keys(&mut query, tenant_id).and("token_hash = ", Some(hash));
    query.build_query_as().fetch_optional(tx.conn()).await
}

pub async fn insert(tx: &mut Tx, key: &ApiKey, hash: &[u8]) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO api_keys (id, user_id, name, token_hash, permissions, created_at, expires_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7)",
        key.id,
        key.created_by,
        key.name,
        hash,
        &key.permissions.names(),
        key.created_at,
        key.expires_at,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Returns the keys that were not revoked already.
pub async fn mark_revoked(tx: &mut Tx, maker_id: Uuid, only: Option<Uuid>) -> sqlx::Result<Vec<Uuid>> {
    tx.changes_access();
    sqlx::query_scalar!(
        "UPDATE api_keys SET revoked_at = now()
         WHERE tenant_id = $1 AND user_id = $2 AND id = coalesce($3, id) AND revoked_at IS NULL RETURNING id",
        tx.tenant_id(),
        maker_id,
        only,
    )
    .fetch_all(tx.conn())
    .await
}
