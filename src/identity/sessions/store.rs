//! The SQL of sessions. The login must be open, and locked for a change.

use uuid::Uuid;

use crate::http::ApiResult;
use crate::identity::logins::{self, Login};
use crate::identity::standing::Seat;
use crate::infra::db::Tx;

/// A session ends after this many days without a refresh, and after `LONGEST_DAYS` in any case.
pub const IDLE_DAYS: i32 = 7;
const LONGEST_DAYS: i32 = 30;

pub async fn start(tx: &mut Tx) -> sqlx::Result<Uuid> {
    let id = Uuid::now_v7();
    sqlx::query!(
        "INSERT INTO sessions (id, expires_at) VALUES ($1, now() + make_interval(days => $2))",
        id,
        LONGEST_DAYS
    )
    .execute(tx.conn())
    .await?;
    Ok(id)
}

pub async fn is_live(tx: &mut Tx, login_id: Uuid, id: Uuid) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM sessions WHERE login_id = $1 AND id = $2 AND expires_at > now()) AS "live!""#,
        login_id,
        id,
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn end(tx: &mut Tx, login_id: Uuid, id: Uuid) -> sqlx::Result<()> {
    tx.changes_access();
    sqlx::query!("DELETE FROM sessions WHERE login_id = $1 AND id = $2", login_id, id).execute(tx.conn()).await?;
    Ok(())
}

pub async fn end_all(tx: &mut Tx, login_id: Uuid, except: Option<Uuid>) -> sqlx::Result<()> {
    tx.changes_access();
    sqlx::query!("DELETE FROM sessions WHERE login_id = $1 AND id IS DISTINCT FROM $2", login_id, except)
        .execute(tx.conn())
        .await?;
    Ok(())
}

/// It replaces the session's earlier token. If a switch of tenant left both alive, a stolen access token could be
/// turned into a second line of refresh tokens that no reuse would ever expose.
pub async fn add_refresh_token(tx: &mut Tx, session_id: Uuid, hash: &[u8], seat: Seat) -> sqlx::Result<()> {
    sqlx::query!(
        "WITH replaced AS (
             UPDATE refresh_tokens SET used = true WHERE login_id = current_login_id() AND session_id = $1 AND NOT used)
         INSERT INTO refresh_tokens (session_id, token_hash, active_tenant_id, visiting, expires_at)
         VALUES ($1, $2, $3, $4, now() + make_interval(days => $5))",
        session_id,
        hash,
        seat.tenant_id(),
        seat.is_visit(),
        IDLE_DAYS,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub struct RefreshToken {
    pub login: Login,
    pub session_id: Uuid,
    pub seat: Seat,
    pub was_used: bool,
    pub has_expired: bool,
}

/// Locks the token's login, marks the token as used, and returns it as it was.
pub async fn spend_refresh_token(tx: &mut Tx, hash: &[u8]) -> ApiResult<Option<RefreshToken>> {
    let login_id = sqlx::query_scalar!("SELECT login_with_refresh_token($1)", hash).fetch_one(tx.conn()).await?;
    let Some(login_id) = login_id else { return Ok(None) };
    let login = logins::lock(tx, login_id).await?;
    let found = sqlx::query!(
        r#"UPDATE refresh_tokens SET used = true
           FROM refresh_tokens earlier JOIN sessions ON (sessions.login_id, sessions.id) = (earlier.login_id, earlier.session_id)
           WHERE refresh_tokens.token_hash = $1 AND earlier.token_hash = $1
           RETURNING earlier.session_id, earlier.active_tenant_id, earlier.visiting, earlier.used,
                     least(earlier.expires_at, sessions.expires_at) <= now() AS "has_expired!""#,
        hash,
    );
    Ok(found.fetch_optional(tx.conn()).await?.map(|found| RefreshToken {
        login,
        session_id: found.session_id,
        seat: Seat::new(found.active_tenant_id, found.visiting),
        was_used: found.used,
        has_expired: found.has_expired,
    }))
}
