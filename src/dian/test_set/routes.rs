//! `/dian/test-set`.

use axum::extract::FromRef;
use axum::http::StatusCode;
use chrono::Utc;
use utoipa_axum::router::OpenApiRouter;

use super::{TestSetProgress, TestSetRequest, start, store};
use crate::audit::{self, Event};
use crate::dian::config;
use crate::http::{ApiResult, Attempt, Authorized, Idempotent, Json, Reply, can, routes};
use crate::infra::secrets::Sealer;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Sealer: FromRef<S>,
{
    routes![send_dian_test_set, get_dian_test_set]
}

/// Send the habilitación test set
///
/// Issues sample invoices and notes under the config's `testSetId`, and sends them whatever `autoSend` says.
/// Calling it again adds to the set.
#[utoipa::path(post, path = "/dian/test-set", tag = "DIAN", request_body = TestSetRequest,
    responses(
        (status = 202, description = "The set, on its way.", body = TestSetProgress),
        (status = 409, description = "The config is not ready, has no `testSetId`, or is in production."),
    ))]
async fn send_dian_test_set(
    caller: Authorized<{ can("dian:manage") }>,
    Idempotent(request, once): Idempotent<TestSetRequest>,
) -> ApiResult<Reply> {
    let mut tx = match once.begin().await? {
        Attempt::Repeated(reply) => return Ok(reply),
        Attempt::First(tx) => tx,
    };
    let progress = start(&mut tx, &caller, &request, Utc::now()).await?;
    audit::record(&mut tx, Event::by(&caller, "dian_test_set_started").created(&progress)).await?;
    once.commit(tx, Reply::new(StatusCode::ACCEPTED, &progress)?).await
}

/// See how the test set is going
#[utoipa::path(get, path = "/dian/test-set", tag = "DIAN",
    responses((status = 200, description = "The documents of the config's `testSetId`, counted.", body = TestSetProgress)))]
async fn get_dian_test_set(caller: Authorized<{ can("dian:read") }>) -> ApiResult<Json<TestSetProgress>> {
    let mut tx = caller.begin().await?;
    let progress = match config::store::load(&mut tx).await?.and_then(|config| config.settings.test_set_id) {
        Some(test_set_id) => store::progress(&mut tx, test_set_id).await?,
        None => TestSetProgress::default(),
    };
    audit::record_read(tx, Event::by(&caller, "dian_test_set_read")).await?;
    Ok(Json(progress))
}
