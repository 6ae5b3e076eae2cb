//! What the firm that runs the installation does: create and suspend tenants, visit them, and edit the templates.

mod directory;
mod role_templates;
mod tenants;

use axum::extract::FromRef;
use utoipa_axum::router::OpenApiRouter;

pub use directory::all_tenants;

use crate::identity::Identity;
use crate::infra::secrets::Sealer;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Identity: FromRef<S>,
    Sealer: FromRef<S>,
{
    tenants::routes().merge(role_templates::routes())
}
