//! The SQL of logins.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::http::ApiResult;
use crate::http::codes::UNAUTHENTICATED;
use crate::infra::db::Tx;

/// Has no `Debug` or `Serialize`: it holds the password's hash.
pub struct Login {
    pub id: Uuid,
    pub email: String,
    pub full_name: String,
    pub password_hash: String,
    pub email_verified: bool,
    pub is_platform_admin: bool,
    pub default_tenant_id: Option<Uuid>,
    pub has_second_factor: bool,
}

impl Login {
    /// False for someone whom a restore brought here, until they choose one.
    pub fn has_password(&self) -> bool {
        !self.password_hash.is_empty()
    }
}

/// A login as its owner sees it.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Person {
    id: Uuid,
    email: String,
    full_name: String,
    is_platform_admin: bool,
    mfa_enabled: bool,
}

impl From<&Login> for Person {
    fn from(login: &Login) -> Self {
        Self {
            id: login.id,
            email: login.email.clone(),
            full_name: login.full_name.clone(),
            is_platform_admin: login.is_platform_admin,
            mfa_enabled: login.has_second_factor,
        }
    }
}

/// Opens a login in the transaction and reads it. A deleted one is a 401.
pub async fn open(tx: &mut Tx, id: Uuid) -> ApiResult<Login> {
    find(tx, id).await?.ok_or_else(|| UNAUTHENTICATED.into())
}

/// Like [`open`], and orders the transaction after every other change to the login or its sessions.
pub async fn lock(tx: &mut Tx, id: Uuid) -> ApiResult<Login> {
    tx.open_login(id).await?;
    sqlx::query!("SELECT FROM logins WHERE id = $1 FOR NO KEY UPDATE", id).execute(tx.conn()).await?;
    open(tx, id).await
}

/// Does the same work whether or not the address is registered.
pub async fn with_email(tx: &mut Tx, email: &str) -> sqlx::Result<Option<Login>> {
    let id = sqlx::query_scalar!("SELECT login_with_email($1)", email).fetch_one(tx.conn()).await?;
    find(tx, id.unwrap_or_default()).await
}

pub async fn find(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Login>> {
    tx.open_login(id).await?;
    sqlx::query_as!(
        Login,
        "SELECT id, email, full_name, password_hash, email_verified, is_platform_admin, default_tenant_id,
                totp_confirmed AS has_second_factor
         FROM logins WHERE id = $1 AND deleted_at IS NULL",
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

/// Creates a login and leaves it open.
pub async fn insert(
    tx: &mut Tx,
    email: &str,
    full_name: &str,
    password_hash: &str,
    verified: bool,
) -> sqlx::Result<Uuid> {
    let id = Uuid::now_v7();
    tx.open_login(id).await?;
    sqlx::query!(
        "INSERT INTO logins (id, email, full_name, password_hash, email_verified) VALUES ($1, $2, $3, $4, $5)",
        id,
        email,
        full_name,
        password_hash,
        verified,
    )
    .execute(tx.conn())
    .await?;
    Ok(id)
}

/// Writes back a locked login. A new password also ends any reset that was under way.
pub async fn save(tx: &mut Tx, login: &Login) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE logins SET full_name = $2, password_hash = $3, email_verified = $4, is_platform_admin = $5,
             default_tenant_id = $6, reset_token_hash = CASE WHEN password_hash = $3 THEN reset_token_hash END
         WHERE id = $1",
        login.id,
        login.full_name,
        login.password_hash,
        login.email_verified,
        login.is_platform_admin,
        login.default_tenant_id,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub async fn mark_deleted(tx: &mut Tx, id: Uuid) -> sqlx::Result<()> {
    sqlx::query!("UPDATE logins SET deleted_at = now(), password_hash = '' WHERE id = $1", id)
        .execute(tx.conn())
        .await?;
    Ok(())
}

pub async fn any_platform_admin(tx: &mut Tx) -> sqlx::Result<bool> {
    sqlx::query_scalar!(r#"SELECT platform_admin_exists() AS "found!""#).fetch_one(tx.conn()).await
}

/// Replaces any earlier reset token. It is good for an hour.
pub async fn set_reset_token(tx: &mut Tx, id: Uuid, hash: &[u8]) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE logins SET reset_token_hash = $2, reset_expires_at = now() + interval '1 hour' WHERE id = $1",
        id,
        hash
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Opens and locks the login whose reset token this is, if the token is still good.
pub async fn lock_with_reset_token(tx: &mut Tx, hash: &[u8]) -> sqlx::Result<Option<Login>> {
    let id = sqlx::query_scalar!("SELECT login_with_reset_token($1)", hash).fetch_one(tx.conn()).await?;
    tx.open_login(id.unwrap_or_default()).await?;
    let id = sqlx::query_scalar!(
        "SELECT id FROM logins WHERE reset_token_hash = $1 AND reset_expires_at > now() FOR NO KEY UPDATE",
        hash,
    );
    match id.fetch_optional(tx.conn()).await? {
        Some(id) => find(tx, id).await,
        None => Ok(None),
    }
}
