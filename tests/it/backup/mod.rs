//! Backing one tenant up, and restoring it elsewhere.

mod coverage;
#[allow(dead_code)]
#[path = "../../../src/backup/datasets.rs"]
mod datasets;
mod people;
mod refusals;
mod round_trip;
mod scene;
mod stored;

use std::collections::BTreeMap;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Output, Stdio};

use aws_lc_rs::signature::Ed25519KeyPair;
use serde_json::{Value, json};
use sqlx::postgres::PgConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, PgConnection};
use zip::write::SimpleFileOptions;

use crate::support::{Client, PASSWORD, Server, Setup, eventually, id_of, scratch_folder, sha256_hex, text, unzip};

const PASSPHRASE: &str = "una frase para el año que viene";
/// Of the installation that made the fixture, so that a test can play one that signs whatever it likes.
const AUDIT_SEED: [u8; 32] = [1; 32];

/// Made by the first release, and never to be replaced: every later one must restore it.
fn fixture() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/backup/format-1.zip")
}

/// An installation whose keys are not the source's.
async fn destination() -> Setup {
    Setup::external().await.with([("DIAN_CERT_ENCRYPTION_KEY", "7a".repeat(32))])
}

fn with_passphrase(setup: &Setup) -> Setup {
    setup.clone().with([("LEGAJO_BACKUP_PASSPHRASE", PASSPHRASE)])
}

fn try_restore(setup: &Setup, file: &Path, flags: &[&str]) -> Output {
    setup.run(&[&["restore", file.to_str().unwrap()], flags].concat())
}

#[track_caller]
fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_refused(output: Output, cause: &str) {
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && said.contains(cause), "expected `{cause}` in: {said}");
}

/// The invitation tokens that a restore printed, by address.
fn invitations(report: &str) -> BTreeMap<String, String> {
    let lines = report.lines().filter_map(|line| line.trim().split_once("  needs this invitation: "));
    lines.map(|(email, token)| (email.to_owned(), token.to_owned())).collect()
}

async fn join(server: &Server, report: &str, email: &str) -> Client {
    server.anonymous().with_session(server.anonymous().accept(&invitations(report)[email], PASSWORD).await.expect(200))
}

pub async fn finished(admin: &Client, backup: &Value) -> Value {
    let path = format!("/backups/{}", id_of(backup));
    let state = async || Some(admin.get(&path).await.expect(200)).filter(|backup| backup["finishedAt"].is_string());
    eventually("the backup is finished", state).await
}

pub async fn completed(admin: &Client, request: Value) -> Value {
    let backup = finished(admin, &admin.post("/backups", request).await.expect(202)).await;
    assert_eq!(backup["status"], "completed", "{backup}");
    backup
}

async fn download(admin: &Client, backup: &Value) -> PathBuf {
    let reply = admin.get(&format!("/backups/{}/content", id_of(backup))).await;
    reply.expect(200);
    assert_eq!(json!([reply.bytes.len(), sha256_hex(&reply.bytes)]), json!([backup["size"], backup["sha256"]]));
    saved(&reply.bytes)
}

fn saved(bytes: &[u8]) -> PathBuf {
    let file = scratch_folder().join("copia.zip");
    std::fs::write(&file, bytes).unwrap();
    file
}

async fn assert_log_verifies(admin: &Client) {
    let verification = admin.get("/audit/verify").await.expect(200);
    assert!(verification["valid"] == true && verification["checked"].as_i64() > Some(0), "{verification}");
}

/// A superuser's connection, to an installation that need not be running.
async fn database(setup: &Setup) -> PgConnection {
    setup.url_as("postgres").parse::<PgConnectOptions>().unwrap().connect().await.unwrap()
}

/// Starts a command, and holds it among the rows for as long as the returned connection lives.
async fn held_midway(server: &Server, arguments: &[&str]) -> (Child, PgConnection) {
    let (blocker, mut command) = (block_a_late_table(server).await, server.setup.command(env!("CARGO_BIN_EXE_legajo")));
    let child = command.args(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    until_blocked(server).await;
    (child, blocker)
}

async fn block_a_late_table(server: &Server) -> PgConnection {
    let mut blocker = server.database().await;
    sqlx::raw_sql("BEGIN; LOCK dian_mails").execute(&mut blocker).await.unwrap();
    blocker
}

async fn until_blocked(server: &Server) {
    let waiting = "pg_stat_activity WHERE datname = current_database() AND wait_event = 'relation'";
    eventually("it waits for the lock", async || (server.count(waiting).await == 1).then_some(())).await;
}

async fn column(database: &mut PgConnection, query: &str) -> Vec<String> {
    sqlx::query_scalar(AssertSqlSafe(query)).fetch_all(database).await.unwrap()
}

/// An archive taken apart.
#[derive(Clone)]
struct Unpacked(BTreeMap<String, Vec<u8>>);

impl Unpacked {
    fn of(file: &Path) -> Self {
        Self(unzip(&std::fs::read(file).unwrap()))
    }

    fn manifest(&self) -> Value {
        serde_json::from_slice(&self.0["manifest.json"]).unwrap()
    }

    fn rows(&self, dataset: &str) -> Vec<Value> {
        let lines = str::from_utf8(&self.0[&format!("data/{dataset}.jsonl")]).unwrap().lines();
        lines.map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn with(&self, path: &str, bytes: impl Into<Vec<u8>>) -> Self {
        let mut changed = self.clone();
        changed.0.insert(path.to_owned(), bytes.into());
        changed
    }

    fn with_rows(&self, dataset: &str, change: impl FnOnce(&mut Vec<Value>)) -> Self {
        let mut rows = self.rows(dataset);
        change(&mut rows);
        self.with(&format!("data/{dataset}.jsonl"), String::from_iter(rows.iter().map(|row| format!("{row}\n"))))
    }

    /// Also brings the manifest's hashes up to date.
    fn with_manifest(&self, change: impl FnOnce(&mut Value)) -> Self {
        let mut manifest = self.manifest();
        let listed = self.0.iter().filter(|(path, _)| path.starts_with("data/") || *path == "README.txt");
        manifest["entries"] =
            listed.map(|(path, bytes)| (path, json!({"size": bytes.len(), "sha256": sha256_hex(bytes)}))).collect();
        change(&mut manifest);
        self.with("manifest.json", manifest.to_string())
    }

    /// As the installation that made the fixture could have written it.
    fn signed(&self) -> PathBuf {
        let whole = self.with_manifest(|_| {});
        let statement = [b"legajo backup manifest\n", whole.0["manifest.json"].as_slice()].concat();
        let signature = Ed25519KeyPair::from_seed_unchecked(&AUDIT_SEED).unwrap().sign(&statement);
        whole.with("manifest.sig", hex::encode(signature)).packed()
    }

    fn packed(&self) -> PathBuf {
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        zip.add_directory("data", SimpleFileOptions::default()).unwrap();
        for (path, bytes) in &self.0 {
            zip.start_file(path, SimpleFileOptions::default()).unwrap();
            zip.write_all(bytes).unwrap();
        }
        saved(&zip.finish().unwrap().into_inner())
    }

    /// The address of a current member with this role.
    fn address_of(&self, role: &str) -> String {
        let find = |dataset, field: &str, value: &Value| {
            self.rows(dataset).into_iter().find(|row| row[field] == *value).unwrap()
        };
        let holder = find("member-roles", "roleId", &find("roles", "slug", &json!(role))["id"]);
        text(&find("members", "id", &holder["userId"])["email"])
    }
}
