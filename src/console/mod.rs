//! The web console: the files of `assets/`, embedded by `build.rs`. It reaches the rest only through the public API.

use axum::Router;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use crate::infra::random::sha256;

const ASSETS: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/console_assets.rs"));

/// Frames are for previews, and `data:` for logos and QR codes. With no trusted type, no script can parse markup.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self' data:; connect-src 'self'; frame-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

const HEADERS: [(&str, &str); 7] = [
    ("content-security-policy", CONTENT_SECURITY_POLICY),
    ("x-frame-options", "DENY"),
    ("referrer-policy", "no-referrer"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("permissions-policy", "camera=(), microphone=(), geolocation=(), payment=()"),
    // Kept, but checked on each load, so that an upgrade shows at once.
    ("cache-control", "no-cache"),
];

pub fn routes() -> Router {
    ASSETS.iter().fold(Router::new(), |router, &(name, bytes)| {
        let path = if name == "index.html" { "/".to_owned() } else { format!("/console/{name}") };
        let asset = Asset {
            content_type: format!("{}; charset=utf-8", mime_guess::from_path(name).first_or_text_plain()),
            etag: format!("\"{}\"", hex::encode(&sha256(bytes)[..12])),
            bytes,
        };
        router.route(&path, get(move |headers: HeaderMap| std::future::ready(asset.answer(&headers))))
    })
}

#[derive(Clone)]
struct Asset {
    content_type: String,
    etag: String,
    bytes: &'static [u8],
}

impl Asset {
    fn answer(&self, request: &HeaderMap) -> Response {
        let own = [(header::CONTENT_TYPE, self.content_type.as_str()), (header::ETAG, self.etag.as_str())];
        let held = request.get(header::IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
        if held.is_some_and(|tags| tags.contains(&self.etag)) {
            return (StatusCode::NOT_MODIFIED, HEADERS, own).into_response();
        }
        (HEADERS, own, self.bytes).into_response()
    }
}
