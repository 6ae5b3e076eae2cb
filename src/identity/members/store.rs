//! The SQL of memberships.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::{Postgres, QueryBuilder};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::http::input::{Email, Slug};
use crate::http::{ApiResult, Filter, Page, Paging, Sort};
use crate::infra::db::Tx;
use crate::infra::text_enum::text_enum;
use crate::rbac::{ADMIN, Role};

text_enum! {
    pub enum MemberStatus { Active = "active", Suspended = "suspended" }
}

#[derive(Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct User {
    pub id: Uuid,
    email: String,
    full_name: String,
    pub status: MemberStatus,
    /// Slugs.
    pub roles: Vec<String>,
    created_at: DateTime<Utc>,
}

impl User {
    pub fn is_admin(&self) -> bool {
        self.roles.iter().any(|slug| slug == ADMIN)
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct UserFilter {
    #[param(inline)]
    status: Option<MemberStatus>,
    #[param(inline)]
    role: Option<Slug>,
    #[param(inline)]
    email: Option<Email>,
}

fn select_members(query: &mut QueryBuilder<Postgres>, tenant_id: Uuid) -> &mut QueryBuilder<Postgres> {
    query
        .push(
            "SELECT * FROM users, LATERAL (SELECT ARRAY(
                 SELECT slug FROM user_roles JOIN roles ON (roles.tenant_id, roles.id) = (user_roles.tenant_id, role_id)
                 WHERE user_roles.tenant_id = users.tenant_id AND user_id = users.id ORDER BY slug) AS roles) held
             WHERE status IN ('active', 'suspended') AND tenant_id = ",
        )
        .push_bind(tenant_id)
}

pub async fn list(tx: &mut Tx, filter: &UserFilter, paging: &Paging) -> ApiResult<Page<User>> {
    let tenant_id = tx.tenant_id();
    let select = |query: &mut QueryBuilder<_>| {
        select_members(query, tenant_id).and("status = ", filter.status.map(MemberStatus::as_str));
        query.and("email = ", filter.email.as_deref()).and_around("", filter.role.as_deref(), " = ANY(roles)");
    };
    paging
        .fetch(tx, &[Sort::NEWEST, Sort::by_text("fullName", "full_name"), Sort::by_text("email", "email")], select)
        .await
}

pub async fn find(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<User>> {
    let mut query = QueryBuilder::default();
    select_members(&mut query, tx.tenant_id()).and("id = ", Some(id)).build_query_as().fetch_optional(tx.conn()).await
}

pub async fn is_member_with_email(tx: &mut Tx, email: &str) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM users WHERE tenant_id = $1 AND email = $2 AND status IN ('active', 'suspended'))
           AS "found!""#,
        tx.tenant_id(),
        email,
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn has_active_admin(tx: &mut Tx) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (
               SELECT FROM roles
               JOIN user_roles ON (user_roles.tenant_id, role_id) = (roles.tenant_id, roles.id)
               JOIN users ON (users.tenant_id, users.id) = (roles.tenant_id, user_id)
               WHERE roles.tenant_id = $1 AND slug = $2 AND status = 'active') AS "found!""#,
        tx.tenant_id(),
        ADMIN,
    )
    .fetch_one(tx.conn())
    .await
}

/// Returns false if the open login is a member already.
pub async fn insert(tx: &mut Tx, login_id: Uuid) -> sqlx::Result<bool> {
    let inserted = sqlx::query!(
        "INSERT INTO users (id, email, full_name, status, created_at)
         SELECT id, email, full_name, 'active', clock_timestamp() FROM logins WHERE id = $1
         ON CONFLICT (tenant_id, id) DO UPDATE SET status = 'active', created_at = excluded.created_at
         WHERE users.status IN ('removed', 'visitor')",
        login_id,
    );
    Ok(inserted.execute(tx.conn()).await?.rows_affected() == 1)
}

/// Gives a visiting platform admin, whose login is open, a row for their documents and grants to point at.
pub async fn note_visitor(tx: &mut Tx, login_id: Uuid) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO users (id, email, full_name, status) SELECT id, email, full_name, 'visitor' FROM logins WHERE id = $1
         ON CONFLICT (tenant_id, id) DO UPDATE SET status = 'visitor' WHERE users.status = 'removed'",
        login_id,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub async fn set_status(tx: &mut Tx, id: Uuid, status: MemberStatus) -> sqlx::Result<()> {
    tx.changes_access();
    sqlx::query!("UPDATE users SET status = $3 WHERE tenant_id = $1 AND id = $2", tx.tenant_id(), id, status.as_str())
        .execute(tx.conn())
        .await?;
    Ok(())
}

pub async fn set_roles(tx: &mut Tx, id: Uuid, roles: &[Role]) -> sqlx::Result<()> {
    tx.changes_access();
    sqlx::query!(
        "WITH dropped AS (DELETE FROM user_roles WHERE tenant_id = $1 AND user_id = $2 AND role_id <> ALL($3))
         INSERT INTO user_roles (user_id, role_id) SELECT $2, unnest($3::uuid[]) ON CONFLICT DO NOTHING",
        tx.tenant_id(),
        id,
        &Vec::from_iter(roles.iter().map(|role| role.id)),
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Grants go too, or inviting the person again would bring back access that the inviter could not give.
pub async fn mark_removed(tx: &mut Tx, id: Uuid) -> sqlx::Result<()> {
    set_roles(tx, id, &[]).await?;
    sqlx::query!(
        "WITH ended AS (DELETE FROM grants WHERE tenant_id = $1 AND grantee_id = $2)
         UPDATE users SET status = 'removed' WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        id,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}
