//! The database for the length of one command: started if it is ours, migrated if we may, and checked.

use anyhow::{Context, bail};

use crate::infra::config::{Config, DatabaseConfig};
use crate::infra::db::{Db, setup};
use crate::infra::embedded_postgres::EmbeddedPostgres;

pub struct Database {
    pub db: Db,
    embedded: Option<EmbeddedPostgres>,
}

impl Database {
    pub async fn open(config: &Config) -> anyhow::Result<Self> {
        let (embedded, server, admin, password) = match &config.database {
            DatabaseConfig::Embedded { pg_bin } => {
                let postgres = EmbeddedPostgres::start(&config.data_dir, pg_bin.as_deref()).await?;
                let (server, admin) = (postgres.server(), postgres.admin());
                (Some(postgres), server, Some(admin), None)
            }
            DatabaseConfig::External { server, admin, server_password } => {
                (None, *server.clone(), admin.as_deref().cloned(), server_password.as_ref())
            }
        };
        if let Some(admin) = admin {
            setup::migrate(&admin, server.get_username(), password).await?;
        }
        let db = Db::connect(server, config.database_pool_size).await.context("cannot connect with DATABASE_URL")?;
        setup::check_role(&db).await?;
        setup::check_schema(&db).await?;
        Ok(Self { db, embedded })
    }

    /// For commands that would make no sense on a new, empty database.
    pub async fn open_existing(config: &Config) -> anyhow::Result<Self> {
        if matches!(config.database, DatabaseConfig::Embedded { .. }) && !config.data_dir.join("postgres").exists() {
            let folder = config.data_dir.display();
            bail!("{folder} holds no database; run this where the server runs, or set LEGAJO_DATA_DIR or DATABASE_URL");
        }
        Self::open(config).await
    }

    pub async fn migrate(config: &Config) -> anyhow::Result<()> {
        if let DatabaseConfig::External { admin: None, .. } = config.database {
            bail!("set DATABASE_ADMIN_URL to a role that owns the database and may create roles");
        }
        Self::open(config).await?.close().await;
        println!("The database is up to date.");
        Ok(())
    }

    pub async fn close(self) {
        // A connection that some task still holds must not keep the process alive.
        let _ = tokio::time::timeout(std::time::Duration::from_secs(2), self.db.close()).await;
        if let Some(postgres) = self.embedded {
            postgres.stop().await;
        }
    }
}
