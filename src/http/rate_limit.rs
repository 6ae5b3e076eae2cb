//! The general rate limit: for each caller, or for each address where there is no valid token.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::Arc;

use axum::extract::{Request, State};
use governor::clock::Clock;
use governor::{DefaultKeyedRateLimiter, Quota};
use uuid::Uuid;

use super::codes::RATE_LIMITED;
use super::{ApiResult, Authentication, RequestInfo};
use crate::infra::message::message;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key {
    Caller(Uuid),
    Network(IpAddr),
}

#[derive(Clone)]
pub struct RateLimit(Option<Arc<(NonZeroU32, DefaultKeyedRateLimiter<Key>)>>);

impl RateLimit {
    pub fn per_second(limit: Option<NonZeroU32>) -> Self {
        Self(limit.map(|limit| Arc::new((limit, DefaultKeyedRateLimiter::keyed(Quota::per_second(limit))))))
    }

    pub fn charge(&self, key: &Key) -> ApiResult<()> {
        let Some((limit, limiter)) = self.0.as_deref() else { return Ok(()) };
        limiter.check_key(key).map_err(|refused| {
            let limit =
                message!("The limit is {limit} requests a second.", "El límite es de {limit} solicitudes por segundo.");
            RATE_LIMITED.because(limit).retry_after(refused.wait_time_from(limiter.clock().now()))
        })
    }

    pub fn forget_idle_callers(&self) {
        if let Some((_, limiter)) = self.0.as_deref() {
            limiter.retain_recent();
            limiter.shrink_to_fit();
        }
    }
}

pub async fn limit_rate(State(rate_limit): State<RateLimit>, request: Request) -> ApiResult<Request> {
    let key =
        match (request.extensions().get::<ApiResult<Authentication>>(), request.extensions().get::<Arc<RequestInfo>>())
        {
            (Some(Ok(Authentication { caller, .. })), _) => Key::Caller(caller.client_id()),
            (_, Some(info)) => Key::Network(info.network()),
            (_, None) => return Ok(request),
        };
    rate_limit.charge(&key).map(|()| request)
}
