//! `ETag` and `If-Match`, over a revision number that every change to an object raises.

use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::IntoParams;

use super::{ApiResult, Json};
use crate::infra::message::message;

super::codes::codes! {
    STALE = 412 "precondition_failed", "Someone changed this since you read it", "Alguien modificó esto desde que lo consultó";
}

#[derive(Debug, IntoParams)]
#[into_params(parameter_in = Header)]
pub struct IfMatch {
    /// The `ETag` last seen. If the object has changed since, the answer is 412 and nothing is done.
    #[param(rename = "If-Match", nullable = false)]
    tags: Option<String>,
}

impl IfMatch {
    pub(super) fn from_headers(headers: &HeaderMap) -> Self {
        let lines = headers.get_all(header::IF_MATCH).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
        Self { tags: lines.map(String::from).reduce(|all, line| format!("{all},{line}")) }
    }

    /// Call it while holding the object's row lock.
    pub fn check(&self, revision: i64) -> ApiResult<()> {
        // A compressing proxy turns our tags into weak ones, and people leave the quotes out.
        let matches = |tag: &str| tag == "*" || tag.trim_start_matches("W/").trim_matches('"').parse() == Ok(revision);
        if self.tags.as_ref().is_none_or(|tags| tags.split(',').map(str::trim).any(matches)) {
            return Ok(());
        }
        Err(STALE.because(message!("The current ETag is \"{revision}\".", "El ETag actual es \"{revision}\".")))
    }
}

/// A JSON reply with the `ETag` of its revision.
pub struct Tagged<T>(pub i64, pub T);

pub(super) fn entity_tag(revision: i64) -> [(header::HeaderName, String); 1] {
    [(header::ETAG, format!("\"{revision}\""))]
}

impl<T: Serialize> IntoResponse for Tagged<T> {
    fn into_response(self) -> Response {
        (entity_tag(self.0), Json(self.1)).into_response()
    }
}
