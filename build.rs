//! Lists the console's files for embedding, and makes the committed query data the default, so that a user's own
//! `DATABASE_URL` cannot break the build.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const CONSOLE_ASSETS: &str = "src/console/assets";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=migrations");
    println!("cargo::rerun-if-changed={CONSOLE_ASSETS}");
    println!("cargo::rerun-if-env-changed=SQLX_OFFLINE_DIR");
    // `scripts/prepare-queries` sets this variable to check the queries against a live database.
    let preparing = env::var_os("SQLX_OFFLINE_DIR").is_some();
    println!("cargo::rustc-env=SQLX_OFFLINE={}", !preparing);

    let mut entries = Vec::new();
    list_assets("", &mut entries)?;
    entries.sort();
    let out_dir = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    fs::write(out_dir.join("console_assets.rs"), format!("&[{}]", entries.concat()))
}

/// Adds a `(path, bytes)` expression for each file under `folder`, other than the hidden ones that editors leave.
fn list_assets(folder: &str, entries: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(Path::new(CONSOLE_ASSETS).join(folder))? {
        let entry = entry?;
        let path = format!("{folder}{}", entry.file_name().to_string_lossy());
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
            continue;
        } else if entry.file_type()?.is_dir() {
            list_assets(&format!("{path}/"), entries)?;
        } else {
            let source = format!("/{CONSOLE_ASSETS}/{path}");
            entries.push(format!("({path:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {source:?}))),\n"));
        }
    }
    Ok(())
}
