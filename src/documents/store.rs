//! The SQL of documents.

use chrono::{DateTime, Utc};
use sqlx::types::Json;
use sqlx::{Postgres, QueryBuilder};
use uuid::Uuid;

use super::input::DocumentFilter;
use super::model::{Description, Document};
use crate::acl::{self, DocumentHandle, Edit};
use crate::http::input::Moment;
use crate::http::{ApiResult, Caller, Filter, Page, Paging, Sort};
use crate::infra::db::Tx;

const SORTS: [Sort; 3] = [Sort::NEWEST, Sort::by_time("updatedAt", "updated_at"), Sort::by_text("name", "sort_name")];

fn select_documents(query: &mut QueryBuilder<Postgres>, tenant_id: Uuid) -> &mut QueryBuilder<Postgres> {
    query
        .push("SELECT *, ")
        .push(acl::DIRECT_GRANTS)
        .push(" AS acl FROM documents WHERE tenant_id = ")
        .push_bind(tenant_id)
}

pub async fn load<Op>(tx: &mut Tx, document: &DocumentHandle<Op>) -> sqlx::Result<Document> {
    let mut query = QueryBuilder::default();
    select_documents(&mut query, tx.tenant_id()).and("id = ", Some(document.id()));
    query.build_query_as().fetch_one(tx.conn()).await
}

pub async fn list(tx: &mut Tx, caller: &Caller, filter: &DocumentFilter, paging: &Paging) -> ApiResult<Page<Document>> {
    let select = |query: &mut QueryBuilder<_>| {
        select_documents(query, caller.tenant_id()).push(" AND deleted_at IS NULL");
        acl::restrict_to_visible(query, caller);
        query
            .and("domain = ", filter.domain.as_deref())
            .and("category = ", filter.category.as_deref())
            .and("doc_type = ", filter.doc_type.as_deref())
            .and("process_id = ", filter.process_id.as_deref())
            .and_around("", filter.tag.as_deref(), " = ANY(tags)")
            .and("metadata @> ", filter.metadata.as_ref().map(|wanted| &wanted.0))
            .and("created_at >= ", filter.created_from.map(Moment::start))
            .and("created_at <= ", filter.created_to.map(Moment::end))
            .and_around(
                "id IN (SELECT document_id FROM document_versions JOIN contents USING (tenant_id)
                        WHERE tenant_id = documents.tenant_id AND contents.id = content_id AND sha256 = ",
                filter.sha256.map(|hash| hash.0),
                ")",
            );
    };
    paging.fetch(tx, &SORTS, select).await
}

/// Short enough for an index entry, whatever the script.
fn sort_name(name: Option<&str>) -> String {
    deunicode::deunicode(name.unwrap_or_default()).to_lowercase().chars().take(255).collect()
}

pub async fn insert(tx: &mut Tx, owner_id: Option<Uuid>, fields: &Description) -> sqlx::Result<Uuid> {
    let id = Uuid::now_v7();
    sqlx::query!(
        "INSERT INTO documents (id, owner_id, name, sort_name, description, process_id, domain, category, doc_type, tags, metadata)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)",
        id,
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
    )
    .execute(tx.conn())
    .await?;
    Ok(id)
}

pub async fn update(tx: &mut Tx, document: &DocumentHandle<Edit>, fields: &Description) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE documents SET name = $3, sort_name = $4, description = $5, process_id = $6, domain = $7, category = $8,
             doc_type = $9, tags = $10, metadata = $11, revision = revision + 1, updated_at = now()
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
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Takes the next version number, and names a nameless document after its file.
/// Returns `None` for a record that the system filed and that has its one version.
pub async fn next_version(tx: &mut Tx, document: &DocumentHandle<Edit>, filename: &str) -> sqlx::Result<Option<i32>> {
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
    .await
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
