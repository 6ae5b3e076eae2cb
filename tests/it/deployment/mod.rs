//! Legajo as operators run it: with docker-compose, as replicas, and through outages.

mod compose;
mod faults;
mod replicas;

use std::process::Command;

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use crate::support::dian_stand_in::DianStandIn;
use crate::support::postgres::{self, Daemon};
use crate::support::seaweed::Seaweed;
use crate::support::{Server, Setup, leaks};

const SUPERUSER: (&str, &str) = ("postgres", "password-of-the-provider");
const OWNER: (&str, &str) = ("legajo_owner", "password-of-the-owner");
const RESTRICTED: (&str, &str) = ("legajo", "password-of-the-server");

/// The servers that replicas share.
struct Site {
    pgbouncer: Daemon,
    postgres: Daemon,
    s3: Seaweed,
    dian: DianStandIn,
    direct: Setup,
}

impl Site {
    async fn start() -> Self {
        let (postgres, s3, dian) = (managed_postgres().await, Seaweed::start(), DianStandIn::start().await);
        let direct = Setup::on_cluster(postgres.url(SUPERUSER, "legajo"))
            .with(urls_through(&postgres))
            .with(s3.settings())
            .with([("DIAN_CERT_ENCRYPTION_KEY", "7a".repeat(32)), ("DIAN_URL_HABILITACION", dian.url.clone())])
            .with([("LEGAJO_SWEEP_SECONDS", 2)]);
        Self { pgbouncer: Daemon::pgbouncer(&postgres, &[OWNER, RESTRICTED]), postgres, s3, dian, direct }
    }

    fn pooled(&self) -> Setup {
        self.direct.clone().with(urls_through(&self.pgbouncer))
    }
}

/// As a provider hands it over: a new cluster, and an empty database whose owner is not a superuser.
async fn managed_postgres() -> Daemon {
    let (postgres, (owner, password)) = (Daemon::postgres(SUPERUSER.0, SUPERUSER.1), OWNER);
    [OWNER.1, RESTRICTED.1].into_iter().for_each(leaks::remember);
    let url = postgres.url(SUPERUSER, "postgres");
    execute(&url, format!("CREATE ROLE {owner} LOGIN CREATEROLE PASSWORD '{password}'")).await;
    execute(&url, format!("CREATE DATABASE legajo OWNER {owner}")).await;
    postgres
}

fn urls_through(daemon: &Daemon) -> [(&'static str, String); 2] {
    [("DATABASE_URL", daemon.url(RESTRICTED, "legajo")), ("DATABASE_ADMIN_URL", daemon.url(OWNER, "legajo"))]
}

async fn execute(url: &str, statement: String) {
    let mut connection = PgConnection::connect(url).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut connection).await.unwrap();
}

fn start_together(setups: [&Setup; 2]) -> [Server; 2] {
    std::thread::scope(|scope| setups.map(|setup| scope.spawn(|| setup.start())).map(|start| start.join().unwrap()))
}

fn read(path: &str) -> String {
    std::fs::read_to_string(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Runs a command that must succeed, with `legajo` and PostgreSQL's programs on its path. Returns what it printed.
fn run(command: &mut Command) -> String {
    let own = std::path::Path::new(env!("CARGO_BIN_EXE_legajo")).parent().unwrap();
    let path = format!("{}:{}:{}", own.display(), postgres::programs().display(), std::env::var("PATH").unwrap());
    let output = command.env("PATH", path).output().unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{printed}{}", String::from_utf8_lossy(&output.stderr));
    printed
}
