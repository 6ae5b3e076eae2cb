//! Getting a connection, directly or through a pooler such as PgBouncer.

use std::time::Duration;

use sqlx::postgres::{PgArguments, PgConnectOptions, PgPoolOptions, PgRow};
use sqlx::query::Query;
use sqlx::{ConnectOptions, Connection, PgPool, Postgres, Row, SqlSafeStr, Transaction};

const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(10);
/// A connection idle for longer is checked before use, so a restart of PostgreSQL fails few requests.
const TRUSTED_IDLE_TIME: Duration = Duration::from_millis(500);

/// A pooler may serve each transaction from another session. There a prepared statement's name can mean another
/// client's query, so none gets a name; and an unnamed one is safe only inside a transaction.
#[derive(Clone)]
pub struct Connections {
    pub pool: PgPool,
    is_behind_pooler: bool,
}

impl Connections {
    pub async fn open(options: PgConnectOptions, size: u32) -> sqlx::Result<Self> {
        let mut options = options.application_name("legajo").extra_float_digits(None).disable_statement_logging();
        let is_behind_pooler = in_time(is_pooler(&options)).await?;
        if is_behind_pooler {
            tracing::info!("DATABASE_URL leads to a pooler, so statements are not kept prepared");
            options = options.statement_cache_capacity(0);
        }
        let pool = PgPoolOptions::new()
            .max_connections(size)
            .acquire_timeout(ACQUIRE_TIMEOUT)
            .test_before_acquire(false)
            .before_acquire(|connection, about| {
                Box::pin(async move {
                    if about.idle_for > TRUSTED_IDLE_TIME {
                        connection.ping().await?;
                    }
                    Ok(true)
                })
            })
            .connect_with(options)
            .await?;
        Ok(Self { pool, is_behind_pooler })
    }

    pub async fn begin(&self, opening: impl SqlSafeStr) -> sqlx::Result<Transaction<'static, Postgres>> {
        // A pooler accepts a connection while PostgreSQL is down, and then holds its first statement for minutes.
        in_time(Box::pin(self.pool.begin_with(opening))).await
    }

    /// Runs one statement as a transaction. Every read waits for these, so they go without `BEGIN` where they can.
    pub async fn fetch_alone(&self, query: Query<'_, Postgres, PgArguments>) -> sqlx::Result<Vec<PgRow>> {
        if !self.is_behind_pooler {
            return query.fetch_all(&self.pool).await;
        }
        let mut tx = self.begin("BEGIN").await?;
        let rows = query.fetch_all(&mut *tx).await?;
        tx.commit().await.map(|()| rows)
    }
}

async fn in_time<T>(work: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
    tokio::time::timeout(ACQUIRE_TIMEOUT, work).await.map_err(|_| sqlx::Error::PoolTimedOut)?
}

/// PostgreSQL knows whether a setting came with the connection. A pooler has to pass it on later, with `SET`.
async fn is_pooler(options: &PgConnectOptions) -> sqlx::Result<bool> {
    let mut connection = options.clone().application_name("legajo probe").connect().await?;
    let probe = sqlx::raw_sql("SELECT source <> 'client' FROM pg_settings WHERE name = 'application_name'");
    let answer = probe.fetch_one(&mut connection).await?.try_get(0)?;
    connection.close().await?;
    Ok(answer)
}
