//! People: one global login each, its sessions, and its memberships of tenants.

mod account;
mod api_keys;
mod authenticate;
mod credentials;
pub mod invitations;
mod logins;
pub mod members;
pub mod operator;
mod outsiders;
mod passwords;
pub mod restoring;
mod second_factor;
mod sessions;
mod standing;
mod throttle;
mod tickets;
mod tokens;

use std::ops::Deref;
use std::sync::Arc;

use axum::extract::FromRef;
use url::Url;
use utoipa_axum::router::OpenApiRouter;

pub use account::reset::{MAIL_RESET_TOKEN, mail_reset_token};
pub use authenticate::authenticate;
pub use second_factor::SEALED_TOTP_SECRETS;
pub use sessions::Session;

use crate::http::rate_limit::RateLimit;
use crate::infra::config::Config;
use crate::infra::db::Db;
use crate::infra::jobs::{JobKind, Outcome};
use crate::infra::mail::{Mail, Mailer};
use crate::infra::secrets::Sealer;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Identity: FromRef<S>,
    Sealer: FromRef<S>,
{
    sessions::routes()
        .merge(account::routes())
        .merge(tickets::routes())
        .merge(members::routes())
        .merge(members::directory::routes())
        .merge(invitations::routes())
        .merge(api_keys::routes())
}

/// The services of this module. It alone may open a transaction before there is a caller.
#[derive(Clone)]
pub struct Identity(Arc<Services>);

pub struct Services {
    db: Db,
    sealer: Sealer,
    mailer: Option<Mailer>,
    public_url: Option<Url>,
    tokens: tokens::AccessTokens,
    passwords: passwords::Passwords,
    rate_limit: RateLimit,
    principals: authenticate::PrincipalCache,
}

impl Identity {
    pub fn new(config: &Config, db: Db, sealer: Sealer, rate_limit: RateLimit) -> anyhow::Result<Self> {
        Ok(Self(Arc::new(Services {
            db,
            sealer,
            mailer: config.mail.as_ref().map(Mailer::new).transpose()?,
            public_url: config.public_url.clone(),
            tokens: tokens::AccessTokens::new(&config.jwt_secret)?,
            passwords: passwords::Passwords::new(),
            rate_limit,
            principals: authenticate::PrincipalCache::new(),
        })))
    }

    pub fn can_send_mail(&self) -> bool {
        self.mailer.is_some()
    }

    /// Sends one of this module's mails, as the last step of a job.
    ///
    /// It ends with a link to that `screen` of the console. The token is in the fragment, which reaches no server's log.
    async fn deliver(&self, mut mail: Mail, screen: &str, token: &str) -> anyhow::Result<Outcome> {
        let mailer = self.mailer.as_ref().ok_or_else(|| anyhow::anyhow!("SMTP_URL is not set on this server"))?;
        if self.public_url.is_some() {
            mail.text += &format!("\n{}\n", self.public_link(&format!("/#/{screen}?token={token}")));
        }
        match mailer.send(mail).await {
            Err(error) if error.is_permanent() => tracing::error!(%error, "the mail server refused a message"),
            outcome => outcome?,
        }
        Ok(Outcome::Done)
    }
}

/// Retries for about a day.
const fn mail_job(name: &'static str) -> JobKind {
    JobKind { name, concurrency: 4, concurrency_per_tenant: 2, max_failures: 150 }
}

impl Deref for Identity {
    type Target = Services;

    fn deref(&self) -> &Services {
        &self.0
    }
}
