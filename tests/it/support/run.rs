//! What lasts for the whole test run: a folder, the shared server, and the checks made when the run ends.

use std::io::Write;
use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::{LazyLock, Mutex, OnceLock};

use super::{Server, Setup, leaks, unique};

unsafe extern "C" {
    fn atexit(callback: extern "C" fn()) -> i32;
    safe fn _exit(status: i32) -> !;
}

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    // SAFETY: the callback takes nothing and does not unwind.
    assert_eq!(unsafe { atexit(finish) }, 0);
    tempfile::Builder::new().prefix("legajo-tests-").tempdir().unwrap().keep()
});
static SHARED: OnceLock<Server> = OnceLock::new();
/// Every log file, and every database of the shared cluster, for the scan at the end.
pub static LOGS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
pub static DATABASES: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Where DIAN's addresses point unless a test brings a stand-in: a socket of ours that hangs up.
pub static DEAD_END: LazyLock<String> = LazyLock::new(|| {
    let socket = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", socket.local_addr().unwrap());
    std::thread::spawn(move || socket.incoming().for_each(drop));
    url
});

/// An empty folder that is removed when the run ends.
pub fn scratch_folder() -> PathBuf {
    let folder = FOLDER.join(unique("f"));
    std::fs::create_dir(&folder).unwrap();
    folder
}

impl Server {
    /// Runs on its embedded PostgreSQL and its data folder, without SMTP.
    pub fn shared() -> &'static Self {
        SHARED.get_or_init(|| {
            DATABASES.lock().unwrap().push("legajo".to_owned());
            Setup::embedded().start()
        })
    }
}

/// The test harness has no hook for "after all tests", so this one runs as the process exits.
extern "C" fn finish() {
    let scan = std::thread::spawn(|| {
        let Some(shared) = SHARED.get() else { return Vec::new() };
        tokio::runtime::Runtime::new().unwrap().block_on(leaks::scan_whole_run(shared))
    });
    let found = scan.join().unwrap_or_else(|_| vec!["the scan itself failed".to_owned()]);
    if let Some(shared) = SHARED.get() {
        shared.stop();
    }
    let _ = std::fs::remove_dir_all(&*FOLDER);
    if !found.is_empty() {
        let _ = writeln!(std::io::stderr(), "FAILED: secrets leaked during this run:\n{}", found.join("\n"));
        _exit(1);
    }
}
