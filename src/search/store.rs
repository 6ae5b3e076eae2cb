//! The SQL that keeps the index.

use sqlx::QueryBuilder;
use sqlx::types::Json;
use uuid::Uuid;

use super::indexing::{IndexedText, Labels};
use super::reader::Facts;
use crate::acl::Reach;
use crate::infra::db::Tx;

pub async fn labels(tx: &mut Tx, document_id: Uuid) -> sqlx::Result<Labels> {
    sqlx::query_as!(
        Labels,
        "SELECT name, description, tags FROM documents WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        document_id,
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn set_label_words(tx: &mut Tx, document_id: Uuid, words: &str) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO document_words (document_id, label_words) VALUES ($1, $2::text::tsvector)
         ON CONFLICT (tenant_id, document_id) DO UPDATE SET label_words = excluded.label_words
         WHERE document_words.label_words <> excluded.label_words",
        document_id,
        words,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// The next page of documents, in the order of their ids.
pub async fn labels_after(tx: &mut Tx, after: Uuid) -> sqlx::Result<Vec<(Uuid, Labels)>> {
    sqlx::query!(
        "SELECT id, name, description, tags FROM documents WHERE tenant_id = $1 AND id > $2 ORDER BY id LIMIT 500",
        tx.tenant_id(),
        after,
    )
    .map(|row| (row.id, Labels { name: row.name, description: row.description, tags: row.tags }))
    .fetch_all(tx.conn())
    .await
}

pub async fn add_label_words(tx: &mut Tx, document_ids: &[Uuid], words: &[String]) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO document_words (document_id, label_words)
         SELECT id, words::tsvector FROM unnest($1::uuid[], $2::text[]) AS labels (id, words)",
        document_ids,
        words,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Returns those of the documents that have a version.
pub async fn mark_current_versions_unread(tx: &mut Tx, document_ids: &[Uuid]) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(
        r#"UPDATE document_versions SET facts = facts || '{"textStatus": "pending"}'
           WHERE tenant_id = $1 AND document_id = ANY($2)
             AND version = (SELECT current_version FROM documents WHERE tenant_id = $1 AND id = document_id)
           RETURNING document_id"#,
        tx.tenant_id(),
        document_ids,
    )
    .fetch_all(tx.conn())
    .await
}

pub async fn set_text(tx: &mut Tx, document_id: Uuid, text: &IndexedText) -> sqlx::Result<()> {
    sqlx::query!(
        "WITH cleared AS (DELETE FROM document_passages WHERE tenant_id = $1 AND document_id = $2)
         UPDATE document_words SET text_words = $3::text::tsvector WHERE tenant_id = $1 AND document_id = $2",
        tx.tenant_id(),
        document_id,
        text.words,
    )
    .execute(tx.conn())
    .await?;
    if !text.passages.is_empty() {
        sqlx::query!(
            "INSERT INTO document_passages (document_id, number, text, words)
             SELECT $1, number, text, words::tsvector
             FROM unnest($2::text[], $3::text[]) WITH ORDINALITY AS passages (text, words, number)",
            document_id,
            &text.passages,
            &text.passage_words,
        )
        .execute(tx.conn())
        .await?;
    }
    Ok(())
}

pub async fn documents_with_words(tx: &mut Tx, words: &str, in_text: bool, most: i32) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(r#"SELECT documents_with_words($1::text::tsquery, $2, $3) AS "ids!""#, words, in_text, most)
        .fetch_one(tx.conn())
        .await
}

/// With repeats, and with those in the trash.
pub async fn documents_within(tx: &mut Tx, reach: Reach<'_>, most: i32) -> sqlx::Result<Vec<Uuid>> {
    let mut sql = QueryBuilder::new("SELECT id FROM (");
    reach.push_folders(&mut sql);
    sql.push(") reached, LATERAL (SELECT id FROM documents WHERE tenant_id = ").push_bind(tx.tenant_id());
    reach.push_documents(sql.push(" AND folder_id = reached.folder_id OFFSET 0) filed UNION ALL "));
    sql.push(format!(" LIMIT {most}")).build_query_scalar().fetch_all(tx.conn()).await
}

pub struct UnreadVersion {
    pub version: i32,
    pub content_id: Uuid,
    pub size: i64,
}

/// Newest first.
pub async fn unread_versions(tx: &mut Tx, document_id: Uuid) -> sqlx::Result<Vec<UnreadVersion>> {
    sqlx::query_as!(
        UnreadVersion,
        "SELECT version, content_id, size
         FROM document_versions versions JOIN contents ON (contents.tenant_id, contents.id) = (versions.tenant_id, content_id)
         WHERE versions.tenant_id = $1 AND document_id = $2 AND facts ->> 'textStatus' = 'pending'
         ORDER BY version DESC LIMIT 2",
        tx.tenant_id(),
        document_id,
    )
    .fetch_all(tx.conn())
    .await
}

/// Holds off a new version, or a purge, until the transaction ends.
pub async fn lock_current_version(tx: &mut Tx, document_id: Uuid) -> sqlx::Result<Option<i32>> {
    sqlx::query_scalar!(
        "SELECT current_version FROM documents WHERE tenant_id = $1 AND id = $2 FOR NO KEY UPDATE",
        tx.tenant_id(),
        document_id,
    )
    .fetch_optional(tx.conn())
    .await
    .map(Option::flatten)
}

pub async fn set_facts(tx: &mut Tx, document_id: Uuid, version: i32, facts: &Facts) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE document_versions SET facts = $4 WHERE tenant_id = $1 AND document_id = $2 AND version = $3",
        tx.tenant_id(),
        document_id,
        version,
        Json(facts) as _,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}
