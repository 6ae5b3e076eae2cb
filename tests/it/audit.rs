//! Reading, exporting and verifying the log, and what a database superuser cannot hide.

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;

use crate::support::{Client, Company, Server, Setup, eventually, id_of, scratch_folder, text};

/// Exporting seals all that waits, so these tests need not wait for a sweep.
pub async fn export(admin: &Client) -> String {
    let reply = admin.get("/audit/export").await;
    reply.expect(200);
    String::from_utf8(reply.bytes.to_vec()).unwrap()
}

pub async fn verify(admin: &Client) -> Value {
    admin.get("/audit/verify").await.expect(200)
}

pub async fn public_key(admin: &Client) -> String {
    text(&admin.get("/audit/public-key").await.expect(200)["publicKey"])
}

/// With no settings at all.
pub fn verify_offline(export: &(impl AsRef<[u8]> + ?Sized), public_key: &str) -> Result<String, String> {
    let folder = scratch_folder();
    std::fs::write(folder.join("audit.jsonl"), export).unwrap();
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_legajo"));
    command.env_clear().current_dir(folder).args(["audit", "verify", "audit.jsonl", "--public-key", public_key]);
    let output = command.output().unwrap();
    let printed = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(printed(output.stdout)) } else { Err(printed(output.stderr)) }
}

#[tokio::test]
async fn a_documents_events_are_for_its_owners_and_auditors_and_outlive_it() {
    let server = Server::shared();
    let company = server.company().await;
    let (owner, reader) = (company.member(&["colaborador"]).await, company.member(&["colaborador"]).await);
    let id = id_of(&owner.upload("acta.txt", "acta").await);
    owner.upload("otra.txt", "otra").await;
    let values = format!("'{}', gen_random_uuid(), '{id}', '{}', 'write'", company.id, reader.id());
    server.execute(&format!("INSERT INTO grants (tenant_id, id, document_id, user_id, level) VALUES ({values})")).await;

    let path = format!("/documents/{id}/audit");
    reader.get(&path).await.problem(403, "access_denied");
    let actions = Vec::from_iter(owner.items(&path).await.iter().map(|event| text(&event["action"])));
    assert_eq!(actions, ["access_denied", "version_created", "document_created"]);

    server.execute(&format!("DELETE FROM documents WHERE id = '{id}'")).await;
    owner.get(&path).await.problem(404, "not_found");
    assert_eq!(company.admin.items(&format!("{path}?action=document_created")).await.len(), 1);
}

#[tokio::test]
async fn an_export_holds_every_event_once_and_is_checked_with_the_public_key_alone() {
    let server = Server::shared();
    let Company { id, admin } = server.company().await;
    let metadata =
        r#"{"name": "Acta", "metadata": {"ñ\n": [1.50, 1e30, 123456789012345678901234567890.5, "😀"], "": null}}"#;
    admin
        .post("/documents", serde_json::from_str(metadata).unwrap())
        .header("user-agent", "=1+1,\"x\"")
        .await
        .expect(201);
    // More than one page and one checkpoint.
    server
        .execute(&format!(
            "BEGIN; SET LOCAL app.current_tenant_id = '{id}';
             SELECT append_audit_events(jsonb_agg(jsonb_build_object('id', gen_random_uuid(), 'action', 'bulk',
                 'result', 'SUCCESS', 'roles', '[]'::jsonb))) FROM generate_series(1, 5200); COMMIT"
        ))
        .await;

    let (whole, key) = (export(&admin).await, public_key(&admin).await);
    let events = server.count(&format!("audit_events WHERE tenant_id = '{id}'")).await;
    assert_eq!(whole.lines().count() as i64, events);
    assert!(verify_offline(&whole, &key).unwrap().contains(&format!("{events} events of tenant {id}")));
    assert_eq!(verify(&admin).await, json!({"valid": true, "checked": events, "unsealed": 0}));
    assert_eq!(server.setup.run(&["audit", "public-key"]).stdout, format!("{key}\n").as_bytes());
    assert!(verify_offline(&whole, &"ab".repeat(32)).unwrap_err().contains("forged_checkpoint"));
    assert!(verify_offline(&whole.replace("1.50", "1.51"), &key).unwrap_err().contains("edited"));
    let unreadable = verify_offline(&whole.replacen("SUCCESS", "FINE", 1), &key).unwrap_err();
    assert!(unreadable.contains("JSON Lines: Must be one of: SUCCESS, FAILURE. at line 1"), "{unreadable:?}");
    let wide = Vec::from_iter("\u{feff}{}".encode_utf16().flat_map(u16::to_le_bytes));
    assert!(verify_offline(&wide, &key).unwrap_err().contains("UTF-16"));
    let up_to_a_checkpoint = Vec::from_iter(whole.lines().take(5000)).join("\n");
    assert!(verify_offline(&up_to_a_checkpoint, &key).unwrap_err().contains("truncated"));

    let body = async |query| String::from_utf8(admin.get(query).await.bytes.to_vec()).unwrap();
    let filtered = body("/audit/export?action=bulk").await;
    assert_eq!(std::collections::BTreeSet::from_iter(filtered.lines()).len(), 5200);
    assert!(verify_offline(&filtered, &key).unwrap_err().contains("no filter"));
    let csv = body("/audit/export?format=CSV&action=document_created").await;
    assert!(csv.starts_with("\u{feff}id,tenantId,") && csv.contains(r#","'=1+1,""x""","#), "{csv}");
    assert_eq!(csv.lines().count(), 2);
    admin.get("/audit/export?format=xls").await.invalid("/format");
}

/// Recomputes the chain from the digests, as someone who has read the documentation would.
const RECOMPUTE: &str = "
    WITH RECURSIVE chain (place, head) AS (
        SELECT 0::bigint, repeat('0', 64)
        UNION ALL SELECT position, encode(sha256((head || encode(digest, 'hex'))::bytea), 'hex')
        FROM chain JOIN audit_seals ON OURS AND position = place + 1)
    UPDATE audit_seals SET hash = decode(head, 'hex') FROM chain WHERE OURS AND position = place;";
const SWAP: &str = "
    UPDATE audit_seals SET position = position + 1000 WHERE OURS AND position IN (2, 3);
    UPDATE audit_seals SET position = 1005 - position WHERE OURS AND position > 1000;";
const CLOSE_UP: &str = "
    DELETE FROM audit_events WHERE id = SECOND;
    DELETE FROM audit_seals WHERE OURS AND position = 2;
    UPDATE audit_seals SET position = position + 1000 WHERE OURS AND position > 2;
    UPDATE audit_seals SET position = position - 1001 WHERE OURS AND position > 1000;";
/// Puts a made-up event, with its right digest, in the place of the second.
const SLIP_IN: &str = "
    UPDATE audit_events SET occurred_at = to_timestamp(1), action = 'x', result = 'SUCCESS', roles = '{}',
        (reason, actor_id, api_key_id, document_id, version, entity_type, entity_id, ip, user_agent, request_id, changes)
            = (NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL)
    WHERE id = SECOND;
    UPDATE audit_seals SET digest = sha256(
        format(E'legajo audit event 1\\n36:%s36:%s7:10000001:x7:SUCCESSnnn[]nnnnnnnn', event_id, tenant_id)::bytea)
    WHERE OURS AND position = 2;";
const FOLLOW_THE_CHAIN: &str = "
    UPDATE audit_checkpoints SET head = (SELECT encode(hash, 'hex') FROM audit_seals WHERE OURS AND position = size)
    WHERE OURS;";
pub const CUT: &str = "
    DELETE FROM audit_checkpoints WHERE OURS AND number > KEPT;
    DELETE FROM audit_seals WHERE OURS AND position > (SELECT coalesce(max(size), 0) FROM audit_checkpoints WHERE OURS);
    DELETE FROM audit_events WHERE OURS AND id NOT IN (SELECT event_id FROM audit_seals WHERE OURS);
    DELETE FROM audit_unsealed WHERE OURS;";

async fn company_with_two_checkpoints(server: &Server) -> Company {
    let company = server.company().await;
    for _ in 0..2 {
        company.admin.upload("acta.txt", "acta").await;
        export(&company.admin).await;
    }
    assert_eq!(verify(&company.admin).await["valid"], true);
    company
}

async fn tamper(server: &Server, company: &Company, sql: &str) {
    let sql = sql.replace("SECOND", "(SELECT event_id FROM audit_seals WHERE OURS AND position = 2)");
    assert!(server.execute(&sql.replace("OURS", &format!("tenant_id = '{}'", company.id))).await > 0);
}

#[tokio::test]
async fn verification_names_what_a_superuser_did_and_later_sealing_does_not_hide_it() {
    let server = Setup::external().await.with([("LEGAJO_SWEEP_SECONDS", 3600)]).start();
    let copy = "INSERT INTO audit_events (tenant_id, id, occurred_at, action, result, roles)
                SELECT tenant_id, gen_random_uuid(), occurred_at, action, result, roles FROM audit_events WHERE id = SECOND";
    let waiting = "DELETE FROM audit_events WHERE id IN (SELECT event_id FROM audit_unsealed WHERE OURS)";
    for (kind, sql) in [
        ("edited", "UPDATE audit_events SET occurred_at = occurred_at + '1 microsecond' WHERE id = SECOND".to_owned()),
        ("inserted", copy.to_owned()),
        ("deleted", "DELETE FROM audit_events WHERE id = SECOND".to_owned()),
        (
            "deleted",
            "DELETE FROM audit_events WHERE id = SECOND; DELETE FROM audit_seals WHERE event_id = SECOND".into(),
        ),
        ("deleted", waiting.to_owned()),
        ("reordered", SWAP.to_owned()),
        ("rewritten", format!("{SWAP}{RECOMPUTE}")),
        ("rewritten", format!("{CLOSE_UP}{RECOMPUTE}")),
        ("rewritten", format!("{SLIP_IN}{RECOMPUTE}")),
        ("forged_checkpoint", format!("{SWAP}{RECOMPUTE}{FOLLOW_THE_CHAIN}")),
        ("truncated", CUT.replace("KEPT", "1")),
        ("truncated", CUT.replace("KEPT", "0")),
    ] {
        let company = company_with_two_checkpoints(&server).await;
        tamper(&server, &company, &sql).await;
        for _ in 0..2 {
            let outcome = verify(&company.admin).await;
            assert_eq!((&outcome["valid"], &outcome["problem"]["kind"]), (&json!(false), &json!(kind)), "{sql}");
            let offline = verify_offline(&export(&company.admin).await, &public_key(&company.admin).await);
            // An export holds the chain alone, and those two changes lie outside it.
            assert!(sql == copy || sql == waiting || offline.unwrap_err().contains(kind), "{sql}");
        }
    }

    let company = company_with_two_checkpoints(&server).await;
    tamper(&server, &company, &format!("{SWAP}{RECOMPUTE}{FOLLOW_THE_CHAIN}")).await;
    sign_with_another_key(&server, &company).await;
    for _ in 0..2 {
        let outcome = verify(&company.admin).await;
        assert_eq!(outcome["problem"]["kind"], "forged_checkpoint");
        // The forgery is flawless in itself: only its key gives it away.
        assert_eq!(outcome["checked"], export(&company.admin).await.lines().count());
    }
}

async fn sign_with_another_key(server: &Server, company: &Company) {
    let pair = Ed25519KeyPair::generate().unwrap();
    let key = hex::encode(pair.public_key());
    let rekey = format!("public_key = '{key}', previous_key = CASE WHEN number > 1 THEN '{key}' END");
    tamper(server, company, &format!("UPDATE audit_checkpoints SET {rekey} WHERE OURS")).await;
    let statements = format!(
        "SELECT number, concat_ws(E'\\n', 'legajo audit checkpoint 1', tenant_id, number, size, head,
             (extract(epoch FROM signed_at) * 1000000)::bigint, public_key, coalesce(previous_key, 'none'), '')
         FROM audit_checkpoints WHERE tenant_id = '{}'",
        company.id
    );
    let statements = sqlx::query_as::<_, (i64, String)>(AssertSqlSafe(statements));
    for (number, statement) in statements.fetch_all(&mut server.database().await).await.unwrap() {
        let signature = hex::encode(pair.sign(statement.as_bytes()));
        let sql = format!("UPDATE audit_checkpoints SET signature = '{signature}' WHERE OURS AND number = {number}");
        tamper(server, company, &sql).await;
    }
}

#[tokio::test]
async fn many_writers_on_two_servers_a_late_commit_and_a_new_key_raise_no_false_alarm() {
    let setup = Setup::external().await.with([("LEGAJO_SWEEP_SECONDS", 1)]);
    let (one, other) = (setup.start(), setup.start());
    let Company { id, admin } = one.company().await;
    let mut late = one.database().await;
    let event = json!([{"id": uuid::Uuid::now_v7(), "action": "late", "result": "SUCCESS", "roles": []}]);
    let begin = format!("BEGIN; SET LOCAL app.current_tenant_id = '{id}'; SELECT append_audit_events('{event}')");
    sqlx::raw_sql(AssertSqlSafe(begin)).execute(&mut late).await.unwrap();

    let writers = [&one, &other].repeat(4).into_iter().map(async |server| {
        let admin = admin.at(server);
        for _ in 0..5 {
            admin.post("/documents", json!({"name": "Contrato"})).await.expect(201);
            export(&admin).await;
            let outcome = verify(&admin).await;
            assert_eq!(outcome["valid"], true, "{outcome}");
        }
    });
    futures_util::future::join_all(writers).await;
    sqlx::raw_sql("COMMIT").execute(&mut late).await.unwrap();
    eventually("a sweep seals everything", async || (one.count("audit_unsealed").await == 0).then_some(())).await;
    let events = one.count(&format!("audit_events WHERE tenant_id = '{id}'")).await;
    assert_eq!(verify(&admin).await, json!({"valid": true, "checked": events, "unsealed": 0}));
    let platform = one.platform_admin().await.get("/platform/audit/verify").await.expect(200);
    assert!(platform["valid"] == true && platform["checked"].as_i64() > Some(0), "{platform}");

    let old_key = public_key(&admin).await;
    drop((one, other));
    let rekeyed = setup.with([("LEGAJO_AUDIT_KEY", "a7".repeat(32))]).start();
    let admin = admin.at(&rekeyed);
    assert_eq!(verify(&admin).await["valid"], true);
    let (log, new_key) = (export(&admin).await, public_key(&admin).await);
    assert!(log.contains(&format!(r#""publicKey":"{new_key}","previousKey":"{old_key}""#)) && new_key != old_key);
    verify_offline(&log, &new_key).unwrap();
    assert_eq!(verify(&admin).await["valid"], true);
}

#[tokio::test]
async fn sealing_never_scans_the_log_whatever_the_statistics_say() {
    let server = Setup::external().await.with([("LEGAJO_SWEEP_SECONDS", 1)]).start();
    let Company { admin, .. } = server.company().await;
    // Waiting reads the queue alone, so it adds no scan to the tables that are watched.
    for _ in 0..3 {
        admin.upload("acta.txt", "acta").await;
        eventually("a sweep seals everything", async || (server.count("audit_unsealed").await == 0).then_some(()))
            .await;
        server.execute("ANALYZE audit_events, audit_seals, audit_checkpoints").await;
    }
    // A connection reports its counters when it closes, at the latest.
    server.stop();
    let others = "pg_stat_activity WHERE datname = current_database() AND application_name = 'legajo'";
    eventually("the server's connections close", async || (server.count(others).await == 0).then_some(())).await;
    let unscanned = "pg_stat_user_tables WHERE relname IN ('audit_events', 'audit_seals', 'audit_checkpoints')
                     AND idx_scan > 0 AND seq_tup_read = 0";
    assert_eq!(server.count(unscanned).await, 3);
}
