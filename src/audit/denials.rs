//! Records every denial that a known caller gets, after the request's own transaction has rolled back: each 403, and
//! any other error that names its subject, such as a deletion that a legal hold forbids.

use axum::extract::Request;
use axum::http::StatusCode;
use axum::middleware::Next;
use axum::response::Response;

use super::Event;
use crate::http::{ApiError, ApiResult, Authentication};

pub async fn record_denials(request: Request, next: Next) -> ApiResult<Response> {
    let found = request.extensions().get::<ApiResult<Authentication>>();
    let caller = found.and_then(|found| found.as_ref().ok()).map(|found| found.caller.clone());
    let response = next.run(request).await;
    if let (Some(caller), Some(error)) = (caller, response.extensions().get::<ApiError>())
        && (response.status() == StatusCode::FORBIDDEN || error.subject().is_some())
    {
        let why = error.detail().map_or_else(|| error.code().english.to_owned(), ToString::to_string);
        let mut event = Event::by(&caller, "access_denied").failed(format!("{}: {why}", caller.request.operation()));
        if let Some((entity_type, id)) = error.subject() {
            event = event.on(entity_type, id);
        }
        super::record_alone(caller.db(), event).await?;
    }
    Ok(response)
}
