//! One HTTP attempt, to an address that the filter admits.

use std::error::Error;
use std::time::Duration;

use chrono::Utc;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::redirect::Policy;
use secrecy::SecretSlice;

use super::model::{WebhookDelivery, WebhookFailure};
use super::target::{AddressFilter, WebhookUrl};
use super::{retry, secrets};

const TIMEOUT: Duration = Duration::from_secs(15);

/// The body of an answer is never read, so a tenant cannot use the log to see what a server holds.
#[derive(Clone, Copy)]
pub struct Answer {
    pub status: u16,
    pub retry_after: Option<Duration>,
}

#[derive(Clone)]
pub struct Sender {
    http: reqwest::Client,
    filter: AddressFilter,
}

impl Sender {
    pub fn new(filter: AddressFilter) -> reqwest::Result<Self> {
        let http = reqwest::Client::builder()
            .dns_resolver(filter.clone())
            // A proxy or a redirect would pick the address in our place.
            .no_proxy()
            .redirect(Policy::none())
            .timeout(TIMEOUT)
            .user_agent(concat!("Legajo/", env!("CARGO_PKG_VERSION")))
            .build()?;
        Ok(Self { http, filter })
    }

    pub async fn send(
        &self,
        url: WebhookUrl,
        keys: &[SecretSlice<u8>],
        delivery: &WebhookDelivery,
    ) -> Result<Answer, WebhookFailure> {
        // These never reach the resolver.
        if url.literal_address().is_some_and(|address| !self.filter.admits(address)) {
            return Err(WebhookFailure::AddressRefused);
        }
        let (id, timestamp, body) = (delivery.id.to_string(), Utc::now().timestamp(), delivery.body());
        let request = self
            .http
            .post(url.0)
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-signature", secrets::sign(keys, &id, timestamp, &body))
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .body(body);
        let response = request.send().await.map_err(|error| explain(&error))?;
        let retry_after = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok());
        Ok(Answer {
            status: response.status().as_u16(),
            retry_after: retry_after.and_then(|value| retry::read_retry_after(value, Utc::now())),
        })
    }
}

/// The client dials exactly what this returns, so a name cannot change its answer between the check and the call.
impl Resolve for AddressFilter {
    fn resolve(&self, name: Name) -> Resolving {
        let filter = self.clone();
        Box::pin(async move {
            let found =
                tokio::net::lookup_host((name.as_str(), 0)).await.map_err(|_| WebhookFailure::NameNotResolved)?;
            let admitted = Vec::from_iter(found.filter(|address| filter.admits(address.ip())));
            if admitted.is_empty() {
                return Err(WebhookFailure::AddressRefused.into());
            }
            Ok(Box::new(admitted.into_iter()) as Addrs)
        })
    }
}

impl Error for WebhookFailure {}

fn explain(error: &reqwest::Error) -> WebhookFailure {
    let mut causes = std::iter::successors(error.source(), |cause| (*cause).source());
    let otherwise = if error.is_timeout() { WebhookFailure::TimedOut } else { WebhookFailure::ConnectionFailed };
    causes.find_map(|cause| cause.downcast_ref().copied()).unwrap_or(otherwise)
}
