use std::fs::{self, File};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, getpgid, kill_process};
use tempfile::TempDir;

use super::supervisor::read_pid;
use super::*;

fn private_folder() -> TempDir {
    tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o700)).tempdir().unwrap()
}

async fn try_start(data_dir: &Path) -> Result<EmbeddedPostgres> {
    let pg_bin = std::env::var_os("LEGAJO_PG_BIN").filter(|dir| !dir.is_empty()).map(PathBuf::from);
    EmbeddedPostgres::start(data_dir, pg_bin.as_deref()).await
}

async fn start(data_dir: &Path) -> EmbeddedPostgres {
    try_start(data_dir).await.unwrap()
}

async fn query(postgres: &EmbeddedPostgres, sql: &'static str) -> sqlx::Result<String> {
    sqlx::query_scalar(sql).fetch_one(&mut postgres.admin().connect().await?).await
}

async fn store_note(postgres: &EmbeddedPostgres) {
    let mut connection = postgres.admin().connect().await.unwrap();
    sqlx::raw_sql("CREATE TABLE notes AS SELECT 'kept' AS note").execute(&mut connection).await.unwrap();
}

async fn has_note(postgres: &EmbeddedPostgres) -> bool {
    query(postgres, "SELECT note FROM notes").await.is_ok_and(|note| note == "kept")
}

async fn eventually(what: &str, condition: impl AsyncFn() -> bool) {
    let deadline = Instant::now() + START_TIMEOUT;
    while !condition().await {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}

fn server_pid(data_dir: &Path) -> Option<Pid> {
    read_pid(&data_dir.join("postgres/cluster/postmaster.pid"))
}

async fn every_process_ends(data_dir: &Path) {
    let lock = File::open(data_dir.join("postgres/running.lock")).unwrap();
    eventually("every process has ended", async || lock.try_lock().is_ok()).await;
}

#[tokio::test]
async fn runs_privately_under_a_long_odd_path_and_keeps_its_data() {
    let parent = private_folder();
    let data_dir = parent.path().join("año 2027, it's \"long\" ".repeat(5));
    let postgres = start(&data_dir).await;
    store_note(&postgres).await;
    let facts = "SELECT concat_ws('|', current_database(), lower('ÑÁ'), current_setting('listen_addresses'),
                 current_setting('fsync'), current_setting('jit'), current_setting('max_connections'))";
    assert_eq!(query(&postgres, facts).await.unwrap(), "legajo|ñá||on|off|200");

    let socket_dir = PathBuf::from(fs::read_to_string(data_dir.join("postgres-socket")).unwrap().trim_end());
    assert!(socket_dir.join(".s.PGSQL.5432").exists());
    assert_eq!(socket_dir.parent().unwrap().metadata().unwrap().mode() & 0o777, 0o700);
    let pid = server_pid(&data_dir).unwrap();
    assert_eq!(getpgid(Some(pid)), Ok(pid));

    postgres.stop().await;
    assert!(server_pid(&data_dir).is_none() && !socket_dir.parent().unwrap().exists());
    let postgres = start(&data_dir).await;
    assert!(has_note(&postgres).await);
    drop(postgres);
    assert!(server_pid(&data_dir).is_none());
}

#[tokio::test]
async fn later_starts_share_the_server_and_take_over_when_it_goes() {
    let parent = private_folder();
    let data_dir = &parent.path().join("my data");
    let first = start(data_dir).await;
    store_note(&first).await;
    let pid = server_pid(data_dir);

    start(data_dir).await.stop().await;
    assert!(has_note(&first).await);
    assert_eq!(server_pid(data_dir), pid);

    let second = start(data_dir).await;
    first.stop().await;
    eventually("the second has taken over", async || has_note(&second).await).await;

    let killed = server_pid(data_dir);
    kill_process(killed.unwrap(), Signal::KILL).unwrap();
    eventually("the server is back", async || server_pid(data_dir) != killed && has_note(&second).await).await;
    second.stop().await;
    every_process_ends(data_dir).await;
}

/// Runs a copy of itself as the process to be killed.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_killed_owner_leaves_no_process_and_loses_nothing() {
    const OWNER_OF: &str = "LEGAJO_TEST_OWNER_OF";
    if let Some(data_dir) = std::env::var_os(OWNER_OF) {
        let _postgres = start(Path::new(&data_dir)).await;
        std::io::read_to_string(std::io::stdin()).unwrap();
        return;
    }
    let parent = private_folder();
    let data_dir = parent.path();
    for kill_server_too in [false, true] {
        let mut owner = Command::new(std::env::current_exe().unwrap());
        owner.arg("a_killed_owner_leaves_no_process").env(OWNER_OF, data_dir);
        let mut owner = owner.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
        eventually("the owner runs the server", async || server_pid(data_dir).is_some()).await;
        let guest = start(data_dir).await;
        if kill_server_too {
            guest.stop().await;
            kill_process(server_pid(data_dir).unwrap(), Signal::KILL).unwrap();
        } else {
            store_note(&guest).await;
            guest.stop().await;
        }
        owner.kill().unwrap();
        owner.wait().unwrap();
        every_process_ends(data_dir).await;
    }
    assert!(has_note(&start(data_dir).await).await);
}

#[tokio::test]
async fn an_interrupted_first_start_is_begun_again() {
    let parent = private_folder();
    let data_dir = parent.path();
    let half_made = data_dir.join("postgres/cluster.draft/PG_VERSION");
    tokio::select! {
        _ = start(data_dir) => panic!("the start was not interrupted"),
        () = eventually("initdb is at work", async || half_made.exists()) => {}
    }
    every_process_ends(data_dir).await;
    assert!(!data_dir.join("postgres/cluster").exists());

    let (one, other) = tokio::join!(start(data_dir), start(data_dir));
    store_note(&one).await;
    assert!(has_note(&other).await);
}

#[tokio::test]
async fn what_prevents_a_start_is_named() {
    let parent = private_folder();
    let data_dir = parent.path();
    let error = EmbeddedPostgres::start(data_dir, Some(data_dir)).await.err().unwrap().to_string();
    assert!(error.starts_with("LEGAJO_PG_BIN must be"), "{error}");

    fs::create_dir(data_dir.join("postgres/cluster")).unwrap();
    let error = try_start(data_dir).await.err().unwrap().to_string();
    assert!(error.contains("no valid PG_VERSION"), "{error}");

    fs::write(data_dir.join("postgres/cluster/PG_VERSION"), "99\n").unwrap();
    let error = try_start(data_dir).await.err().unwrap().to_string();
    assert!(error.contains("made by PostgreSQL 99"), "{error}");
}
