//! Prepares the cluster's folders, and the commands that create and serve it.

use std::ffi::OsString;
use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::account::{Account, inherit};
use super::binaries::{Binaries, major_version};
use super::layout::Layout;
use super::{PORT, SUPERUSER};
use crate::infra::private_files::{create_file, create_folder, if_present, sync_parent};

/// Tried in turn. All but the last lower-case accented letters.
pub const CHARACTER_LOCALES: [&str; 3] = ["C.UTF-8", "en_US.UTF-8", "C"];

const SETTINGS: [&str; 11] = [
    "listen_addresses=",
    "unix_socket_permissions=0700",
    "max_connections=200",
    "fsync=on",
    "synchronous_commit=on",
    "full_page_writes=on",
    // Compiling costs more than it saves on short queries, and row-level security inflates their estimates.
    "jit=off",
    "timezone=UTC0",
    "log_timezone=UTC0",
    "log_checkpoints=off",
    // An error's details repeat the values of rows.
    "log_error_verbosity=terse",
];

pub struct Cluster<'a> {
    layout: &'a Layout,
    running_lock: &'a File,
    binaries: Binaries,
    account: Account,
}

impl<'a> Cluster<'a> {
    /// `running_lock` must be locked: nothing else may be using the folders.
    pub fn open(layout: &'a Layout, running_lock: &'a File, pg_bin: Option<&Path>) -> Result<Self> {
        let version = if_present(fs::read_to_string(layout.cluster.join("PG_VERSION")))?;
        let major = version.as_deref().and_then(major_version);
        ensure!(
            major.is_some() || !layout.cluster.exists(),
            "{} has no valid PG_VERSION file: restore the data folder from a backup",
            layout.cluster.display()
        );
        let binaries = Binaries::find(pg_bin, major)?;
        let account = Account::for_cluster(&layout.cluster)?;
        account.allow_running_from(&binaries.dir)?;
        Ok(Self { layout, running_lock, binaries, account })
    }

    pub fn initdb_command(&self, character_locale: &str) -> Result<Command> {
        self.create_empty(&self.layout.draft_cluster)?;
        let mut command = self.command("initdb", &self.layout.draft_cluster)?;
        // Sorting by bytes never changes with the system's libraries, so an upgrade cannot corrupt an index.
        command.args(["--encoding=UTF8", "--locale=C", "--lc-ctype", character_locale, "--data-checksums"]);
        command.args(["--auth-local=trust", "--auth-host=reject", "--no-instructions", "--username", SUPERUSER]);
        Ok(command)
    }

    pub fn adopt_draft(&self) -> Result<()> {
        fs::rename(&self.layout.draft_cluster, &self.layout.cluster)?;
        Ok(sync_parent(&self.layout.cluster)?)
    }

    pub fn server_command(&self) -> Result<Command> {
        let Layout { cluster, socket_dir, socket_note, .. } = self.layout;
        self.account.take_over(cluster)?;
        fs::set_permissions(cluster, Permissions::from_mode(0o700))?;
        self.layout.claim_short_home()?;
        self.create_empty(socket_dir)?;
        fs::write(socket_note, format!("{}\n", socket_dir.display()))?;

        let mut command = self.command("postgres", cluster)?;
        let mut socket_setting = OsString::from("unix_socket_directories=");
        socket_setting.push(self.account.path_for(&mut command, socket_dir)?);
        command.args(["-p", &PORT.to_string(), "-c"]).arg(socket_setting);
        command.args(SETTINGS.iter().flat_map(|setting| ["-c", setting]));
        Ok(command)
    }

    fn command(&self, program: &str, cluster: &Path) -> Result<Command> {
        let mut command = self.account.command(&self.binaries.dir.join(program));
        let cluster = self.account.path_for(&mut command, cluster)?;
        if_present(fs::rename(&self.layout.log, self.layout.log.with_extension("log.old")))?;
        let log = create_file(&self.layout.log)?;
        command.arg("-D").arg(cluster).stdout(log.try_clone()?).stderr(log);
        inherit(&mut command, self.running_lock.try_clone()?);
        Ok(command)
    }

    fn create_empty(&self, folder: &Path) -> Result<()> {
        if_present(fs::remove_dir_all(folder))
            .and_then(|_| create_folder(folder))
            .and_then(|()| self.account.take_over(folder))
            .with_context(|| format!("cannot prepare {}", folder.display()))
    }
}
