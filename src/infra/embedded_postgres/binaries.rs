//! Finds an installed PostgreSQL that can run the cluster.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail};

const OLDEST_MAJOR: u32 = 15;

/// Debian, Red Hat, Homebrew on both processors, and a source build: a parent, and how its folders' names start.
const USUAL_PLACES: [(&str, &str); 5] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/usr/local", "pgsql"),
];

pub struct Binaries {
    pub dir: PathBuf,
    major: u32,
}

impl Binaries {
    /// An existing cluster needs its own major version; a new one gets the first on `PATH`, or else the newest.
    pub fn find(pg_bin: Option<&Path>, cluster_major: Option<u32>) -> Result<Self> {
        let mut found = match pg_bin {
            Some(dir) => Vec::from_iter(Self::inspect(dir)),
            None => installed(),
        };
        let suits = |major| cluster_major.map_or(major >= OLDEST_MAJOR, |wanted| major == wanted);
        if let Some(position) = found.iter().position(|binaries| suits(binaries.major)) {
            return Ok(found.swap_remove(position));
        }
        match (found.first(), cluster_major, pg_bin) {
            (Some(Self { dir, major }), Some(wanted), _) => bail!(
                "the data folder was made by PostgreSQL {wanted}, but {} has version {major}: \
                 install version {wanted} and set LEGAJO_PG_BIN to its bin folder, or run pg_upgrade",
                dir.display()
            ),
            (Some(Self { dir, major }), None, _) => {
                bail!("{} has PostgreSQL {major}: install version {OLDEST_MAJOR} or later", dir.display())
            }
            (None, _, Some(dir)) => {
                bail!("LEGAJO_PG_BIN must be a folder with working initdb and postgres, and {} is not", dir.display())
            }
            (None, _, None) => bail!(
                "PostgreSQL is not installed: use scripts/run, or install version {OLDEST_MAJOR} or later \
                 (set LEGAJO_PG_BIN if it is in an unusual place), or set DATABASE_URL"
            ),
        }
    }

    fn inspect(dir: &Path) -> Option<Self> {
        let postgres = dir.join("postgres").canonicalize().ok()?;
        let dir = postgres.parent().filter(|dir| dir.join("initdb").is_file())?.to_owned();
        let output = Command::new(&postgres).arg("--version").output().ok()?;
        Some(Self { dir, major: major_version(&String::from_utf8_lossy(&output.stdout))? })
    }
}

fn installed() -> Vec<Binaries> {
    let mut in_usual_places: Vec<_> = USUAL_PLACES
        .iter()
        .flat_map(|(parent, prefix)| {
            let entries = std::fs::read_dir(parent).into_iter().flatten().flatten();
            entries.filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
        })
        .filter_map(|entry| Binaries::inspect(&entry.path().join("bin")))
        .collect();
    in_usual_places.sort_by_key(|binaries| Reverse(binaries.major));
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).filter_map(|dir| Binaries::inspect(&dir)).chain(in_usual_places).collect()
}

/// Reads the first number of `postgres (PostgreSQL) 15.4 (Debian 15.4-1)`, or of a `PG_VERSION` file.
pub fn major_version(text: &str) -> Option<u32> {
    text.split(|character: char| !character.is_ascii_digit()).find_map(|digits| digits.parse().ok())
}
