//! Where the embedded server's files are.

use std::fs::{self, Permissions};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use aws_lc_rs::digest::{SHA256, digest};

use crate::infra::private_files::create_folder;

/// A socket's path may have 103 bytes on macOS and 107 on Linux; the file's name takes 14.
const LONGEST_SOCKET_DIR: usize = 89;

pub struct Layout {
    pub cluster: PathBuf,
    /// `initdb` works here, so that a cluster is either whole or absent.
    pub draft_cluster: PathBuf,
    pub log: PathBuf,
    /// Locked by the Legajo process that runs the server.
    pub owner_lock: PathBuf,
    /// Its lock is inherited by every PostgreSQL process, so it is free only when all have ended.
    /// It holds the id of the last server started.
    pub running_lock: PathBuf,
    pub socket_dir: PathBuf,
    /// Tells operators where `socket_dir` is.
    pub socket_note: PathBuf,
    /// Encloses `socket_dir` when the data folder's path is unfit for a socket.
    short_home: Option<PathBuf>,
    owner: u32,
}

impl Layout {
    pub fn create(data_dir: &Path) -> Result<Self> {
        create_folder(&data_dir.join("postgres"))?;
        let data_dir = data_dir.canonicalize()?;
        let home = data_dir.join("postgres");
        // This mode is all that guards the socket, and a restored copy may have lost it.
        fs::set_permissions(&home, Permissions::from_mode(0o700))?;
        let owner = home.metadata()?.uid();

        let short_home = (!fits_a_socket(&home.join("socket"))).then(|| {
            let hash = digest(&SHA256, home.as_os_str().as_bytes());
            PathBuf::from(format!("/tmp/legajo-{owner}-{}", hex::encode(&hash.as_ref()[..12])))
        });
        let layout = Self {
            cluster: home.join("cluster"),
            draft_cluster: home.join("cluster.draft"),
            log: home.join("server.log"),
            owner_lock: home.join("owner.lock"),
            running_lock: home.join("running.lock"),
            socket_dir: short_home.as_ref().unwrap_or(&home).join("socket"),
            socket_note: data_dir.join("postgres-socket"),
            short_home,
            owner,
        };
        layout.claim_short_home()?;
        Ok(layout)
    }

    /// Anyone can create names in `/tmp`, so the folder is used only if it is ours and private.
    pub fn claim_short_home(&self) -> Result<()> {
        let Some(folder) = &self.short_home else { return Ok(()) };
        create_folder(folder)?;
        let found = folder.symlink_metadata()?;
        let is_ours = [self.owner, rustix::process::geteuid().as_raw()].contains(&found.uid());
        ensure!(
            found.is_dir() && is_ours && found.mode() & 0o077 == 0,
            "{} is not a private folder of this user: remove it, or give LEGAJO_DATA_DIR a shorter path",
            folder.display()
        );
        Ok(())
    }

    /// Best effort: the next start copes with whatever stays.
    pub fn remove_socket_dir(&self) {
        let _ = fs::remove_file(&self.socket_note);
        let _ = fs::remove_dir_all(self.short_home.as_ref().unwrap_or(&self.socket_dir));
    }
}

/// PostgreSQL and its clients read commas and quotes in this path as a list's syntax.
fn fits_a_socket(dir: &Path) -> bool {
    dir.to_str().is_some_and(|dir| dir.len() <= LONGEST_SOCKET_DIR && !dir.contains([',', '"', '\n']))
}
