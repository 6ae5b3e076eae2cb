//! Content as files: `<root>/<tenant>/<id>`, and `<id>.part` while it is written.

use std::fs::{self, File};
use std::io::{self, Write};
use std::mem;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use rustix::fs::Access;
use tokio::runtime::Handle;
use tokio::task::{JoinHandle, spawn_blocking};

use super::{BlobError, BlobKey};
use crate::infra::private_files::{create_file, create_folder, if_present, sync_parent};

/// Bytes moved for each visit to the blocking pool.
const CHUNK: usize = 512 * 1024;

#[derive(Clone)]
pub struct Disk {
    root: Arc<Path>,
}

impl Disk {
    pub fn open(root: &Path) -> anyhow::Result<Self> {
        create_folder(root)
            .and_then(|()| ensure_writable(root))
            .with_context(|| format!("cannot keep content in {}: check LEGAJO_DATA_DIR", root.display()))?;
        Ok(Self { root: root.into() })
    }

    pub fn upload(&self, key: BlobKey) -> DiskUpload {
        DiskUpload { path: self.path(key), buffer: Vec::new(), writing: None }
    }

    pub async fn read(
        &self,
        key: BlobKey,
        range: Range<u64>,
    ) -> Result<BoxStream<'static, io::Result<Bytes>>, BlobError> {
        let path = self.path(key);
        // The first chunk comes along, so that a small file needs one visit to the blocking pool.
        let opening = spawn_blocking(move || {
            let file = if_present(File::open(path)).map_err(BlobError::unavailable)?.ok_or(BlobError::Missing)?;
            if file.metadata().map_err(BlobError::unavailable)?.len() < range.end {
                return Err(BlobError::TooShort);
            }
            Reader { file, range }.next_chunk().map_err(BlobError::unavailable)
        });
        let (first, reader) = opening.await.map_err(BlobError::unavailable)??;
        let rest = stream::try_unfold(reader, async |reader| {
            if reader.range.is_empty() { Ok(None) } else { spawn_blocking(|| reader.next_chunk()).await?.map(Some) }
        });
        Ok(stream::iter([Ok(first)]).chain(rest).boxed())
    }

    pub async fn delete(&self, key: BlobKey) -> Result<(), BlobError> {
        let path = self.path(key);
        outcome(spawn_blocking(move || {
            let draft = if_present(fs::remove_file(draft_path(&path)))?;
            let content = if_present(fs::remove_file(&path))?;
            draft.or(content).map_or(Ok(()), |()| sync_parent(&path))
        }))
        .await
    }

    pub async fn put_note(&self, name: &str, bytes: Vec<u8>) -> Result<(), BlobError> {
        let path = self.root.join(name);
        outcome(spawn_blocking(move || {
            // Two replicas may write the same note at once, so each has a draft of its own.
            let mut draft = Draft::create(path.with_extension(format!("{}.part", uuid::Uuid::new_v4())))?;
            draft.file.write_all(&bytes)?;
            draft.publish(&path)
        }))
        .await
    }

    pub async fn note(&self, name: &str) -> Result<Option<Vec<u8>>, BlobError> {
        let path = self.root.join(name);
        outcome(spawn_blocking(move || if_present(fs::read(path)))).await
    }

    pub async fn check(&self) -> Result<(), BlobError> {
        let root = self.root.clone();
        outcome(spawn_blocking(move || ensure_writable(&root))).await
    }

    fn path(&self, key: BlobKey) -> PathBuf {
        self.root.join(key.to_string())
    }
}

struct Reader {
    file: File,
    range: Range<u64>,
}

impl Reader {
    fn next_chunk(mut self) -> io::Result<(Bytes, Self)> {
        let length = (self.range.end - self.range.start).min(CHUNK as u64);
        let mut chunk = vec![0; length as usize];
        self.file.read_exact_at(&mut chunk, self.range.start)?;
        self.range.start += length;
        Ok((chunk.into(), self))
    }
}

/// Fills one buffer while the previous one is being written.
pub struct DiskUpload {
    path: PathBuf,
    buffer: Vec<u8>,
    writing: Option<JoinHandle<io::Result<Draft>>>,
}

impl DiskUpload {
    pub async fn write(&mut self, chunk: &[u8]) -> Result<(), BlobError> {
        self.buffer.extend_from_slice(chunk);
        if self.buffer.len() >= CHUNK {
            self.writing = Some(spawn_blocking(self.next_write().await?));
        }
        Ok(())
    }

    pub async fn finish(mut self) -> Result<(), BlobError> {
        let write = self.next_write().await?;
        let path = mem::take(&mut self.path);
        outcome(spawn_blocking(move || write()?.publish(&path))).await
    }

    /// Waits for the write in progress, and returns the work of appending the buffer.
    async fn next_write(&mut self) -> Result<impl FnOnce() -> io::Result<Draft> + use<>, BlobError> {
        let draft = match self.writing.take() {
            Some(writing) => Some(outcome(writing).await?),
            None => None,
        };
        let (path, buffer) = (draft_path(&self.path), mem::take(&mut self.buffer));
        Ok(move || {
            let mut draft = draft.map_or_else(|| Draft::create(path), Ok)?;
            draft.file.write_all(&buffer)?;
            Ok(draft)
        })
    }
}

impl Drop for DiskUpload {
    fn drop(&mut self) {
        // Removing a large file blocks, so the draft is dropped on the blocking pool.
        if let (Some(writing), Ok(runtime)) = (self.writing.take(), Handle::try_current()) {
            runtime.spawn_blocking(move || drop(writing));
        }
    }
}

/// A file that is removed on drop unless it was published.
struct Draft {
    file: File,
    path: PathBuf,
    is_published: bool,
}

impl Draft {
    fn create(path: PathBuf) -> io::Result<Self> {
        path.parent().map_or(Ok(()), create_folder)?;
        Ok(Self { file: create_file(&path)?, path, is_published: false })
    }

    fn publish(mut self, path: &Path) -> io::Result<()> {
        self.file.sync_all()?;
        fs::rename(&self.path, path)?;
        self.is_published = true;
        sync_parent(path)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.is_published
            && let Err(error) = if_present(fs::remove_file(&self.path))
        {
            tracing::warn!(%error, path = %self.path.display(), "cannot remove an unfinished upload");
        }
    }
}

fn draft_path(path: &Path) -> PathBuf {
    path.with_extension("part")
}

fn ensure_writable(folder: &Path) -> io::Result<()> {
    Ok(rustix::fs::access(folder, Access::WRITE_OK | Access::EXEC_OK)?)
}

async fn outcome<T>(task: JoinHandle<io::Result<T>>) -> Result<T, BlobError> {
    task.await.map_err(BlobError::unavailable)?.map_err(BlobError::unavailable)
}
