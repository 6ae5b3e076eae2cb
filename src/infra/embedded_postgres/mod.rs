//! A private PostgreSQL in the data folder, for installations that have no `DATABASE_URL`.

mod account;
mod binaries;
mod cluster;
mod layout;
mod supervisor;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{ConnectOptions, Connection};

use layout::Layout;
use supervisor::Supervisor;

const SUPERUSER: &str = "postgres";
const SERVER_ROLE: &str = "legajo";
const DATABASE: &str = "legajo";
/// Only names the socket file: no TCP port is opened.
const PORT: u16 = 5432;
const START_TIMEOUT: Duration = Duration::from_secs(180);
const POLL_INTERVAL: Duration = Duration::from_millis(25);
const CANNOT_CONNECT_NOW: &str = "57P03";

/// Dropping this stops the server too, but blocks the thread meanwhile.
pub struct EmbeddedPostgres {
    socket_dir: PathBuf,
    supervisor: Supervisor,
}

impl EmbeddedPostgres {
    /// Starts the data folder's server, or shares the one that another process runs and takes over if that one ends.
    pub async fn start(data_dir: &Path, pg_bin: Option<&Path>) -> Result<Self> {
        let layout = Layout::create(data_dir)
            .with_context(|| format!("cannot keep a database in {}: check LEGAJO_DATA_DIR", data_dir.display()))?;
        let socket_dir = layout.socket_dir.clone();
        let (supervisor, mut failures) = Supervisor::spawn(layout, pg_bin.map(Path::to_owned))?;
        let postgres = Self { socket_dir, supervisor };
        tokio::select! {
            Some(failure) = failures.recv() => return Err(failure),
            ready = postgres.wait_until_ready() => ready?,
        }
        Ok(postgres)
    }

    pub fn admin(&self) -> PgConnectOptions {
        self.options(SUPERUSER)
    }

    pub fn server(&self) -> PgConnectOptions {
        self.options(SERVER_ROLE)
    }

    /// Returns once the server has exited. A server that another process runs is left alone.
    pub async fn stop(self) {
        let supervisor = self.supervisor;
        if let Err(error) = tokio::task::spawn_blocking(move || drop(supervisor)).await {
            tracing::error!(%error, "stopping the embedded PostgreSQL failed");
        }
    }

    fn options(&self, role: &str) -> PgConnectOptions {
        let options = PgConnectOptions::new_without_pgpass().socket(&self.socket_dir).port(PORT);
        options.ssl_mode(PgSslMode::Disable).username(role).database(DATABASE)
    }

    async fn wait_until_ready(&self) -> Result<()> {
        let mut deadline = Instant::now() + START_TIMEOUT;
        while let Err(error) = self.create_database().await {
            // Recovery after a crash takes as long as it takes.
            if error.as_database_error().and_then(|error| error.code()).is_some_and(|code| code == CANNOT_CONNECT_NOW) {
                deadline = Instant::now() + START_TIMEOUT;
            } else if Instant::now() > deadline {
                return Err(error).context("the embedded PostgreSQL does not answer: see postgres/server.log");
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
        Ok(())
    }

    /// The loser of a race to create it gets an error, and finds the database on its next try.
    async fn create_database(&self) -> sqlx::Result<()> {
        let mut connection = self.admin().database("postgres").disable_statement_logging().connect().await?;
        let existing = sqlx::query("SELECT FROM pg_database WHERE datname = $1").bind(DATABASE);
        if existing.fetch_optional(&mut connection).await?.is_none() {
            sqlx::raw_sql(sqlx::AssertSqlSafe(format!("CREATE DATABASE {DATABASE}"))).execute(&mut connection).await?;
        }
        connection.close().await
    }
}
