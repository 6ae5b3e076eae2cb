//! The SQL of documents.

use chrono::{DateTime, Utc};
use sqlx::types::Json;
use sqlx::{AssertSqlSafe, FromRow};
use uuid::Uuid;

use super::NAME_TAKEN;
use super::check_out::Lock;
use super::model::{Description, Document};
use crate::acl::{self, DocumentHandle, Edit, Prepare, See, Selection};
use crate::http::{ApiResult, Caller, OnConstraint};
use crate::infra::db::Tx;

pub const UNIQUE_NAME: &str = "documents_name_unique";

/// What a [`Document`] is read from, for the `documents` row in scope.
pub fn columns() -> String {
    let lock =
        "CASE WHEN locked_until > now() THEN jsonb_build_object('userId', locked_by, 'expiresAt', locked_until) END";
    format!("documents.*, {} AS acl, {lock} AS lock", acl::DIRECT_GRANTS)
}

/// Checks the caller's access too. The caller must have no transaction open.
pub async fn read(caller: &Caller, id: Uuid) -> ApiResult<Document> {
    Ok(Document::from_row(&acl::read_document::<See>(caller, id, Selection::of(&columns())).await?)?)
}

pub async fn load<Op>(tx: &mut Tx, document: &DocumentHandle<Op>) -> sqlx::Result<Document> {
    let sql = format!("SELECT {} FROM documents WHERE tenant_id = $1 AND id = $2", columns());
    sqlx::query_as(AssertSqlSafe(sql)).bind(tx.tenant_id()).bind(document.id()).fetch_one(tx.conn()).await
}

/// Short enough for an index entry, whatever the script.
pub fn sort_name(name: Option<&str>) -> String {
    deunicode::deunicode(name.unwrap_or_default()).to_lowercase().chars().take(255).collect()
}

/// Returns `None` if a live document in the folder has the name.
pub async fn insert(
    tx: &mut Tx,
    owner_id: Option<Uuid>,
    folder_id: Option<Uuid>,
    fields: &Description,
) -> sqlx::Result<Option<Uuid>> {
    sqlx::query_scalar!(
        "INSERT INTO documents (id, owner_id, name, sort_name, description, process_id, domain, category, doc_type, tags,
                                metadata, folder_id)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12) ON CONFLICT DO NOTHING RETURNING id",
        Uuid::now_v7(),
        owner_id,
        fields.name,
        sort_name(fields.name.as_deref()),
        fields.description,
        fields.process_id,
        fields.taxonomy.domain,
        fields.taxonomy.category,
        fields.taxonomy.doc_type,
        &fields.tags,
        Json(&fields.metadata) as _,
        folder_id,
    )
    .fetch_optional(tx.conn())
    .await
}

pub async fn update(
    tx: &mut Tx,
    document: &DocumentHandle<Prepare>,
    folder_id: Option<Uuid>,
    fields: &Description,
) -> ApiResult<()> {
    sqlx::query!(
        "UPDATE documents SET name = $3, sort_name = $4, description = $5, process_id = $6, domain = $7, category = $8,
             doc_type = $9, tags = $10, metadata = $11, folder_id = $12, revision = revision + 1, updated_at = now()
         WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        document.id(),
        fields.name,
        sort_name(fields.name.as_deref()),
        fields.description,
        fields.process_id,
        fields.taxonomy.domain,
        fields.taxonomy.category,
        fields.taxonomy.doc_type,
        &fields.tags,
        Json(&fields.metadata) as _,
        folder_id,
    )
    .execute(tx.conn())
    .await
    .on_constraint(UNIQUE_NAME, NAME_TAKEN)?;
    Ok(())
}

/// Takes the next version number, and names a nameless document after its file.
/// Returns `None` for a record that the system filed and that has its one version.
pub async fn next_version(tx: &mut Tx, document: &DocumentHandle<Edit>, filename: &str) -> ApiResult<Option<i32>> {
    sqlx::query_scalar!(
        r#"UPDATE documents SET current_version = coalesce(current_version, 0) + 1, revision = revision + 1,
               updated_at = now(), name = coalesce(name, $3), sort_name = CASE WHEN name IS NULL THEN $4 ELSE sort_name END
           WHERE tenant_id = $1 AND id = $2 AND (owner_id IS NOT NULL OR current_version IS NULL)
           RETURNING current_version AS "version!""#,
        tx.tenant_id(),
        document.id(),
        filename,
        sort_name(Some(filename)),
    )
    .fetch_optional(tx.conn())
    .await.on_constraint(UNIQUE_NAME, NAME_TAKEN)
}

pub async fn keep_until(tx: &mut Tx, document: &DocumentHandle<Edit>, until: DateTime<Utc>) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE documents SET keep_until = greatest(keep_until, $3) WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        document.id(),
        until,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub async fn set_lock<Op>(tx: &mut Tx, document: &DocumentHandle<Op>, lock: Option<&Lock>) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE documents SET locked_by = $3, locked_until = $4 WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        document.id(),
        lock.map(|lock| lock.user_id),
        lock.map(|lock| lock.expires_at),
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}
