//! Sending a stored file.

use std::convert::Infallible;
use std::ops::Range;

use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use http_range_header::{RangeUnsatisfiableError, parse_range_header};
use uuid::Uuid;

use super::{Contents, naming};
use crate::http::codes::codes;
use crate::http::{ApiError, ApiResult};
use crate::infra::blobs::BlobKey;
use crate::infra::random::sha256;
use crate::infra::text_enum::text_enum;

codes! {
    RANGE_NOT_SATISFIABLE = 416 "range_not_satisfiable",
        "The range lies outside the file", "El rango está fuera del archivo";
}

text_enum! {
    pub enum Disposition { Attachment = "attachment", Inline = "inline" }
}

#[derive(sqlx::FromRow)]
pub struct StoredFile {
    pub(in crate::documents) tenant_id: Uuid,
    pub(in crate::documents) content_id: Uuid,
    pub version: i32,
    pub filename: String,
    pub mime_type: String,
    pub size: i64,
    pub sha256: Vec<u8>,
}

impl StoredFile {
    /// A zip of the system's own, which is no version of a document.
    pub fn archive(key: BlobKey, filename: String, size: i64, sha256: Vec<u8>) -> Self {
        let mime_type = "application/zip".to_owned();
        Self { tenant_id: key.tenant_id, content_id: key.id, version: 0, filename, mime_type, size, sha256 }
    }

    fn key(&self) -> BlobKey {
        BlobKey { tenant_id: self.tenant_id, id: self.content_id }
    }
}

/// The parts of a request that shape a download.
pub struct FileRequest {
    pub is_head: bool,
    range: Option<String>,
    if_range: Option<String>,
}

impl<S: Sync> FromRequestParts<S> for FileRequest {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let text = |name| parts.headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
        Ok(Self { is_head: parts.method == Method::HEAD, range: text(header::RANGE), if_range: text(header::IF_RANGE) })
    }
}

impl FileRequest {
    pub fn whole(self) -> Self {
        Self { range: None, ..self }
    }

    /// `None` for the whole file, which HTTP also allows for several ranges and for a header that makes no sense.
    fn wanted_range(&self, etag: &str, size: u64) -> ApiResult<Option<Range<u64>>> {
        let is_same_file = self.if_range.as_deref().is_none_or(|tag| tag == etag);
        let Some(Ok(ranges)) = self.range.as_deref().filter(|_| is_same_file).map(parse_range_header) else {
            return Ok(None);
        };
        match ranges.validate(size).as_deref() {
            Ok([only]) => Ok(Some(*only.start()..only.end() + 1)),
            Err(RangeUnsatisfiableError::Unsatisfiable) => {
                let whole = HeaderValue::try_from(format!("bytes */{size}")).map_err(anyhow::Error::from)?;
                Err(ApiError::from(RANGE_NOT_SATISFIABLE).with_header(header::CONTENT_RANGE, whole))
            }
            _ => Ok(None),
        }
    }
}

impl Contents {
    /// The caller must have no transaction open, and record the download before it sends the response.
    pub async fn serve(&self, file: &StoredFile, request: &FileRequest, asked: Disposition) -> ApiResult<Response> {
        let (size, etag) = (file.size.cast_unsigned(), format!("\"{}\"", hex::encode(&file.sha256)));
        let part = request.wanted_range(&etag, size)?;
        let range = part.clone().unwrap_or(0..size);
        let disposition = if naming::is_safe_inline(&file.mime_type) { asked } else { Disposition::Attachment };
        let fixed = [
            (header::CACHE_CONTROL, "no-store, no-cache, must-revalidate, proxy-revalidate"),
            (header::PRAGMA, "no-cache"),
            (header::EXPIRES, "0"),
            (header::ACCEPT_RANGES, "bytes"),
        ];
        let own = [
            (header::CONTENT_TYPE, file.mime_type.clone()),
            (header::CONTENT_LENGTH, (range.end - range.start).to_string()),
            (header::CONTENT_DISPOSITION, naming::content_disposition(disposition.as_str(), &file.filename)),
            (header::ETAG, etag),
        ];
        let status = if part.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
        let part = part.map(|part| [(header::CONTENT_RANGE, format!("bytes {}-{}/{size}", part.start, part.end - 1))]);
        let body = match request.is_head {
            true => Body::empty(),
            false => Body::from_stream(self.blobs.open_range(file.key(), range).await?),
        };
        Ok((status, fixed, own, part, body).into_response())
    }

    /// The caller must have recorded the download, and have no transaction open.
    pub async fn open(&self, file: &StoredFile) -> anyhow::Result<BoxStream<'static, std::io::Result<Bytes>>> {
        Ok(self.blobs.open_range(file.key(), 0..file.size.cast_unsigned()).await?)
    }

    /// For small files that the system itself filed. The caller must have no transaction open.
    pub async fn read(&self, file: &StoredFile) -> anyhow::Result<Vec<u8>> {
        let bytes: Vec<u8> = self.open(file).await?.map_ok(Vec::from).try_concat().await?;
        anyhow::ensure!(sha256(&bytes) == file.sha256, "stored content does not match its hash");
        Ok(bytes)
    }
}
