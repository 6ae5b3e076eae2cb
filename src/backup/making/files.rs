//! The bytes of every version, from the content store into the zip.

use std::collections::VecDeque;

use bytes::Bytes;
use chrono::{DateTime, Utc};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use indicatif::ProgressBar;
use serde::{Deserialize, Serialize};
use tokio::io::AsyncBufReadExt;
use tokio_util::task::AbortOnDropHandle;
use uuid::Uuid;

use super::paths::{Paths, Version};
use super::spool::Spool;
use crate::backup::manifest::{ListedFile, Meter};
use crate::folders::ZipWriter;
use crate::infra::blobs::{BlobError, BlobKey, Blobs};
use crate::infra::db::Tx;

/// Small files are fetched ahead, or a distant store's delay would be paid once for each.
const FILES_AHEAD: usize = 16;
const SMALL_FILE: u64 = 256 << 10;

#[derive(Debug, thiserror::Error)]
#[error(
    "version {version} of document {document_id} is missing from the content store, or does not match its hash; \
     `legajo admin check-content` lists all such files"
)]
pub struct DamagedContent {
    pub document_id: Uuid,
    version: i32,
}

#[derive(Serialize, Deserialize)]
struct Source {
    file: ListedFile,
    content_id: Uuid,
    created_at: DateTime<Utc>,
}

type Content = Result<BoxStream<'static, std::io::Result<Bytes>>, BlobError>;

pub struct Files {
    sources: Spool,
    pub bytes: u64,
}

impl Files {
    /// Also returns the archive's list of files.
    pub async fn plan(tx: &mut Tx) -> anyhow::Result<(Self, Spool)> {
        let (mut files, mut list) = (Self { sources: Spool::new()?, bytes: 0 }, Spool::new()?);
        let (mut paths, tenant_id) = (folder_paths(tx).await?, tx.tenant_id());
        // What is not in the trash comes first, and so keeps its name.
        let mut rows = sqlx::query!(
            r#"SELECT folder_id, document_id, name, deleted_at IS NOT NULL AS "is_trashed!", version, filename,
                      versions.created_at, content_id, size, sha256
               FROM document_versions versions
               JOIN documents ON (documents.tenant_id, documents.id) = (versions.tenant_id, document_id)
               JOIN contents ON (contents.tenant_id, contents.id) = (versions.tenant_id, content_id)
               WHERE versions.tenant_id = $1 ORDER BY folder_id, deleted_at IS NOT NULL, document_id, version DESC"#,
            tenant_id,
        )
        .fetch(tx.conn());
        while let Some(row) = rows.try_next().await? {
            let (document_id, version, size) = (row.document_id, row.version, row.size.cast_unsigned());
            let (folder_id, name, is_trashed, filename) = (row.folder_id, row.name, row.is_trashed, row.filename);
            let path = paths.claim(&Version { folder_id, document_id, name, is_trashed, version, filename });
            let file = ListedFile { path, document_id, version, size, sha256: hex::encode(row.sha256) };
            list.add(&file).await?;
            files.sources.add(&Source { file, content_id: row.content_id, created_at: row.created_at }).await?;
            files.bytes += size;
        }
        Ok((files, list))
    }

    pub async fn copy_to(
        self,
        zip: &mut ZipWriter,
        blobs: &Blobs,
        tenant_id: Uuid,
        progress: &ProgressBar,
    ) -> anyhow::Result<()> {
        let (mut lines, mut ahead) = (self.sources.into_reader().await?.lines(), VecDeque::new());
        loop {
            while ahead.len() < FILES_AHEAD
                && let Some(line) = lines.next_line().await?
            {
                let source: Source = serde_json::from_str(&line)?;
                let (key, size) = (BlobKey { tenant_id, id: source.content_id }, source.file.size);
                let fetching = (size <= SMALL_FILE).then(|| tokio::spawn(fetch(blobs.clone(), key, size)));
                ahead.push_back((source, key, fetching.map(AbortOnDropHandle::new)));
            }
            let Some((source, key, fetching)) = ahead.pop_front() else { return Ok(()) };
            let content = match fetching {
                Some(fetching) => fetching.await?,
                None => blobs.open_range(key, 0..source.file.size).await,
            };
            copy(source, content, zip, progress).await?;
        }
    }
}

async fn folder_paths(tx: &mut Tx) -> sqlx::Result<Paths> {
    let (mut paths, tenant_id) = (Paths::default(), tx.tenant_id());
    let mut folders = sqlx::query!(
        "SELECT id, parent_id, name FROM folders WHERE tenant_id = $1
         ORDER BY (SELECT count(*) FROM folder_ancestors WHERE tenant_id = $1 AND folder_id = folders.id),
                  deleted_at IS NOT NULL, id",
        tenant_id,
    )
    .fetch(tx.conn());
    while let Some(folder) = folders.try_next().await? {
        paths.add_folder(folder.id, folder.parent_id, &folder.name);
    }
    Ok(paths)
}

async fn fetch(blobs: Blobs, key: BlobKey, size: u64) -> Content {
    let chunks: Vec<_> = blobs.open_range(key, 0..size).await?.collect().await;
    Ok(stream::iter(chunks).boxed())
}

async fn copy(source: Source, content: Content, zip: &mut ZipWriter, progress: &ProgressBar) -> anyhow::Result<()> {
    let Source { file, created_at, .. } = source;
    let damaged = DamagedContent { document_id: file.document_id, version: file.version };
    let mut chunks = match content {
        Err(BlobError::Missing | BlobError::TooShort) => return Err(damaged.into()),
        content => content?,
    };
    let mut meter = Meter::new();
    zip.start_file(&file.path, file.size.cast_signed(), created_at).await?;
    while let Some(chunk) = chunks.try_next().await? {
        meter.add(&chunk);
        zip.write(&chunk).await?;
        progress.inc(chunk.len() as u64);
    }
    if meter.fingerprint() == file.fingerprint() { Ok(()) } else { Err(damaged.into()) }
}
