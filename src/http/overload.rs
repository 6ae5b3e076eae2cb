//! Sheds requests when too many are at work, and gives up on one that takes too long.
//!
//! Neither counts the time spent waiting for a client's body. So a long, steady upload is never cut, and slow clients
//! cannot take the places of others. A download is past both once its answer has begun.

use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use hyper::body::{Frame, SizeHint};
use tokio::sync::watch;
use tokio::time::sleep;

use super::ApiResult;
use super::codes::codes;
use crate::infra::message::message;
use crate::infra::metrics::METRICS;

codes! {
    OVERLOADED = 503 "overloaded", "The service is busy; try again shortly", "El servicio está ocupado; inténtelo en breve";
    TIMED_OUT = 503 "timed_out", "The request took too long", "La solicitud tardó demasiado";
}

#[derive(Clone, Copy)]
pub struct Capacity {
    pub most_requests: u32,
    pub timeout: Duration,
}

/// Counts a request as at work, until dropped.
struct Place;

impl Place {
    /// Also returns how many were at work before.
    fn take() -> (Self, i64) {
        (Self, METRICS.requests_in_progress.inc())
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        METRICS.requests_in_progress.dec();
    }
}

pub async fn limit_work(State(capacity): State<Capacity>, request: Request, next: Next) -> ApiResult<Response> {
    let (place, others) = Place::take();
    if others >= capacity.most_requests.into() {
        METRICS.requests_abandoned.count(["overloaded"]);
        return Err(OVERLOADED.into());
    }
    let (waiting, mut awaits_client) = watch::channel(false);
    let mut answer = pin!(next.run(request.map(|inner| Body::new(Watched { inner, waiting }))));
    let mut place = Some(place);
    loop {
        tokio::select! {
            biased;
            response = &mut answer => return Ok(response),
            // A request that was let in gets its place back, however full the server is by then.
            Ok(()) = awaits_client.changed() => place = (!*awaits_client.borrow_and_update()).then(|| Place::take().0),
            () = sleep(capacity.timeout), if place.is_some() => break,
        }
    }
    METRICS.requests_abandoned.count(["timed_out"]);
    Err(TIMED_OUT.because(message!(
        "A change may or may not have been saved; check, or repeat it with the same Idempotency-Key.",
        "Un cambio pudo guardarse o no; compruébelo, o repítalo con la misma Idempotency-Key."
    )))
}

/// Reports each piece that arrives, and each wait for the next.
struct Watched {
    inner: Body,
    waiting: watch::Sender<bool>,
}

impl HttpBody for Watched {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let frame = Pin::new(&mut self.inner).poll_frame(cx);
        // A wait is reported once: each report wakes the task that polls this.
        let must_wait = frame.is_pending();
        self.waiting.send_if_modified(|waiting| !(std::mem::replace(waiting, must_wait) && must_wait));
        frame
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        self.waiting.send_if_modified(std::mem::take);
    }
}
