//! Content, streamed to and from the data folder or S3.

mod disk;
mod part_buffers;
mod s3;
mod s3_upload;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::{fmt, io};

use aws_lc_rs::digest::{self, SHA256};
use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use uuid::Uuid;

use super::config::StorageConfig;
use disk::{Disk, DiskUpload};
use s3::Bucket;
use s3_upload::S3Upload;

/// Holds no user text. Each key is written once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlobKey {
    pub tenant_id: Uuid,
    pub id: Uuid,
}

impl fmt::Display for BlobKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.tenant_id, self.id)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stored {
    pub size: u64,
    pub sha256: [u8; 32],
}

#[derive(Debug, thiserror::Error)]
pub enum BlobError {
    #[error("the content is not in storage")]
    Missing,
    #[error("the stored content is shorter than recorded")]
    TooShort,
    #[error("storage is unavailable: {0:#}")]
    Unavailable(anyhow::Error),
}

impl BlobError {
    fn unavailable(cause: impl Into<anyhow::Error>) -> Self {
        Self::Unavailable(cause.into())
    }

    fn because(reason: &'static str) -> Self {
        Self::Unavailable(anyhow::Error::msg(reason))
    }
}

#[derive(Clone)]
pub struct Blobs(Store);

/// Calls to S3 are boxed: the SDK's futures are so large that a few nested ones overflow a thread's stack.
#[derive(Clone)]
enum Store {
    Disk(Disk),
    S3(Bucket),
}

impl Blobs {
    pub async fn open(config: &StorageConfig) -> anyhow::Result<Self> {
        Ok(Self(match config {
            StorageConfig::Disk { root } => Store::Disk(Disk::open(root)?),
            StorageConfig::S3(config) => Store::S3(Box::pin(Bucket::open(config)).await?),
        }))
    }

    /// The same store, able to take an object of this size even if that is more than an upload may have.
    pub fn fit_for(&self, size: u64) -> anyhow::Result<Self> {
        match &self.0 {
            Store::Disk(_) => Ok(self.clone()),
            Store::S3(bucket) => Ok(Self(Store::S3(bucket.fit_for(size)?))),
        }
    }

    /// Nothing can be read under the key until the writer finishes.
    pub fn create(&self, key: BlobKey) -> BlobWriter {
        let upload = match &self.0 {
            Store::Disk(disk) => Upload::Disk(disk.upload(key)),
            Store::S3(bucket) => Upload::S3(S3Upload::new(bucket.clone(), key)),
        };
        BlobWriter { upload, hash: digest::Context::new(&SHA256), size: 0, has_gap: false }
    }

    /// The stream gives exactly the bytes of `range`, or an error.
    pub async fn open_range(
        &self,
        key: BlobKey,
        range: Range<u64>,
    ) -> Result<BoxStream<'static, io::Result<Bytes>>, BlobError> {
        match &self.0 {
            _ if range.is_empty() => Ok(stream::empty().boxed()),
            Store::Disk(disk) => disk.read(key, range).await,
            Store::S3(bucket) => Box::pin(bucket.read(key, range)).await,
        }
    }

    /// Removes the content, if any, and whatever an interrupted write of it left.
    pub async fn delete(&self, key: BlobKey) -> Result<(), BlobError> {
        match &self.0 {
            Store::Disk(disk) => disk.delete(key).await,
            Store::S3(bucket) => Box::pin(bucket.delete(key)).await,
        }
    }

    /// Stores a few bytes of our own beside the content. The name holds no user text.
    pub async fn put_note(&self, name: &str, bytes: Vec<u8>) -> Result<(), BlobError> {
        match &self.0 {
            Store::Disk(disk) => disk.put_note(name, bytes).await,
            Store::S3(bucket) => Box::pin(bucket.put_note(name, bytes)).await,
        }
    }

    pub async fn note(&self, name: &str) -> Result<Option<Vec<u8>>, BlobError> {
        match &self.0 {
            Store::Disk(disk) => disk.note(name).await,
            Store::S3(bucket) => Box::pin(bucket.note(name)).await,
        }
    }

    pub async fn check(&self) -> Result<(), BlobError> {
        match &self.0 {
            Store::Disk(disk) => disk.check().await,
            Store::S3(bucket) => Box::pin(bucket.check()).await,
        }
    }
}

/// Dropping an unfinished writer discards what it was given.
pub struct BlobWriter {
    upload: Upload,
    hash: digest::Context,
    size: u64,
    /// A write failed or was cancelled, so the content must never be stored as if whole.
    has_gap: bool,
}

enum Upload {
    Disk(DiskUpload),
    S3(S3Upload),
}

impl BlobWriter {
    pub async fn write(&mut self, chunk: Bytes) -> Result<(), BlobError> {
        self.ensure_no_gap()?;
        self.has_gap = true;
        self.hash.update(&chunk);
        self.size += chunk.len() as u64;
        match &mut self.upload {
            Upload::Disk(upload) => upload.write(&chunk).await?,
            Upload::S3(upload) => upload.write(&chunk).await?,
        }
        self.has_gap = false;
        Ok(())
    }

    /// The content is durable when this returns.
    pub async fn finish(self) -> Result<Stored, BlobError> {
        self.ensure_no_gap()?;
        match self.upload {
            Upload::Disk(upload) => upload.finish().await?,
            Upload::S3(upload) => Box::pin(upload.finish()).await?,
        }
        let mut sha256 = [0; 32];
        sha256.copy_from_slice(self.hash.finish().as_ref());
        Ok(Stored { size: self.size, sha256 })
    }

    fn ensure_no_gap(&self) -> Result<(), BlobError> {
        if self.has_gap { Err(BlobError::because("an earlier write did not complete")) } else { Ok(()) }
    }
}
