//! The thread that keeps the server running.
//!
//! It is a thread of its own because Linux ties a child's parent-death signal to the thread that started it.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, ExitStatus};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, anyhow, ensure};
use rustix::process::{Pid, Signal, getpgid, kill_process, kill_process_group};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::POLL_INTERVAL;
use super::cluster::{CHARACTER_LOCALES, Cluster};
use super::layout::Layout;
use crate::infra::private_files::if_present;

const RESTART_DELAY: Duration = Duration::from_secs(1);
const STOP_TIMEOUT: Duration = Duration::from_secs(60);

/// Dropping it stops the server and waits for that.
pub struct Supervisor {
    stop: Option<mpsc::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Supervisor {
    /// Failures go to the returned receiver while it lives, and to the log afterwards.
    pub fn spawn(layout: Layout, pg_bin: Option<PathBuf>) -> io::Result<(Self, UnboundedReceiver<Error>)> {
        let (stop, stopped) = mpsc::channel();
        let (report, failures) = unbounded_channel();
        let worker = Worker { layout, pg_bin, stopped };
        let thread = thread::Builder::new().name("postgres".into()).spawn(move || worker.run(&report))?;
        Ok((Self { stop: Some(stop), thread: Some(thread) }, failures))
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        drop(self.stop.take());
        if self.thread.take().is_some_and(|thread| thread.join().is_err()) {
            tracing::error!("the embedded PostgreSQL's supervisor panicked");
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("asked to stop")]
struct Stopped;

struct Worker {
    layout: Layout,
    pg_bin: Option<PathBuf>,
    stopped: mpsc::Receiver<()>,
}

impl Worker {
    fn run(&self, report: &UnboundedSender<Error>) {
        let mut ownership = None;
        loop {
            let failure =
                self.serve(&mut ownership).map_or_else(|failure| failure, |exit| self.failure("postgres", exit));
            if failure.is::<Stopped>() {
                break;
            }
            if let Err(unheard) = report.send(failure) {
                tracing::error!("restarting the embedded PostgreSQL: {:#}", unheard.0);
            }
            if self.pause(RESTART_DELAY).is_err() {
                break;
            }
        }
        if ownership.is_some() {
            self.layout.remove_socket_dir();
        }
    }

    /// Waits for this process's turn, then runs the server until it exits.
    fn serve(&self, ownership: &mut Option<File>) -> Result<ExitStatus> {
        while ownership.is_none() {
            *ownership = try_lock(&self.layout.owner_lock)?;
            if ownership.is_none() {
                self.pause(POLL_INTERVAL * 4)?;
            }
        }
        let running_lock = self.outlast_previous_server()?;
        let cluster = Cluster::open(&self.layout, &running_lock, self.pg_bin.as_deref())?;
        if !self.layout.cluster.exists() {
            self.initialize(&cluster)?;
        }
        let mut server = Running(cluster.server_command()?.spawn().context("cannot run postgres")?, shut_down);
        fs::write(&self.layout.running_lock, server.0.id().to_string())?;
        self.wait(&mut server)
    }

    fn initialize(&self, cluster: &Cluster) -> Result<()> {
        let mut exit = ExitStatus::default();
        for locale in CHARACTER_LOCALES {
            let initdb = cluster.initdb_command(locale)?.spawn().context("cannot run initdb")?;
            exit = self.wait(&mut Running(initdb, kill_group))?;
            if exit.success() {
                return cluster.adopt_draft();
            }
            if !self.log_tail().contains("invalid locale") {
                break;
            }
        }
        Err(self.failure("initdb", exit))
    }

    /// Waits until no process of an earlier run is left, and returns the lock that proves it.
    fn outlast_previous_server(&self) -> Result<File> {
        let pid_file = self.layout.cluster.join("postmaster.pid");
        // A server that an operator started by hand has another id. It is left alone, and ours refuses to start.
        let previous = read_pid(&pid_file).filter(|&pid| read_pid(&self.layout.running_lock) == Some(pid));
        let mut to_stop = previous.filter(|&pid| getpgid(Some(pid)) == Ok(pid));
        let started = Instant::now();
        loop {
            if let Some(lock) = try_lock(&self.layout.running_lock)? {
                // PostgreSQL would take a zombie, or a new process with the same id, for a live server.
                if previous.is_some() {
                    if_present(fs::remove_file(&pid_file))?;
                }
                return Ok(lock);
            }
            if let Some(orphan) = to_stop.take() {
                let _ = kill_process(orphan, Signal::INT);
            }
            ensure!(
                started.elapsed() < STOP_TIMEOUT,
                "PostgreSQL processes of an earlier run still use {}: stop them",
                self.layout.cluster.display()
            );
            self.pause(POLL_INTERVAL)?;
        }
    }

    fn wait(&self, child: &mut Running) -> Result<ExitStatus> {
        loop {
            if let Some(exit) = child.0.try_wait()? {
                return Ok(exit);
            }
            self.pause(POLL_INTERVAL * 4)?;
        }
    }

    fn pause(&self, duration: Duration) -> Result<(), Stopped> {
        if self.stopped.recv_timeout(duration) == Err(RecvTimeoutError::Timeout) { Ok(()) } else { Err(Stopped) }
    }

    fn failure(&self, program: &str, exit: ExitStatus) -> Error {
        anyhow!("{program} ended ({exit}). The end of {}:\n{}", self.layout.log.display(), self.log_tail())
    }

    fn log_tail(&self) -> String {
        let log = fs::read(&self.layout.log).unwrap_or_default();
        String::from_utf8_lossy(&log[log.len().saturating_sub(1500)..]).trim().to_owned()
    }
}

/// A child, and how to end it if it still runs when dropped.
struct Running(Child, fn(&mut Child));

impl Drop for Running {
    fn drop(&mut self) {
        if matches!(self.0.try_wait(), Ok(None)) {
            self.1(&mut self.0);
            let _ = self.0.wait();
        }
    }
}

/// Asks for a fast shutdown, then for an immediate one. Neither loses a committed transaction.
fn shut_down(server: &mut Child) {
    for signal in [Signal::INT, Signal::QUIT] {
        let started = Instant::now();
        while started.elapsed() < STOP_TIMEOUT {
            // Repeated, because a server that has only just started may still ignore it.
            let _ = kill_process(Pid::from_child(server), signal);
            thread::sleep(POLL_INTERVAL);
            if !matches!(server.try_wait(), Ok(None)) {
                return;
            }
        }
    }
    kill_group(server);
}

fn kill_group(leader: &mut Child) {
    let _ = kill_process_group(Pid::from_child(leader), Signal::KILL);
}

/// The file comes back read-only, because PostgreSQL inherits it.
fn try_lock(path: &Path) -> Result<Option<File>> {
    let file = OpenOptions::new().append(true).create(true).open(path).and_then(|_| File::open(path));
    let file = file.with_context(|| format!("cannot open {}", path.display()))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error).with_context(|| format!("cannot lock {}", path.display())),
    }
}

pub fn read_pid(path: &Path) -> Option<Pid> {
    let pid: i32 = fs::read_to_string(path).ok()?.lines().next()?.trim().parse().ok()?;
    Pid::from_raw(pid.max(0))
}
