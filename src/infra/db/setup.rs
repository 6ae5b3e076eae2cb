//! What happens before the first request: migrations, the server's role, and the checks that refuse a start.

use anyhow::{Context, bail, ensure};
use secrecy::{ExposeSecret, SecretString};
use sqlx::migrate::Migrator;
use sqlx::postgres::PgConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, PgConnection};

use super::{Db, PLATFORM};
use crate::infra::secrets::Sealer;

fn migrator() -> Migrator {
    sqlx::migrate!()
}

/// Brings the schema up to date and lets `server_role` into it, creating that role if it is missing.
pub async fn migrate(
    admin: &PgConnectOptions,
    server_role: &str,
    password: Option<&SecretString>,
) -> anyhow::Result<()> {
    ensure!(
        admin.get_username() != server_role,
        "DATABASE_URL and DATABASE_ADMIN_URL name the same role; give DATABASE_URL a role of its own, which Legajo will create"
    );
    let admin = admin.clone().statement_cache_capacity(0).extra_float_digits(None).disable_statement_logging();
    let mut connection = admin.connect().await.context("cannot connect with DATABASE_ADMIN_URL")?;
    // One transaction under a transaction's lock, with no named statement: replicas may start together, and behind PgBouncer.
    let mut tx = connection.begin().await?;
    sqlx::raw_sql(
        "SET LOCAL client_min_messages = warning; SELECT pg_advisory_xact_lock(hashtext('legajo migrations'))",
    )
    .execute(&mut *tx)
    .await?;
    migrator().set_locking(false).run_direct(None, &mut *tx, false).await.context("cannot apply the migrations")?;
    admit_server_role(&mut tx, server_role, password).await.context("cannot set up the role of DATABASE_URL")?;
    tx.commit().await?;
    Ok(connection.close().await?)
}

async fn admit_server_role(admin: &mut PgConnection, role: &str, password: Option<&SecretString>) -> sqlx::Result<()> {
    // These statements take no parameters, so PostgreSQL itself quotes the values.
    let statements: String = sqlx::query_scalar(
        "SELECT concat(
             CASE WHEN existing.oid IS NULL THEN format(
                 'CREATE ROLE %1$I LOGIN PASSWORD %2$L;
                  ALTER ROLE %1$I SET idle_in_transaction_session_timeout = ''60s'';
                  ALTER ROLE %1$I SET jit = off;', $1::text, $2::text) END,
             CASE WHEN existing.oid IS NULL OR NOT pg_has_role(existing.oid, 'legajo_server', 'USAGE')
                  THEN format('GRANT legajo_server TO %I;', $1) END,
             format('GRANT USAGE ON SCHEMA public TO %I;', $1))
         FROM (SELECT (SELECT oid FROM pg_roles WHERE rolname = $1)) AS existing (oid)",
    )
    .bind(role)
    .bind(password.map(ExposeSecret::expose_secret))
    .fetch_one(&mut *admin)
    .await?;
    sqlx::raw_sql(AssertSqlSafe(statements)).execute(admin).await.map(drop)
}

/// Refuses a role that could see past row-level security, itself or through a role that it belongs to.
pub async fn check_role(db: &Db) -> anyhow::Result<()> {
    let flaw: Option<String> = sqlx::query_scalar(
        "SELECT format('%I %s', rolname, flaw) FROM pg_roles, LATERAL (SELECT CASE
             WHEN rolsuper THEN 'is a superuser'
             WHEN rolbypassrls THEN 'has BYPASSRLS'
             WHEN rolcreaterole THEN 'has CREATEROLE'
             WHEN rolreplication THEN 'has REPLICATION'
             WHEN rolname IN ('legajo_lookup', 'pg_read_server_files', 'pg_write_server_files',
                              'pg_execute_server_program') THEN 'reaches the data of every tenant'
             WHEN EXISTS (SELECT FROM pg_class WHERE relowner = pg_roles.oid AND relrowsecurity) THEN 'owns the tables'
             WHEN rolname = 'pg_database_owner' THEN 'owns the database'
         END) AS found (flaw)
         WHERE flaw IS NOT NULL AND pg_has_role(pg_roles.oid, 'MEMBER')
         ORDER BY rolname = current_user DESC LIMIT 1",
    )
    .fetch_optional(&mut *db.begin_unscoped().await?)
    .await?;
    match flaw {
        Some(flaw) => bail!(
            "the role of DATABASE_URL can bypass row-level security: {flaw}. Put this URL in DATABASE_ADMIN_URL and \
             name a new role in DATABASE_URL; Legajo will create it with the right privileges"
        ),
        None => Ok(()),
    }
}

/// Refuses a schema that lacks one of this binary's migrations, or on which isolation has been switched off.
pub async fn check_schema(db: &Db) -> anyhow::Result<()> {
    const REMEDY: &str = "set DATABASE_ADMIN_URL and run `legajo migrate`";
    let applied: Vec<i64> = sqlx::query_scalar("SELECT version FROM _sqlx_migrations WHERE success")
        .fetch_all(&mut *db.begin_unscoped().await?)
        .await
        .with_context(|| format!("the role of DATABASE_URL finds no Legajo schema; {REMEDY}"))?;
    let up_to_date = migrator().iter().all(|migration| applied.contains(&migration.version));
    ensure!(up_to_date, "the database is older than this program; {REMEDY}");

    let exposed: Option<String> = sqlx::query_scalar(
        "SELECT polrelid::regclass::text FROM pg_policy WHERE polname = 'isolation' AND NOT row_security_active(polrelid)",
    )
    .fetch_optional(&mut *db.begin_unscoped().await?)
    .await?;
    match exposed {
        Some(table) => bail!("row-level security is off on {table}; run ALTER TABLE {table} ENABLE ROW LEVEL SECURITY"),
        None => Ok(()),
    }
}

const PROBE_FIELD: &str = "key_probe";

/// Refuses keys that do not open what is stored, then notes that the current key is in use.
pub async fn check_keys(db: &Db, sealer: &Sealer) -> anyhow::Result<()> {
    let probes =
        sqlx::query_scalar!("SELECT sealed FROM key_probes").fetch_all(&mut *db.begin_unscoped().await?).await?;
    for sealed in probes {
        ensure!(
            sealer.open(PLATFORM, PROBE_FIELD, &sealed).is_ok(),
            "DIAN_CERT_ENCRYPTION_KEY does not open the stored secrets; restore the earlier key, or list it in \
             DIAN_CERT_ENCRYPTION_OLD_KEYS"
        );
    }
    note_key_in_use(db, sealer).await
}

/// A server repeats this while it runs, so a key that it still seals with cannot be dropped after a rotation.
pub async fn note_key_in_use(db: &Db, sealer: &Sealer) -> anyhow::Result<()> {
    let mut tx = db.begin_unscoped().await?;
    sqlx::query!(
        "INSERT INTO key_probes (key_id, sealed) VALUES ($1, $2) ON CONFLICT DO NOTHING",
        sealer.current_key_id(),
        sealer.seal(PLATFORM, PROBE_FIELD, b"legajo")?,
    )
    .execute(&mut *tx)
    .await?;
    Ok(tx.commit().await?)
}
