//! The routes for machines that watch the service: liveness, readiness and metrics.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use secrecy::SecretString;
use serde_json::{Value, json};
use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;

use super::ApiResult;
use super::codes::{NOT_FOUND, UNAUTHENTICATED, UNAVAILABLE};
use crate::infra::blobs::Blobs;
use crate::infra::db::Db;
use crate::infra::message::message;
use crate::infra::metrics::METRICS;
use crate::infra::random::token_hash;

const PATIENCE: Duration = Duration::from_secs(5);
const OPENMETRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Clone)]
pub struct Monitoring {
    db: Db,
    blobs: Blobs,
    metrics_token: Option<SecretString>,
    /// Cancelled when the process has been told to stop.
    stopping: CancellationToken,
    last_check: Arc<Mutex<Option<Check>>>,
}

struct Check {
    ended: Instant,
    verdict: ApiResult<()>,
}

impl Monitoring {
    pub fn new(db: Db, blobs: Blobs, metrics_token: Option<SecretString>, stopping: CancellationToken) -> Self {
        Self { db, blobs, metrics_token, stopping, last_check: Arc::default() }
    }

    /// Anyone may ask, with no limit. Those who ask during a check share its verdict, so a flood takes one connection.
    async fn check(&self) -> ApiResult<()> {
        let asked = Instant::now();
        let mut last = self.last_check.lock().await;
        if let Some(shared) = last.as_ref().filter(|check| check.ended > asked) {
            return shared.verdict.clone();
        }
        let verdict = self.reach_database_and_storage().await;
        *last = Some(Check { ended: Instant::now(), verdict: verdict.clone() });
        verdict
    }

    async fn reach_database_and_storage(&self) -> ApiResult<()> {
        self.db.check().await?;
        Ok(self.blobs.check().await?)
    }

    pub fn routes(self) -> Router {
        Router::new()
            .route("/healthz", get(async || Json(json!({"status": "ok"}))))
            .route("/readyz", get(readiness))
            .route("/metrics", get(metrics))
            .with_state(self)
    }
}

async fn readiness(State(monitoring): State<Monitoring>) -> ApiResult<Json<Value>> {
    if monitoring.stopping.is_cancelled() {
        return Err(UNAVAILABLE.because(message!("The server is stopping.", "El servidor se está deteniendo.")));
    }
    let silent =
        message!("The database or the storage is silent.", "La base de datos o el almacenamiento no responde.");
    tokio::time::timeout(PATIENCE, monitoring.check()).await.map_err(|_| UNAVAILABLE.because(silent))??;
    Ok(Json(json!({"status": "ready"})))
}

async fn metrics(State(monitoring): State<Monitoring>, headers: HeaderMap) -> ApiResult<impl IntoResponse> {
    let off =
        || message!("Set LEGAJO_METRICS_TOKEN to get metrics.", "Defina LEGAJO_METRICS_TOKEN para tener métricas.");
    let expected = monitoring.metrics_token.as_ref().ok_or_else(|| NOT_FOUND.because(off()))?;
    let given = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let given = given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    // Comparing hashes takes a time that says nothing about the token.
    if given.map(|token| token_hash(&token.into())) != Some(token_hash(expected)) {
        return Err(UNAUTHENTICATED.into());
    }
    let report = METRICS.report(&monitoring.db).await.map_err(anyhow::Error::from)?;
    Ok(([(header::CONTENT_TYPE, OPENMETRICS)], report))
}
