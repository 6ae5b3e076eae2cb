//! The SQL of share links.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::acl::{DocumentHandle, Download, Inspect};
use crate::http::{ApiResult, Filter, Page, Paging, Sort};
use crate::infra::db::Tx;

const SELECT: &str = "SELECT *, password_hash IS NOT NULL AS has_password FROM share_links";

#[derive(Serialize, ToSchema, FromRow)]
#[serde(rename_all = "camelCase")]
pub struct ShareLink {
    pub id: Uuid,
    pub document_id: Uuid,
    /// Only in the answer that creates the link.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    pub token: Option<String>,
    /// The address to send, token included. Only in the answer that creates the link.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    pub share_url: Option<String>,
    has_password: bool,
    #[serde(skip)]
    pub password_hash: Option<String>,
    pub expires_at: DateTime<Utc>,
    #[schema(required)]
    pub max_downloads: Option<i32>,
    pub downloads: i32,
    pub created_by: Uuid,
    created_at: DateTime<Utc>,
}

pub struct NewLink {
    pub token_hash: Vec<u8>,
    pub password_hash: Option<String>,
    pub expires_at: DateTime<Utc>,
    pub max_downloads: Option<i32>,
    pub created_by: Uuid,
}

pub async fn insert(tx: &mut Tx, document: &DocumentHandle<Download>, new: &NewLink) -> sqlx::Result<ShareLink> {
    sqlx::query!(
        "INSERT INTO share_links (id, document_id, token_hash, password_hash, expires_at, max_downloads, created_by)
         VALUES ($1, $2, $3, $4, $5, $6, $7)",
        Uuid::now_v7(),
        document.id(),
        new.token_hash,
        new.password_hash,
        new.expires_at,
        new.max_downloads,
        new.created_by,
    )
    .execute(tx.conn())
    .await?;
    with_token(tx, &new.token_hash).await?.ok_or(sqlx::Error::RowNotFound)
}

pub async fn with_token(tx: &mut Tx, token_hash: &[u8]) -> sqlx::Result<Option<ShareLink>> {
    let sql = sqlx::AssertSqlSafe(format!("{SELECT} WHERE tenant_id = $1 AND token_hash = $2"));
    sqlx::query_as(sql).bind(tx.tenant_id()).bind(token_hash).fetch_optional(tx.conn()).await
}

pub async fn list(tx: &mut Tx, document: &DocumentHandle<Inspect>, paging: &Paging) -> ApiResult<Page<ShareLink>> {
    let tenant_id = tx.tenant_id();
    let select = |query: &mut sqlx::QueryBuilder<_>| {
        query.push(SELECT).push(" WHERE tenant_id = ").push_bind(tenant_id).and("document_id = ", Some(document.id()));
    };
    paging.fetch(tx, &[Sort::NEWEST], select).await
}

/// Deletes one link, or all of the document's, and returns their ids.
pub async fn delete(tx: &mut Tx, document: &DocumentHandle<Inspect>, only: Option<Uuid>) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(
        "DELETE FROM share_links WHERE tenant_id = $1 AND document_id = $2 AND id = coalesce($3, id) RETURNING id",
        tx.tenant_id(),
        document.id(),
        only,
    )
    .fetch_all(tx.conn())
    .await
}

/// False if the link has just run out or been revoked.
pub async fn count_download(tx: &mut Tx, id: Uuid) -> sqlx::Result<bool> {
    let counted = sqlx::query!(
        "UPDATE share_links SET downloads = downloads + 1
         WHERE tenant_id = $1 AND id = $2 AND (max_downloads IS NULL OR downloads < max_downloads)",
        tx.tenant_id(),
        id,
    );
    Ok(counted.execute(tx.conn()).await?.rows_affected() == 1)
}
