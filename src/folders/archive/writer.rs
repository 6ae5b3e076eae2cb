//! A zip that leaves for the client as it is written. All that it keeps is one index record for each entry.

use std::io::{self, Write};
use std::sync::mpsc as pipe;

use anyhow::Context;
use bytes::Bytes;
use chrono::{DateTime, Datelike, Timelike, Utc};
use tokio::sync::mpsc;
use zip::ZipWriter;
use zip::write::{SimpleFileOptions, StreamWriter};

use crate::infra::clock::BOGOTA;

/// From this size on an entry has 64-bit lengths. It is well under 4 GiB because deflating can enlarge a file.
const LARGE_ENTRY: i64 = 3 << 30;

pub struct Writer {
    zip: Box<ZipWriter<StreamWriter<Collector>>>,
    outlet: Outlet,
}

struct Collector(pipe::Sender<Vec<u8>>);

impl Write for Collector {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // A zip that is abandoned writes its index as it is dropped, and that must go nowhere.
        let _ = self.0.send(bytes.to_vec());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Outlet {
    written: pipe::Receiver<Vec<u8>>,
    client: mpsc::Sender<io::Result<Bytes>>,
}

impl Outlet {
    /// Waits for the client, which is what keeps memory flat.
    async fn drain(&mut self) -> anyhow::Result<()> {
        let bytes = Vec::from_iter(self.written.try_iter()).concat();
        if bytes.is_empty() {
            return Ok(());
        }
        self.client.send(Ok(bytes.into())).await.ok().context("the client left")
    }
}

impl Writer {
    pub fn new(client: mpsc::Sender<io::Result<Bytes>>) -> Self {
        let (sender, written) = pipe::channel();
        Self { zip: Box::new(ZipWriter::new_stream(Collector(sender))), outlet: Outlet { written, client } }
    }

    pub async fn add_directory(&mut self, path: &str, modified_at: DateTime<Utc>) -> anyhow::Result<()> {
        self.zip.add_directory(path, options(modified_at))?;
        self.outlet.drain().await
    }

    /// Deflated, though lightly: several programs cannot unpack a stored entry whose length comes after it.
    pub async fn start_file(&mut self, path: &str, size: i64, modified_at: DateTime<Utc>) -> anyhow::Result<()> {
        let deflated = options(modified_at).compression_method(zip::CompressionMethod::Deflated);
        self.zip.start_file(path, deflated.compression_level(Some(1)).large_file(size >= LARGE_ENTRY))?;
        self.outlet.drain().await
    }

    pub async fn write(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        self.zip.write_all(bytes)?;
        self.outlet.drain().await?;
        // Deflating takes processor time that other requests on this thread are waiting for.
        tokio::task::yield_now().await;
        Ok(())
    }

    pub async fn finish(mut self) -> anyhow::Result<()> {
        self.zip.finish()?;
        self.outlet.drain().await
    }
}

/// A zip's times have no zone, and are read as local.
fn options(modified_at: DateTime<Utc>) -> SimpleFileOptions {
    let local = modified_at.with_timezone(&BOGOTA);
    let [month, day, hour, minute, second] =
        [local.month(), local.day(), local.hour(), local.minute(), local.second()].map(|part| part as u8);
    let time = zip::DateTime::from_date_and_time(local.year() as u16, month, day, hour, minute, second);
    SimpleFileOptions::default().last_modified_time(time.unwrap_or_default())
}
