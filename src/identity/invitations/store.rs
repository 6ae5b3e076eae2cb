//! The SQL of invitations. An accepted or revoked one is deleted; the audit log remembers it.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::{Postgres, QueryBuilder};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Invitee;
use crate::http::{ApiResult, Caller, Filter, Page, Paging, Sort};
use crate::infra::db::Tx;

pub const LIFETIME_DAYS: i32 = 7;
/// In place of an inviter. No login has this id.
const BY_RESTORE: Uuid = Uuid::nil();

#[derive(Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct Invitation {
    pub id: Uuid,
    pub email: String,
    pub full_name: String,
    /// Slugs.
    pub roles: Vec<String>,
    /// Only in the answer that creates it, and only if the inviter is to pass it on.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    pub token: Option<String>,
    /// The nil UUID if a restore made it, for a member who has no password yet.
    pub invited_by: Uuid,
    pub created_at: DateTime<Utc>,
    pub expires_at: DateTime<Utc>,
}

fn select_invitations(query: &mut QueryBuilder<Postgres>, tenant_id: Uuid) -> &mut QueryBuilder<Postgres> {
    query
        .push(
            "SELECT id, email, full_name, invited_by, created_at, expires_at,
                    ARRAY(SELECT slug FROM roles WHERE tenant_id = invitations.tenant_id AND id = ANY(role_ids)
                          ORDER BY slug) AS roles
             FROM invitations WHERE tenant_id = ",
        )
        .push_bind(tenant_id)
}

pub async fn list(tx: &mut Tx, paging: &Paging) -> ApiResult<Page<Invitation>> {
    let tenant_id = tx.tenant_id();
    paging
        .fetch(tx, &[Sort::NEWEST, Sort::by_text("email", "email")], |query| _ = select_invitations(query, tenant_id))
        .await
}

pub async fn find(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Invitation>> {
    let mut query = QueryBuilder::default();
    select_invitations(&mut query, tx.tenant_id())
        .and("id = ", Some(id))
        .build_query_as()
        .fetch_optional(tx.conn())
        .await
}

pub async fn insert(
    tx: &mut Tx,
    invitee: &Invitee,
    inviter: &Caller,
    token_hash: Option<Vec<u8>>,
) -> sqlx::Result<Uuid> {
    sqlx::query_scalar!(
        "INSERT INTO invitations (id, email, full_name, role_ids, handed_token_hash, invited_by, invited_with_key,
                                  invited_for_platform, expires_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, now() + make_interval(days => $9)) RETURNING id",
        Uuid::now_v7(),
        &*invitee.email,
        &*invitee.full_name,
        &Vec::from_iter(invitee.roles.iter().map(|role| role.id)),
        token_hash,
        inviter.user_id,
        inviter.api_key_id(),
        inviter.acts_for_platform,
        LIFETIME_DAYS,
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn insert_for_member(tx: &mut Tx, member_id: Uuid, token_hash: Option<Vec<u8>>) -> sqlx::Result<Uuid> {
    sqlx::query_scalar!(
        "INSERT INTO invitations (id, email, full_name, role_ids, handed_token_hash, invited_by, invited_for_platform,
                                  expires_at)
         SELECT $3, email, full_name, ARRAY(SELECT role_id FROM user_roles WHERE tenant_id = $1 AND user_id = $2),
                $4, $5, false, now() + make_interval(days => $6)
         FROM users WHERE tenant_id = $1 AND id = $2 RETURNING id",
        tx.tenant_id(),
        member_id,
        Uuid::now_v7(),
        token_hash,
        BY_RESTORE,
        LIFETIME_DAYS,
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn find_by_email(tx: &mut Tx, email: &str) -> sqlx::Result<Option<Invitation>> {
    let mut query = QueryBuilder::default();
    select_invitations(&mut query, tx.tenant_id()).and("email = ", Some(email));
    query.build_query_as().fetch_optional(tx.conn()).await
}

pub async fn set_mailed_token(tx: &mut Tx, id: Uuid, hash: &[u8]) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE invitations SET mailed_token_hash = $3 WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        id,
        hash
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Returns whether there was one.
pub async fn delete(tx: &mut Tx, id: Uuid) -> sqlx::Result<bool> {
    let deleted = sqlx::query!("DELETE FROM invitations WHERE tenant_id = $1 AND id = $2", tx.tenant_id(), id);
    Ok(deleted.execute(tx.conn()).await?.rows_affected() == 1)
}

pub async fn delete_all_by(tx: &mut Tx, inviter_id: Uuid) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(
        "DELETE FROM invitations WHERE tenant_id = $1 AND invited_by = $2 RETURNING id",
        tx.tenant_id(),
        inviter_id
    )
    .fetch_all(tx.conn())
    .await
}

pub struct Pending {
    pub tenant_id: Uuid,
    pub id: Uuid,
    pub email: String,
    pub full_name: String,
    pub role_ids: Vec<Uuid>,
    pub invited_by: Uuid,
    pub invited_with_key: Option<Uuid>,
    pub invited_for_platform: bool,
    pub came_by_mail: bool,
}

impl Pending {
    pub fn is_from_restore(&self) -> bool {
        self.invited_by == BY_RESTORE
    }

    /// A token that an inviter was handed cannot, or any tenant's admin could take a restored member's place.
    pub fn can_set_first_password(&self) -> bool {
        self.came_by_mail || self.is_from_restore()
    }
}

/// Finds the unexpired invitation with this token, and moves the transaction to its tenant.
pub async fn enter_tenant_of(tx: &mut Tx, hash: &[u8]) -> sqlx::Result<Option<Pending>> {
    let tenant_id = sqlx::query_scalar!("SELECT tenant_with_invitation($1)", hash).fetch_one(tx.conn()).await?;
    let Some(tenant_id) = tenant_id else { return Ok(None) };
    tx.enter_tenant(tenant_id).await?;
    sqlx::query_as!(
        Pending,
        r#"SELECT tenant_id, id, email, full_name, role_ids, invited_by, invited_with_key, invited_for_platform,
                  mailed_token_hash IS NOT DISTINCT FROM $2 AS "came_by_mail!"
           FROM invitations WHERE tenant_id = $1 AND $2 IN (handed_token_hash, mailed_token_hash) AND expires_at > now()"#,
        tenant_id,
        hash,
    )
    .fetch_optional(tx.conn())
    .await
}
