//! Electronic invoicing with DIAN, Colombia's tax authority.

mod amount;
mod archive;
mod calendar;
mod catalog;
mod certificate;
mod config;
mod cufe;
mod delivery;
mod events;
mod invoice;
mod issuer;
mod issuing;
mod nit;
mod party;
mod pdf;
mod problems;
mod reading;
mod receiving;
mod restoring;
mod soap;
mod speed;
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

pub use config::{notice_expiring_certificate, set_up_demo};
pub use delivery::{MAIL, PACK, mail, pack};
pub use events::{SEND_EVENT, send_event};
pub use issuing::{SEND, SIGN, send, sign};
pub use restoring::{JOB_PREFIX, JOBS, settle_after_restore};
pub use speed::signing_speed;
pub use vault::SEALED_SECRETS;

use crate::documents::content::Contents;
use crate::infra::config::DianEndpoints;
use crate::infra::mail::Mailer;
use crate::infra::secrets::Sealer;

/// What the routes and the jobs share.
#[derive(Clone)]
pub struct Dian {
    vault: Arc<vault::Vault>,
    client: Arc<soap::Client>,
    progress: issuing::Progress,
    contents: Contents,
    mailer: Option<Mailer>,
}

impl Dian {
    pub fn new(
        endpoints: DianEndpoints,
        sealer: Sealer,
        contents: Contents,
        mailer: Option<Mailer>,
    ) -> anyhow::Result<Self> {
        let (vault, client) = (vault::Vault::new(sealer).into(), soap::Client::new(endpoints)?.into());
        Ok(Self { vault, client, progress: issuing::Progress::default(), contents, mailer })
    }

    /// Answers each `Prefer: wait` with its document as it stands, so that a shutdown hides no number that was taken.
    pub fn stop_waiting(&self) {
        self.progress.stop();
    }
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Dian: FromRef<S>,
    Contents: FromRef<S>,
    Sealer: FromRef<S>,
{
    let issuing = config::routes().merge(issuing::routes()).merge(test_set::routes());
    issuing.merge(delivery::routes()).merge(receiving::routes()).merge(events::routes())
}
