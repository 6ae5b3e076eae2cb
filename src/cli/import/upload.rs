//! Bringing one file's document up to date.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use aws_lc_rs::digest::{self, SHA256};
use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use reqwest::multipart::{Form, Part};
use reqwest::{Body, Method, RequestBuilder};
use serde::Deserialize;
use serde::de::IgnoredAny;
use tokio_util::io::ReaderStream;
use uuid::Uuid;

use super::Destination;
use super::api::{Api, Failure};
use super::tree::Entry;

pub enum Outcome {
    Created,
    Versioned,
    Unchanged,
    /// The file is this earlier version, and the current one did not come from it.
    Superseded(i32),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Version {
    version: i32,
    hash: String,
    created_by: Option<Uuid>,
    created_at: DateTime<Utc>,
}

pub async fn bring_up_to_date(api: &Api, file: &Entry, destination: &Destination) -> Result<Outcome, Failure> {
    let document = match destination.documents.get(&*file.name) {
        Some(id) => *id,
        None => {
            let fields = [("name", file.name.to_string()), ("folderId", destination.id.to_string())];
            match send(api, "/documents/upload", file, &fields).await {
                // An attempt whose answer was lost, or another import, got there first.
                Err(failure) if failure.is_conflict() => {
                    api.documents(destination.id).await?.remove(&*file.name).ok_or(failure)?
                }
                sent => return sent.map(|_| Outcome::Created),
            }
        }
    };
    match add_version_if_changed(api, file, document).await {
        Err(failure) if failure.is_conflict() => add_version_if_changed(api, file, document).await,
        outcome => outcome,
    }
}

async fn add_version_if_changed(api: &Api, file: &Entry, document: Uuid) -> Result<Outcome, Failure> {
    let (hash, path) = (sha256(&file.path).await?, format!("/documents/{document}/versions"));
    let versions: Vec<Version> = api.get(&path).await?;
    match versions.iter().rfind(|version| version.hash == hash).zip(versions.last()) {
        Some((same, current)) if same.version == current.version => return Ok(Outcome::Unchanged),
        // The key's owner may have added it by hand, so only a file that changed since then takes its place.
        Some((same, current))
            if same.created_by != current.created_by || changed_at(&file.path).await? < current.created_at =>
        {
            return Ok(Outcome::Superseded(same.version));
        }
        Some((same, _)) => {
            api.call(Method::POST, &format!("{path}/{}/restore", same.version), async |request| Ok(request)).await?
        }
        // With the hash, a file that changes while it is sent is refused.
        None => send(api, &path, file, &[("hash", hash)]).await?,
    };
    Ok(Outcome::Versioned)
}

async fn send(api: &Api, path: &str, file: &Entry, fields: &[(&'static str, String)]) -> Result<IgnoredAny, Failure> {
    let with_form = async |request: RequestBuilder| {
        let content = Part::stream(Body::wrap_stream(chunks(&file.path).await?)).file_name(file.name.to_string());
        // A field too, because in the part's header `%22` stands for a quotation mark.
        let form = Form::new().text("filename", file.name.to_string());
        let form = fields.iter().fold(form, |form, (name, value)| form.text(*name, value.clone()));
        Ok(request.multipart(form.part("file", content)))
    };
    api.call(Method::POST, path, with_form).await
}

/// Not its modification time, which a file brought back from a backup keeps.
async fn changed_at(path: &Path) -> io::Result<DateTime<Utc>> {
    let facts = tokio::fs::metadata(path).await?;
    Ok(DateTime::from_timestamp(facts.ctime(), facts.ctime_nsec() as u32).unwrap_or_default())
}

async fn chunks(path: &Path) -> io::Result<ReaderStream<tokio::fs::File>> {
    Ok(ReaderStream::with_capacity(tokio::fs::File::open(path).await?, 256 << 10))
}

async fn sha256(path: &Path) -> io::Result<String> {
    let (mut chunks, mut hash) = (chunks(path).await?, digest::Context::new(&SHA256));
    while let Some(chunk) = chunks.try_next().await? {
        hash.update(&chunk);
    }
    Ok(hex::encode(hash.finish()))
}
