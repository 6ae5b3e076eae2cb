//! The programs in `tests/python`, which judge Legajo with other people's libraries.

use std::process::Command;

use serde_json::Value;

use super::scratch_folder;

/// Runs a program with `input` as JSON on its standard input, in an empty folder. Returns the JSON that it prints.
pub async fn python(program: &str, input: Value) -> Value {
    let folder = scratch_folder();
    std::fs::write(folder.join("input.json"), input.to_string()).unwrap();
    let mut command = Command::new("test-python");
    command.arg("-B").arg(format!("{}/tests/python/{program}", env!("CARGO_MANIFEST_DIR")));
    command.stdin(std::fs::File::open(folder.join("input.json")).unwrap()).current_dir(folder).env("no_proxy", "*");
    let output = tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap();
    assert!(output.status.success(), "{program} failed:\n{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}
