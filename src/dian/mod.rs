//! Electronic invoicing with DIAN, Colombia's tax authority.

mod amount;
mod calendar;
mod catalog;
mod certificate;
mod config;
mod cufe;
mod invoice;
mod issuer;
mod issuing;
mod nit;
mod party;
mod problems;
mod soap;
mod test_set;
#[cfg(test)]
mod testing;
mod ubl;
mod vault;
mod xades;
mod xml;

use std::sync::Arc;

use axum::extract::FromRef;
use utoipa_axum::router::OpenApiRouter;

pub use config::set_up_demo;
pub use issuing::{SEND, SIGN, send, sign};
pub use vault::SEALED_SECRETS;

use crate::documents::content::Contents;
use crate::infra::config::DianEndpoints;
use crate::infra::secrets::Sealer;

/// What the routes and the jobs share.
#[derive(Clone)]
pub struct Dian {
    vault: Arc<vault::Vault>,
    client: Arc<soap::Client>,
    progress: issuing::Progress,
    contents: Contents,
}

impl Dian {
    pub fn new(endpoints: DianEndpoints, sealer: Sealer, contents: Contents) -> anyhow::Result<Self> {
        let (vault, client) = (vault::Vault::new(sealer).into(), soap::Client::new(endpoints)?.into());
        Ok(Self { vault, client, progress: issuing::Progress::default(), contents })
    }
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Dian: FromRef<S>,
    Contents: FromRef<S>,
    Sealer: FromRef<S>,
{
    config::routes().merge(issuing::routes()).merge(test_set::routes())
}
