//! What a share link needs from this module, since whoever uses one has no login.

use std::sync::Arc;

use secrecy::SecretString;
use uuid::Uuid;

use super::standing::{self, Seat, Standing};
use super::throttle::Throttle;
use super::{Identity, logins};
use crate::http::codes::UNAUTHENTICATED;
use crate::http::{ApiResult, Caller, Credential, RequestInfo};
use crate::infra::db::{TenantDb, Tx};

impl Identity {
    pub async fn tenant_with_share_link(&self, token_hash: &[u8]) -> sqlx::Result<Option<TenantDb>> {
        let mut tx = self.db.platform().begin().await?;
        let found = sqlx::query_scalar!("SELECT tenant_with_share_link($1)", token_hash).fetch_one(tx.conn()).await?;
        Ok(found.map(|id| self.db.tenant(id)))
    }

    /// A link's maker, with the rights that they have now; `None` if they can no longer act in the tenant.
    pub async fn link_maker(&self, tx: &mut Tx, user_id: Uuid, request: Arc<RequestInfo>) -> ApiResult<Option<Caller>> {
        let Some(login) = logins::find(tx, user_id).await? else { return Ok(None) };
        let db = self.db.tenant(tx.tenant_id());
        match standing::load(tx, &login, Seat::Member(db.tenant_id()), Credential::Session(Uuid::nil())).await {
            Ok(Standing { principal, refusal: None }) => Ok(Some(Caller::new(Arc::new(principal), request, db))),
            Err(error) if error.code() != UNAUTHENTICATED => Err(error),
            _ => Ok(None),
        }
    }

    /// Hold no transaction.
    pub async fn hash_link_password(&self, password: &SecretString) -> ApiResult<String> {
        self.passwords.hash_new(password, "/password").await
    }

    /// Wrong guesses count against the link and against the caller's network. Hold no transaction.
    pub async fn check_link_password(
        &self,
        link_id: Uuid,
        request: &RequestInfo,
        password: &SecretString,
        hash: String,
    ) -> ApiResult<bool> {
        let throttles = [Throttle::network(request), Throttle::share_link(link_id)];
        for throttle in &throttles {
            throttle.admit(&self.db).await?;
        }
        if !self.passwords.turn().await?.verify(password, Some(hash)).await? {
            return Ok(false);
        }
        let mut tx = self.db.platform().begin().await?;
        for throttle in &throttles {
            throttle.refund(&mut tx).await?;
        }
        tx.commit().await?;
        Ok(true)
    }

    /// `path` under the installation's public address, or alone if there is none.
    pub fn public_link(&self, path: &str) -> String {
        format!("{}{path}", self.public_url.as_ref().map_or("", |url| url.as_str().trim_end_matches('/')))
    }
}
