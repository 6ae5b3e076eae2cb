//! Path and query parameters.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use percent_encoding::percent_decode_str;
use serde::de::DeserializeOwned;

use super::codes::{FORBIDDEN, NOT_FOUND};
use super::json::{TENANT_FIELDS, callers_tenant};
use super::{ApiError, ApiResult, paging, serde_errors};
use crate::infra::message::message;

/// A path that cannot name anything is a 404, like one that names nothing.
pub struct Path<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for Path<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> ApiResult<Self> {
        let path = axum::extract::Path::from_request_parts(parts, state).await;
        path.map(|path| Self(path.0)).map_err(|_| NOT_FOUND.into())
    }
}

/// The query's parameters other than those of paging. An empty value counts as absent.
pub struct Query<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        parse_query(parts, |name| !paging::PARAMETERS.contains(&name)).map(Self)
    }
}

pub(super) fn parse_query<T: DeserializeOwned>(parts: &Parts, wanted: impl Fn(&str) -> bool) -> ApiResult<T> {
    let mut kept = form_urlencoded::Serializer::new(String::new());
    let query = parts.uri.query().unwrap_or_default();
    for (name, value) in form_urlencoded::parse(query.as_bytes()) {
        let value = value.trim();
        if value.is_empty() {
            continue;
        }
        let pointer = || format!("/{}", serde_errors::escape(&name));
        if value.contains('\0') {
            return Err(message!("Holds a NUL character.", "Contiene un carácter NUL.").at(pointer()).into());
        }
        if value.contains(char::REPLACEMENT_CHARACTER) && percent_decode_str(query).decode_utf8().is_err() {
            return Err(message!("Is not UTF-8 text.", "No es texto UTF-8.").at(pointer()).into());
        }
        if TENANT_FIELDS.contains(&&*name) {
            if value.parse().ok() != callers_tenant(&parts.extensions) {
                return Err(
                    FORBIDDEN.because(message!("{name} is not your tenant.", "{name} no corresponde a su tenant."))
                );
            }
        } else if wanted(&name) {
            kept.append_pair(&name, value);
        }
    }
    let kept = kept.finish();
    serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(form_urlencoded::parse(kept.as_bytes())))
        .map_err(|error| serde_errors::explain(error.path(), &error.inner().to_string()).into())
}
