//! The SQL of tenants. A transaction sees the row of its own tenant alone.

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::settings::{Appearance, Limits, Security, Settings, TrashSettings};
use crate::http::codes::codes;
use crate::http::{ApiResult, OnConstraint, OrNotFound};
use crate::infra::db::{PLATFORM, Tx};
use crate::infra::text_enum::text_enum;
use crate::rbac;

codes! {
    SLUG_TAKEN = 409 "tenant_slug_taken", "A tenant with this slug exists", "Ya existe un tenant con este identificador";
}

text_enum! {
    pub enum TenantStatus { Active = "active", Suspended = "suspended", Archived = "archived" }
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Tenant {
    pub id: Uuid,
    pub name: String,
    pub slug: String,
    pub status: TenantStatus,
    pub settings: Settings,
    /// Only on `/tenants/me` and the platform's routes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub usage: Option<Usage>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Usage {
    storage_bytes: i64,
    members: i64,
}

/// Creates a tenant with its roles, and leaves the transaction in it.
pub async fn create(tx: &mut Tx, name: &str, slug: &str, is_demo: bool) -> ApiResult<Uuid> {
    let id = Uuid::now_v7();
    tx.enter_tenant(id).await?;
    sqlx::query!("INSERT INTO tenants (id, name, slug, is_demo) VALUES ($1, $2, $3, $4)", id, name, slug, is_demo)
        .execute(tx.conn())
        .await
        .on_constraint("tenants_slug_unique", SLUG_TAKEN)?;
    sqlx::query!("INSERT INTO storage_usage DEFAULT VALUES").execute(tx.conn()).await?;
    rbac::copy_templates(tx, id).await?;
    Ok(id)
}

/// The transaction's tenant; 404 if that is the platform or an id that names nothing.
pub async fn current(tx: &mut Tx) -> ApiResult<Tenant> {
    let row = sqlx::query!(
        r#"SELECT id, name, slug, status AS "status: TenantStatus", logo, primary_color, accent_color, mfa_required,
                  trash_days, storage_limit_gb, created_at, updated_at
           FROM tenants WHERE id = $1 AND id <> $2"#,
        tx.tenant_id(),
        PLATFORM,
    );
    let row = row.fetch_optional(tx.conn()).await?.or_not_found()?;
    Ok(Tenant {
        id: row.id,
        name: row.name,
        slug: row.slug,
        status: row.status,
        settings: Settings {
            appearance: Appearance { logo: row.logo, primary_color: row.primary_color, accent_color: row.accent_color },
            security: Security { mfa_required: row.mfa_required },
            retention: TrashSettings { trash_days: row.trash_days },
            limits: Limits { storage_gb: row.storage_limit_gb },
        },
        usage: None,
        created_at: row.created_at,
        updated_at: row.updated_at,
    })
}

pub async fn current_with_usage(tx: &mut Tx) -> ApiResult<Tenant> {
    let tenant = current(tx).await?;
    let usage = sqlx::query_as!(
        Usage,
        r#"SELECT bytes AS storage_bytes,
                  (SELECT count(*) FROM users WHERE tenant_id = $1 AND status IN ('active', 'suspended')) AS "members!"
           FROM storage_usage WHERE tenant_id = $1"#,
        tenant.id,
    );
    Ok(Tenant { usage: Some(usage.fetch_one(tx.conn()).await?), ..tenant })
}

pub async fn lock_current(tx: &mut Tx) -> ApiResult<Tenant> {
    tx.lock("tenant").await?;
    current(tx).await
}

pub async fn save(tx: &mut Tx, tenant: &Tenant) -> ApiResult<()> {
    tx.changes_access();
    let Settings { appearance, security, retention, limits } = &tenant.settings;
    sqlx::query!(
        "UPDATE tenants SET name = $2, slug = $3, status = $4, logo = $5, primary_color = $6, accent_color = $7,
             mfa_required = $8, trash_days = $9, storage_limit_gb = $10, updated_at = now()
         WHERE id = $1",
        tenant.id,
        tenant.name,
        tenant.slug,
        tenant.status.as_str(),
        appearance.logo,
        appearance.primary_color,
        appearance.accent_color,
        security.mfa_required,
        retention.trash_days,
        limits.storage_gb,
    )
    .execute(tx.conn())
    .await
    .on_constraint("tenants_slug_unique", SLUG_TAKEN)?;
    Ok(())
}
