use aws_sdk_s3::config::{Credentials, Region};
use rustix::process::Signal;
use serde_json::json;

use super::{hard_document, wait_for_event};
use crate::catalog::confined_tables;
use crate::support::gate::Gate;
use crate::support::seaweed::Seaweed;
use crate::support::{Server, Setup, eventually, file_form, id_of, sha256_hex, unique};

/// The tables in which any row still holds one of the traces.
async fn tables_mentioning(server: &Server, traces: &[&str]) -> Vec<String> {
    let mut found = Vec::new();
    for table in confined_tables(&mut server.restricted_database().await).await {
        if server.count(&format!("{table} row WHERE row::text ~ '{}'", traces.join("|"))).await > 0 {
            found.push(table);
        }
    }
    found
}

async fn objects(s3: &Seaweed, tenant_id: &str) -> usize {
    let settings = std::collections::HashMap::<_, _>::from_iter(s3.settings());
    let keys = Credentials::new(&settings["AWS_ACCESS_KEY_ID"], &settings["AWS_SECRET_ACCESS_KEY"], None, None, "test");
    let config =
        aws_sdk_s3::Config::builder().endpoint_url(s3.endpoint()).force_path_style(true).credentials_provider(keys);
    let client = aws_sdk_s3::Client::from_conf(config.region(Region::new("us-east-1")).build());
    client.list_objects_v2().bucket(&settings["S3_BUCKET"]).prefix(tenant_id).send().await.unwrap().contents().len()
}

#[tokio::test]
#[ignore = "needs SeaweedFS"]
async fn a_purge_survives_an_outage_and_a_crash_and_leaves_only_events() {
    let s3 = Seaweed::start();
    let gate = Gate::before(&s3.endpoint());
    let setup = Setup::external().await.with(s3.settings()).with([("S3_ENDPOINT", &gate.url)]);
    let server = setup.start();
    let mut company = server.company().await;
    let (name, own_text) = (unique("nombre"), unique("texto"));
    let created =
        company.admin.post("/documents", json!({"name": name, "tags": [name]})).header("idempotency-key", "k");
    let id = id_of(&created.await.expect(201));
    let path = format!("/documents/{id}");
    for bytes in ["compartido", &own_text] {
        company.admin.post_form(&format!("{path}/versions"), file_form("a.txt", bytes)).await.expect(201);
    }
    let twin = id_of(&company.admin.upload("gemelo.txt", "compartido").await);
    company.admin.post(&format!("{path}/share-links"), json!({"expiresAt": "2090-01-01"})).await.expect(201);
    company.admin.patch(&format!("{path}/retention"), json!({"mode": "HARD"})).await.expect(200);
    eventually("the jobs end", async || (server.count("jobs").await == 0).then_some(())).await;
    assert_eq!(objects(&s3, &company.id).await, 2);

    gate.set_open(false);
    company.admin.delete(&path).await.expect(202);
    company.admin.get(&path).await.expect(404);
    eventually("the rows go", async || (server.count("purges").await == 1).then_some(())).await;
    server.end_with(Signal::KILL);
    assert_eq!(server.count("audit_events WHERE action = 'document_purged'").await, 0);
    gate.set_open(true);
    let server = setup.start();
    company.admin = company.admin.at(&server);
    // Stands for the end of the dead server's lease.
    server.execute("UPDATE jobs SET run_at = now()").await;

    wait_for_event(&company, &id, "document_purged").await;
    assert_eq!(objects(&s3, &company.id).await, 1);
    assert_eq!(
        tables_mentioning(&server, &[&id, &name, &own_text, &sha256_hex(own_text.as_bytes())]).await,
        ["audit_events"]
    );
    assert_eq!(company.admin.get(&format!("/documents/{twin}/content")).await.bytes, "compartido");
    assert_eq!(company.admin.get("/tenants/me").await.expect(200)["usage"]["storageBytes"], "compartido".len());
}

#[tokio::test]
async fn a_hold_calls_off_a_queued_purge_and_one_stuck_document_stops_no_other() {
    let server = Setup::external().await.start();
    let company = server.company().await;
    let admin = &company.admin;
    let (stuck, other) = (hard_document(admin, "a", "atascado").await, hard_document(admin, "b", "otro").await);
    let pin = format!(
        "CREATE TABLE pins (t uuid, d uuid, FOREIGN KEY (t, d) REFERENCES documents); INSERT INTO pins VALUES ('{}', '{stuck}')",
        company.id
    );
    server.execute(&pin).await;
    let path = format!("/documents/{stuck}");
    for id in [&stuck, &other] {
        admin.delete(&format!("/documents/{id}")).await.expect(202);
    }
    wait_for_event(&company, &other, "document_purged").await;
    admin.post(&format!("{path}/restore"), json!({})).await.expect(404);
    assert_eq!(admin.get("/documents?deleted=true").await.expect(200)["total"], 0);

    let held = admin.put(&format!("{path}/legal-hold"), json!({"reason": "Proceso 2027-14"})).await.expect(200);
    assert_eq!((&held["legalHold"], &held["legalHoldReason"]), (&json!(true), &json!("Proceso 2027-14")));
    server.execute("DELETE FROM pins; UPDATE jobs SET run_at = now() WHERE lease_id IS NULL").await;
    eventually("the purge job ends", async || (server.count("jobs").await == 0).then_some(())).await;
    admin.post(&format!("{path}/purge"), json!({})).await.problem(409, "retention_protected");
    admin.post(&format!("{path}/restore"), json!({})).await.expect(200);
    admin.delete(&path).await.problem(409, "retention_protected");
    assert_eq!(admin.get(&format!("{path}/content")).await.bytes, "atascado");
}

#[tokio::test]
async fn every_deletion_of_a_protected_document_is_refused_and_audited() {
    let company = Server::shared().company().await;
    let admin = &company.admin;
    for (mode, is_held) in [("SOFT", true), ("HARD", true), ("SOFT", false), ("HARD", false)] {
        let folder = admin.folder(&unique("carpeta"), None).await;
        let id = admin.file(&folder, "acta.txt").await;
        let (path, keep_until) = (format!("/documents/{id}"), (!is_held).then_some("2090-01-01"));
        admin.patch(&format!("{path}/retention"), json!({"mode": mode, "keepUntil": keep_until})).await.expect(200);
        if is_held {
            admin.put(&format!("{path}/legal-hold"), json!({"reason": "Proceso"})).await.expect(200);
        }
        for (target, subject) in [(path.clone(), &id), (format!("/folders/{folder}"), &folder)] {
            admin.delete(&target).await.problem(409, "retention_protected");
            let denial = company.events("action=access_denied").await.pop().unwrap();
            assert_eq!(json!([denial["entityId"], denial["result"]]), json!([subject, "FAILURE"]));
        }
        admin.get(&format!("{path}/content")).await.expect(200);
    }
}

#[tokio::test]
async fn holds_and_uploads_that_race_a_purge_lose_nothing() {
    let server = Server::shared();
    let company = server.company().await;
    let (admin, mut survivors) = (&company.admin, Vec::new());
    for round in 0..16 {
        let bytes = format!("ronda {round}");
        let id = hard_document(admin, "a", &bytes).await;
        let path = format!("/documents/{id}");
        let after_a_moment = || tokio::time::sleep(std::time::Duration::from_millis(round * 2));
        let hold = async {
            after_a_moment().await;
            admin.put(&format!("{path}/legal-hold"), json!({"reason": "Proceso"})).await.status
        };
        let upload = async {
            after_a_moment().await;
            id_of(&admin.upload("b", &bytes).await)
        };
        let (deleted, held, twin) = tokio::join!(admin.delete(&path).into_future(), hold, upload);
        match (deleted.status, held) {
            (409, 200) => survivors.push((id, bytes.clone())),
            (202, 200) => {
                admin.post(&format!("{path}/restore"), json!({})).await.expect(200);
                survivors.push((id, bytes.clone()));
            }
            (202, 404) => _ = wait_for_event(&company, &id, "document_purged").await,
            other => panic!("{other:?}"),
        }
        survivors.push((twin, bytes));
    }
    let jobs = format!("jobs WHERE tenant_id = '{}'", company.id);
    eventually("the jobs end", async || (server.count(&jobs).await == 0).then_some(())).await;
    for (id, bytes) in survivors {
        assert_eq!(admin.get(&format!("/documents/{id}/content")).await.bytes, bytes);
    }
    assert_eq!(server.stored_files(&company.id).len(), 16);
}

#[tokio::test]
async fn the_operator_finds_altered_and_missing_content() {
    let server = Server::shared();
    let company = server.company().await;
    let slug = company.admin.session["tenant"]["slug"].as_str().unwrap();
    let check = || server.setup.run(&["admin", "check-content", "--tenant", slug]);
    let mut ids = Vec::new();
    for bytes in ["sano", "alterado", "perdido"] {
        ids.push(id_of(&company.admin.upload("a.bin", bytes).await));
    }
    assert_eq!(check().stdout, b"All 3 stored files match their hashes.\n");
    for file in server.stored_files(&company.id) {
        match &*std::fs::read(&file).unwrap() {
            b"alterado" => std::fs::write(file, "ALTERADO").unwrap(),
            b"perdido" => std::fs::remove_file(file).unwrap(),
            _ => {}
        }
    }
    let output = check();
    let report = String::from_utf8(output.stdout).unwrap();
    assert_eq!(
        (output.status.success(), Vec::from_iter(ids.iter().map(|id| report.contains(id)))),
        (false, vec![false, true, true])
    );
}
