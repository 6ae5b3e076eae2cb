//! Documents' current files, for the features that send them.

use chrono::{DateTime, Utc};
use sqlx::{FromRow, QueryBuilder};
use uuid::Uuid;

use super::content::StoredFile;
use super::versions;
use crate::acl::{self, DocumentHandle, Download, Right};
use crate::http::Caller;
use crate::infra::db::Tx;

pub async fn current(tx: &mut Tx, document: &DocumentHandle<Download>) -> sqlx::Result<Option<StoredFile>> {
    versions::store::file(tx, document, None).await
}

#[derive(FromRow)]
pub struct FiledDocument {
    pub id: Uuid,
    pub name: Option<String>,
    created_at: DateTime<Utc>,
    pub modified_at: DateTime<Utc>,
    #[sqlx(flatten)]
    pub file: StoredFile,
}

/// The next of those that the caller may download, oldest first; empty at the end.
pub async fn downloadable_in(
    tx: &mut Tx,
    caller: &Caller,
    folder_id: Uuid,
    after: Option<&FiledDocument>,
) -> sqlx::Result<Vec<FiledDocument>> {
    let mut query = QueryBuilder::new(
        "SELECT tenant_id, id, name, created_at, file.* FROM documents, LATERAL (
             SELECT content_id, version, filename, mime_type, size, sha256, versions.created_at AS modified_at
             FROM document_versions versions JOIN contents USING (tenant_id)
             WHERE tenant_id = documents.tenant_id AND document_id = documents.id AND version = current_version
               AND contents.id = content_id OFFSET 0) file
         WHERE deleted_at IS NULL AND tenant_id = ",
    );
    query.push_bind(tx.tenant_id()).push(" AND folder_id = ").push_bind(folder_id);
    if let Some(last) = after {
        query.push(" AND (created_at, id) > (").push_bind(last.created_at).push(", ").push_bind(last.id).push(")");
    }
    acl::restrict_to(&mut query, caller, Right::Download);
    query.push(" ORDER BY created_at, id LIMIT 50").build_query_as().persistent(false).fetch_all(tx.conn()).await
}
