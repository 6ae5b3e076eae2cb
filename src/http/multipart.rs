//! Multipart bodies, read as a stream with bounded memory.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::body::{Body, Bytes};
use axum::extract::multipart::{Field, MultipartError};
use axum::extract::{DefaultBodyLimit, FromRequest, Request};
use axum::http::header;
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use futures_util::{StreamExt, stream};
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::codes::{INVALID_REQUEST, PAYLOAD_TOO_LARGE};
use super::disposition::{self, PartNames};
use super::guards::Admitted;
use super::{ApiError, ApiResult, body, json};
use crate::infra::message::message;

/// The parser keeps everything until it finds a boundary or the end of a part's headers; this bounds that.
const MOST_UNPARSED_BYTES: usize = 8 << 20;

pub struct Form {
    parts: axum::extract::Multipart,
    unparsed: Arc<AtomicUsize>,
    tenant_id: Option<Uuid>,
    admitted: Option<Admitted>,
    /// The `Content-Length` of the whole body.
    pub declared_length: Option<u64>,
}

pub struct Part<'a> {
    field: Field<'a>,
    names: PartNames,
    unparsed: &'a AtomicUsize,
}

impl<S: Send + Sync> FromRequest<S> for Form {
    type Rejection = ApiError;

    async fn from_request(mut request: Request, state: &S) -> ApiResult<Self> {
        DefaultBodyLimit::disable().apply(&mut request);
        let tenant_id = json::callers_tenant(request.extensions());
        let admitted = request.extensions().get().cloned();
        let declared_length = request.headers().get(header::CONTENT_LENGTH).and_then(|v| v.to_str().ok()?.parse().ok());
        let unparsed = Arc::new(AtomicUsize::new(0));
        let request = request.map(|body| paced(body, unparsed.clone()));
        let parts = axum::extract::Multipart::from_request(request, state).await.map_err(|_| {
            INVALID_REQUEST.because(message!(
                "Send multipart/form-data with a boundary, as `curl -F file=@name` does.",
                "Envíe multipart/form-data con un boundary, como lo hace `curl -F file=@nombre`."
            ))
        })?;
        Ok(Self { parts, unparsed, tenant_id, admitted, declared_length })
    }
}

/// The parser reads for as long as data is ready, and mistakes an end that comes with the first boundary for a
/// truncation. A pause before each read makes it deal with what it has.
fn paced(body: Body, unparsed: Arc<AtomicUsize>) -> Body {
    Body::from_stream(stream::unfold((body.into_data_stream(), unparsed), async |(mut chunks, unparsed)| {
        tokio::task::yield_now().await;
        let chunk = chunks.next().await?;
        let held = unparsed.fetch_add(chunk.as_ref().map_or(0, Bytes::len), Ordering::Relaxed);
        let chunk = if held > MOST_UNPARSED_BYTES { Err(axum::Error::new("no boundary in sight")) } else { chunk };
        Some((chunk, (chunks, unparsed)))
    }))
}

impl Form {
    pub async fn next_part(&mut self) -> ApiResult<Option<Part<'_>>> {
        let unparsed = &*self.unparsed;
        let field = self.parts.next_field().await.map_err(|error| failure(&error, unparsed))?;
        unparsed.store(0, Ordering::Relaxed);
        if let (None, Some(admitted)) = (&field, &self.admitted) {
            admitted.on_arrival.confirm().await?;
        }
        Ok(field.map(|field| {
            let names =
                field.headers().get(header::CONTENT_DISPOSITION).map(|value| disposition::parse(value.as_bytes()));
            Part { field, names: names.unwrap_or_default(), unparsed }
        }))
    }

    /// Reads JSON that came in the form, under the rules of a JSON body.
    pub fn parse<T: DeserializeOwned>(&self, json: &[u8]) -> ApiResult<T> {
        json::typed(&json::parse(json, self.tenant_id)?)
    }

    /// Reads a field of users' own JSON, in which nothing is trimmed and no name is special.
    pub fn parse_verbatim<T: DeserializeOwned + Default>(&self, name: &str, json: Option<&str>) -> ApiResult<T> {
        let Some(json) = json else { return Ok(T::default()) };
        let value = json::verbatim_json(json).map_err(|problem| problem.at(format!("/{name}")))?;
        let mut wrapped: HashMap<String, T> = json::typed(&[(name, value)].into_iter().collect())?;
        Ok(wrapped.remove(name).unwrap_or_default())
    }
}

impl Part<'_> {
    pub fn name(&self) -> &str {
        &self.names.field
    }

    pub fn file_name(&self) -> Option<&str> {
        self.names.file.as_deref()
    }

    pub fn content_type(&self) -> Option<&str> {
        self.field.content_type()
    }

    pub async fn chunk(&mut self) -> ApiResult<Option<Bytes>> {
        let chunk = self.field.chunk().await.map_err(|error| failure(&error, self.unparsed))?;
        self.unparsed.store(0, Ordering::Relaxed);
        Ok(chunk)
    }

    pub async fn text(mut self, longest: usize) -> ApiResult<String> {
        let pointer = format!("/{:.60}", self.name());
        let mut bytes = Vec::new();
        while let Some(chunk) = self.chunk().await? {
            bytes.extend_from_slice(&chunk);
            if bytes.len() > longest {
                let kib = longest >> 10;
                let too_long = message!("May have at most {kib} KiB.", "Admite hasta {kib} KiB.");
                return Err(PAYLOAD_TOO_LARGE.with_fields([too_long.at(pointer)]));
            }
        }
        let stated: Option<mime::Mime> = self.content_type().and_then(|stated| stated.parse().ok());
        let charset =
            stated.and_then(|stated| Encoding::for_label(stated.get_param(mime::CHARSET)?.as_str().as_bytes()));
        // Some clients label every field ISO-8859-1, and no Spanish text in that encoding is also valid UTF-8.
        let is_mislabelled = charset == Some(WINDOWS_1252) && str::from_utf8(&bytes).is_ok();
        match charset.filter(|_| !is_mislabelled).unwrap_or(UTF_8).decode(&bytes) {
            (text, _, false) => Ok(text.into_owned()),
            (_, _, true) => Err(message!("Is not UTF-8 text.", "No es texto UTF-8.").at(pointer).into()),
        }
    }
}

fn failure(error: &MultipartError, unparsed: &AtomicUsize) -> ApiError {
    if unparsed.load(Ordering::Relaxed) > MOST_UNPARSED_BYTES {
        return INVALID_REQUEST.because(message!(
            "The body does not follow the boundary given in Content-Type.",
            "El cuerpo no sigue el boundary indicado en Content-Type."
        ));
    }
    // The parser's error type is not exported.
    if error.body_text().starts_with("failed to read headers") {
        return INVALID_REQUEST.because(message!(
            "A part's headers are malformed; a file name may hold no NUL or line break.",
            "Los encabezados de una parte están mal formados; un nombre de archivo no admite NUL ni saltos de línea."
        ));
    }
    body::read_failure(error)
}
