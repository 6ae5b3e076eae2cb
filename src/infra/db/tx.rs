//! A transaction that row-level security confines to one tenant.

use std::sync::atomic::Ordering;

use sqlx::{AssertSqlSafe, PgConnection, Postgres, Transaction};
use uuid::Uuid;

use super::TenantDb;

/// Rolls back when dropped.
pub struct Tx {
    inner: Transaction<'static, Postgres>,
    scope: TenantDb,
    changes_access: bool,
    new_jobs: Vec<(Uuid, &'static str)>,
}

impl Tx {
    pub(super) async fn begin(scope: TenantDb, settings: &'static str) -> sqlx::Result<Self> {
        // One round trip for both statements. That rules out a bound parameter, but a UUID prints only hex digits.
        let opening = format!("BEGIN; SET LOCAL app.current_tenant_id = '{}'{settings}", scope.tenant_id);
        let inner = scope.db.0.connections.begin(AssertSqlSafe(opening)).await?;
        Ok(Self { inner, scope, changes_access: false, new_jobs: Vec::new() })
    }

    pub fn tenant_id(&self) -> Uuid {
        self.scope.tenant_id
    }

    pub fn conn(&mut self) -> &mut PgConnection {
        &mut self.inner
    }

    /// Moves the rest of the transaction to another tenant. Only identity and platform code has a reason to.
    pub async fn enter_tenant(&mut self, tenant_id: Uuid) -> sqlx::Result<()> {
        if tenant_id != self.scope.tenant_id {
            self.set("app.current_tenant_id", tenant_id).await?;
            self.scope.tenant_id = tenant_id;
        }
        Ok(())
    }

    /// Makes one person's login and sessions visible. Only identity code has a reason to.
    pub async fn open_login(&mut self, login_id: Uuid) -> sqlx::Result<()> {
        self.set("app.current_login_id", login_id).await
    }

    async fn set(&mut self, setting: &str, id: Uuid) -> sqlx::Result<()> {
        sqlx::query!("SELECT FROM set_config($1, $2, true)", setting, id.to_string()).execute(self.conn()).await?;
        Ok(())
    }

    /// Ends what [`TenantDb::begin_with_kept_plans`] asked for.
    pub async fn plan_for_values(&mut self) -> sqlx::Result<()> {
        sqlx::query!("SET LOCAL plan_cache_mode = auto").execute(self.conn()).await.map(drop)
    }

    /// Waits until no other transaction of this tenant, on any replica, holds the named lock.
    pub async fn lock(&mut self, name: &str) -> sqlx::Result<()> {
        let key = self.lock_key(name);
        sqlx::query!("SELECT FROM pg_advisory_xact_lock(hashtextextended($1, 0))", key).execute(self.conn()).await?;
        Ok(())
    }

    /// Like [`Tx::lock`], but those who take it in this way do not wait for each other.
    pub async fn lock_shared(&mut self, name: &str) -> sqlx::Result<()> {
        let key = self.lock_key(name);
        let locked = sqlx::query!("SELECT FROM pg_advisory_xact_lock_shared(hashtextextended($1, 0))", key);
        locked.execute(self.conn()).await.map(drop)
    }

    pub async fn try_lock(&mut self, name: &str) -> sqlx::Result<bool> {
        let key = self.lock_key(name);
        sqlx::query_scalar!(r#"SELECT pg_try_advisory_xact_lock(hashtextextended($1, 0)) AS "taken!""#, key)
            .fetch_one(self.conn())
            .await
    }

    fn lock_key(&self, name: &str) -> String {
        format!("{}/{name}", self.scope.tenant_id)
    }

    /// Marks a change to who may do what, so that the commit drops this process's cached permissions.
    pub fn changes_access(&mut self) {
        self.changes_access = true;
    }

    pub(in crate::infra) fn announce_job(&mut self, kind: &'static str) {
        let queue = (self.scope.tenant_id, kind);
        if !self.new_jobs.contains(&queue) {
            self.new_jobs.push(queue);
        }
    }

    pub async fn commit(self) -> sqlx::Result<()> {
        let outcome = self.inner.commit().await;
        // Also after an error: the commit may have happened, and neither effect does harm if it did not.
        let shared = &self.scope.db.0;
        if self.changes_access {
            shared.access_epoch.fetch_add(1, Ordering::SeqCst);
        }
        for queue in self.new_jobs {
            // Fails only when this process runs no worker.
            let _ = shared.new_jobs.send(queue);
        }
        outcome
    }

    /// Rolls back and gives the connection up.
    pub fn release(self) -> TenantDb {
        self.scope
    }
}
