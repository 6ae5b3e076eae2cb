//! The operator's settings, checked once at start.

mod env_file;
mod generated;
mod parse;
mod source;
#[cfg(test)]
mod tests;

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use ipnet::IpNet;
use lettre::message::Mailbox;
use secrecy::{SecretBox, SecretString};
use sqlx::postgres::PgConnectOptions;
use url::Url;

use source::Source;

const DIAN_HABILITACION: &str = "https://vpfe-hab.dian.gov.co/WcfDianCustomerServices.svc";
const DIAN_PRODUCCION: &str = "https://vpfe.dian.gov.co/WcfDianCustomerServices.svc";
const GIB: u64 = 1 << 30;
const LARGEST_S3_OBJECT: u64 = 5 * 1024 * GIB;

/// Has no `Debug`, because that of `PgConnectOptions` prints the password.
pub struct Config {
    pub listen: SocketAddr,
    pub data_dir: PathBuf,
    pub database: DatabaseConfig,
    pub database_pool_size: u32,
    pub storage: StorageConfig,
    pub jwt_secret: SecretString,
    pub encryption_keys: EncryptionKeys,
    /// Derived from the encryption key when absent.
    pub audit_key: Option<EncryptionKey>,
    pub admin_email: Option<String>,
    pub admin_password: Option<SecretString>,
    pub dian: DianEndpoints,
    pub sweep_interval: Duration,
    /// Requests a second for each caller.
    pub rate_limit: Option<NonZeroU32>,
    pub max_upload_bytes: u64,
    pub mail: Option<MailConfig>,
    pub public_url: Option<Url>,
    pub cors_origins: Vec<Url>,
    pub trusted_proxies: Vec<IpNet>,
    pub idle_timeout: Duration,
    pub extraction_time: Duration,
    pub request_timeout: Duration,
    pub most_requests: u32,
    /// How long the server goes on serving, while it reports that it is not ready, after it is told to stop.
    pub drain_time: Duration,
    pub webhook_networks: Vec<IpNet>,
    pub delivers_webhooks: bool,
    pub metrics_token: Option<SecretString>,
    pub log_filter: String,
    pub logs_json: bool,
}

pub enum DatabaseConfig {
    Embedded {
        pg_bin: Option<PathBuf>,
    },
    External {
        server: Box<PgConnectOptions>,
        admin: Option<Box<PgConnectOptions>>,
        /// For creating the server's role: `PgConnectOptions` does not give its password back.
        server_password: Option<SecretString>,
    },
}

#[derive(Clone, Debug)]
pub enum StorageConfig {
    Disk { root: PathBuf },
    S3(Box<S3Config>),
}

#[derive(Clone, Debug)]
pub struct S3Config {
    pub bucket: String,
    pub endpoint: Option<Url>,
    pub region: String,
    pub access_key_id: String,
    pub secret_access_key: SecretString,
    /// Decides the part size.
    pub max_upload_bytes: u64,
}

pub type EncryptionKey = SecretBox<[u8; 32]>;

#[derive(Debug)]
pub struct EncryptionKeys {
    pub current: EncryptionKey,
    /// These only open what was sealed before a rotation.
    pub old: Vec<EncryptionKey>,
}

#[derive(Clone, Debug)]
pub struct DianEndpoints {
    pub habilitacion: Url,
    pub produccion: Url,
    pub timeout: Duration,
}

#[derive(Clone, Debug)]
pub struct MailConfig {
    pub url: SecretString,
    pub from: Mailbox,
}

impl Config {
    /// Reads the environment and `./.env`. The environment wins.
    pub fn load() -> Result<Self> {
        Self::read(&Source::new(std::env::vars_os(), env_file::read(Path::new(".env"))?))
    }

    fn read(source: &Source) -> Result<Self> {
        let data_dir = source.get("LEGAJO_DATA_DIR", parse::path)?.map_or_else(|| std::path::absolute("data"), Ok)?;
        let database = database(source)?;
        let max_upload_bytes =
            source.get("LEGAJO_MAX_UPLOAD_BYTES", parse::number(1..=LARGEST_S3_OBJECT))?.unwrap_or(50 * GIB);
        let generate_in = matches!(database, DatabaseConfig::Embedded { .. }).then_some(data_dir.as_path());
        Ok(Self {
            listen: source.get("LEGAJO_LISTEN", parse::listen_address)?.unwrap_or((Ipv4Addr::LOCALHOST, 8080).into()),
            database_pool_size: source.get("LEGAJO_DB_POOL_SIZE", parse::number(1..=1000))?.unwrap_or(16),
            storage: storage(source, &data_dir, max_upload_bytes)?,
            audit_key: source.get("LEGAJO_AUDIT_KEY", parse::key)?,
            admin_email: source.get("LEGAJO_ADMIN_EMAIL", parse::email)?,
            admin_password: source.get("LEGAJO_ADMIN_PASSWORD", parse::text)?,
            dian: dian(source)?,
            sweep_interval: source.get("LEGAJO_SWEEP_SECONDS", parse::seconds)?.unwrap_or(Duration::from_secs(60)),
            rate_limit: NonZeroU32::new(source.get("LEGAJO_RATE_LIMIT", parse::number(0..=1_000_000))?.unwrap_or(200)),
            mail: mail(source)?,
            public_url: source.get("LEGAJO_PUBLIC_URL", parse::http_url)?,
            cors_origins: source.get("LEGAJO_CORS_ORIGINS", parse::list(parse::http_url))?.unwrap_or_default(),
            trusted_proxies: source.get("LEGAJO_TRUSTED_PROXIES", parse::list(parse::network))?.unwrap_or_default(),
            extraction_time: source
                .get("LEGAJO_EXTRACTION_SECONDS", parse::seconds)?
                .unwrap_or(Duration::from_secs(60)),
            idle_timeout: source.get("LEGAJO_IDLE_TIMEOUT_SECONDS", parse::seconds)?.unwrap_or(Duration::from_secs(30)),
            log_filter: source.get("LEGAJO_LOG", parse::log_filter)?.unwrap_or_else(|| "info".into()),
            logs_json: source.get("LEGAJO_LOG_FORMAT", parse::either("json", "text"))?.unwrap_or(false),
            request_timeout: source
                .get("LEGAJO_REQUEST_TIMEOUT_SECONDS", parse::seconds)?
                .unwrap_or(Duration::from_secs(300)),
            most_requests: source.get("LEGAJO_MAX_REQUESTS", parse::number(1..=1_000_000))?.unwrap_or(1024),
            drain_time: Duration::from_secs(source.get("LEGAJO_DRAIN_SECONDS", parse::number(0..=600))?.unwrap_or(0)),
            webhook_networks: source
                .get("LEGAJO_WEBHOOK_ALLOWED_NETWORKS", parse::list(parse::network))?
                .unwrap_or_default(),
            delivers_webhooks: source.get("LEGAJO_WEBHOOK_DELIVERY", parse::either("on", "off"))?.unwrap_or(true),
            metrics_token: source.get("LEGAJO_METRICS_TOKEN", parse::long_secret)?,
            // Last, so that a start refused for another setting writes nothing.
            jwt_secret: secret(source, "JWT_SECRET", parse::long_secret, generate_in, "jwt-secret")?,
            encryption_keys: EncryptionKeys {
                old: source.get("DIAN_CERT_ENCRYPTION_OLD_KEYS", parse::list(parse::key))?.unwrap_or_default(),
                current: secret(source, "DIAN_CERT_ENCRYPTION_KEY", parse::key, generate_in, "encryption-key")?,
            },
            data_dir,
            database,
            max_upload_bytes,
        })
    }
}

fn database(source: &Source) -> Result<DatabaseConfig> {
    let pg_bin = source.get("LEGAJO_PG_BIN", parse::path)?;
    let admin = source.get("DATABASE_ADMIN_URL", parse::database_url)?.map(|(options, _)| options);
    let Some((server, server_password)) = source.get("DATABASE_URL", parse::database_url)? else {
        ensure!(admin.is_none(), "DATABASE_ADMIN_URL needs DATABASE_URL: set it to the restricted role's address");
        return Ok(DatabaseConfig::Embedded { pg_bin });
    };
    Ok(DatabaseConfig::External { server, admin, server_password })
}

fn storage(source: &Source, data_dir: &Path, max_upload_bytes: u64) -> Result<StorageConfig> {
    let endpoint = source.get("S3_ENDPOINT", parse::http_url)?;
    let Some(bucket) = source.get("S3_BUCKET", parse::plain_name)? else {
        ensure!(endpoint.is_none(), "S3_ENDPOINT needs S3_BUCKET: name the bucket, or unset both");
        return Ok(StorageConfig::Disk { root: data_dir.join("content") });
    };
    let needed = |name| source.get(name, parse::text::<String>)?.context(format!("S3_BUCKET needs {name}: set it too"));
    Ok(StorageConfig::S3(Box::new(S3Config {
        bucket,
        endpoint,
        region: source.get("AWS_REGION", parse::plain_name)?.unwrap_or_else(|| "us-east-1".into()),
        access_key_id: needed("AWS_ACCESS_KEY_ID")?,
        secret_access_key: needed("AWS_SECRET_ACCESS_KEY")?.into(),
        max_upload_bytes,
    })))
}

fn dian(source: &Source) -> Result<DianEndpoints> {
    Ok(DianEndpoints {
        habilitacion: source.get("DIAN_URL_HABILITACION", parse::http_url)?.unwrap_or(DIAN_HABILITACION.parse()?),
        produccion: source.get("DIAN_URL_PRODUCCION", parse::http_url)?.unwrap_or(DIAN_PRODUCCION.parse()?),
        timeout: source.get("DIAN_TIMEOUT_SECONDS", parse::seconds)?.unwrap_or(Duration::from_secs(60)),
    })
}

fn mail(source: &Source) -> Result<Option<MailConfig>> {
    let from = source.get("SMTP_FROM", parse::mailbox)?;
    let Some(url) = source.get("SMTP_URL", parse::smtp_url)? else { return Ok(None) };
    let from = from.context("SMTP_URL needs SMTP_FROM: set it to the sender's address")?;
    Ok(Some(MailConfig { url, from }))
}

/// The setting if it is set, or else the secret kept in `file_name` in the folder `generate_in`.
fn secret<T>(
    source: &Source,
    name: &'static str,
    parse: fn(&str) -> parse::Parsed<T>,
    generate_in: Option<&Path>,
    file_name: &str,
) -> Result<T> {
    if let Some(secret) = source.get(name, parse)? {
        return Ok(secret);
    }
    let folder = generate_in
        .with_context(|| format!("{name} is required with DATABASE_URL: make one with `openssl rand -hex 32`"))?;
    generated::load_or_create(&folder.join(file_name), name, parse)
}
