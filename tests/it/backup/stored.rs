//! `/backups`.

use rustix::process::{Pid, Signal, kill_process};

use super::*;

async fn until_stored(tenant_id: &str, count: usize) {
    let is_so = async || (Server::shared().stored_files(tenant_id).len() == count).then_some(());
    eventually("the store has just those files", is_so).await;
}

#[tokio::test]
async fn a_backup_reports_its_progress_and_each_download_is_audited() {
    let (server, company) = (Server::shared(), Server::shared().company().await);
    let admin = &company.admin;
    crate::dian::make_ready(admin, json!({})).await;
    admin.post("/backups", json!({"passphrase": "corta"})).await.invalid("/passphrase");
    let plain = completed(admin, json!({})).await;
    let progress = &plain["progress"];
    assert!(progress["bytesDone"].as_u64() > Some(0) && progress["bytesDone"] == progress["bytesTotal"], "{plain}");
    let archive = Unpacked::of(&download(admin, &plain).await);
    assert!(archive.manifest()["secrets"].is_null() && !archive.0.contains_key("data/secrets.jsonl"));

    let secret = completed(admin, json!({"passphrase": PASSPHRASE})).await;
    assert_eq!(Unpacked::of(&download(admin, &secret).await).rows("secrets").len(), 4);
    assert_eq!(
        server.count(&format!("backups WHERE id = '{}' AND sealed_passphrase IS NULL", id_of(&secret))).await,
        1
    );
    assert_eq!(admin.items("/backups").await, [secret.clone(), plain.clone()]);
    assert_eq!(json!([secret["hasSecrets"], plain["hasSecrets"]]), json!([true, false]));

    let (reader, content) =
        (company.member_who_can(&["backups:read"]).await, format!("/backups/{}/content", id_of(&plain)));
    reader.get(&format!("/backups/{}", id_of(&plain))).await.expect(200);
    reader.get(&content).await.problem(403, "forbidden");
    let start = admin.get(&content).header("range", "bytes=0-1").await;
    assert_eq!((start.status, &start.bytes[..], start.header("content-type")), (206, &b"PK"[..], "application/zip"));
    let downloads = company.events("action=backup_downloaded").await;
    assert!(downloads.len() == 3 && downloads.iter().all(|event| event["actorId"] == admin.id()));
}

#[tokio::test]
async fn archives_are_few_and_leave_the_store_when_deleted_or_expired() {
    let (server, company) = (Server::shared(), Server::shared().company().await);
    let admin = &company.admin;
    let (deleted, expiring) = (completed(admin, json!({})).await, id_of(&completed(admin, json!({})).await));
    until_stored(&company.id, 2).await;
    admin.delete(&format!("/backups/{}", id_of(&deleted))).await.expect(204);
    admin.get(&format!("/backups/{}/content", id_of(&deleted))).await.problem(404, "not_found");
    until_stored(&company.id, 1).await;

    let due = format!(
        "jobs JOIN backups ON id = subject_id WHERE id = '{expiring}' AND run_at - expires_at BETWEEN '0' AND '1 minute'"
    );
    eventually("its job waits for the expiry", async || (server.count(&due).await == 1).then_some(())).await;
    let a_week_later = format!(
        "UPDATE backups SET expires_at = expires_at - interval '7 days' WHERE id = '{expiring}';
         UPDATE jobs SET run_at = run_at - interval '7 days' WHERE subject_id = '{expiring}'"
    );
    server.execute(&a_week_later).await;
    assert!(admin.items("/backups").await.is_empty());
    until_stored(&company.id, 0).await;

    let mut kept = Vec::new();
    for _ in 0..10 {
        kept.push(admin.post("/backups", json!({})).await.expect(202));
    }
    admin.post("/backups", json!({})).await.problem(409, "too_many_backups");
    for backup in kept {
        admin.delete(&format!("/backups/{}", id_of(&backup))).await.expect(204);
    }
    let rows = format!("backups WHERE tenant_id = '{}'", company.id);
    eventually("all are discarded", async || (server.count(&rows).await == 0).then_some(())).await;
    until_stored(&company.id, 0).await;
}

#[tokio::test]
async fn an_interrupted_command_leaves_no_file() {
    let server = Setup::external().await.start();
    let (slug, folder) = (text(&server.company().await.admin.session["tenant"]["slug"]), scratch_folder());
    let arguments = ["backup", "--tenant", &slug, &format!("{}/copia.zip", folder.display())];
    let (mut backup, _blocker) = held_midway(&server, &arguments).await;
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
    kill_process(Pid::from_child(&backup), Signal::INT).unwrap();
    assert_eq!(backup.wait().unwrap().code(), Some(1));
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
}

#[tokio::test]
async fn content_that_is_altered_or_missing_fails_the_backup_and_is_named() {
    let (server, company) = (Server::shared(), Server::shared().company().await);
    let (admin, slug) = (&company.admin, text(&company.admin.session["tenant"]["slug"]));
    let document = admin.upload("acta.txt", "acta").await;
    let stored = server.stored_files(&company.id).remove(0);
    for remains in [Some("otra"), Some("ac"), None] {
        remains.map_or_else(|| std::fs::remove_file(&stored), |bytes| std::fs::write(&stored, bytes)).unwrap();
        let backup = finished(admin, &admin.post("/backups", json!({})).await.expect(202)).await;
        let outcome = json!([backup["status"], backup["failure"], backup["damagedDocumentId"]]);
        assert_eq!(outcome, json!(["failed", "content_damaged", document["id"]]));
    }
    until_stored(&company.id, 0).await;
    let folder = scratch_folder();
    let file = folder.join("copia.zip");
    assert_refused(server.setup.run(&["backup", "--tenant", &slug, file.to_str().unwrap()]), &id_of(&document));
    assert_refused(
        server.setup.run(&["backup", "--tenant", "nadie", file.to_str().unwrap()]),
        "no tenant has that slug",
    );
    assert_eq!(std::fs::read_dir(folder).unwrap().count(), 0);
}
