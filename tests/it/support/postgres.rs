//! A PostgreSQL cluster of the test's own, reached over TCP with passwords, and PgBouncer in front of it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::ports::free_port;
use account::Account;
use binaries::Binaries;

// They find the programs, and run them as someone other than root.
#[allow(dead_code, reason = "the product uses the rest")]
#[path = "../../../src/infra/embedded_postgres/account.rs"]
mod account;
#[path = "../../../src/infra/embedded_postgres/binaries.rs"]
mod binaries;

/// The folder with PostgreSQL's programs.
pub fn programs() -> PathBuf {
    Binaries::find(std::env::var_os("LEGAJO_PG_BIN").as_deref().map(Path::new), None).unwrap().dir
}

/// Stops when dropped, or when the thread that started it ends.
pub struct Daemon {
    pub port: u16,
    command: Command,
    process: Option<Child>,
    last_signal: Signal,
    folder: TempDir,
}

impl Daemon {
    pub fn postgres(superuser: &str, password: &str) -> Self {
        let mut daemon = Self::prepare(&programs().join("postgres"), &[("password", password)]);
        let mut initdb = command_in(daemon.folder.path(), &programs().join("initdb"));
        initdb.args([
            "--no-sync",
            "--no-locale",
            "-E",
            "UTF8",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-U",
            superuser,
        ]);
        assert!(initdb.arg("cluster").status().unwrap().success(), "{}", daemon.log());
        // Without fsync, since only processes crash here, never the machine.
        daemon.command.args(["-D", "cluster", "-F", "-h", "127.0.0.1", "-k", "", "-p", &daemon.port.to_string()]);
        daemon.resume();
        daemon
    }

    /// In transaction mode. Its few sessions take turns, so a client seldom gets the same one twice.
    pub fn pgbouncer(postgres: &Self, logins: &[(&str, &str)]) -> Self {
        let port = free_port();
        let users = String::from_iter(logins.iter().map(|(role, password)| format!("\"{role}\" \"{password}\"\n")));
        let settings = format!(
            "[databases]\n* = host=127.0.0.1 port={}\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_type = scram-sha-256\nauth_file = users\npool_mode = transaction\n\
             default_pool_size = 5\nserver_round_robin = 1\nserver_login_retry = 1\n",
            postgres.port
        );
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
        let program = std::env::split_paths(&path).map(|folder| folder.join("pgbouncer")).find(|file| file.is_file());
        let program = program.expect("cannot find `pgbouncer`: scripts/test installs it");
        let mut daemon = Self::prepare(&program, &[("users", &users), ("settings.ini", &settings)]);
        daemon.port = port;
        // It has no handler for `QUIT`, which a shell's background job starts out ignoring.
        daemon.last_signal = Signal::KILL;
        daemon.command.arg("settings.ini");
        daemon.resume();
        daemon
    }

    pub fn url(&self, (role, password): (&str, &str), database: &str) -> String {
        format!("postgres://{role}:{password}@127.0.0.1:{}/{database}", self.port)
    }

    /// To PostgreSQL, `INT` is a clean stop and `QUIT` a crash.
    pub fn stop(&mut self, signal: Signal) {
        if let Some(mut process) = self.process.take() {
            let _ = kill_process(Pid::from_child(&process), signal);
            let _ = process.wait();
        }
    }

    /// Starts it, with its data and on its port, and waits until it takes connections.
    pub fn resume(&mut self) {
        self.process = Some(self.command.spawn().unwrap());
        let mut is_ready = Command::new(programs().join("pg_isready"));
        is_ready.args(["-q", "-h", "127.0.0.1", "-U", "postgres", "-p", &self.port.to_string()]);
        let deadline = Instant::now() + Duration::from_secs(90);
        while !is_ready.status().unwrap().success() {
            let is_running = self.process.as_mut().is_some_and(|process| process.try_wait().unwrap().is_none());
            assert!(is_running && Instant::now() < deadline, "it did not start:\n{}", self.log());
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    fn prepare(program: &Path, files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, content)| fs::write(folder.path().join(name), content).unwrap());
        let account = Account::for_cluster(folder.path()).unwrap();
        account.take_over(folder.path()).unwrap();
        account.allow_running_from(program.parent().unwrap()).unwrap();
        Self {
            port: free_port(),
            command: command_in(folder.path(), program),
            process: None,
            last_signal: Signal::QUIT,
            folder,
        }
    }

    fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }
}

fn command_in(folder: &Path, program: &Path) -> Command {
    let log = File::options().create(true).append(true).open(folder.join("log")).unwrap();
    let mut command = Account::for_cluster(folder).unwrap().command(program);
    command.current_dir(folder).stdout(log.try_clone().unwrap()).stderr(log);
    command
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.stop(self.last_signal);
    }
}
