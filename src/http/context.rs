//! The outermost layer: it identifies each request, gives every error its body, and logs the outcome.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

use axum::extract::{ConnectInfo, MatchedPath, Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use ipnet::IpNet;
use uuid::Uuid;

use super::codes::{INTERNAL, INVALID_REQUEST, METHOD_NOT_ALLOWED, NOT_FOUND, PAYLOAD_TOO_LARGE};
use super::{ApiError, IfMatch};
use crate::infra::message::Language;
use crate::infra::metrics::METRICS;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const LONGEST_USER_AGENT: usize = 300;

#[derive(Debug)]
pub struct RequestInfo {
    pub id: Uuid,
    pub ip: IpAddr,
    pub user_agent: Option<String>,
    pub language: Language,
    pub if_match: IfMatch,
    /// The route's pattern. The real path may hold a token, so it is never logged.
    route: Option<MatchedPath>,
    method: axum::http::Method,
}

impl RequestInfo {
    /// Such as `GET /api/v1/documents/{id}`.
    pub fn operation(&self) -> String {
        format!("{} {}", self.method, self.route())
    }

    fn route(&self) -> &str {
        self.route.as_ref().map_or("(no route)", MatchedPath::as_str)
    }

    /// A client can invent methods, and each would be a new series of metrics.
    fn known_method(&self) -> &'static str {
        let known = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
        known.into_iter().find(|name| self.method == *name).unwrap_or("OTHER")
    }

    /// The address as limits count it: one IPv6 subscriber has a whole /64.
    pub fn network(&self) -> IpAddr {
        match self.ip {
            IpAddr::V4(_) => self.ip,
            IpAddr::V6(address) => IpAddr::V6((address.to_bits() >> 64 << 64).into()),
        }
    }
}

pub async fn describe_request(State(proxies): State<Arc<[IpNet]>>, mut request: Request, next: Next) -> Response {
    let started = Instant::now();
    let headers = request.headers();
    let peer = request.extensions().get::<ConnectInfo<SocketAddr>>().map(|peer| peer.ip());
    let info = Arc::new(RequestInfo {
        id: Uuid::now_v7(),
        ip: client_address(peer.unwrap_or(Ipv4Addr::UNSPECIFIED.into()), headers, &proxies),
        user_agent: headers
            .get(header::USER_AGENT)
            .map(|agent| String::from_utf8_lossy(agent.as_bytes()).chars().take(LONGEST_USER_AGENT).collect()),
        language: preferred_language(headers),
        if_match: IfMatch::from_headers(headers),
        route: request.extensions().get().cloned(),
        method: request.method().clone(),
    });
    request.extensions_mut().insert(info.clone());

    let mut response = next.run(request).await;
    if let Some(error) = response.extensions_mut().remove().or_else(|| router_error(response.status())) {
        if let Some(cause) = error.cause() {
            tracing::error!(request_id = %info.id, operation = info.operation(), cause, "a request failed");
        }
        let mut problem = error.render(info.language, info.id);
        for (name, value) in response.headers().iter().filter(|(name, _)| outlives_the_body(name)) {
            problem.headers_mut().append(name, value.clone());
        }
        response = problem;
    }
    let headers = response.headers_mut();
    headers.extend(HeaderValue::from_str(&info.id.to_string()).map(|id| (REQUEST_ID, id)));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));

    let (status, took) = (response.status().as_u16(), started.elapsed());
    METRICS.count_request(info.known_method(), info.route(), status, took);
    let millis = u64::try_from(took.as_millis()).unwrap_or(u64::MAX);
    if status < 400 {
        // A success is already in the audit log.
        tracing::debug!(request_id = %info.id, status, millis, "{}", info.operation());
    } else {
        tracing::info!(request_id = %info.id, status, millis, "{}", info.operation());
    }
    response
}

/// What the router and the CORS layer say still holds when a problem takes the answer's place.
fn outlives_the_body(name: &HeaderName) -> bool {
    name == header::ALLOW || name == header::VARY || name.as_str().starts_with("access-control-")
}

/// The problem for an error status that came from the router or a layer rather than from our code.
fn router_error(status: StatusCode) -> Option<ApiError> {
    let code = match status.as_u16() {
        ..400 => return None,
        404 => NOT_FOUND,
        405 => METHOD_NOT_ALLOWED,
        413 => PAYLOAD_TOO_LARGE,
        500.. => INTERNAL,
        _ => INVALID_REQUEST,
    };
    Some(code.into())
}

/// Walks `X-Forwarded-For` from its end for as long as each hop is a proxy that we trust.
fn client_address(peer: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> IpAddr {
    let lines = headers.get_all("x-forwarded-for").iter().rev();
    let mut hops = lines.flat_map(|line| line.to_str().unwrap_or_default().rsplit(',')).map(str::trim);
    let mut client = peer.to_canonical();
    while proxies.iter().any(|proxy| proxy.contains(&client)) {
        let parse = |hop: &str| hop.parse().ok().or_else(|| hop.parse::<SocketAddr>().ok().map(|hop| hop.ip()));
        let Some(hop): Option<IpAddr> = hops.next().and_then(parse) else { break };
        client = hop.to_canonical();
    }
    client
}

fn preferred_language(headers: &HeaderMap) -> Language {
    let accepted = headers.get(header::ACCEPT_LANGUAGE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let mut best = (Language::default(), 0.0);
    for choice in accepted.split(',') {
        let (tag, weight) = choice.split_once(';').unwrap_or((choice, "q=1"));
        let weight: f32 = weight.trim().trim_start_matches("q=").parse().unwrap_or(0.0);
        let language = match tag.trim().split('-').next() {
            Some(primary) if primary.eq_ignore_ascii_case("es") => Language::Spanish,
            Some(primary) if primary.eq_ignore_ascii_case("en") => Language::English,
            _ => continue,
        };
        if weight > best.1 {
            best = (language, weight);
        }
    }
    best.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(name: &'static str, value: &'static str) -> HeaderMap {
        HeaderMap::from_iter([(HeaderName::from_static(name), HeaderValue::from_static(value))])
    }

    #[test]
    fn the_language_with_the_highest_weight_wins() {
        for (accepted, language) in [
            ("", Language::Spanish),
            ("fr", Language::Spanish),
            ("EN-us", Language::English),
            ("es-CO,es;q=0.9,en;q=0.8", Language::Spanish),
            ("fr, es;q=0.3, en; q=0.7", Language::English),
            ("en;q=0", Language::Spanish),
        ] {
            assert_eq!(preferred_language(&headers("accept-language", accepted)), language, "{accepted}");
        }
    }

    #[test]
    fn forwarded_addresses_are_believed_only_from_trusted_proxies() {
        let proxies = ["10.0.0.0/8".parse().unwrap()];
        for (peer, forwarded, client) in [
            ("192.0.2.1", "198.51.100.7", "192.0.2.1"),
            ("10.0.0.1", "198.51.100.7", "198.51.100.7"),
            ("::ffff:10.0.0.1", "203.0.113.9, 198.51.100.7:4000, 10.0.0.2", "198.51.100.7"),
            ("10.0.0.1", "198.51.100.7, nonsense", "10.0.0.1"),
        ] {
            let found = client_address(peer.parse().unwrap(), &headers("x-forwarded-for", forwarded), &proxies);
            assert_eq!(found.to_string(), client);
        }
    }
}
