//! Clients that openapi-generator makes from the committed document do the main job.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::dian;
use crate::support::{Client, PASSWORD, Server, python, scratch_folder};

/// Returns a folder with the client in `client/`, and an admin whose company can issue.
async fn prepare(generator: &str) -> (PathBuf, Client) {
    let folder = scratch_folder();
    python("generate_client.py", json!({"generator": generator, "folder": folder.join("client")})).await;
    let admin = Server::shared().company().await.admin;
    dian::make_ready(&admin, json!({})).await;
    (folder, admin)
}

fn expected() -> Value {
    json!({"names": ["año.bin"], "content": Vec::from_iter(0..=255), "status": "signed", "payable": "89250.00",
           "xmlHasCufe": true, "refusal": "not_found"})
}

#[tokio::test]
#[ignore = "needs Java and openapi-generator"]
async fn the_python_client_logs_in_uploads_downloads_and_invoices() {
    let (folder, admin) = prepare("python").await;
    let given =
        json!({"client": folder.join("client"), "url": admin.url, "email": admin.email(), "password": PASSWORD});
    assert_eq!(python("main_job.py", given).await, expected());
}

#[tokio::test]
#[ignore = "needs Java, openapi-generator and Node"]
async fn the_typescript_client_logs_in_uploads_downloads_and_invoices() {
    let (folder, admin) = prepare("typescript-fetch").await;
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    std::fs::copy(root.join("tests/typescript/main-job.ts"), folder.join("main-job.ts")).unwrap();
    std::os::unix::fs::symlink(root.join("node_modules"), folder.join("node_modules")).unwrap();
    let node = |arguments: &[&str]| {
        let output = Command::new("node").args(arguments).current_dir(&folder).output().unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success(), "{printed}{}", String::from_utf8_lossy(&output.stderr));
        printed
    };
    let compile =
        "node_modules/typescript/bin/tsc --strict --skipLibCheck --target es2022 --module commonjs main-job.ts";
    node(&Vec::from_iter(compile.split(' ')));
    let printed = node(&["main-job.js", &admin.url, &admin.email(), PASSWORD]);
    assert_eq!(serde_json::from_str::<Value>(&printed).unwrap(), expected());
}
