//! The refresh token as a cookie, so that a browser need not keep it where scripts can read it.

use axum::http::{HeaderMap, HeaderName, header};
use cookie::time::Duration;
use cookie::{Cookie, CookieBuilder, SameSite};
use secrecy::SecretString;

use super::store::IDLE_DAYS;

const NAME: &str = "legajo_refresh";

fn cookie(value: &str) -> CookieBuilder<'_> {
    Cookie::build((NAME, value)).path("/api/v1/auth").http_only(true).same_site(SameSite::Strict)
}

pub fn set(token: &str, over_https: bool) -> [(HeaderName, String); 1] {
    [(header::SET_COOKIE, cookie(token).secure(over_https).max_age(Duration::days(IDLE_DAYS.into())).to_string())]
}

pub fn clear() -> [(HeaderName, String); 1] {
    [(header::SET_COOKIE, cookie("").removal().to_string())]
}

pub fn read(headers: &HeaderMap) -> Option<SecretString> {
    let lines = headers.get_all(header::COOKIE).iter().filter_map(|line| line.to_str().ok());
    lines
        .flat_map(Cookie::split_parse)
        .flatten()
        .find(|cookie| cookie.name() == NAME)
        .map(|cookie| cookie.value().into())
}
