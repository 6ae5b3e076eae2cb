//! The kinds of value that a setting can have.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use ipnet::IpNet;
use lettre::message::Mailbox;
use percent_encoding::percent_decode_str;
use secrecy::{SecretBox, SecretString};
use sqlx::ConnectOptions;
use sqlx::postgres::PgConnectOptions;
use tracing_subscriber::EnvFilter;
use url::Url;

use super::EncryptionKey;

/// The error completes the sentence "NAME must be ...".
pub type Parsed<T> = Result<T, String>;

fn or_expected<T>(value: Option<T>, expected: &str) -> Parsed<T> {
    value.ok_or_else(|| expected.to_owned())
}

pub fn text<T: From<String>>(value: &str) -> Parsed<T> {
    Ok(value.to_owned().into())
}

pub fn list<T>(parse: fn(&str) -> Parsed<T>) -> impl Fn(&str) -> Parsed<Vec<T>> {
    move |value| {
        let items = value.split([',', ' ']).filter(|item| !item.is_empty());
        items.map(parse).collect::<Parsed<_>>().map_err(|item| format!("a comma-separated list, each item {item}"))
    }
}

pub fn number<T: FromStr + PartialOrd + Display>(range: RangeInclusive<T>) -> impl Fn(&str) -> Parsed<T> {
    move |value| {
        let number = value.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("a whole number from {} to {}, in digits only", range.start(), range.end()))
    }
}

/// True for the first of two words.
pub fn either(yes: &'static str, no: &'static str) -> impl Fn(&str) -> Parsed<bool> {
    move |value| {
        let word = [yes, no].into_iter().find(|word| word.eq_ignore_ascii_case(value));
        word.map(|word| word == yes).ok_or_else(|| format!("{yes} or {no}"))
    }
}

pub fn seconds(value: &str) -> Parsed<Duration> {
    number(1..=86_400)(value).map(Duration::from_secs)
}

pub fn path(value: &str) -> Parsed<PathBuf> {
    // No shell has seen a value from `.env`, and a folder named `~` is never what was meant.
    let path = match value.strip_prefix("~/") {
        Some(rest) => std::env::home_dir().map(|home| home.join(rest)),
        None => std::path::absolute(value).ok(),
    };
    or_expected(path.filter(|path| !path.is_file()), "the path of a folder")
}

pub fn listen_address(value: &str) -> Parsed<SocketAddr> {
    let address = value.to_ascii_lowercase().replace("localhost:", "127.0.0.1:").parse().ok();
    or_expected(address, "an IP address and a port, such as 127.0.0.1:8080, 0.0.0.0:8080 or [::1]:8080")
}

pub fn network(value: &str) -> Parsed<IpNet> {
    let network = value.parse().ok().or_else(|| value.parse::<IpAddr>().ok().map(IpNet::from));
    or_expected(network, "an IP address or a range such as 10.0.0.0/8")
}

pub fn plain_name(value: &str) -> Parsed<String> {
    let is_plain = value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
    or_expected(is_plain.then(|| value.to_owned()), "a name of letters, digits, dots and dashes, not a URL or a path")
}

fn url_with_scheme(value: &str, schemes: [&str; 2]) -> Option<Url> {
    // A fragment means a `#` that was not escaped, which cuts a password short.
    Url::parse(value)
        .ok()
        .filter(|url| schemes.contains(&url.scheme()) && url.has_authority() && url.fragment().is_none())
}

pub fn http_url(value: &str) -> Parsed<Url> {
    let url = url_with_scheme(value, ["http", "https"]).filter(|url| url.password().is_none());
    or_expected(url, "an address that starts with https:// or http:// and holds no password")
}

pub fn database_url(value: &str) -> Parsed<(Box<PgConnectOptions>, Option<SecretString>)> {
    const EXPECTED: &str =
        "a URL such as postgres://user:password@host:5432/database, with symbols in the password percent-encoded";
    let url = or_expected(url_with_scheme(value, ["postgres", "postgresql"]), EXPECTED)?;
    let options = or_expected(PgConnectOptions::from_url(&url).ok(), EXPECTED)?;
    let in_query = url.query_pairs().filter(|(name, _)| name == "password").last().map(|(_, password)| password);
    let password = in_query.or_else(|| url.password().map(|text| percent_decode_str(text).decode_utf8_lossy()));
    Ok((Box::new(options), password.map(|password| password.into_owned().into())))
}

pub fn smtp_url(value: &str) -> Parsed<SecretString> {
    let knows_tls_mode = |url: &Url| {
        url.query_pairs().all(|(name, mode)| name == "tls" && ["required", "opportunistic"].contains(&&*mode))
    };
    let url = url_with_scheme(value, ["smtp", "smtps"]).filter(Url::has_host).filter(knows_tls_mode);
    or_expected(
        url.map(|_| value.into()),
        "a URL such as smtps://user:password@host or smtp://host:587?tls=required, \
         with symbols in the password percent-encoded",
    )
}

pub fn email(value: &str) -> Parsed<String> {
    or_expected(value.parse::<lettre::Address>().ok().map(|_| value.to_lowercase()), "an e-mail address")
}

pub fn mailbox(value: &str) -> Parsed<Mailbox> {
    or_expected(value.parse().ok(), "an e-mail address, alone or as in Legajo <legajo@example.com>")
}

pub fn log_filter(value: &str) -> Parsed<String> {
    // A filter takes any lone word for a module's name, so a mistyped level would silence the log.
    let is_level = value.parse::<tracing::level_filters::LevelFilter>().is_ok();
    let is_valid = is_level || (value.contains('=') && EnvFilter::try_new(value).is_ok());
    or_expected(
        is_valid.then(|| value.to_owned()),
        "error, warn, info, debug, trace or a filter such as info,sqlx=debug",
    )
}

pub fn long_secret(value: &str) -> Parsed<SecretString> {
    let secret = (value.chars().count() >= 32).then(|| value.into());
    or_expected(secret, "at least 32 characters long: make one with `openssl rand -hex 32`")
}

pub fn key(value: &str) -> Parsed<EncryptionKey> {
    let base64 = value.trim_end_matches('=').replace('-', "+").replace('_', "/");
    let bytes = hex::decode(value).ok().or_else(|| STANDARD_NO_PAD.decode(base64).ok());
    let key = bytes.and_then(|bytes| bytes.into_boxed_slice().try_into().ok()).map(SecretBox::new);
    or_expected(key, "32 bytes in hex or base64: make one with `openssl rand -hex 32`")
}
