//! `legajo import`, against a real server.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::{Client, Server, Setup, eventually, file_form, id_of, scratch_folder, sha256_hex, text};

const PERMISSIONS: [&str; 5] =
    ["folders:read", "folders:create", "documents:read", "documents:create", "documents:update"];

fn import(key: &Client, tree: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_legajo"));
    command.env_clear().env("LEGAJO_API_KEY", key.token.as_ref().unwrap());
    command.arg("import").arg(tree).args(["--url", &key.url, "--folder", "Archivo/2027"]);
    command
}

/// Asserts the exit code, and returns all that it printed.
#[track_caller]
fn finish(mut command: Command, code: i32) -> String {
    let output = command.output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{printed}");
    printed
}

fn write(path: &Path, content: &str) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, content).unwrap();
}

/// The hashes of every document's versions, by its path below the import's folder.
async fn stored(server: &Server, tenant_id: &str) -> BTreeMap<String, Vec<String>> {
    let query = sqlx::query_as(
        "WITH RECURSIVE paths AS (
             SELECT id, name AS path FROM folders WHERE tenant_id = $1::uuid AND parent_id IS NULL
             UNION ALL SELECT folders.id, path || '/' || name FROM folders JOIN paths ON parent_id = paths.id)
         SELECT replace(path || '/' || name, 'Archivo/2027/', ''), array_agg(encode(sha256, 'hex') ORDER BY version)
         FROM documents JOIN paths ON folder_id = paths.id JOIN document_versions ON document_id = documents.id
         JOIN contents ON contents.id = content_id GROUP BY 1",
    );
    query.bind(tenant_id).fetch_all(&mut server.database().await).await.unwrap().into_iter().collect()
}

#[tokio::test]
async fn an_interrupted_import_resumes_under_a_rate_limit_and_loses_and_repeats_nothing() {
    let server = Setup::external().await.with([("LEGAJO_RATE_LIMIT", 40)]).start();
    let company = server.company().await;
    let (key, tree) = (company.admin.api_key(&PERMISSIONS).await, scratch_folder());
    let mut expected = BTreeMap::new();
    for number in 0..120 {
        let path = format!("Año {}/mes {}/\"acta\" {number}; 100%.txt", number % 2, number % 3);
        let content = "línea\n".repeat(number % 100);
        write(&tree.join(&path), &content);
        expected.insert(path, vec![sha256_hex(content.as_bytes())]);
    }
    let mut first = import(&key, &tree).stdout(Stdio::null()).spawn().unwrap();
    eventually("some files are in", async || (server.count("documents").await >= 10).then_some(())).await;
    first.kill().unwrap();
    assert!(!first.wait().unwrap().success());

    assert!(finish(import(&key, &tree), 0).contains(" 0 updated"));
    assert_eq!(stored(&server, &company.id).await, expected);
    assert_eq!((server.count("documents").await, server.count("folders").await), (120, 10));
}

#[tokio::test]
async fn a_changed_file_is_versioned_and_a_colleague_s_newer_version_stays() {
    let server = Server::shared();
    let company = server.company().await;
    let (key, tree) = (company.admin.api_key(&PERMISSIONS).await, scratch_folder());
    for (content, totals) in [("a", "1 created"), ("a", "1 unchanged"), ("b", "1 updated"), ("a", "1 updated")] {
        write(&tree.join("acta.txt"), content);
        assert!(finish(import(&key, &tree), 0).contains(totals), "{totals}");
    }
    let colleague = company.member_who_can(&PERMISSIONS).await;
    let document = format!("/documents/{}", id_of(&key.items("/documents").await[0]));
    let grant = serde_json::json!({"userId": colleague.id(), "level": "write"});
    company.admin.post(&format!("{document}/grants"), grant).await.expect(201);
    colleague.post_form(&format!("{document}/versions"), file_form("acta.txt", "c")).await.expect(201);
    write(&tree.join("acta.txt"), "a");
    assert!(finish(import(&key, &tree), 0).contains("it is version 3"));
    assert_eq!(stored(server, &company.id).await["acta.txt"], [b"a", b"b", b"a", b"c"].map(|bytes| sha256_hex(bytes)));
}

#[tokio::test]
async fn an_untouched_file_does_not_undo_a_version_that_the_key_s_owner_added() {
    let company = Server::shared().company().await;
    let (key, tree) = (company.admin.api_key(&PERMISSIONS).await, scratch_folder());
    write(&tree.join("acta.txt"), "borrador");
    finish(import(&key, &tree), 0);
    let document = format!("/documents/{}", id_of(&key.items("/documents").await[0]));
    company.admin.post_form(&format!("{document}/versions"), file_form("acta.txt", "firmada")).await.expect(201);
    assert!(finish(import(&key, &tree), 0).contains("it is version 1"));
    assert_eq!(company.admin.get(&format!("{document}/content")).await.bytes, "firmada");
}

#[tokio::test]
async fn odd_entries_are_reported_and_do_not_stop_the_rest() {
    let server = Setup::external().await.with([("LEGAJO_MAX_UPLOAD_BYTES", 100)]).start();
    let company = server.company().await;
    let (key, tree) = (company.admin.api_key(&PERMISSIONS).await, scratch_folder());
    for name in ["año", "an\u{303}o", "dos\nlíneas", r"a\b"] {
        write(&tree.join(name), name);
    }
    write(&tree.join(OsStr::from_bytes(b"se\xf1a")), "seña");
    write(&tree.join("grande"), &"x".repeat(101));
    std::fs::create_dir(tree.join("vacía")).unwrap();
    std::os::unix::fs::symlink(".", tree.join("enlace")).unwrap();

    let printed = finish(import(&key, &tree), 1);
    for line in [
        "note: \"enlace\": skipped: a symbolic link",
        "its name is not UTF-8, and was read as `seña`",
        "3 created, 0 updated, 0 unchanged, 3 failed",
        "also reads as `año`",
        "failed: \"dos\\nlíneas\": its name cannot be used",
        "at most 100 bytes",
    ] {
        assert!(printed.contains(line), "{line} is not in {printed}");
    }
    let expected = ["año", "seña", r"a\b"].map(|name| (name.to_owned(), vec![sha256_hex(name.as_bytes())]));
    assert_eq!(stored(&server, &company.id).await, expected.into());
    assert_eq!(server.count("folders WHERE name = 'vacía'").await, 1);

    company.admin.delete(&format!("/api-keys/{}", text(&key.session["id"]))).await.expect(204);
    assert!(finish(import(&key, &tree), 1).contains("401"));
}

#[tokio::test]
async fn a_shared_folder_of_the_same_name_does_not_divert_an_import() {
    let company = Server::shared().company().await;
    let (admin, member, tree) = (&company.admin, company.member(&["colaborador"]).await, scratch_folder());
    let key = member.api_key(&PERMISSIONS).await;
    write(&tree.join("%22acta%22.txt"), "acta");
    finish(import(&key, &tree), 0);
    let versions = member.get(&format!("/documents/{}/versions", id_of(&member.items("/documents").await[0]))).await;
    assert_eq!(versions.expect(200)[0]["filename"], "%22acta%22.txt");

    let namesake = admin.folder("Archivo", Some(&admin.folder("Público", None).await)).await;
    admin.grant(&format!("/folders/{namesake}"), &member, "write").await;
    let printed = finish(import(&key, &tree), 1);
    assert!(printed.contains("several folders") && printed.contains(&namesake), "{printed}");
    assert_eq!(admin.items("/documents").await.len(), 1);
}

#[tokio::test]
async fn a_busy_server_only_slows_an_import_down() {
    let server = Setup::external().await.with([("LEGAJO_MAX_REQUESTS", 2)]).start();
    let company = server.company().await;
    let (key, tree) = (company.admin.api_key(&PERMISSIONS).await, scratch_folder());
    let mut expected = BTreeMap::new();
    for number in 0..12 {
        let content = format!("{number}\n").repeat(20_000);
        write(&tree.join(number.to_string()), &content);
        expected.insert(number.to_string(), vec![sha256_hex(content.as_bytes())]);
    }
    assert!(finish(import(&key, &tree), 0).contains("12 created"));
    assert!(server.logged().contains("status=503"));
    assert_eq!(stored(&server, &company.id).await, expected);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn what_cannot_be_read_is_listed_and_goes_in_on_the_next_run() {
    use rustix::thread::{CapabilitySet, remove_capability_from_bounding_set};

    let server = Server::shared();
    let company = server.company().await;
    let (key, tree) = (company.admin.api_key(&PERMISSIONS).await, scratch_folder());
    for name in ["abierto", "cerrado", "carpeta/dentro"] {
        write(&tree.join(name), name);
    }
    let run_with_mode = |mode, code| {
        for name in ["cerrado", "carpeta"] {
            std::fs::set_permissions(tree.join(name), PermissionsExt::from_mode(mode)).unwrap();
        }
        let command = import(&key, &tree);
        let confined = std::thread::spawn(move || {
            // Root reads anything unless this thread's children lose that right. Others have none to lose.
            for right in [CapabilitySet::DAC_OVERRIDE, CapabilitySet::DAC_READ_SEARCH] {
                let _ = remove_capability_from_bounding_set(right);
            }
            finish(command, code)
        });
        confined.join().unwrap()
    };
    let printed = run_with_mode(0, 1);
    for line in ["1 created", "failed: \"cerrado\": Permission denied", "failed: \"carpeta\": Permission denied"] {
        assert!(printed.contains(line), "{line} is not in {printed}");
    }
    assert!(run_with_mode(0o700, 0).contains("2 created, 0 updated, 1 unchanged"));
    assert_eq!(Vec::from_iter(stored(server, &company.id).await.keys()), ["abierto", "carpeta/dentro", "cerrado"]);
}
