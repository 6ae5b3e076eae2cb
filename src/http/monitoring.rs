//! The routes for machines that watch the service: liveness, readiness and metrics.

use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use secrecy::SecretString;
use serde_json::{Value, json};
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
    pub db: Db,
    pub blobs: Blobs,
    pub metrics_token: Option<SecretString>,
    /// Cancelled when the process has been told to stop.
    pub stopping: CancellationToken,
}

impl Monitoring {
    pub fn routes(self) -> Router {
        Router::new()
            .route("/healthz", get(async || Json(json!({"status": "ok"}))))
            .route("/readyz", get(readiness))
            .route("/metrics", get(metrics))
            .with_state(self)
    }
}

async fn readiness(State(Monitoring { db, blobs, stopping, .. }): State<Monitoring>) -> ApiResult<Json<Value>> {
    if stopping.is_cancelled() {
        return Err(UNAVAILABLE.because(message!("The server is stopping.", "El servidor se está deteniendo.")));
    }
    let checks = async {
        db.check().await?;
        blobs.check().await?;
        Ok(Json(json!({"status": "ready"})))
    };
    let silent =
        message!("The database or the storage is silent.", "La base de datos o el almacenamiento no responde.");
    tokio::time::timeout(PATIENCE, checks).await.map_err(|_| UNAVAILABLE.because(silent))?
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
