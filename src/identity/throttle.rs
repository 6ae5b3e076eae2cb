//! Limits on guessing. The counts are in the database, so every replica sees them.

use std::time::Duration;

use uuid::Uuid;

use crate::http::codes::codes;
use crate::http::{ApiError, ApiResult, RequestInfo};
use crate::infra::db::{Db, Tx};
use crate::infra::random::sha256;

const WINDOW: Duration = Duration::from_secs(15 * 60);

codes! {
    TOO_MANY_ATTEMPTS = 429 "too_many_attempts",
        "Too many attempts; wait a few minutes", "Demasiados intentos; espere unos minutos";
}

pub struct Throttle {
    key: Vec<u8>,
    limit: i32,
}

impl Throttle {
    /// It counts whether or not the address is registered, so being throttled reveals nothing.
    pub fn account(email: &str) -> Self {
        Self::new("account", email, 10)
    }

    pub fn network(request: &RequestInfo) -> Self {
        Self::new("network", &request.network().to_string(), 100)
    }

    pub fn share_link(id: uuid::Uuid) -> Self {
        Self::new("link", &id.to_string(), 10)
    }

    pub fn reset_mails(email: &str) -> Self {
        Self::new("reset", email, 5)
    }

    /// For one recipient, and for all of a tenant's.
    pub fn invitation_mails(tenant_id: Uuid, email: &str) -> [Self; 2] {
        [Self::new("invitee", &format!("{tenant_id} {email}"), 5), Self::new("inviter", &tenant_id.to_string(), 200)]
    }

    fn new(kind: &str, subject: &str, limit: i32) -> Self {
        Self { key: sha256(format!("{kind} {subject}").as_bytes()), limit }
    }

    /// Counts an attempt before it is judged, so that parallel guesses cannot slip under the limit.
    pub async fn admit(&self, db: &Db) -> ApiResult<()> {
        let mut tx = db.platform().begin().await?;
        self.count(&mut tx).await?;
        Ok(tx.commit().await?)
    }

    /// Fails if the limit has been reached, and counts nothing.
    pub async fn check(&self, db: &Db) -> ApiResult<()> {
        self.count(&mut db.platform().begin().await?).await
    }

    pub async fn count(&self, tx: &mut Tx) -> ApiResult<()> {
        let state = sqlx::query!(
            r#"INSERT INTO throttles (key, attempts, expires_at) VALUES ($1, 1, now() + make_interval(secs => $2))
               ON CONFLICT (key) DO UPDATE SET
                   attempts = CASE WHEN throttles.expires_at > now() THEN throttles.attempts + 1 ELSE 1 END,
                   expires_at = CASE WHEN throttles.expires_at > now() THEN throttles.expires_at ELSE excluded.expires_at END
               RETURNING attempts, extract(epoch FROM expires_at - now())::bigint AS "seconds_left!""#,
            self.key,
            WINDOW.as_secs_f64(),
        )
        .fetch_one(tx.conn())
        .await?;
        if state.attempts > self.limit {
            let wait = Duration::from_secs(state.seconds_left.unsigned_abs());
            return Err(ApiError::from(TOO_MANY_ATTEMPTS).retry_after(wait));
        }
        Ok(())
    }

    /// Takes back an attempt that proved honest.
    pub async fn refund(&self, tx: &mut Tx) -> sqlx::Result<()> {
        sqlx::query!("UPDATE throttles SET attempts = attempts - 1 WHERE key = $1 AND attempts > 0", self.key)
            .execute(tx.conn())
            .await?;
        Ok(())
    }

    pub async fn clear(&self, tx: &mut Tx) -> sqlx::Result<()> {
        sqlx::query!("DELETE FROM throttles WHERE key = $1", self.key).execute(tx.conn()).await?;
        Ok(())
    }
}
