//! Archives that are damaged, altered, or written to do harm.

use super::*;
use crate::audit;
use crate::catalog::confined_tables;

const NOTES: &str = "documents/notas.txt";

/// Every row and every stored file.
async fn state(setup: &Setup) -> Vec<String> {
    let (mut database, mut state) = (database(setup).await, Vec::new());
    for table in confined_tables(&mut database).await {
        state.extend(column(&mut database, &format!("SELECT '{table}' || {table}::text FROM {table}")).await);
    }
    state.extend(setup.stored_files("").iter().map(|path| path.display().to_string()));
    state.sort();
    state
}

async fn assert_all_refused(target: &Setup, cases: impl IntoIterator<Item = (PathBuf, &str)>) {
    let before = state(target).await;
    for (file, cause) in cases {
        assert_refused(try_restore(target, &file, &["--without-secrets"]), cause);
        assert_eq!(state(target).await, before, "{cause}");
    }
}

#[tokio::test]
async fn a_cut_or_altered_archive_is_refused_and_changes_nothing() {
    let (target, sound, bytes) = (destination().await, Unpacked::of(&fixture()), std::fs::read(fixture()).unwrap());
    printed(target.run(&["migrate"]));
    let mut flipped = bytes.clone();
    let entry = zip::ZipArchive::new(Cursor::new(&bytes)).unwrap().by_name(NOTES).unwrap().header_start();
    flipped[entry as usize + 30 + NOTES.len() + 3] ^= 1;
    let mut lacking = sound.clone();
    lacking.0.remove(NOTES);
    let wider = sound.with_rows("grants", |grants| grants.iter_mut().for_each(|grant| grant["level"] = json!("admin")));
    let cases = [
        (saved(b""), "cut short"),
        (saved(&bytes[..bytes.len() / 2]), "cut short"),
        (saved(&bytes[..bytes.len() - 30]), "cut short"),
        (saved(&flipped), "notas.txt\" is damaged"),
        (Unpacked(BTreeMap::new()).packed(), "not a Legajo backup"),
        (sound.with(NOTES, "solo tuyas").packed(), "does not match its hash"),
        (sound.with(NOTES, vec![0; 1 << 20]).packed(), "does not match its hash"),
        (lacking.packed(), "notas.txt\" is missing"),
        (sound.with("documents/otro.txt", "otro").packed(), "is not in its manifest"),
        (wider.packed(), "grants.jsonl\" is damaged or was altered"),
        (wider.with_manifest(|_| {}).packed(), "does not match its signature"),
        (
            sound.with_rows("files", |files| *files = vec![files[0].clone(); 5000]).signed(),
            "more files than it can hold",
        ),
        (scratch_folder(), "not a file"),
        (sound.with_manifest(|manifest| manifest["format"] = json!(2)).signed(), "it has format 2"),
    ];
    for (file, cause) in &cases {
        assert_refused(try_restore(&target, file, &["--check"]), cause);
    }
    assert_all_refused(&target, cases).await;

    let before = state(&target).await;
    let wrong = target.clone().with([("LEGAJO_BACKUP_PASSPHRASE", "no es esta la frase")]);
    assert_refused(try_restore(&wrong, &fixture(), &[]), "the passphrase is wrong");
    assert_refused(try_restore(&target, &fixture(), &[]), "give its passphrase");
    assert_refused(try_restore(&target, &fixture(), &["--public-key", &"ab".repeat(32)]), "signed by another key");
    assert_eq!(state(&target).await, before);
    // Unpacking it and packing it again alters nothing.
    let key = text(&sound.manifest()["publicKey"]);
    printed(try_restore(&target, &sound.packed(), &["--without-secrets", "--public-key", &key]));
    assert_all_refused(&target, [(fixture(), "already exists")]).await;
}

#[tokio::test]
async fn a_well_signed_archive_still_reaches_nothing_outside_its_own_tenant() {
    let (target, sound) = (destination().await, Unpacked::of(&fixture()));
    let server = target.start();
    let neighbour = server.company().await;
    let folder = neighbour.admin.folder("Privada", None).await;
    let document = neighbour.admin.file(&folder, "nómina.txt").await;
    let slug = neighbour.admin.session["tenant"]["slug"].clone();
    server.stop();

    let content = column(&mut server.database().await, "SELECT id::text FROM contents").await.remove(0);
    let first = |dataset, field: &str, value: Value| sound.with_rows(dataset, |rows| rows[0][field] = value).signed();
    let tenant = |field: &str, value: Value| sound.with_manifest(|manifest| manifest["tenant"][field] = value).signed();
    let reset = json!({"kind": "mail_reset_token", "subjectId": neighbour.admin.id()});
    let own_parent = sound.with_rows("folders", |folders| folders[0]["parentId"] = folders[0]["id"].clone());
    let granted = |grants: &mut Vec<Value>| {
        grants.iter_mut().find(|grant| grant["folderId"].is_null()).unwrap()["documentId"] = json!(document)
    };
    let cases = [
        (tenant("id", json!(neighbour.id)), "already exists"),
        (tenant("id", json!(uuid::Uuid::nil())), "already exists"),
        (tenant("slug", slug), "already exists"),
        (first("tenant", "id", json!(neighbour.id)), "does not know the field \"id\""),
        (first("tenant", "logo", json!("javascript:alert(1)")), "appearance/logo"),
        (first("roles", "tenantId", json!(neighbour.id)), "does not know the field \"tenantId\""),
        (first("members", "passwordHash", json!("x")), "unknown field"),
        (first("documents", "folderId", json!(folder)), "violates foreign key"),
        (first("documents", "ownerId", json!(neighbour.admin.id())), "is not a member"),
        (first("documents", "currentVersion", json!(9)), "lacks its current version"),
        (sound.with_rows("grants", granted).signed(), "violates foreign key"),
        (first("versions", "contentId", json!(content)), "does not know the field \"contentId\""),
        (first("versions", "sha256", json!(sha256_hex("nómina.txt".as_bytes()))), "no file has this hash"),
        (first("pending-purges", "contentIds", json!([content])), "does not know the field"),
        (sound.with_rows("dian-pending-work", |work| work.push(reset)).signed(), "is not DIAN work"),
        (first("dian-pending-work", "kind", json!("dian_other")), "is not DIAN work"),
        (sound.with("data/logins.jsonl", "{}").signed(), "does not know \"data/logins.jsonl\""),
        (own_parent.signed(), "form a circle"),
    ];
    assert_all_refused(&target, cases).await;
}

#[tokio::test]
async fn a_hand_over_does_not_hide_what_was_done_to_the_log() {
    let sound = Unpacked::of(&fixture());
    let edited = sound.with_rows("audit-events", |events| events[3]["action"] = json!("nothing"));
    let forged =
        sound.with_rows("audit-checkpoints", |all| all.last_mut().unwrap()["publicKey"] = json!("ab".repeat(32)));
    for (archive, problem) in [(edited, "edited"), (forged, "forged_checkpoint")] {
        let (target, file) = (destination().await, archive.signed());
        let server = target.start();
        assert_refused(try_restore(&target, &file, &["--without-secrets"]), &format!("does not verify ({problem})"));
        assert!(target.stored_files(&text(&sound.manifest()["tenant"]["id"])).is_empty());
        let report = printed(try_restore(&target, &file, &["--without-secrets", "--accept-broken-log"]));
        let admin = join(&server, &report, &sound.address_of("admin")).await;
        assert_eq!(admin.get("/audit/verify").await.expect(200)["problem"]["kind"], problem);
    }
}

#[tokio::test]
async fn a_restored_log_cannot_be_cut_back_to_before_the_copies_of_its_checkpoints() {
    let sound = Unpacked::of(&fixture());
    let ours = format!("tenant_id = '{}'", text(&sound.manifest()["tenant"]["id"]));
    assert!(sound.rows("audit-checkpoints").len() > 2);
    for kept in ["0", "1"] {
        // With the source's own key, so that the archive's checkpoints are as good as new ones.
        let target = super::scene::source().await;
        let (report, server) = (printed(try_restore(&target, &fixture(), &["--without-secrets"])), target.start());
        let admin = join(&server, &report, &sound.address_of("admin")).await;
        assert_log_verifies(&admin).await;
        server.execute(&audit::CUT.replace("KEPT", kept).replace("OURS", &ours)).await;
        for _ in 0..2 {
            assert_eq!(audit::verify(&admin).await["problem"]["kind"], "truncated", "{kept}");
            let offline = audit::verify_offline(&audit::export(&admin).await, &audit::public_key(&admin).await);
            assert!(offline.unwrap_err().contains("truncated"));
        }
    }
}

#[tokio::test]
async fn a_store_that_has_known_the_tenant_keeps_its_files_and_its_later_checkpoints() {
    let (first, tenant_id) = (destination().await, text(&Unpacked::of(&fixture()).manifest()["tenant"]["id"]));
    printed(try_restore(&first, &fixture(), &["--without-secrets"]));
    let stored = first.stored_files(&tenant_id);
    let mut second = destination().await;
    second.folder = first.folder.clone();
    assert_refused(try_restore(&second, &fixture(), &["--without-secrets"]), "later checkpoints");
    let report = printed(try_restore(&second, &fixture(), &["--without-secrets", "--accept-broken-log"]));
    assert!(report.contains("does not verify (truncated)"), "{report}");
    assert_eq!(first.stored_files(&tenant_id).len(), stored.len() * 2);
    printed(first.run(&["admin", "check-content"]));
}

#[tokio::test]
async fn the_server_removes_the_files_of_a_restore_that_was_killed() {
    let (target, tenant_id) = (destination().await, text(&Unpacked::of(&fixture()).manifest()["tenant"]["id"]));
    let server = target.start();
    let (mut restore, blocker) =
        held_midway(&server, &["restore", "--without-secrets", fixture().to_str().unwrap()]).await;
    restore.kill().unwrap();
    restore.wait().unwrap();
    drop(blocker);
    assert!(!target.stored_files(&tenant_id).is_empty());

    assert_eq!(server.execute("UPDATE jobs SET run_at = now() WHERE kind = 'discard_restore'").await, 1);
    eventually("it is cleaned up", async || (server.count("unfinished_restores").await == 0).then_some(())).await;
    assert!(target.stored_files(&tenant_id).is_empty());
    printed(try_restore(&target, &fixture(), &["--without-secrets"]));
}
