//! Runs PostgreSQL's programs: never as root, and never for longer than Legajo itself.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, lchown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use rustix::io::{FdFlags, fcntl_setfd};

#[derive(Clone, Copy)]
pub enum Account {
    Current,
    /// Legajo runs as root, which PostgreSQL refuses.
    Unprivileged {
        uid: u32,
        gid: u32,
    },
}

impl Account {
    pub fn for_cluster(cluster: &Path) -> Result<Self> {
        if !rustix::process::geteuid().is_root() {
            return Ok(Self::Current);
        }
        let owner = cluster.metadata().ok().filter(|found| found.uid() != 0);
        owner
            .map(|found| Self::Unprivileged { uid: found.uid(), gid: found.gid() })
            .or_else(|| Self::named("postgres"))
            .or_else(|| Self::named("nobody"))
            .context("PostgreSQL cannot run as root: add a user named postgres, or run Legajo as an ordinary user")
    }

    fn named(user: &str) -> Option<Self> {
        let id = |flag| {
            let output = Command::new("id").args([flag, user]).output().ok()?;
            str::from_utf8(&output.stdout).ok()?.trim().parse().ok()
        };
        Some(Self::Unprivileged { uid: id("-u")?, gid: id("-g")? })
    }

    /// Hands over a tree that belongs to root, such as a new folder or a restored copy.
    pub fn take_over(self, path: &Path) -> io::Result<()> {
        let Self::Unprivileged { uid, gid } = self else { return Ok(()) };
        let found = path.symlink_metadata()?;
        if found.uid() == uid {
            return Ok(());
        }
        if found.is_dir() {
            fs::read_dir(path)?.try_for_each(|entry| self.take_over(&entry?.path()))?;
        }
        // The folder goes last, so that an interrupted hand-over is taken up again.
        lchown(path, Some(uid), Some(gid))
    }

    /// On Linux the child is told to stop when the calling thread ends, even by `kill -9`.
    pub fn command(self, program: &Path) -> Command {
        let mut command = Command::new(program);
        let kept = std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "LD_LIBRARY_PATH");
        // In its own process group, Ctrl-C does not reach it while Legajo still finishes requests.
        command.env_clear().envs(kept).current_dir("/").stdin(Stdio::null()).process_group(0);
        if let Self::Unprivileged { uid, gid } = self {
            command.uid(uid).gid(gid);
        }
        #[cfg(target_os = "linux")]
        linux::stop_with_this_thread(&mut command);
        command
    }

    /// The path by which the child reaches `folder`.
    ///
    /// The unprivileged account may not cross the private folders above it, so it inherits the open folder.
    pub fn path_for(self, command: &mut Command, folder: &Path) -> io::Result<PathBuf> {
        if matches!(self, Self::Current) || !cfg!(target_os = "linux") {
            return Ok(folder.to_owned());
        }
        let folder = File::open(folder)?;
        let path = format!("/proc/self/fd/{}", folder.as_raw_fd());
        inherit(command, folder);
        Ok(path.into())
    }

    /// Lets this thread's children run programs that are installed under a private folder such as `/root`.
    pub fn allow_running_from(self, bin_dir: &Path) -> Result<()> {
        let is_private = |folder: &Path| folder.metadata().is_ok_and(|found| found.mode() & 0o001 == 0);
        if let (Self::Unprivileged { .. }, Some(private)) = (self, bin_dir.ancestors().find(|dir| is_private(dir))) {
            let advice = format!("PostgreSQL is installed under the private folder {}: move it out", private.display());
            #[cfg(target_os = "linux")]
            linux::pass_on_file_access().context(advice.clone())?;
            tracing::warn!("{advice}, so that it can run without access to other users' files");
        }
        Ok(())
    }
}

/// Keeps `file` open in the child, under the same number, and in no other child of this process.
pub fn inherit(command: &mut Command, file: File) {
    // SAFETY: the closure makes one system call and neither allocates nor locks.
    unsafe { command.pre_exec(move || Ok(fcntl_setfd(&file, FdFlags::empty())?)) };
}

#[cfg(target_os = "linux")]
mod linux {
    use std::io;
    use std::os::unix::process::CommandExt;
    use std::process::Command;

    use rustix::process::{Signal, getpid, getppid, set_parent_process_death_signal};
    use rustix::thread::{self, CapabilitiesSecureBits, CapabilitySet};

    pub fn stop_with_this_thread(command: &mut Command) {
        let parent = getpid();
        let ask_for_signal = move || {
            set_parent_process_death_signal(Some(Signal::INT))?;
            // The parent may have died just before the request.
            if getppid() == Some(parent) { Ok(()) } else { Err(io::ErrorKind::Interrupted.into()) }
        };
        // SAFETY: the closure makes two system calls and neither allocates nor locks.
        unsafe { command.pre_exec(ask_for_signal) };
    }

    /// Prefers the read-only capability, which containers often withhold.
    pub fn pass_on_file_access() -> io::Result<()> {
        let mut sets = thread::capabilities(None)?;
        let read_only = CapabilitySet::DAC_READ_SEARCH;
        let capability = if sets.permitted.contains(read_only) { read_only } else { CapabilitySet::DAC_OVERRIDE };
        sets.inheritable |= capability;
        thread::set_capabilities(None, sets)?;
        thread::set_capabilities_secure_bits(CapabilitiesSecureBits::NO_SETUID_FIXUP)?;
        Ok(thread::configure_capability_in_ambient_set(capability, true)?)
    }
}
