//! Lets front ends on the operator's other origins call the API.

use std::time::Duration;

use axum::http::{HeaderName, HeaderValue};
use tower_http::cors::{AllowHeaders, AllowMethods, CorsLayer};
use url::Url;

const EXPOSED: [&str; 7] = [
    "accept-ranges",
    "content-disposition",
    "content-range",
    "etag",
    "idempotent-replayed",
    "retry-after",
    "x-request-id",
];

/// `None` when no origin is listed, so that nothing answers a preflight.
pub fn layer(origins: &[Url]) -> Option<CorsLayer> {
    let allowed = origins.iter().flat_map(|url| HeaderValue::try_from(url.origin().ascii_serialization()));
    let layer = CorsLayer::new()
        .allow_origin(Vec::from_iter(allowed))
        .allow_credentials(true)
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers(EXPOSED.map(HeaderName::from_static))
        .max_age(Duration::from_secs(3600));
    Some(layer).filter(|_| !origins.is_empty())
}
