//! The job that has each version read by a child process, and records what came of it.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, ensure};
use bytes::Bytes;
use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use rustix::process::{Pid, Signal, kill_process_group};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, Command};

use super::reader::{self, Report, TextStatus};
use super::store;
use crate::infra::blobs::{BlobError, BlobKey, Blobs};
use crate::infra::jobs::{Job, JobKind, Outcome};

/// One tenant can never fill every place. Only an outage counts as a failure.
pub const EXTRACT_TEXT: JobKind =
    JobKind { name: "extract_text", concurrency: 3, concurrency_per_tenant: 2, max_failures: 200 };
const LARGEST_FILE: u64 = 128 << 20;
/// What is read of a larger file, in case it is plain text.
const BEGINNING: u64 = 4 << 20;
const LARGEST_REPORT: u64 = 32 << 20;

#[derive(Clone)]
pub struct Extractor {
    pub blobs: Blobs,
    pub cpu_time: Duration,
}

/// Reads one version of the document, and asks for another turn if more are waiting.
pub async fn extract_text(extractor: Extractor, job: Job) -> anyhow::Result<Outcome> {
    let unread = store::unread_versions(&mut job.db.begin().await?, job.subject_id).await?;
    let Some(newest) = unread.first() else { return Ok(Outcome::Done) };
    let key = BlobKey { tenant_id: job.db.tenant_id(), id: newest.content_id };
    let report = extractor.read(key, newest.size.cast_unsigned()).await?;

    let mut tx = job.db.begin().await?;
    if store::lock_current_version(&mut tx, job.subject_id).await? == Some(newest.version) {
        store::set_text(&mut tx, job.subject_id, &report.text).await?;
    }
    store::set_facts(&mut tx, job.subject_id, newest.version, &report.facts).await?;
    tx.commit().await?;
    Ok(if unread.len() > 1 { Outcome::RunAgainIn(Duration::ZERO) } else { Outcome::Done })
}

impl Extractor {
    /// An error is the machine's or the store's, never the file's.
    async fn read(&self, key: BlobKey, size: u64) -> anyhow::Result<Report> {
        let sent = if size > LARGEST_FILE { BEGINNING } else { size };
        let content = match self.blobs.open_range(key, 0..sent).await {
            Err(BlobError::Missing | BlobError::TooShort) => return Ok(TextStatus::Failed.into()),
            content => content?,
        };
        let mut reader = self.start_reader(sent < size).context("cannot start the text reader")?;
        let report = tokio::time::timeout(self.cpu_time * reader::PATIENCE, reader.report_on(content)).await;
        report.unwrap_or(Ok(TextStatus::TimedOut.into()))
    }

    fn start_reader(&self, is_partial: bool) -> io::Result<Reader> {
        // Unlike the program's path, this still leads to the same program after an upgrade.
        let program =
            if cfg!(target_os = "linux") { PathBuf::from("/proc/self/exe") } else { std::env::current_exe()? };
        let mut command = Command::new(program);
        command.arg0("legajo").args(["read-text", "--cpu-seconds", &self.cpu_time.as_secs().to_string()]);
        command.arg("--tools").arg(std::env::var_os("PATH").unwrap_or("/usr/bin".into()));
        command.args(is_partial.then_some("--partial")).env_clear().current_dir("/").process_group(0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().map(Reader)
    }
}

/// Dropping it kills the child and whatever the child started.
struct Reader(Child);

impl Reader {
    async fn report_on(&mut self, mut content: BoxStream<'static, io::Result<Bytes>>) -> anyhow::Result<Report> {
        let (mut input, output) = self.0.stdin.take().zip(self.0.stdout.take()).context("the reader has no pipes")?;
        while let Some(chunk) = content.try_next().await? {
            // If the child has died, its exit status says why.
            if input.write_all(&chunk).await.is_err() {
                break;
            }
        }
        drop(input);
        let mut report = Vec::new();
        output.take(LARGEST_REPORT).read_to_end(&mut report).await?;
        let exit = self.0.wait().await?;
        // A service manager stops the server's children with it, which is no fault of the file's.
        ensure!(exit.signal() != Some(Signal::TERM.as_raw()), "the text reader was stopped");
        Ok(serde_json::from_slice(&report).unwrap_or_else(|_| TextStatus::of_crash(exit).into()))
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        if let Some(group) = self.0.id().and_then(|id| Pid::from_raw(id.cast_signed())) {
            let _ = kill_process_group(group, Signal::KILL);
        }
    }
}
