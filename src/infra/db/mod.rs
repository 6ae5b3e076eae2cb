//! The connection pool, and the scoped transactions that are the only way to it.

mod journal;
pub mod resealing;
pub mod setup;
mod tx;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, PgPool};
use tokio::sync::broadcast;
use uuid::Uuid;

use journal::Journal;
pub use journal::JournalError;
pub use tx::Tx;

/// The reserved tenant that holds what belongs to no company.
pub const PLATFORM: Uuid = Uuid::nil();

const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(10);
/// A connection idle for longer is checked before use, so a restart of PostgreSQL fails few requests.
const TRUSTED_IDLE_TIME: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub struct Db(Arc<Shared>);

struct Shared {
    pool: PgPool,
    journal: Journal,
    access_epoch: AtomicU64,
    new_jobs: broadcast::Sender<(Uuid, &'static str)>,
}

impl Db {
    pub async fn connect(options: PgConnectOptions, pool_size: u32) -> sqlx::Result<Self> {
        let pool = PgPoolOptions::new()
            .max_connections(pool_size)
            .acquire_timeout(ACQUIRE_TIMEOUT)
            .test_before_acquire(false)
            .before_acquire(|connection, about| {
                Box::pin(async move {
                    if about.idle_for > TRUSTED_IDLE_TIME {
                        sqlx::Connection::ping(connection).await?;
                    }
                    Ok(true)
                })
            })
            .connect_with(options.application_name("legajo").extra_float_digits(None).disable_statement_logging())
            .await?;
        Ok(Self(Arc::new(Shared {
            journal: Journal::start(pool.clone()),
            pool,
            access_epoch: AtomicU64::new(0),
            new_jobs: broadcast::channel(1024).0,
        })))
    }

    pub fn tenant(&self, tenant_id: Uuid) -> TenantDb {
        TenantDb { db: self.clone(), tenant_id }
    }

    pub fn platform(&self) -> TenantDb {
        self.tenant(PLATFORM)
    }

    /// Changes whenever this process commits a transaction marked with [`Tx::changes_access`].
    pub fn access_epoch(&self) -> u64 {
        self.0.access_epoch.load(Ordering::SeqCst)
    }

    pub async fn check(&self) -> sqlx::Result<()> {
        sqlx::query("SELECT 1").execute(&self.0.pool).await.map(drop)
    }

    pub async fn delete_expired_rows(&self) -> sqlx::Result<()> {
        sqlx::query!("SELECT FROM delete_expired_rows()").execute(&self.0.pool).await.map(drop)
    }

    pub async fn close(&self) {
        self.0.pool.close().await;
    }

    pub(super) fn pool(&self) -> &PgPool {
        &self.0.pool
    }

    pub(super) fn subscribe_to_new_jobs(&self) -> broadcast::Receiver<(Uuid, &'static str)> {
        self.0.new_jobs.subscribe()
    }
}

/// The database as one tenant sees it. Callers and jobs hold this, never the pool.
#[derive(Clone)]
pub struct TenantDb {
    db: Db,
    tenant_id: Uuid,
}

impl TenantDb {
    pub fn tenant_id(&self) -> Uuid {
        self.tenant_id
    }

    pub async fn begin(&self) -> sqlx::Result<Tx> {
        Tx::begin(self.clone()).await
    }

    /// Stores an audit event outside any transaction and waits until it is durable.
    /// The caller must hold no connection.
    pub async fn append_to_journal(&self, event: serde_json::Value) -> Result<(), JournalError> {
        self.db.0.journal.append(self.tenant_id, event).await
    }

    /// The platform's view, for a caller who has been checked as its admin.
    pub fn platform(&self) -> Self {
        self.db.platform()
    }
}

/// Whether the same work may well succeed in a moment: an outage, an overload or a lost race.
pub fn is_transient(error: &sqlx::Error) -> bool {
    use sqlx::Error::{Database, Io, PoolClosed, PoolTimedOut, Protocol, Tls};
    match error {
        Io(_) | Tls(_) | Protocol(_) | PoolTimedOut | PoolClosed => true,
        Database(error) => {
            error.code().is_some_and(|code| ["08", "40", "53", "57"].iter().any(|c| code.starts_with(c)))
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests;
