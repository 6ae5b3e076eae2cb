//! The SQL of grants.

use uuid::Uuid;

use super::{Grant, Grantee, Target};
use crate::acl::Level;
use crate::infra::db::Tx;

impl Target {
    /// As `document_id` and `folder_id`.
    fn columns(self) -> (Option<Uuid>, Option<Uuid>) {
        match self {
            Self::Document(id) => (Some(id), None),
            Self::Folder(id) => (None, Some(id)),
        }
    }
}

/// Those that have not expired, oldest first.
pub async fn list(tx: &mut Tx, target: Target) -> sqlx::Result<Vec<Grant>> {
    let (document_id, folder_id) = target.columns();
    sqlx::query_as!(
        Grant,
        r#"SELECT id, user_id, role_id, level AS "level: Level", recursive, among_readers, expires_at, created_at,
                  (SELECT slug FROM roles WHERE tenant_id = $1 AND id = role_id) AS role
           FROM grants WHERE tenant_id = $1 AND (document_id = $2 OR folder_id = $3)
               AND (expires_at IS NULL OR expires_at > now()) ORDER BY created_at, id"#,
        tx.tenant_id(),
        document_id,
        folder_id,
    )
    .fetch_all(tx.conn())
    .await
}

pub async fn insert(tx: &mut Tx, target: Target, grant: &Grant) -> sqlx::Result<()> {
    let (document_id, folder_id) = target.columns();
    sqlx::query!(
        "INSERT INTO grants (id, document_id, folder_id, user_id, role_id, level, recursive, among_readers, expires_at, created_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)",
        grant.id,
        document_id,
        folder_id,
        grant.user_id,
        grant.role_id,
        grant.level.as_str(),
        grant.recursive,
        grant.among_readers,
        grant.expires_at,
        grant.created_at,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub async fn delete_with_expired(tx: &mut Tx, target: Target, ids: &[Uuid]) -> sqlx::Result<()> {
    let (document_id, folder_id) = target.columns();
    sqlx::query!(
        "DELETE FROM grants
         WHERE tenant_id = $1 AND (document_id = $2 OR folder_id = $3) AND (id = ANY($4) OR expires_at <= now())",
        tx.tenant_id(),
        document_id,
        folder_id,
        ids,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// A document shows its grants, so its `ETag` follows them.
pub async fn raise_revision(tx: &mut Tx, document_id: Uuid) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE documents SET revision = revision + 1 WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        document_id
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub async fn find_grantee(tx: &mut Tx, name: &str) -> sqlx::Result<Option<Grantee>> {
    let found = sqlx::query!(
        "SELECT (SELECT id FROM users WHERE tenant_id = $1 AND id = $2 AND status <> 'removed') AS user_id,
                (SELECT id FROM roles WHERE tenant_id = $1 AND slug = $3 FOR KEY SHARE) AS role_id",
        tx.tenant_id(),
        name.parse::<Uuid>().ok(),
        name,
    )
    .fetch_one(tx.conn())
    .await?;
    Ok(found.role_id.map(|id| Grantee::Role { id, slug: name.to_owned() }).or(found.user_id.map(Grantee::User)))
}
