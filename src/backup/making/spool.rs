//! Holds rows on local disk, so that the snapshot's transaction never waits for the content store.

use std::io;

use anyhow::Context;
use indicatif::ProgressBar;
use serde::Serialize;
use tokio::fs::File;
use tokio::io::{AsyncBufReadExt, AsyncSeekExt, AsyncWriteExt, BufReader};

use crate::backup::manifest::{Fingerprint, Meter};
use crate::folders::ZipWriter;

const CHUNK: usize = 256 << 10;

/// Its file has no name, so not even a crash leaves it behind.
pub struct Spool {
    file: File,
    buffer: Vec<u8>,
    meter: Meter,
}

impl Spool {
    pub fn new() -> anyhow::Result<Self> {
        let file = tempfile::tempfile().context("cannot make a temporary file: check TMPDIR")?;
        Ok(Self { file: file.into(), buffer: Vec::new(), meter: Meter::new() })
    }

    pub async fn add_line(&mut self, line: &str) -> anyhow::Result<()> {
        for part in [line.as_bytes(), b"\n"] {
            self.meter.add(part);
            self.buffer.extend_from_slice(part);
        }
        if self.buffer.len() >= CHUNK {
            self.flush().await.context("cannot write a temporary file: check TMPDIR")?;
        }
        Ok(())
    }

    pub async fn add(&mut self, row: &(impl Serialize + Sync)) -> anyhow::Result<()> {
        self.add_line(&serde_json::to_string(row)?).await
    }

    pub fn fingerprint(&self) -> Fingerprint {
        self.meter.fingerprint()
    }

    pub fn size(&self) -> u64 {
        self.fingerprint().size
    }

    async fn flush(&mut self) -> io::Result<()> {
        self.file.write_all(&std::mem::take(&mut self.buffer)).await?;
        self.file.flush().await
    }

    pub async fn into_reader(mut self) -> io::Result<BufReader<File>> {
        self.flush().await?;
        self.file.rewind().await?;
        Ok(BufReader::with_capacity(CHUNK, self.file))
    }

    pub async fn copy_to(self, zip: &mut ZipWriter, progress: &ProgressBar) -> anyhow::Result<()> {
        let mut reader = self.into_reader().await?;
        loop {
            let chunk = reader.fill_buf().await?;
            let length = chunk.len();
            if length == 0 {
                return Ok(());
            }
            zip.write(chunk).await?;
            reader.consume(length);
            progress.inc(length as u64);
        }
    }
}
