//! How long documents live: policies, legal holds, deletion, and the background work that carries it out.

mod batches;
mod change;
mod deletion;
mod pause;
mod policies;
mod policy_routes;
mod purge;
mod routes;
mod sweep;

use axum::extract::FromRef;
use utoipa_axum::router::OpenApiRouter;

pub use pause::with_purges_paused;
pub use purge::{PURGE, purge};
pub use sweep::{APPLY_RETENTION, apply_retention, count_due, enqueue_if_due};

use crate::infra::secrets::Sealer;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Sealer: FromRef<S>,
{
    routes::routes().merge(policy_routes::routes())
}
