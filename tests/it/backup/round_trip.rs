//! What goes in comes out.

use super::datasets::{DATASETS, Form};
use super::scene::{self, Scene};
use super::*;
use crate::dian;
use crate::support::seaweed::Seaweed;

/// The log only grows, and a restore marks texts as unread.
async fn assert_same_rows(source: &Setup, target: &Setup, tenant_id: &str) {
    let (mut source, mut target) = (database(source).await, database(target).await);
    let rebuilt = [("folder_ancestors", "folder_id, ancestor_id, distance"), ("storage_usage", "bytes")];
    let rebuilt = [("contents", "sha256, size"), ("folders", "id, sort_name"), ("documents", "id, sort_name")]
        .into_iter()
        .chain(rebuilt);
    let carried =
        DATASETS.iter().filter(|dataset| !["jobs", "audit_unsealed"].contains(&dataset.table)).map(|dataset| {
            let fields =
                dataset.fields().into_iter().filter(|field| field.form != Form::Content && field.name != "facts");
            (dataset.table, Vec::from_iter(fields.map(|field| format!("\"{}\"", field.column))).join(", "))
        });
    for (table, columns) in carried.chain(rebuilt.map(|(table, columns)| (table, columns.to_owned()))) {
        let key = if table == "tenants" { "id" } else { "tenant_id" };
        let later = if table == "audit_events" { "AND action <> 'backup_completed'" } else { "" };
        let rows = format!("SELECT ROW({columns})::text FROM {table} WHERE {key} = '{tenant_id}' {later} ORDER BY 1");
        let (before, mut after) = (column(&mut source, &rows).await, column(&mut target, &rows).await);
        assert!(!before.is_empty(), "the scene has nothing in {table}");
        after.retain(|row| !table.starts_with("audit_") || before.contains(row));
        assert_eq!(after, before, "{table}");
    }
}

#[tokio::test]
async fn every_row_comes_back_and_nothing_of_another_tenant_travels() {
    let source = scene::source().await;
    let server = source.start();
    let (Scene { company, slug, people }, neighbour) = (scene::furnish(&server).await, server.company().await);
    let foreign = neighbour.admin.upload("ajeno.txt", "secreto del vecino").await;
    let before = scene::view(&server, &people).await;
    server.stop();
    server.execute(&format!("INSERT INTO purges VALUES ('{}', gen_random_uuid(), '{{}}')", company.id)).await;

    let file = scratch_folder().join("copia.zip");
    let arguments = ["backup", "--tenant", &slug, file.to_str().unwrap()];
    printed(with_passphrase(&source).run(&arguments));
    assert_refused(source.run(&arguments), "exists");
    // For the fixture of a new format.
    if let Some(kept) = std::env::var_os("LEGAJO_KEEP_BACKUP") {
        std::fs::copy(&file, kept).unwrap();
    }
    let archive = Unpacked::of(&file);
    let everything =
        String::from_iter(archive.0.iter().map(|(path, bytes)| format!("{path}{}", String::from_utf8_lossy(bytes))));
    let hashes =
        "SELECT encode(token_hash, 'hex') FROM api_keys UNION SELECT encode(token_hash, 'hex') FROM share_links";
    let secrets = [
        "$argon2",
        dian::PIN,
        dian::TECHNICAL_KEY,
        &hex::encode(dian::PIN),
        scene::WEBHOOK_TOKEN,
        "secreto del vecino",
    ]
    .map(String::from);
    let neighbours = [neighbour.id, neighbour.admin.id(), neighbour.admin.email(), id_of(&foreign)];
    for trace in column(&mut server.database().await, hashes).await.iter().chain(&secrets).chain(&neighbours) {
        assert!(!everything.contains(trace), "{trace} is in the archive");
    }
    for (path, content) in [
        ("documents/Contratos/Año 2027/arriendo.txt", "El arrendatario pagará puntualmente"),
        ("versions/Contratos/Año 2027/arriendo.txt/1 arriendo.txt", "borrador"),
        ("documents/Contratos/Año 2027/ARRIENDO (2).txt", "borrador"),
        ("trash/Contratos/anulado.txt", "anulado.txt"),
        ("documents/notas.txt", "solo mías"),
    ] {
        assert_eq!(archive.0.get(path).map(Vec::as_slice), Some(content.as_bytes()), "{path}: {:?}", archive.0.keys());
    }

    let target = destination().await;
    let report = printed(try_restore(&with_passphrase(&target), &file, &[]));
    assert_same_rows(&source, &target, &company.id).await;
    let restored = target.start();
    let people = scene::arrive(&restored, &report, &people).await;
    scene::assert_same(&before, &scene::view(&restored, &people).await);
    assert_eq!(people[0].names("/documents?q=arrendatario").await, ["arriendo.txt"]);
    let purged = async || people[0].items("/audit?action=document_purged").await.pop();
    eventually("the purge in flight is recorded", purged).await;

    assert_log_verifies(&people[0]).await;
    let export = saved(&people[0].get("/audit/export").await.bytes);
    let key = printed(target.run(&["audit", "public-key"]));
    assert_ne!(key.trim(), archive.manifest()["publicKey"]);
    printed(target.run(&["audit", "verify", export.to_str().unwrap(), "--public-key", &key]));
    assert_eq!(restored.platform_admin().await.items("/platform/audit?action=tenant_restored").await.len(), 1);
}

#[tokio::test]
#[ignore = "needs SeaweedFS"]
async fn a_tenant_goes_from_disk_to_s3_and_back() {
    let (seaweed, on_disk) = (Seaweed::start(), scene::source().await.start());
    let Scene { slug, people, .. } = scene::furnish(&on_disk).await;
    // More than one part of an upload to S3, and no smaller when deflated.
    let mut large = vec![0; 7 << 20];
    aws_lc_rs::rand::fill(&mut large).unwrap();
    people[1].upload("plano.bin", large).await;
    let before = scene::view(&on_disk, &people).await;
    let file = download(&people[0], &completed(&people[0], json!({"passphrase": PASSPHRASE})).await).await;

    let s3 = destination().await.with(seaweed.settings());
    let report = printed(try_restore(&with_passphrase(&s3), &file, &[]));
    let in_s3 = s3.start();
    let people = scene::arrive(&in_s3, &report, &people).await;
    scene::assert_same(&before, &scene::view(&in_s3, &people).await);
    assert_log_verifies(&people[0]).await;
    let file = download(&people[0], &completed(&people[0], json!({})).await).await;

    // Both commands start the embedded PostgreSQL, or share it with a server.
    let embedded = Setup::embedded();
    let report = printed(try_restore(&embedded, &file, &[]));
    let back = embedded.start();
    let people = scene::arrive(&back, &report, &people).await;
    scene::assert_same(&before, &scene::view(&back, &people).await);
    assert_log_verifies(&people[0]).await;
    printed(embedded.run(&["backup", "--tenant", &slug, "otra.zip"]));
    printed(embedded.run(&["restore", "--check", "otra.zip"]));
}

#[tokio::test]
async fn a_backup_is_one_moment_whatever_changes_or_is_purged_meanwhile() {
    let server = Setup::external().await.start();
    let company = server.company().await;
    let admin = &company.admin;
    let doomed = format!("/documents/{}", id_of(&admin.upload("borrado.txt", "aún estaba").await));
    admin.patch(&format!("{doomed}/retention"), json!({"mode": "HARD"})).await.expect(200);

    // A lock of ours holds the backup between its documents and its list of files.
    let blocker = block_a_late_table(&server).await;
    let backup = admin.post("/backups", json!({})).await.expect(202);
    until_blocked(&server).await;
    admin.get(&format!("/backups/{}/content", id_of(&backup))).await.problem(409, "backup_not_completed");
    admin.upload("nuevo.txt", "llegó tarde").await;
    admin.delete(&doomed).await.expect(202);
    let busy = "jobs WHERE kind = 'purge' AND (lease_id IS NOT NULL OR run_at <= now())";
    eventually("the purge has had its turn", async || (server.count(busy).await == 0).then_some(())).await;
    assert_eq!(server.count("documents WHERE name = 'borrado.txt'").await, 0);
    drop(blocker);

    let file = download(admin, &finished(admin, &backup).await).await;
    eventually("the purge ends", async || company.events("action=document_purged").await.pop()).await;
    let target = destination().await;
    let (report, restored) = (printed(try_restore(&target, &file, &[])), target.start());
    let admin = join(&restored, &report, &admin.email()).await;
    assert_eq!(admin.names("/documents").await, ["borrado.txt"]);
    assert_eq!(admin.get(&format!("{doomed}/content")).await.bytes, "aún estaba");
    assert_eq!(admin.items("/audit?action=document_created").await.len(), 1);
    assert_log_verifies(&admin).await;
}

async fn restore_fixture(target: &Setup, flags: &[&str]) -> (Server, Client) {
    let (report, server) = (printed(try_restore(target, &fixture(), flags)), target.start());
    assert!(report.contains("DIAN issuing is paused"), "{report}");
    let admin = join(&server, &report, &Unpacked::of(&fixture()).address_of("admin")).await;
    (server, admin)
}

#[tokio::test]
async fn format_1_restores_and_issues_once_the_next_number_is_confirmed() {
    let target = destination().await;
    // As Windows saves it, with the accent apart from its letter.
    let passphrase = saved(format!("\u{feff}{}\r\n", PASSPHRASE.replace('ñ', "n\u{303}")).as_bytes());
    let (server, admin) = restore_fixture(&target, &["--passphrase-file", passphrase.to_str().unwrap()]).await;
    assert_log_verifies(&admin).await;
    let lease = admin.items("/documents?tag=bodega").await.remove(0);
    assert_eq!(lease["metadata"]["canon"].to_string(), "1234567890.123456789012");
    assert_eq!(admin.get(&format!("/documents/{}/content?version=1", id_of(&lease))).await.bytes, "borrador");
    admin.delete(&format!("/documents/{}", id_of(&lease))).await.problem(409, "retention_protected");

    let parked = "jobs WHERE kind = 'dian_event' AND run_at = 'infinity'";
    admin.patch("/dian/config", json!({"issuerName": "Otro Nombre S.A.S.", "nextNumber": null})).await.expect(200);
    let status = admin.get("/dian/config-status").await.expect(200);
    assert_eq!(
        json!([status["status"], status["readyForSend"], status["nextNumber"]]),
        json!(["paused", false, 990_000_001])
    );
    admin.post("/dian/documents", dian::simple_invoice()).await.problem(409, "dian_paused");
    assert_eq!(server.count(parked).await, 1);

    admin.patch("/dian/config", json!({"nextNumber": 990_000_040})).await.expect(200);
    let invoice = dian::issue(&admin, dian::simple_invoice()).await;
    assert_eq!(json!([invoice["number"], invoice["status"]]), json!(["SETP990000040", "signed"]));
    assert_eq!(server.count(parked).await, 0);
}

#[tokio::test]
async fn a_restore_warns_of_the_documents_that_the_sweep_will_delete() {
    let overdue = Unpacked::of(&fixture()).with_rows("documents", |documents| {
        let chosen = |document: &&mut Value| document["name"] == "notas.txt" || document["legalHold"] == true;
        documents.iter_mut().filter(chosen).for_each(|document| document["deleteAt"] = json!("2020-01-01T00:00:00Z"));
    });
    let report = printed(try_restore(&destination().await, &overdue.signed(), &["--without-secrets"]));
    assert!(report.contains("past their date of deletion: 1."), "{report}");
}

#[tokio::test]
async fn without_its_secrets_a_tenant_is_asked_for_them_again() {
    let target = destination().await;
    let (server, admin) = restore_fixture(&target, &["--without-secrets"]).await;
    let status = admin.get("/dian/config-status").await.expect(200);
    assert_eq!(status["missing"], json!(["software_pin", "certificate"]));
    assert!(status["warnings"].as_array().unwrap().contains(&json!("next_number_unconfirmed")));
    assert_eq!(server.count("dian_secrets WHERE sealed <> ''").await, 0);
    let rotation = target.run(&["admin", "rotate-encryption-key"]);
    assert!(rotation.status.success() && !String::from_utf8_lossy(&rotation.stderr).contains("no key opens"));

    dian::make_ready(&admin, json!({"nextNumber": 1})).await;
    let invoice = dian::issue(&admin, dian::simple_invoice()).await;
    assert_eq!(json!([invoice["number"], invoice["status"]]), json!(["SETP990000001", "signed"]));
}
