//! `legajo admin rotate-encryption-key`.

use super::*;
use crate::support::{DEAD_END, PASSWORD};

const OLD_KEY: &str = "5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e5e";
const NEW_KEY: &str = "6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f6f";

/// A new sealed column fails here until the command covers it and this test puts a value in it.
async fn assert_one_key_seals_everything(server: &Server) {
    let columns = "SELECT table_name::text, column_name::text FROM information_schema.columns
                   WHERE table_schema = 'public' AND column_name LIKE 'sealed%' AND data_type = 'bytea'";
    let columns: Vec<(String, String)> = sqlx::query_as(columns).fetch_all(&mut server.database().await).await.unwrap();
    assert!(columns.len() >= 4);
    for (table, column) in columns {
        let under = |test| {
            format!("{table} own WHERE substring(own.{column} FROM 2 FOR 8) {test} (SELECT key_id FROM key_probes)")
        };
        assert!(server.count(&under("=")).await > 0, "{table}.{column} has no value under the new key");
        assert_eq!(server.count(&under("<>")).await, 0, "{table}.{column} was not sealed again");
    }
}

#[tokio::test]
async fn the_key_is_rotated_while_the_service_runs_and_the_old_one_is_then_dropped() {
    let old = Setup::external().await.with([("DIAN_CERT_ENCRYPTION_KEY", OLD_KEY)]);
    let only_new = old.clone().with([("DIAN_CERT_ENCRYPTION_KEY", NEW_KEY)]);
    let both = only_new.clone().with([("DIAN_CERT_ENCRYPTION_OLD_KEYS", OLD_KEY)]);
    let first = old.start();
    let admin = ready_company(&first, json!({})).await.admin;
    let post = |admin: &Client| waiting(admin.post("/dian/documents", simple_invoice())).header("idempotency-key", "k");
    let before = post(&admin).await.expect(202);
    admin.post("/auth/mfa/enroll", json!({"password": PASSWORD})).await.expect(200);
    admin.post("/webhooks", json!({"url": *DEAD_END, "eventTypes": ["folder.deleted"]})).await.expect(201);
    // A backup keeps its passphrase until it ends, and this one cannot start.
    first.execute("ALTER TABLE backups ADD CHECK (status = 'queued')").await;
    admin.post("/backups", json!({"passphrase": PASSWORD})).await.expect(202);
    drop(first);

    let rotating = both.start();
    assert!(only_new.try_start(&[]).is_err());
    assert!(!only_new.run(&["admin", "rotate-encryption-key"]).status.success());
    let printed = String::from_utf8(both.run(&["admin", "rotate-encryption-key"]).stdout).unwrap();
    assert!(printed.contains("dian_secrets: 4 sealed again."), "{printed}");
    assert_eq!(issue(&admin.at(&rotating), simple_invoice()).await["status"], "signed");
    assert_one_key_seals_everything(&rotating).await;

    let last = only_new.start();
    let admin = admin.at(&last);
    assert_eq!(post(&admin).await.expect(202), before);
    assert_eq!(issue(&admin, simple_invoice()).await["status"], "signed");
    // A secret that did not open would be a 500.
    admin.post("/auth/mfa/confirm", json!({"totp": "000000"})).await.problem(401, "invalid_totp");

    last.execute("UPDATE dian_secrets SET sealed = 'damaged' WHERE kind = 'software_pin'").await;
    let again = only_new.run(&["admin", "rotate-encryption-key"]);
    assert!(
        again.status.success()
            && String::from_utf8_lossy(&again.stderr).contains("no key opens a value in dian_secrets")
    );
}

#[tokio::test]
async fn a_server_left_on_the_old_key_keeps_it_from_being_dropped() {
    let old = Setup::external().await.with([("DIAN_CERT_ENCRYPTION_KEY", OLD_KEY), ("LEGAJO_SWEEP_SECONDS", "1")]);
    let only_new = old.clone().with([("DIAN_CERT_ENCRYPTION_KEY", NEW_KEY)]);
    let straggler = old.start();
    let both = only_new.clone().with([("DIAN_CERT_ENCRYPTION_OLD_KEYS", OLD_KEY)]);
    assert!(both.run(&["admin", "rotate-encryption-key"]).status.success());
    eventually("it notes its key again", async || (straggler.count("key_probes").await == 2).then_some(())).await;
    assert!(only_new.try_start(&[]).is_err());
}
