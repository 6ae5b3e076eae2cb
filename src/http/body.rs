//! Request bodies: a time-out for those that stall, and a clean end for those that we refuse unread.

use std::error::Error;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{Request, State};
use axum::http::header;
use http_body_util::BodyExt;
use hyper::body::{Frame, SizeHint};
use tower_http::timeout::{TimeoutBody, TimeoutError};

use super::ApiError;
use super::codes::{INCOMPLETE_BODY, REQUEST_TIMEOUT};
use crate::infra::message::message;

const LINGER: Duration = Duration::from_secs(2);

pub async fn watch_body(State(idle_timeout): State<Duration>, request: Request) -> Request {
    if request.body().is_end_stream() {
        return request;
    }
    // Such a client sends nothing until we start to read.
    let sending = !request.headers().contains_key(header::EXPECT);
    request.map(|inner| Body::new(TimeoutBody::new(idle_timeout, Lingering { inner, sending })))
}

/// Names what went wrong while a body was being read.
pub fn read_failure(error: &(dyn Error + 'static)) -> ApiError {
    if std::iter::successors(Some(error), |error| (*error).source()).any(|error| error.is::<TimeoutError>()) {
        return REQUEST_TIMEOUT.because(message!(
            "The body stopped arriving; nothing was saved.",
            "El cuerpo de la solicitud dejó de llegar; no se guardó nada."
        ));
    }
    INCOMPLETE_BODY.because(message!(
        "The body ended before it was complete; nothing was saved.",
        "El cuerpo de la solicitud terminó antes de completarse; no se guardó nada."
    ))
}

/// Closing a socket with unread data resets it, and the client would lose our answer. So a body that is
/// dropped early is read and discarded for a moment longer.
struct Lingering {
    inner: Body,
    sending: bool,
}

impl HttpBody for Lingering {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let frame = Pin::new(&mut self.inner).poll_frame(cx);
        self.sending = !matches!(frame, Poll::Ready(None | Some(Err(_))));
        frame
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}

impl Drop for Lingering {
    fn drop(&mut self) {
        if let (true, Ok(runtime)) = (self.sending && !self.is_end_stream(), tokio::runtime::Handle::try_current()) {
            let mut rest = std::mem::take(&mut self.inner);
            runtime.spawn(tokio::time::timeout(LINGER, async move { while let Some(Ok(_)) = rest.frame().await {} }));
        }
    }
}
