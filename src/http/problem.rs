//! The one error type, and its form as an RFC 9457 problem.

use std::time::Duration;

use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::codes::{INTERNAL, INVALID_REQUEST, NOT_FOUND, UNAVAILABLE};
use crate::infra::blobs::BlobError;
use crate::infra::db::{self, JournalError, ReadError};
use crate::infra::message::{FieldError, Language, Message, message};

const MOST_FIELD_ERRORS: usize = 100;

pub type ApiResult<T> = Result<T, ApiError>;

/// A kind of error. Its name is a promise to clients.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    pub status: u16,
    pub name: &'static str,
    pub english: &'static str,
    pub spanish: &'static str,
}

/// Declares [`Code`] constants: `NAME = status "code", "English title", "Spanish title";`.
macro_rules! codes {
    ($($visibility:vis $constant:ident = $status:literal $name:literal, $english:literal, $spanish:literal;)+) => {$(
        $visibility const $constant: $crate::http::Code =
            $crate::http::Code { status: $status, name: $name, english: $english, spanish: $spanish };
    )+};
}
pub(crate) use codes;

impl Code {
    pub fn because(self, detail: Message) -> ApiError {
        let mut error = ApiError::from(self);
        error.0.detail = Some(detail);
        error
    }

    pub fn with_fields(self, errors: impl IntoIterator<Item = FieldError>) -> ApiError {
        let mut error = ApiError::from(self);
        error.0.errors = errors.into_iter().take(MOST_FIELD_ERRORS).collect();
        error
    }
}

#[derive(Clone, Debug)]
pub struct ApiError(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    code: Code,
    detail: Option<Message>,
    errors: Vec<FieldError>,
    headers: Vec<(HeaderName, HeaderValue)>,
    subject: Option<(&'static str, Uuid)>,
    /// For the log alone.
    cause: Option<String>,
}

impl ApiError {
    pub fn code(&self) -> Code {
        self.0.code
    }

    pub fn detail(&self) -> Option<&Message> {
        self.0.detail.as_ref()
    }

    pub fn cause(&self) -> Option<&str> {
        self.0.cause.as_deref()
    }

    /// The entity that a denial concerns, for its audit event.
    pub fn subject(&self) -> Option<(&'static str, Uuid)> {
        self.0.subject
    }

    pub fn about(mut self, entity_type: &'static str, id: Uuid) -> Self {
        self.0.subject = Some((entity_type, id));
        self
    }

    pub fn with_header(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.0.headers.push((name, value));
        self
    }

    pub fn retry_after(self, wait: Duration) -> Self {
        self.with_header(header::RETRY_AFTER, HeaderValue::from(wait.as_secs().saturating_add(1)))
    }

    fn caused_by(code: Code, cause: impl std::fmt::Display) -> Self {
        let mut error = Self::from(code);
        error.0.cause = Some(format!("{cause:#}"));
        error
    }

    fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.0.code.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    pub(super) fn render(&self, language: Language, request_id: Uuid) -> Response {
        let Details { code, detail, errors, headers, .. } = &*self.0;
        let first_error = || errors.first().map(|error| format!("{}: {}", error.pointer, error.message.text(language)));
        let (title, language_tag) = match language {
            Language::Spanish => (code.spanish, "es"),
            Language::English => (code.english, "en"),
        };
        let problem = Problem {
            r#type: format!("urn:legajo:problem:{}", code.name),
            title,
            status: code.status,
            code: code.name,
            detail: detail.as_ref().map(|detail| detail.text(language).to_owned()).or_else(first_error),
            errors: FieldProblem::list(errors, language),
            request_id,
        };
        let content = [(header::CONTENT_TYPE, "application/problem+json"), (header::CONTENT_LANGUAGE, language_tag)];
        let mut response = (self.status(), content, axum::Json(problem)).into_response();
        match code.status {
            401 => response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
            429 | 503 => response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from(1)),
            _ => None,
        };
        for (name, value) in headers {
            response.headers_mut().insert(name, value.clone());
        }
        response
    }
}

/// An error, as RFC 9457 describes it.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Problem {
    #[schema(example = "urn:legajo:problem:not_found")]
    r#type: String,
    /// For the end user: Spanish, or English when `Accept-Language` asks for it.
    #[schema(example = "Recurso no encontrado")]
    title: &'static str,
    #[schema(example = 404)]
    status: u16,
    /// Stable; the field to branch on.
    #[schema(example = "not_found")]
    code: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    errors: Vec<FieldProblem>,
    request_id: Uuid,
}

#[derive(Serialize, ToSchema)]
pub struct FieldProblem {
    #[schema(example = "#/lines/0/quantity")]
    pointer: String,
    detail: String,
    /// The id of the DIAN rule that the value breaks.
    #[serde(skip_serializing_if = "Option::is_none")]
    rule: Option<&'static str>,
}

impl FieldProblem {
    /// As many as an error would show.
    pub fn list(errors: &[FieldError], language: Language) -> Vec<Self> {
        errors.iter().take(MOST_FIELD_ERRORS).map(|error| Self::new(error, language)).collect()
    }

    fn new(error: &FieldError, language: Language) -> Self {
        Self {
            pointer: format!("#{}", error.pointer),
            detail: error.message.text(language).to_owned(),
            rule: error.rule,
        }
    }
}

/// The body is written further out, by the layer that knows the language and the request id.
impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.status(), axum::Extension(self)).into_response()
    }
}

impl std::fmt::Display for ApiError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Details { code, detail, errors, cause, .. } = &*self.0;
        let messages = detail.iter().chain(errors.iter().map(|error| &error.message)).map(Message::to_string);
        formatter.write_str(code.english)?;
        messages.chain(cause.clone()).try_for_each(|part| write!(formatter, ": {part}"))
    }
}

impl std::error::Error for ApiError {}

impl From<Code> for ApiError {
    fn from(code: Code) -> Self {
        Self(Box::new(Details { code, detail: None, errors: vec![], headers: vec![], subject: None, cause: None }))
    }
}

impl From<FieldError> for ApiError {
    fn from(error: FieldError) -> Self {
        INVALID_REQUEST.with_fields([error])
    }
}

impl From<sqlx::Error> for ApiError {
    fn from(error: sqlx::Error) -> Self {
        let state = error.as_database_error().and_then(|error| error.code()).unwrap_or_default();
        if state.starts_with("22") || state.starts_with("54") {
            // Input is checked before it gets here; this keeps a value that slips through from becoming a 500.
            let mut refused = Self::caused_by(INVALID_REQUEST, format_args!("SQLSTATE {state}"));
            refused.0.detail = Some(message!("A value is out of range.", "Un valor está fuera de rango."));
            return refused;
        }
        Self::caused_by(if db::is_transient(&error) { UNAVAILABLE } else { INTERNAL }, error)
    }
}

impl From<JournalError> for ApiError {
    fn from(error: JournalError) -> Self {
        Self::caused_by(UNAVAILABLE, error)
    }
}

impl From<ReadError> for ApiError {
    fn from(error: ReadError) -> Self {
        Self::caused_by(if error.is_transient() { UNAVAILABLE } else { INTERNAL }, error)
    }
}

impl From<BlobError> for ApiError {
    fn from(error: BlobError) -> Self {
        Self::caused_by(if matches!(error, BlobError::Missing) { INTERNAL } else { UNAVAILABLE }, error)
    }
}

impl From<anyhow::Error> for ApiError {
    fn from(error: anyhow::Error) -> Self {
        Self::caused_by(INTERNAL, error)
    }
}

impl From<serde_json::Error> for ApiError {
    fn from(error: serde_json::Error) -> Self {
        Self::caused_by(INTERNAL, error)
    }
}

pub trait OrNotFound<T> {
    fn or_not_found(self) -> ApiResult<T>;
}

impl<T> OrNotFound<T> for Option<T> {
    fn or_not_found(self) -> ApiResult<T> {
        self.ok_or_else(|| NOT_FOUND.into())
    }
}

/// Lets a constraint make the decision, where a check before the write could lose a race.
pub trait OnConstraint<T> {
    fn on_constraint(self, name: &str, code: Code) -> ApiResult<T>;
}

impl<T> OnConstraint<T> for sqlx::Result<T> {
    fn on_constraint(self, name: &str, code: Code) -> ApiResult<T> {
        self.map_err(|error| match error.as_database_error().and_then(|error| error.constraint()) {
            Some(violated) if violated == name => code.into(),
            _ => error.into(),
        })
    }
}
