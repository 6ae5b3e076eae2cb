//! The SQL of roles.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::rules::ADMIN;
use crate::http::codes::UNKNOWN_REFERENCE;
use crate::http::{ApiResult, HeldRole, Page, Paging, PermissionSet, Sort};
use crate::infra::db::{PLATFORM, Tx};
use crate::infra::message::message;

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Role {
    pub id: Uuid,
    pub name: String,
    pub slug: String,
    #[schema(required)]
    pub description: Option<String>,
    pub is_system: bool,
    pub permissions: PermissionSet,
}

impl Role {
    pub fn held(&self) -> HeldRole {
        HeldRole { id: self.id, slug: self.slug.clone() }
    }
}

impl sqlx::FromRow<'_, sqlx::postgres::PgRow> for Role {
    fn from_row(row: &sqlx::postgres::PgRow) -> sqlx::Result<Self> {
        use sqlx::Row;
        let slug: String = row.try_get("slug")?;
        let stored = PermissionSet::from_names(&row.try_get::<Vec<String>, _>("permissions")?);
        Ok(Self {
            id: row.try_get("id")?,
            name: row.try_get("name")?,
            description: row.try_get("description")?,
            is_system: row.try_get("is_system")?,
            permissions: if slug == ADMIN { PermissionSet::ALL } else { stored },
            slug,
        })
    }
}

pub async fn list(tx: &mut Tx, paging: &Paging) -> ApiResult<Page<Role>> {
    let tenant_id = tx.tenant_id();
    let sorts = [Sort::by_text("slug", "slug"), Sort::by_text("name", "name"), Sort::NEWEST];
    paging
        .fetch(tx, &sorts, |query| _ = query.push("SELECT * FROM roles WHERE tenant_id = ").push_bind(tenant_id))
        .await
}

pub async fn roles_with_ids(tx: &mut Tx, ids: &[Uuid]) -> sqlx::Result<Vec<Role>> {
    sqlx::query_as("SELECT * FROM roles WHERE tenant_id = $1 AND id = ANY($2) ORDER BY slug")
        .bind(tx.tenant_id())
        .bind(ids)
        .fetch_all(tx.conn())
        .await
}

/// A slug that is not of this tenant is a 422 at `/roles/{index}`.
pub async fn roles_with_slugs(tx: &mut Tx, slugs: &[impl std::ops::Deref<Target = str>]) -> ApiResult<Vec<Role>> {
    let slugs = Vec::from_iter(slugs.iter().map(|slug| &**slug));
    let roles: Vec<Role> = sqlx::query_as("SELECT * FROM roles WHERE tenant_id = $1 AND slug = ANY($2) ORDER BY slug")
        .bind(tx.tenant_id())
        .bind(&slugs)
        .fetch_all(tx.conn())
        .await?;
    match slugs.iter().enumerate().find(|(_, slug)| roles.iter().all(|role| role.slug != **slug)) {
        Some((index, slug)) => {
            let unknown = message!("There is no role `{slug}`.", "No existe el rol `{slug}`.");
            Err(UNKNOWN_REFERENCE.with_fields([unknown.at(format!("/roles/{index}"))]))
        }
        None => Ok(roles),
    }
}

pub async fn roles_of_user(tx: &mut Tx, user_id: Uuid) -> sqlx::Result<Vec<Role>> {
    sqlx::query_as(
        "SELECT roles.* FROM roles JOIN user_roles ON (user_roles.tenant_id, role_id) = (roles.tenant_id, id)
         WHERE roles.tenant_id = $1 AND user_id = $2 ORDER BY slug",
    )
    .bind(tx.tenant_id())
    .bind(user_id)
    .fetch_all(tx.conn())
    .await
}

/// Whether the member is active and their key, if they are using one, is not revoked.
pub async fn is_active(tx: &mut Tx, user_id: Uuid, api_key_id: Option<Uuid>) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM users WHERE tenant_id = $1 AND id = $2 AND status = 'active')
              AND NOT EXISTS (SELECT FROM api_keys WHERE tenant_id = $1 AND id = $3 AND revoked_at IS NOT NULL) AS "active!""#,
        tx.tenant_id(),
        user_id,
        api_key_id,
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn insert(tx: &mut Tx, role: &Role) -> sqlx::Result<()> {
    let stored = if role.slug == ADMIN { Vec::new() } else { role.permissions.names() };
    sqlx::query!(
        "INSERT INTO roles (id, slug, name, description, is_system, permissions) VALUES ($1, $2, $3, $4, $5, $6)",
        role.id,
        role.slug,
        role.name,
        role.description,
        role.is_system,
        &stored,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub async fn update(tx: &mut Tx, role: &Role) -> sqlx::Result<()> {
    tx.changes_access();
    sqlx::query!(
        "UPDATE roles SET slug = $3, name = $4, description = $5, permissions = $6 WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        role.id,
        role.slug,
        role.name,
        role.description,
        &role.permissions.names(),
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Its holders lose it, and its grants go with it.
pub async fn delete(tx: &mut Tx, id: Uuid) -> sqlx::Result<()> {
    tx.changes_access();
    sqlx::query!("DELETE FROM roles WHERE tenant_id = $1 AND id = $2", tx.tenant_id(), id).execute(tx.conn()).await?;
    Ok(())
}

/// Gives a new tenant its own copy of each template, and leaves the transaction in that tenant.
pub async fn copy_templates(tx: &mut Tx, tenant_id: Uuid) -> sqlx::Result<()> {
    tx.enter_tenant(PLATFORM).await?;
    let templates: Vec<Role> =
        sqlx::query_as("SELECT * FROM roles WHERE tenant_id = $1").bind(PLATFORM).fetch_all(tx.conn()).await?;
    tx.enter_tenant(tenant_id).await?;
    for template in templates {
        insert(tx, &Role { id: Uuid::now_v7(), is_system: true, ..template }).await?;
    }
    Ok(())
}

pub async fn any_holds_grants(tx: &mut Tx, role_ids: &[Uuid]) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM grants WHERE tenant_id = $1 AND grantee_id = ANY($2)
                          AND (expires_at IS NULL OR expires_at > now())) AS "found!""#,
        tx.tenant_id(),
        role_ids,
    )
    .fetch_one(tx.conn())
    .await
}
