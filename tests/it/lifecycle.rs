//! Starting, stopping and starting again, and the newcomer's path through the demo.

use rustix::process::{Pid, Signal, test_kill_process};
use serde_json::{Value, json};

use crate::support::{PASSWORD, Server, Setup, eventually, id_of, leaks};

fn postmaster(setup: &Setup) -> Pid {
    let file = std::fs::read_to_string(setup.data_folder().join("postgres/cluster/postmaster.pid")).unwrap();
    Pid::from_raw(file.lines().next().unwrap().parse().unwrap()).unwrap()
}

/// The logins that a start printed, as pairs of address and password.
fn printed_logins(server: &Server) -> Vec<(String, String)> {
    let pairs = server.printed.lines().filter_map(|line| line.strip_prefix("  ")?.split_once(' '));
    pairs
        .map(|(email, password)| (email.to_owned(), password.trim().to_owned()))
        .inspect(|(_, p)| leaks::remember(p))
        .collect()
}

#[tokio::test]
async fn the_demo_is_made_once_and_survives_ctrl_c_and_a_crash() {
    let setup = Setup::embedded().with([("LEGAJO_ADMIN_PASSWORD", ""), ("JWT_SECRET", "")]);
    let first = setup.try_start(&["--demo"]).unwrap();
    let logins = printed_logins(&first);
    assert_eq!(logins.len(), 7, "{}", first.printed);
    let mut sessions = Vec::new();
    for (email, password) in &logins {
        sessions.push(first.anonymous().with_session(first.anonymous().login(email, password).await.expect(200)));
    }
    let (platform, admin) = (&sessions[0], &sessions[1]);
    let content = format!("/documents/{}/content", id_of(&admin.upload("mío.txt", "sigue aquí").await));
    let documents = admin.get("/documents").await.expect(200)["total"].clone();
    assert!(documents.as_u64() > Some(3));

    let postgres = postmaster(&setup);
    assert!(first.end_with(Signal::INT).success());
    assert!(test_kill_process(postgres).is_err(), "PostgreSQL outlived the server");
    setup.try_start(&["--demo"]).unwrap().end_with(Signal::KILL);

    let last = setup.try_start(&["--demo"]).unwrap();
    assert_eq!(printed_logins(&last), []);
    assert_eq!(admin.at(&last).get(&content).await.bytes, "sigue aquí");
    assert_eq!(admin.at(&last).get("/documents").await.expect(200)["total"], documents);
    assert_eq!(platform.at(&last).items("/platform/tenants").await.len(), 2);
}

#[tokio::test]
#[ignore = "needs bash, curl and jq"]
async fn the_readme_walk_through_works_as_typed() {
    walk_through_the_readme(&Setup::embedded().try_start(&["--demo"]).unwrap());
}

pub fn walk_through_the_readme(server: &Server) {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let readme = std::fs::read_to_string(root.join("README.md")).unwrap();
    let commands = readme.split("```").find(|block| block.contains("auth/login")).unwrap().trim_start_matches("sh");
    // The one change: the port, since the default may be taken.
    assert_eq!(commands.matches("http://127.0.0.1:8080").count(), 1);
    let commands = commands.replace("http://127.0.0.1:8080", &server.url);
    std::os::unix::fs::symlink(root.join("tests"), server.setup.folder.join("tests")).unwrap();
    let run = server.setup.command("bash").args(["-euo", "pipefail", "-c", &commands]).output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));

    let saved = |name| std::fs::read(server.setup.data_folder().join(name)).unwrap();
    assert_eq!(saved("copia.pdf"), include_bytes!("../fixtures/real/contrato.pdf"));
    let invoice = String::from_utf8(saved("factura.xml")).unwrap();
    assert!(invoice.contains(">89250.00</cbc:PayableAmount>") && invoice.contains("</ds:SignatureValue>"), "{invoice}");
}

#[tokio::test]
async fn a_start_that_would_do_harm_is_refused_with_its_remedy() {
    let setup = Setup::external().await;
    let refusal =
        |changes: &[(&'static str, &str)], flags| setup.clone().with(changes.to_vec()).try_start(flags).err().unwrap();
    assert!(refusal(&[("LEGAJO_RATE_LIMIT", "mucho")], &[]).contains("LEGAJO_RATE_LIMIT"));
    assert!(refusal(&[("LEGAJO_ADMIN_PASSWORD", "password")], &[]).contains("LEGAJO_ADMIN_PASSWORD"));
    assert!(setup.run(&["migrate"]).status.success());

    let server = setup.clone().with([("DATABASE_ADMIN_URL", "")]).start();
    server.company().await;
    assert!(refusal(&[], &["--demo"]).contains("real tenants"));
    let (old_key, new_key) = ("5e".repeat(32), "6f".repeat(32));
    assert!(refusal(&[("DIAN_CERT_ENCRYPTION_KEY", &new_key)], &[]).contains("DIAN_CERT_ENCRYPTION_OLD_KEYS"));
    setup.clone().with([("DIAN_CERT_ENCRYPTION_KEY", new_key), ("DIAN_CERT_ENCRYPTION_OLD_KEYS", old_key)]).start();
    // The new key may have sealed something by now.
    assert!(refusal(&[], &[]).contains("does not open the stored secrets"));

    server.execute("DELETE FROM _sqlx_migrations WHERE version = 2").await;
    assert!(refusal(&[("DATABASE_ADMIN_URL", "")], &[]).contains("legajo migrate"));
}

#[tokio::test]
async fn the_sweep_removes_expired_rows_and_no_others() {
    let server = Setup::external().await.with([("LEGAJO_SWEEP_SECONDS", 1)]).start();
    let (expired, live) = (server.company().await.admin, server.company().await.admin);
    for client in [&expired, &live] {
        client.post("/documents", json!({"name": "a"})).header("idempotency-key", "k").await.expect(201);
    }
    let id = expired.id();
    server.execute(&format!("UPDATE sessions SET expires_at = now() WHERE login_id = '{id}'")).await;
    server.execute(&format!("UPDATE idempotent_replies SET expires_at = now() WHERE caller_id = '{id}'")).await;
    eventually("the sweep runs", async || (server.count("idempotent_replies").await == 1).then_some(())).await;
    assert_eq!(server.count(&format!("refresh_tokens WHERE login_id = '{id}'")).await, 0);
    live.refresh().await.expect(200);
    assert_ne!(expired.login(&expired.email(), PASSWORD).await.expect(200)["accessToken"], Value::Null);
}
