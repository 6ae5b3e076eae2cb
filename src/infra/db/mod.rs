//! The connection pool, and the scoped transactions that are the only way to it.

mod connections;
mod journal;
mod read_groups;
pub mod resealing;
pub mod setup;
mod tx;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use sqlx::postgres::{PgConnectOptions, PgRow};
use sqlx::{Postgres, Transaction};
use tokio::sync::broadcast;
use uuid::Uuid;

use connections::Connections;
use journal::Journal;
pub use journal::JournalError;
pub use read_groups::ReadError;
use read_groups::ReadGroups;
pub use tx::Tx;

/// The reserved tenant that holds what belongs to no company.
pub const PLATFORM: Uuid = Uuid::nil();

#[derive(Clone)]
pub struct Db(Arc<Shared>);

struct Shared {
    connections: Connections,
    journal: Journal,
    read_groups: ReadGroups,
    access_epoch: AtomicU64,
    new_jobs: broadcast::Sender<(Uuid, &'static str)>,
}

impl Db {
    pub async fn connect(options: PgConnectOptions, pool_size: u32) -> sqlx::Result<Self> {
        let connections = Connections::open(options, pool_size).await?;
        Ok(Self(Arc::new(Shared {
            journal: Journal::start(connections.clone()),
            read_groups: ReadGroups::new(connections.clone()),
            connections,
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
        self.begin_unscoped().await?.commit().await
    }

    pub async fn delete_expired_rows(&self) -> sqlx::Result<()> {
        let mut tx = self.begin_unscoped().await?;
        sqlx::query!("SELECT FROM delete_expired_rows()").execute(&mut *tx).await?;
        tx.commit().await
    }

    pub(super) fn pool(&self) -> &sqlx::PgPool {
        &self.0.connections.pool
    }

    pub async fn close(&self) {
        self.0.connections.pool.close().await;
    }

    /// With no tenant set. Even a single statement needs a transaction: see [`Connections`].
    pub(super) async fn begin_unscoped(&self) -> sqlx::Result<Transaction<'static, Postgres>> {
        self.0.connections.begin("BEGIN").await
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
        Tx::begin(self.clone(), "").await
    }

    /// For statements whose text fixes their plan. PostgreSQL would otherwise plan some anew at every call.
    /// A kept plan also serves once its tables have grown, so it may not scan one.
    pub async fn begin_with_kept_plans(&self) -> sqlx::Result<Tx> {
        Tx::begin(self.clone(), "; SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL enable_seqscan = off")
            .await
    }

    /// The row that answers `question`, read outside any transaction. The caller must hold no connection.
    ///
    /// In `select`, `$1` is the tenant and `$2` a JSON array of questions. It gives at most one row for each, whose
    /// column `place` is that question's position, from 1.
    pub async fn read_row(&self, select: &str, question: serde_json::Value) -> Result<Option<PgRow>, ReadError> {
        self.db.0.read_groups.ask(self.tenant_id, select, question).await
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

/// A lost connection, a rolled-back race, a lack of resources, a shutdown; a server that a failover left read-only,
/// and a transaction that sat idle for too long.
const PASSING_STATES: [&str; 6] = ["08", "40", "53", "57", "25006", "25P03"];

/// Whether the same work may well succeed in a moment: an outage, an overload or a lost race.
pub fn is_transient(error: &sqlx::Error) -> bool {
    use sqlx::Error::{Database, Io, PoolClosed, PoolTimedOut, Protocol, Tls};
    match error {
        Io(_) | Tls(_) | Protocol(_) | PoolTimedOut | PoolClosed => true,
        Database(error) => error.code().is_some_and(|code| PASSING_STATES.iter().any(|state| code.starts_with(state))),
        _ => false,
    }
}

#[cfg(test)]
mod tests;
