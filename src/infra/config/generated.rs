//! Secrets that are made on the first start and kept in the data folder.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use uuid::Uuid;

use super::parse::Parsed;
use crate::infra::private_files::{create_file, create_folder, sync_parent};

pub fn load_or_create<T>(path: &Path, setting: &str, parse: fn(&str) -> Parsed<T>) -> Result<T> {
    let file = path.display();
    if !path.exists() {
        create(path).with_context(|| format!("cannot create {file}: set LEGAJO_DATA_DIR to a writable folder"))?;
    }
    let text = fs::read_to_string(path).with_context(|| format!("cannot read {file}"))?;
    parse(text.trim()).map_err(|_| anyhow!("{file} is damaged: restore it from a backup, or set {setting}"))
}

fn create(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), create_folder)?;
    let mut secret = [0; 32];
    aws_lc_rs::rand::fill(&mut secret).map_err(|_| io::Error::other("the system gave no random bytes"))?;

    let draft = path.with_extension(Uuid::new_v4().to_string());
    let mut file = create_file(&draft)?;
    // Unlike a rename, a link fails if the name is taken, so processes that start together keep the same secret.
    let published = writeln!(file, "{}", hex::encode(secret))
        .and_then(|()| file.sync_all())
        .and_then(|()| fs::hard_link(&draft, path));
    fs::remove_file(&draft)?;
    match published {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => sync_parent(path),
    }
}
