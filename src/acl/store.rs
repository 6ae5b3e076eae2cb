//! The SQL of grants.

use sqlx::{Postgres, QueryBuilder};
use uuid::Uuid;

use super::Level;
use crate::http::{Caller, can};
use crate::infra::db::Tx;

/// The ids that a grant may name to reach the caller.
fn grantees(caller: &Caller) -> Vec<Uuid> {
    caller.roles.iter().map(|role| role.id).chain([caller.user_id]).collect()
}

pub struct DocumentAccess {
    pub revision: i64,
    pub levels: Vec<Level>,
}

/// A statement of its own, so that the grants are read as they stand once the lock is ours.
pub async fn lock_document(tx: &mut Tx, id: Uuid) -> sqlx::Result<()> {
    sqlx::query!("SELECT FROM documents WHERE tenant_id = $1 AND id = $2 FOR NO KEY UPDATE", tx.tenant_id(), id)
        .execute(tx.conn())
        .await?;
    Ok(())
}

pub async fn document_access(tx: &mut Tx, caller: &Caller, id: Uuid) -> sqlx::Result<Option<DocumentAccess>> {
    sqlx::query!(
        r#"SELECT revision, ARRAY(
               SELECT level FROM grants WHERE tenant_id = $1 AND document_id = $2 AND grantee_id = ANY($3)
                   AND (expires_at IS NULL OR expires_at > now())) AS "levels!"
           FROM documents WHERE tenant_id = $1 AND id = $2 AND deleted_at IS NULL"#,
        tx.tenant_id(),
        id,
        &grantees(caller),
    )
    .map(|row| DocumentAccess {
        revision: row.revision,
        levels: row.levels.iter().flat_map(|level| level.parse()).collect(),
    })
    .fetch_optional(tx.conn())
    .await
}

/// Narrows a query over `documents` to those that the caller may see.
pub fn restrict_to_visible(query: &mut QueryBuilder<Postgres>, caller: &Caller) {
    if !caller.holds::<{ can("documents:manage") }>() {
        query.push(
            " AND EXISTS (SELECT FROM grants WHERE tenant_id = documents.tenant_id AND document_id = documents.id
                  AND (expires_at IS NULL OR expires_at > now()) AND grantee_id = ANY(",
        );
        query.push_bind(grantees(caller)).push("))");
    }
}

pub async fn insert_grant(
    tx: &mut Tx,
    document_id: Uuid,
    user_id: Option<Uuid>,
    role_id: Option<Uuid>,
    level: Level,
) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO grants (id, document_id, user_id, role_id, level) VALUES ($1, $2, $3, $4, $5)",
        Uuid::now_v7(),
        document_id,
        user_id,
        role_id,
        level.as_str(),
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}
