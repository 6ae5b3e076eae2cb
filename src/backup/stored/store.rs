//! The SQL of stored backups. One that has expired is absent to everyone but the job that removes it.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::{FromRow, Postgres, QueryBuilder};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::http::{ApiResult, Filter, OrNotFound, Page, Paging, Sort};
use crate::infra::blobs::Stored;
use crate::infra::db::Tx;
use crate::infra::text_enum::text_enum;

const LIFETIME_DAYS: i32 = 7;

text_enum! {
    pub enum BackupStatus { Queued = "queued", Running = "running", Completed = "completed", Failed = "failed" }
}

text_enum! {
    pub enum BackupFailure { ContentDamaged = "content_damaged", Unavailable = "unavailable" }
}

#[derive(Serialize, ToSchema, FromRow)]
#[serde(rename_all = "camelCase")]
pub struct Backup {
    pub id: Uuid,
    pub status: BackupStatus,
    /// Whether it was given a passphrase.
    has_secrets: bool,
    #[sqlx(flatten)]
    progress: BackupProgress,
    /// Of the archive, in bytes, once it is completed.
    pub size: Option<i64>,
    pub sha256: Option<String>,
    failure: Option<BackupFailure>,
    /// With `content_damaged`: a document whose stored bytes are missing or altered.
    damaged_document_id: Option<Uuid>,
    created_by: Uuid,
    pub created_at: DateTime<Utc>,
    finished_at: Option<DateTime<Utc>>,
    /// When it is deleted.
    expires_at: DateTime<Utc>,
    #[serde(skip)]
    pub archive_id: Option<Uuid>,
}

#[derive(Serialize, ToSchema, FromRow)]
#[serde(rename_all = "camelCase")]
pub struct BackupProgress {
    bytes_done: i64,
    /// Null until the snapshot is taken.
    bytes_total: Option<i64>,
}

fn select(query: &mut QueryBuilder<Postgres>, tenant_id: Uuid) -> &mut QueryBuilder<Postgres> {
    query.push(
        "SELECT id, status, has_secrets, bytes_done, bytes_total, size, encode(sha256, 'hex') AS sha256, failure,
                damaged_document_id, created_by, created_at, finished_at, expires_at, archive_id
         FROM backups WHERE expires_at > now() AND tenant_id = ",
    );
    query.push_bind(tenant_id)
}

pub async fn list(tx: &mut Tx, paging: &Paging) -> ApiResult<Page<Backup>> {
    let tenant_id = tx.tenant_id();
    paging.fetch(tx, &[Sort::NEWEST], |query| _ = select(query, tenant_id)).await
}

pub async fn get(tx: &mut Tx, id: Uuid) -> ApiResult<Backup> {
    let mut query = QueryBuilder::default();
    select(&mut query, tx.tenant_id()).and("id = ", Some(id));
    query.build_query_as().fetch_optional(tx.conn()).await?.or_not_found()
}

/// Those that take room in the store, or will.
pub async fn count_kept(tx: &mut Tx) -> sqlx::Result<i64> {
    sqlx::query_scalar!(
        r#"SELECT count(*) AS "count!" FROM backups WHERE tenant_id = $1 AND expires_at > now() AND status <> 'failed'"#,
        tx.tenant_id(),
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn insert(tx: &mut Tx, id: Uuid, created_by: Uuid, sealed_passphrase: Option<Vec<u8>>) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO backups (id, created_by, has_secrets, sealed_passphrase, expires_at)
         VALUES ($1, $2, $3, $4, now() + make_interval(days => $5))",
        id,
        created_by,
        sealed_passphrase.is_some(),
        sealed_passphrase,
        LIFETIME_DAYS,
    )
    .execute(tx.conn())
    .await
    .map(drop)
}

pub async fn expire_now(tx: &mut Tx, id: Uuid) -> sqlx::Result<()> {
    sqlx::query!("UPDATE backups SET expires_at = created_at WHERE tenant_id = $1 AND id = $2", tx.tenant_id(), id)
        .execute(tx.conn())
        .await
        .map(drop)
}

/// A backup as its job sees it.
pub struct Work {
    pub status: BackupStatus,
    pub sealed_passphrase: Option<Vec<u8>>,
    pub attempts: i32,
    pub archive_id: Option<Uuid>,
    pub seconds_left: i32,
}

pub async fn work(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Work>> {
    sqlx::query_as!(
        Work,
        r#"SELECT status AS "status: BackupStatus", sealed_passphrase, attempts, archive_id,
                  ceil(extract(epoch FROM expires_at - now()))::integer AS "seconds_left!"
           FROM backups WHERE tenant_id = $1 AND id = $2"#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

pub async fn start_attempt(tx: &mut Tx, id: Uuid, archive_id: Uuid) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE backups SET status = 'running', attempts = attempts + 1, archive_id = $3, bytes_done = 0, bytes_total = NULL
         WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        id,
        archive_id,
    )
    .execute(tx.conn())
    .await
    .map(drop)
}

/// Returns whether the backup is still wanted.
pub async fn report_progress(tx: &mut Tx, id: Uuid, done: u64, total: Option<u64>) -> sqlx::Result<bool> {
    let updated = sqlx::query!(
        "UPDATE backups SET bytes_done = $3, bytes_total = $4 WHERE tenant_id = $1 AND id = $2 AND expires_at > now()",
        tx.tenant_id(),
        id,
        done.cast_signed(),
        total.map(u64::cast_signed),
    );
    Ok(updated.execute(tx.conn()).await?.rows_affected() == 1)
}

/// Returns false if another worker has started over in the meantime.
pub async fn complete(tx: &mut Tx, id: Uuid, archive_id: Uuid, archive: &Stored) -> sqlx::Result<bool> {
    let updated = sqlx::query!(
        "UPDATE backups SET status = 'completed', size = $4, sha256 = $5, sealed_passphrase = NULL, finished_at = now()
         WHERE tenant_id = $1 AND id = $2 AND archive_id = $3",
        tx.tenant_id(),
        id,
        archive_id,
        archive.size.cast_signed(),
        &archive.sha256,
    );
    Ok(updated.execute(tx.conn()).await?.rows_affected() == 1)
}

pub async fn fail(tx: &mut Tx, id: Uuid, failure: BackupFailure, document_id: Option<Uuid>) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE backups SET status = 'failed', failure = $3, damaged_document_id = $4, sealed_passphrase = NULL,
             finished_at = now()
         WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        id,
        failure.as_str(),
        document_id,
    )
    .execute(tx.conn())
    .await
    .map(drop)
}

pub async fn delete(tx: &mut Tx, id: Uuid) -> sqlx::Result<()> {
    sqlx::query!("DELETE FROM backups WHERE tenant_id = $1 AND id = $2", tx.tenant_id(), id)
        .execute(tx.conn())
        .await
        .map(drop)
}
