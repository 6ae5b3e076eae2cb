//! The SQL of versions.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::{Map, Value};
use sqlx::types::Json;
use sqlx::{FromRow, Row};
use utoipa::ToSchema;
use uuid::Uuid;

use super::NewVersion;
use crate::acl::{self, DocumentHandle, Download, Edit, Selection};
use crate::documents::content::StoredFile;
use crate::http::{ApiResult, Caller, OrNotFound};
use crate::infra::db::Tx;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Version {
    id: Uuid,
    version: i32,
    #[schema(example = "v1.0")]
    label: String,
    filename: String,
    mime_type: String,
    pub size: i64,
    /// SHA-256, in hexadecimal.
    hash: String,
    /// The uploader's, over what was read from the file: `textStatus`, `pageCount`, `author`, `producer`, `ocr`.
    #[schema(value_type = Object)]
    metadata: Value,
    /// Null when the system filed it.
    #[schema(required)]
    created_by: Option<Uuid>,
    created_at: DateTime<Utc>,
}

/// Oldest first; all of them, or the one with the given number.
pub async fn list<Op>(tx: &mut Tx, document: &DocumentHandle<Op>, only: Option<i32>) -> sqlx::Result<Vec<Version>> {
    sqlx::query_as!(
        Version,
        r#"SELECT versions.id, version, label, filename, mime_type, size, encode(sha256, 'hex') AS "hash!",
                  facts || (metadata - 'textStatus') AS "metadata!",
                  created_by, created_at
           FROM document_versions versions JOIN contents ON (contents.tenant_id, contents.id) = (versions.tenant_id, content_id)
           WHERE versions.tenant_id = $1 AND document_id = $2 AND version = coalesce($3, version) ORDER BY version"#,
        tx.tenant_id(),
        document.id(),
        only,
    )
    .fetch_all(tx.conn())
    .await
}

pub async fn number_with_content(
    tx: &mut Tx,
    document: &DocumentHandle<Edit>,
    content_id: Uuid,
) -> sqlx::Result<Option<i32>> {
    sqlx::query_scalar!(
        "SELECT max(version) FROM document_versions WHERE tenant_id = $1 AND document_id = $2 AND content_id = $3",
        tx.tenant_id(),
        document.id(),
        content_id,
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn given_metadata(
    tx: &mut Tx,
    document: &DocumentHandle<Edit>,
    number: i32,
) -> sqlx::Result<Map<String, Value>> {
    let metadata = sqlx::query_scalar!(
        r#"SELECT metadata AS "metadata: Json<Map<String, Value>>" FROM document_versions
           WHERE tenant_id = $1 AND document_id = $2 AND version = $3"#,
        tx.tenant_id(),
        document.id(),
        number,
    );
    Ok(metadata.fetch_one(tx.conn()).await?.0)
}

pub async fn insert(
    tx: &mut Tx,
    document: &DocumentHandle<Edit>,
    number: i32,
    new: &NewVersion,
    content_id: Uuid,
    created_by: Option<Uuid>,
) -> sqlx::Result<Version> {
    sqlx::query!(
        "INSERT INTO document_versions (id, document_id, version, content_id, label, filename, mime_type, metadata, created_by)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
        Uuid::now_v7(),
        document.id(),
        number,
        content_id,
        new.label.clone().unwrap_or_else(|| format!("v{number}.0")),
        new.filename,
        new.mime_type,
        Json(&new.metadata) as _,
        created_by,
    )
    .execute(tx.conn())
    .await?;
    list(tx, document, Some(number)).await?.pop().ok_or(sqlx::Error::RowNotFound)
}

/// The current version's file, unless another is asked for.
pub async fn file(
    tx: &mut Tx,
    document: &DocumentHandle<Download>,
    number: Option<i32>,
) -> sqlx::Result<Option<StoredFile>> {
    find_file(tx, document.id(), number, false).await
}

/// Like [`file`], with the check of access in the same statement. The caller must have no transaction open.
pub async fn file_to_download(caller: &Caller, id: Uuid, version: Option<i32>) -> ApiResult<StoredFile> {
    let joins = "LEFT JOIN LATERAL (
        SELECT contents.tenant_id, content_id, version, filename, mime_type, size, sha256
        FROM document_versions versions JOIN contents ON contents.tenant_id = $1 AND contents.id = content_id
        WHERE versions.tenant_id = $1 AND document_id = documents.id AND version = coalesce(asked_version, current_version)
        OFFSET 0) file ON true";
    let row =
        acl::read_document::<Download>(caller, id, Selection { columns: "revision, file.*", joins, version }).await?;
    row.try_get::<Option<i32>, _>("version")?.or_not_found()?;
    Ok(StoredFile::from_row(&row)?)
}

pub async fn file_of_record(tx: &mut Tx, document_id: Uuid) -> sqlx::Result<Option<StoredFile>> {
    find_file(tx, document_id, None, true).await
}

async fn find_file(
    tx: &mut Tx,
    document_id: Uuid,
    number: Option<i32>,
    only_record: bool,
) -> sqlx::Result<Option<StoredFile>> {
    sqlx::query_as!(
        StoredFile,
        "SELECT contents.tenant_id, content_id, version, filename, mime_type, size, sha256
         FROM document_versions versions JOIN contents ON (contents.tenant_id, contents.id) = (versions.tenant_id, content_id)
         WHERE versions.tenant_id = $1 AND document_id = $2 AND version = coalesce($3, version)
           AND (NOT $4 OR EXISTS (SELECT FROM documents WHERE tenant_id = $1 AND id = $2 AND owner_id IS NULL))
         ORDER BY version DESC LIMIT 1",
        tx.tenant_id(),
        document_id,
        number,
        only_record,
    )
    .fetch_optional(tx.conn())
    .await
}
