//! JSON bodies: read within limits, tidied, and checked against the caller's tenant, in one place.

use std::time::Duration;

use axum::body::{Bytes, HttpBody};
use axum::extract::{FromRequest, Request};
use axum::http::{Extensions, HeaderMap, header};
use axum::response::{IntoResponse, Response};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use uuid::Uuid;

use super::codes::{INVALID_REQUEST, MALFORMED_JSON, PAYLOAD_TOO_LARGE, REQUEST_TIMEOUT, TENANT_IMMUTABLE};
use super::guards::Admitted;
use super::strict::Strict;
use super::{ApiError, ApiResult, body, serde_errors};
use crate::infra::message::{FieldError, Message, message};

pub const MAX_BYTES: usize = 2 << 20;
const DEADLINE: Duration = Duration::from_secs(60);
const MAX_DEPTH: usize = 32;
/// PostgreSQL writes a number out in full, so an exponent could turn a few bytes into very many.
const MAX_NUMBER_DIGITS: usize = 400;
/// Names for the tenant that a request may repeat, but never choose.
pub(super) const TENANT_FIELDS: [&str; 2] = ["tenantId", "customerId"];

/// A JSON request body or reply.
pub struct Json<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequest<S> for Json<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, _: &S) -> ApiResult<Self> {
        read(request).await.and_then(|value| typed(&value)).map(Self)
    }
}

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        axum::Json(self.0).into_response()
    }
}

/// The tenant of the request's token. Routes that take no token ignore one, and are left alone.
pub(super) fn callers_tenant(extensions: &Extensions) -> Option<Uuid> {
    extensions.get().map(|Admitted { caller, .. }| caller.tenant_id())
}

pub(super) async fn read(request: Request) -> ApiResult<Value> {
    refuse_html_forms(request.headers())?;
    let tenant_id = callers_tenant(request.extensions());
    let admitted = request.extensions().get::<Admitted>().cloned();
    let slow =
        message!("A JSON body must arrive within a minute.", "Un cuerpo JSON debe llegar en menos de un minuto.");
    let bytes = tokio::time::timeout(DEADLINE, collect(request)).await.map_err(|_| REQUEST_TIMEOUT.because(slow))??;
    if let Some(admitted) = admitted {
        admitted.on_arrival.confirm().await?;
    }
    parse(&bytes, tenant_id)
}

/// Any content type is read as JSON, as `curl -d` needs, unless another site's form could have sent it.
fn refuse_html_forms(headers: &HeaderMap) -> ApiResult<()> {
    let content_type = headers.get(header::CONTENT_TYPE).map(|value| value.to_str().unwrap_or_default());
    let is_json = content_type.is_none_or(|value| value.to_ascii_lowercase().starts_with("application/json"));
    if is_json || !headers.contains_key(header::ORIGIN) {
        return Ok(());
    }
    Err(INVALID_REQUEST
        .because(message!("Send Content-Type: application/json.", "Envíe Content-Type: application/json.")))
}

async fn collect(request: Request) -> ApiResult<Bytes> {
    let too_large = || {
        PAYLOAD_TOO_LARGE.because(message!("A JSON body may have at most 2 MiB.", "Un cuerpo JSON admite hasta 2 MiB."))
    };
    let declared = request.headers().get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
    if declared.unwrap_or(request.body().size_hint().lower()) > MAX_BYTES as u64 {
        return Err(too_large());
    }
    match Limited::new(request.into_body(), MAX_BYTES).collect().await {
        Ok(collected) => Ok(collected.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => Err(too_large()),
        Err(error) => Err(body::read_failure(&*error)),
    }
}

/// An empty body counts as `{}`.
pub(super) fn parse(bytes: &[u8], tenant_id: Option<Uuid>) -> ApiResult<Value> {
    let (encoding, mark) = encoding_rs::Encoding::for_bom(bytes).unwrap_or((encoding_rs::UTF_8, 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]).ok_or_else(|| {
        MALFORMED_JSON.because(message!(
            "The body is not UTF-8; save it in that encoding.",
            "El cuerpo no está en UTF-8; guárdelo con esa codificación."
        ))
    })?;
    let text = if text.trim().is_empty() { "{}" } else { &text };
    let mut value: Value = serde_json::from_str(text).map_err(|error| syntax_error(&error))?;
    let Some(fields) = value.as_object_mut() else {
        return Err(message!("Must be a JSON object.", "Debe ser un objeto JSON.").at("").into());
    };
    if let Some(own) = tenant_id {
        for (name, stated) in TENANT_FIELDS.into_iter().filter_map(|name| Some((name, fields.remove(name)?))) {
            if stated.as_str().and_then(|id| id.trim().parse().ok()) != Some(own) {
                let foreign = message!("Is not your tenant.", "No corresponde a su tenant.");
                return Err(TENANT_IMMUTABLE.with_fields([foreign.at(format!("/{name}"))]));
            }
        }
    }
    tidy(&mut value, 1, true)?;
    Ok(value)
}

/// Users' own JSON as the text of a field or a parameter, in which nothing is trimmed and no name is special.
pub fn verbatim_json(text: &str) -> Result<Value, Message> {
    let mut value = serde_json::from_str(text).map_err(|error| {
        let (line, column) = (error.line(), error.column());
        message!("Is not valid JSON: {error}.", "No es JSON válido: error en la línea {line}, columna {column}.")
    })?;
    // It starts at the depth that it would have as a field of a body.
    tidy(&mut value, 2, false).map_err(|error| error.message)?;
    Ok(value)
}

pub(super) fn typed<T: DeserializeOwned>(value: &Value) -> ApiResult<T> {
    serde_path_to_error::deserialize(Strict(value))
        .map_err(|error| serde_errors::explain(error.path(), &error.inner().to_string()).into())
}

fn syntax_error(error: &serde_json::Error) -> ApiError {
    let (line, column) = (error.line(), error.column());
    if error.to_string().starts_with("recursion limit") {
        return too_deep().at("").into();
    }
    MALFORMED_JSON.because(message!("{error}.", "Error de sintaxis en la línea {line}, columna {column}."))
}

fn too_deep() -> Message {
    message!("JSON may be nested at most {MAX_DEPTH} levels deep.", "El JSON admite hasta {MAX_DEPTH} niveles.")
}

/// Trims stray spaces, except from passwords and users' own metadata, and refuses what cannot be stored.
fn tidy(value: &mut Value, depth: usize, trim: bool) -> Result<(), FieldError> {
    let nul = || message!("Holds a NUL character.", "Contiene un carácter NUL.").at("");
    let under = |step: &str, mut error: FieldError| {
        error.pointer = format!("/{}{}", serde_errors::escape(step), error.pointer);
        error
    };
    match value {
        Value::Array(_) | Value::Object(_) if depth > MAX_DEPTH => Err(too_deep().at("")),
        Value::Array(items) => items.iter_mut().enumerate().try_for_each(|(index, item)| {
            tidy(item, depth + 1, trim).map_err(|error| under(&index.to_string(), error))
        }),
        Value::Object(fields) => fields.iter_mut().try_for_each(|(name, field)| {
            let verbatim = name == "metadata" || name == "password" || name.ends_with("Password");
            if name.contains('\0') {
                return Err(nul());
            }
            tidy(field, depth + 1, trim && !verbatim).map_err(|error| under(name, error))
        }),
        Value::String(text) if text.contains('\0') => Err(nul()),
        Value::String(text) if trim && text.trim().len() < text.len() => {
            *text = text.trim().to_owned();
            Ok(())
        }
        Value::Number(number) if digits_in_full(number.as_str()) > MAX_NUMBER_DIGITS => Err(message!(
            "A number may have at most {MAX_NUMBER_DIGITS} digits.",
            "Un número admite hasta {MAX_NUMBER_DIGITS} dígitos."
        )
        .at("")),
        _ => Ok(()),
    }
}

fn digits_in_full(number: &str) -> usize {
    let (digits, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    digits.len().saturating_add(exponent.trim_start_matches(['+', '-']).parse().unwrap_or(usize::MAX))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    #[test]
    fn byte_order_marks_and_stray_spaces_make_no_difference() {
        let text = "{\r\n\"name\": \" Año \", \"password\": \" a \", \"metadata\": {\"k\": \" v \"}}";
        let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), format!("\u{feff}{text}").as_bytes(), &utf16] {
            assert_eq!(
                parse(bytes, None).unwrap(),
                json!({"name": "Año", "password": " a ", "metadata": {"k": " v "}})
            );
        }
    }

    #[test]
    fn nesting_stops_at_its_limit() {
        let nested = |levels: usize| format!("{}1{}", "{\"a\":".repeat(levels), "}".repeat(levels));
        assert!(parse(nested(32).as_bytes(), None).is_ok());
        for levels in [33, 5000] {
            assert!(parse(nested(levels).as_bytes(), None).unwrap_err().to_string().contains("32 levels"));
        }
    }

    #[test]
    fn numbers_keep_every_digit_within_their_limit() {
        let exact = r#"{"a":12345678901234567890.10}"#;
        assert_eq!(parse(exact.as_bytes(), None).unwrap().to_string(), exact);
        assert!(parse(br#"{"a":1e99999}"#, None).unwrap_err().to_string().contains("400 digits"));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_input_is_an_object_or_a_400(text in r#"[\{\}\[\]":,a1e \\u0-]{0,24}"#, noise: Vec<u8>) {
            for bytes in [text.as_bytes(), &noise] {
                match parse(bytes, None) {
                    Ok(value) => prop_assert!(value.is_object()),
                    Err(error) => prop_assert_eq!(error.code().status, 400),
                }
            }
        }
    }
}
