//! The one place where modules, routes and jobs are wired together.

use std::sync::Arc;

use anyhow::Context;
use axum::Router;
use axum::extract::FromRef;
use axum::middleware::{from_fn, from_fn_with_state, map_request_with_state};
use axum::response::IntoResponse;
use axum::routing::get;
use serde_json::Value;
use tokio_util::sync::CancellationToken;
use tower::ServiceBuilder;
use tower_http::catch_panic::CatchPanicLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_swagger_ui::SwaggerUi;

use crate::audit::Notary;
use crate::backup::{self, Backups};
use crate::dian::{self, Dian};
use crate::documents::content::{self, Contents};
use crate::http::codes::INTERNAL;
use crate::http::monitoring::Monitoring;
use crate::http::overload::{Capacity, limit_work};
use crate::http::rate_limit::{RateLimit, limit_rate};
use crate::http::{ApiError, body, context, cors, openapi};
use crate::identity::{self, Identity, invitations};
use crate::infra::blobs::Blobs;
use crate::infra::config::Config;
use crate::infra::db::{Db, is_transient, setup};
use crate::infra::jobs::Runner;
use crate::infra::mail::Mailer;
use crate::infra::secrets::Sealer;
use crate::webhooks::{self, Webhooks};
use crate::{acl, audit, documents, folders, platform, rbac, retention, search, sharing, tenants};

/// What a handler may ask for with `State`. The database is not among it: transactions come from the caller.
#[derive(Clone, FromRef)]
pub struct Services {
    pub identity: Identity,
    pub contents: Contents,
    pub dian: Dian,
    pub notary: Notary,
    pub sealer: Sealer,
    pub webhooks: Webhooks,
}

fn api() -> OpenApiRouter<Services> {
    let features = [
        identity::routes(),
        rbac::routes(),
        tenants::routes(),
        platform::routes(),
        audit::routes(),
        documents::routes(),
        retention::routes(),
        dian::routes(),
        folders::routes(),
        acl::routes(),
        sharing::routes(),
        webhooks::routes(),
        backup::routes(),
    ];
    OpenApiRouter::new().nest("/api/v1", features.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::merge))
}

pub fn openapi_document() -> serde_json::Result<Value> {
    openapi::document(api().into_openapi())
}

pub struct App {
    pub db: Db,
    pub services: Services,
    blobs: Blobs,
    rate_limit: RateLimit,
}

impl App {
    pub async fn new(config: &Config, db: Db) -> anyhow::Result<Self> {
        let sealer = Sealer::new(&config.encryption_keys);
        setup::check_keys(&db, &sealer).await?;
        let blobs = Blobs::open(&config.storage).await.context("cannot open the content store")?;
        let contents = Contents::new(blobs.clone(), config.max_upload_bytes);
        let rate_limit = RateLimit::per_second(config.rate_limit);
        let mailer = config.mail.as_ref().map(Mailer::new).transpose()?;
        let services = Services {
            identity: Identity::new(config, db.clone(), sealer.clone(), rate_limit.clone())?,
            dian: Dian::new(config.dian.clone(), sealer.clone(), contents.clone(), mailer)?,
            notary: Notary::new(config, blobs.clone())?,
            webhooks: Webhooks::new(&config.webhook_networks, sealer.clone())?,
            contents,
            sealer,
        };
        Ok(Self { db, services, blobs, rate_limit })
    }

    pub fn router(&self, config: &Config, stopping: CancellationToken) -> anyhow::Result<Router> {
        let (api, entries) = api().split_for_parts();
        let document = bytes::Bytes::from(openapi::document(entries)?.to_string());
        let capacity = Capacity { most_requests: config.most_requests, timeout: config.request_timeout };
        let monitoring = Monitoring::new(self.db.clone(), self.blobs.clone(), config.metrics_token.clone(), stopping);
        let for_api = ServiceBuilder::new()
            .layer(from_fn_with_state(capacity, limit_work))
            .layer(map_request_with_state(self.services.identity.clone(), identity::authenticate))
            .layer(map_request_with_state(self.rate_limit.clone(), limit_rate))
            .layer(from_fn(audit::record_denials));
        let for_everything = ServiceBuilder::new()
            .layer(CatchPanicLayer::custom(|_| ApiError::from(INTERNAL).into_response()))
            .layer(map_request_with_state(config.idle_timeout, body::watch_body));
        let docs = utoipa_swagger_ui::Config::from("/openapi.json").validator_url("none");
        let router = api
            .route_layer(for_api)
            .with_state(self.services.clone())
            .merge(monitoring.routes())
            .route("/openapi.json", get(([("content-type", "application/json")], document)))
            .merge(crate::console::routes())
            .merge(SwaggerUi::new("/docs").config(docs))
            .layer(for_everything);
        let router = cors::layer(&config.cors_origins).into_iter().fold(router, Router::layer);
        Ok(router.layer(from_fn_with_state(Arc::from(config.trusted_proxies.clone()), context::describe_request)))
    }

    /// Runs jobs and periodic work until `shutdown`.
    pub async fn work_in_background(&self, config: &Config, shutdown: CancellationToken) {
        let Services { identity, contents, dian, webhooks, .. } = self.services.clone();
        let extractor = search::Extractor { blobs: self.blobs.clone(), cpu_time: config.extraction_time };
        let backups = Backups::new(self.blobs.clone(), self.services.notary.clone(), self.services.sealer.clone());
        let jobs = Runner::new(self.db.clone(), shutdown.clone())
            .handle(backup::BACKUP, backups.clone(), backup::make_or_discard)
            .handle(backup::DISCARD_RESTORE, backups, backup::discard_restore)
            .handle(content::DISCARD_CONTENT, contents, content::discard_content)
            .handle(dian::SIGN, dian.clone(), dian::sign)
            .handle(dian::PACK, dian.clone(), dian::pack)
            .handle(dian::MAIL, dian.clone(), dian::mail)
            .handle(dian::SEND_EVENT, dian.clone(), dian::send_event)
            .handle(dian::SEND, dian, dian::send)
            .handle(retention::APPLY_RETENTION, (), retention::apply_retention)
            .handle(retention::PURGE, self.blobs.clone(), retention::purge)
            .handle(search::EXTRACT_TEXT, extractor, search::extract_text)
            .handle(invitations::MAIL_INVITATION, identity.clone(), invitations::mail_invitation)
            .handle(identity::MAIL_RESET_TOKEN, identity, identity::mail_reset_token);
        let jobs =
            if config.delivers_webhooks { jobs.handle(webhooks::DELIVER, webhooks, webhooks::deliver) } else { jobs };
        let sweeps = async {
            loop {
                tokio::time::sleep(config.sweep_interval).await;
                if let Err(error) = self.sweep().await {
                    tracing::warn!(%error, "the sweep failed");
                }
            }
        };
        // Apart from the other sweeps, so that a long one does not leave events unsealed.
        let sealing = self.services.notary.keep_sealing(&self.db, config.sweep_interval);
        let waits = async {
            shutdown.cancelled().await;
            self.services.dian.stop_waiting();
        };
        tokio::join!(jobs.run(), shutdown.run_until_cancelled(sweeps), shutdown.run_until_cancelled(sealing), waits);
    }

    async fn sweep(&self) -> anyhow::Result<()> {
        self.rate_limit.forget_idle_callers();
        self.db.delete_expired_rows().await?;
        let tenants = platform::all_tenants(&mut self.db.platform().begin().await?).await?;
        for tenant in tenants {
            let db = self.db.tenant(tenant.id);
            match retention::enqueue_if_due(&db).await.and(dian::notice_expiring_certificate(&db).await) {
                Err(error) if is_transient(&error) => return Err(error.into()),
                // The other tenants' dates must still be applied.
                Err(error) => tracing::error!(%error, tenant_id = %tenant.id, "cannot sweep a tenant"),
                Ok(()) => {}
            }
        }
        setup::note_key_in_use(&self.db, &self.services.sealer).await
    }
}
