//! Webhooks, as Standard Webhooks defines them.
//!
//! No feature calls this one. `queue_webhook_deliveries`, in SQL, turns a change's audit events into deliveries.

mod deliver;
mod deliveries;
mod delivery_routes;
mod model;
mod retry;
mod routes;
mod secrets;
mod sender;
mod store;
mod target;

use axum::extract::FromRef;
use ipnet::IpNet;
use utoipa_axum::router::OpenApiRouter;

pub use deliver::{DELIVER, deliver};
pub use secrets::SEALED_SECRETS;

use crate::infra::secrets::Sealer;

const ENTITY: &str = "webhook";

/// What the routes and the job share.
#[derive(Clone)]
pub struct Webhooks {
    sealer: Sealer,
    filter: target::AddressFilter,
    sender: sender::Sender,
}

impl Webhooks {
    pub fn new(allowed_networks: &[IpNet], sealer: Sealer) -> reqwest::Result<Self> {
        let filter = target::AddressFilter::allowing(allowed_networks);
        Ok(Self { sealer, sender: sender::Sender::new(filter.clone())?, filter })
    }
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Webhooks: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes::routes().merge(delivery_routes::routes())
}
