//! Running the `legajo` binary.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::Mutex;

use rustix::process::{Pid, Signal, kill_process};
use sqlx::postgres::PgConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, PgConnection};

use super::run::{DATABASES, DEAD_END, LOGS};
use super::{Client, leaks, scratch_folder, unique};

pub const PLATFORM_EMAIL: &str = "operator@platform.example";
pub const PLATFORM_PASSWORD: &str = "la clave del operador";
/// Stops the server if the test process dies, which closes its standard input. A line there calls this off.
const WITH_JANITOR: &str = r#"exec 3<&0; (read -r _ <&3 || kill $$) >/dev/null 2>&1 & exec "$@""#;

/// An installation's settings and storage. Each `start` is one more replica of it, or a restart.
#[derive(Clone)]
pub struct Setup {
    pub folder: PathBuf,
    settings: BTreeMap<String, String>,
    /// In the shared server's cluster; `None` when the installation runs a cluster of its own.
    database: Option<String>,
    /// A superuser's URL, when the database is in a cluster that the test runs.
    superuser_url: Option<String>,
}

impl Setup {
    pub const JWT_SECRET: &str = "a signing secret that only the tests use";

    /// With no `DATABASE_URL`.
    pub fn embedded() -> Self {
        let setup = Self { folder: scratch_folder(), settings: BTreeMap::new(), database: None, superuser_url: None };
        leaks::remember(Self::JWT_SECRET);
        setup.with([
            ("LEGAJO_LISTEN", "127.0.0.1:0"),
            ("LEGAJO_LOG", "info,legajo=debug"),
            ("LEGAJO_RATE_LIMIT", "0"),
            // Each client claims an address of its own, so that one test's failed logins do not throttle another's.
            ("LEGAJO_TRUSTED_PROXIES", "127.0.0.1"),
            ("LEGAJO_ADMIN_EMAIL", PLATFORM_EMAIL),
            ("LEGAJO_ADMIN_PASSWORD", PLATFORM_PASSWORD),
            ("JWT_SECRET", Self::JWT_SECRET),
            ("DIAN_URL_HABILITACION", &DEAD_END),
            ("DIAN_URL_PRODUCCION", &DEAD_END),
            ("LEGAJO_WEBHOOK_ALLOWED_NETWORKS", "127.0.0.1"),
            ("AWS_EC2_METADATA_DISABLED", "true"),
        ])
    }

    /// With an empty database whose owner is not a superuser, as on a managed host.
    pub async fn external() -> Self {
        let (name, shared) = (unique("db"), Server::shared());
        let mut cluster = shared.database().await;
        let owner = format!("CREATE ROLE {name}_owner LOGIN CREATEROLE");
        let grant = format!("GRANT legajo_server, legajo_lookup TO {name}_owner WITH ADMIN OPTION");
        for statement in [owner, grant, format!("CREATE DATABASE {name} OWNER {name}_owner")] {
            sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut cluster).await.unwrap();
        }
        DATABASES.lock().unwrap().push(name.clone());
        let key = "5e".repeat(32);
        leaks::remember(&key);
        let setup = Self { database: Some(name.clone()), ..Self::embedded() };
        let (server, owner) = (setup.url_as(&format!("{name}_server")), setup.url_as(&format!("{name}_owner")));
        setup.with([("DATABASE_URL", server), ("DATABASE_ADMIN_URL", owner), ("DIAN_CERT_ENCRYPTION_KEY", key)])
    }

    /// On a cluster that the test runs. The caller adds `DATABASE_URL`.
    pub fn on_cluster(superuser_url: String) -> Self {
        Self { superuser_url: Some(superuser_url), ..Self::embedded() }
    }

    pub fn setting(&self, name: &str) -> Option<&str> {
        self.settings.get(name).map(String::as_str)
    }

    /// An empty value unsets a setting.
    pub fn with<'a>(mut self, settings: impl IntoIterator<Item = (&'a str, impl ToString)>) -> Self {
        self.settings.extend(settings.into_iter().map(|(name, value)| (name.to_owned(), value.to_string())));
        self
    }

    pub fn url_as(&self, role: &str) -> String {
        format!("postgres://{role}@localhost/{}?host={}", self.database_name(), self.socket_folder())
    }

    pub fn data_folder(&self) -> PathBuf {
        self.folder.join("data")
    }

    pub fn stored_files(&self, tenant_id: &str) -> Vec<PathBuf> {
        files_under(&self.data_folder().join("content").join(tenant_id))
    }

    fn database_name(&self) -> &str {
        self.database.as_deref().unwrap_or("legajo")
    }

    fn socket_folder(&self) -> String {
        let owner = if self.database.is_some() { &Server::shared().setup } else { self };
        std::fs::read_to_string(owner.data_folder().join("postgres-socket")).unwrap().trim().to_owned()
    }

    /// A command with these settings and none of the developer's.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        let kept = ["PATH", "LEGAJO_PG_BIN"].into_iter().filter_map(|name| Some((name, std::env::var_os(name)?)));
        command.current_dir(&self.folder).env_clear().envs(kept).envs(&self.settings);
        command
    }

    /// Runs a `legajo` command to its end.
    pub fn run(&self, arguments: &[&str]) -> Output {
        self.command(env!("CARGO_BIN_EXE_legajo")).args(arguments).output().unwrap()
    }

    pub fn start(&self) -> Server {
        self.try_start(&[]).unwrap_or_else(|log| panic!("the server did not start:\n{log}"))
    }

    /// Runs `legajo serve`; the error is the log of a start that was refused.
    pub fn try_start(&self, flags: &[&str]) -> Result<Server, String> {
        let log = self.folder.join(unique("log"));
        let mut command = self.command("sh");
        command.args(["-c", WITH_JANITOR, "sh", env!("CARGO_BIN_EXE_legajo"), "serve"]).args(flags);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(File::create(&log).unwrap());
        let mut process = command.spawn().unwrap();
        LOGS.lock().unwrap().push(log.clone());

        let mut printed = String::new();
        for line in BufReader::new(process.stdout.take().unwrap()).lines().map(Result::unwrap) {
            if let Some(rest) = line.strip_prefix("Legajo is listening on ") {
                let url = rest.split(' ').next().unwrap().to_owned();
                return Ok(Server {
                    url,
                    printed,
                    setup: self.clone(),
                    is_balanced: false,
                    log,
                    process: Mutex::new(process),
                });
            }
            printed += &format!("{line}\n");
        }
        assert!(!wait(&mut process).success());
        Err(std::fs::read_to_string(log).unwrap())
    }
}

/// Stops when dropped.
pub struct Server {
    pub url: String,
    /// What it printed before its address.
    pub printed: String,
    pub setup: Setup,
    /// Whether `url` leads to other replicas too.
    pub is_balanced: bool,
    log: PathBuf,
    process: Mutex<Child>,
}

impl Server {
    pub fn anonymous(&self) -> Client {
        Client::new(&self.url)
    }

    /// Waits for as long as the API allows a change of access to take to reach other replicas, if there are any.
    pub async fn let_replicas_learn(&self) {
        if self.is_balanced {
            tokio::time::sleep(std::time::Duration::from_secs(5)).await;
        }
    }

    /// Sends the signal and waits for the process to end.
    pub fn end_with(&self, signal: Signal) -> ExitStatus {
        let mut process = self.process.lock().unwrap();
        if process.try_wait().unwrap().is_none() {
            kill_process(Pid::from_child(&process), signal).unwrap();
        }
        wait(&mut process)
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.process.lock().unwrap())
    }

    pub fn logged(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub fn stop(&self) -> ExitStatus {
        self.end_with(Signal::TERM)
    }

    pub(super) fn superuser(&self) -> PgConnectOptions {
        self.setup.superuser_url.clone().unwrap_or_else(|| self.setup.url_as("postgres")).parse().unwrap()
    }

    /// A superuser's connection, to arrange what the API cannot or to look behind it.
    pub async fn database(&self) -> PgConnection {
        self.superuser().connect().await.unwrap()
    }

    /// Runs SQL as a superuser, and returns how many rows it touched.
    pub async fn execute(&self, sql: &str) -> u64 {
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut self.database().await).await.unwrap().rows_affected()
    }

    /// Counts, as a superuser, the rows of `FROM {source}`.
    pub async fn count(&self, source: &str) -> i64 {
        let query = sqlx::query_scalar(AssertSqlSafe(format!("SELECT count(*) FROM {source}")));
        query.fetch_one(&mut self.database().await).await.unwrap()
    }

    /// How many audit events, in any log, a request left.
    pub async fn events_of(&self, reply: &super::Reply) -> i64 {
        self.count(&format!("audit_events WHERE request_id = '{}'", reply.header("x-request-id"))).await
    }

    /// A connection as the role that the server itself uses.
    pub async fn restricted_database(&self) -> PgConnection {
        let url = self.setup.setting("DATABASE_URL").map_or_else(|| self.setup.url_as("legajo"), str::to_owned);
        let options: PgConnectOptions = url.parse().unwrap();
        // The URL may lead to PgBouncer.
        options.statement_cache_capacity(0).extra_float_digits(None).connect().await.unwrap()
    }

    /// The files of one tenant in the data folder, unfinished ones too.
    pub fn stored_files(&self, tenant_id: &str) -> Vec<PathBuf> {
        self.setup.stored_files(tenant_id)
    }
}

fn wait(process: &mut Child) -> ExitStatus {
    if let Some(mut janitor) = process.stdin.take() {
        let _ = writeln!(janitor);
    }
    process.wait().unwrap()
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
        if std::thread::panicking() {
            let log = std::fs::read_to_string(&self.log).unwrap_or_default();
            log.lines().filter(|line| !line.contains("DEBUG")).for_each(|line| eprintln!("{line}"));
        }
    }
}

/// The lines that any server logged about a request, to explain an unexpected answer.
pub(super) fn logged_about(request_id: &str) -> String {
    let logs = Vec::from_iter(LOGS.lock().unwrap().iter().flat_map(std::fs::read_to_string));
    Vec::from_iter(logs.iter().flat_map(|log| log.lines()).filter(|line| line.contains(request_id))).join("\n")
}
