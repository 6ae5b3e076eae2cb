use axum::extract::{FromRef, State};
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::export::{self, Format};
use super::store::{self, AuditEvent, AuditFilter, AuditResult};
use super::verify::Verification;
use super::{Event, Notary};
use crate::http::input::Moment;
use crate::http::openapi::Binary;
use crate::http::{
    ApiResult, Authenticated, Authorized, Caller, Json, Page, Paging, PlatformAdmin, Query, can, routes,
};

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Notary: FromRef<S>,
{
    routes![
        list_audit_events,
        list_platform_audit_events,
        export_audit_log,
        export_platform_audit_log,
        verify_audit_log,
        verify_platform_audit_log,
        get_audit_public_key,
    ]
}

/// List audit events
///
/// Newest first. Sorts: `timestamp`.
#[utoipa::path(get, path = "/audit", tag = "Audit", params(AuditFilter, Paging),
    responses((status = 200, description = "A page of events.", body = Page<AuditEvent>)))]
async fn list_audit_events(
    caller: Authorized<{ can("audit:read") }>,
    Query(filter): Query<AuditFilter>,
    paging: Paging,
) -> ApiResult<Json<Page<AuditEvent>>> {
    list(&caller, &filter, &paging).await
}

/// List the platform's audit events
///
/// What belongs to no tenant: failed logins, changes to logins, and platform changes.
#[utoipa::path(get, path = "/platform/audit", tag = "Platform", params(AuditFilter, Paging),
    responses((status = 200, description = "A page of events.", body = Page<AuditEvent>)))]
async fn list_platform_audit_events(
    caller: PlatformAdmin,
    Query(filter): Query<AuditFilter>,
    paging: Paging,
) -> ApiResult<Json<Page<AuditEvent>>> {
    list(&caller, &filter, &paging).await
}

async fn list(caller: &Caller, filter: &AuditFilter, paging: &Paging) -> ApiResult<Json<Page<AuditEvent>>> {
    let mut tx = caller.begin().await?;
    let page = store::list(&mut tx, filter, paging).await?;
    super::record_read(tx, Event::by(caller, "audit_listed")).await?;
    Ok(Json(page))
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct ExportQuery {
    /// `jsonl` when absent.
    #[param(inline)]
    format: Option<Format>,
    document_id: Option<Uuid>,
    actor_id: Option<Uuid>,
    action: Option<String>,
    #[param(inline)]
    result: Option<AuditResult>,
    #[param(inline)]
    from: Option<Moment>,
    #[param(inline)]
    to: Option<Moment>,
}

/// Export the audit log
///
/// Oldest first, streamed. JSON Lines with no filter carries the seals that `legajo audit verify` checks.
#[utoipa::path(get, path = "/audit/export", tag = "Audit", params(ExportQuery),
    responses((status = 200, description = "The events.",
        content((inline(Binary) = "application/x-ndjson"), (inline(Binary) = "text/csv")))))]
async fn export_audit_log(
    caller: Authorized<{ can("audit:read") }>,
    State(notary): State<Notary>,
    Query(query): Query<ExportQuery>,
) -> ApiResult<Response> {
    export(&caller, &notary, query).await
}

/// Export the platform's audit log
#[utoipa::path(get, path = "/platform/audit/export", tag = "Platform", params(ExportQuery),
    responses((status = 200, description = "The events.",
        content((inline(Binary) = "application/x-ndjson"), (inline(Binary) = "text/csv")))))]
async fn export_platform_audit_log(
    caller: PlatformAdmin,
    State(notary): State<Notary>,
    Query(query): Query<ExportQuery>,
) -> ApiResult<Response> {
    export(&caller, &notary, query).await
}

async fn export(caller: &Caller, notary: &Notary, query: ExportQuery) -> ApiResult<Response> {
    let ExportQuery { format, document_id, actor_id, action, result, from, to } = query;
    let filter = AuditFilter { document_id, actor_id, action, result, from, to };
    let format = format.unwrap_or(Format::JsonLines);
    super::record_alone(caller.db(), Event::by(caller, "audit_exported").because(format.as_str())).await?;
    export::respond(caller.db(), notary, filter, format).await
}

/// Verify the audit log
///
/// Reads every sealed event, and reports the first problem.
#[utoipa::path(get, path = "/audit/verify", tag = "Audit",
    responses((status = 200, description = "The outcome, good or bad.", body = Verification)))]
async fn verify_audit_log(
    caller: Authorized<{ can("audit:read") }>,
    State(notary): State<Notary>,
) -> ApiResult<Json<Verification>> {
    verify(&caller, &notary).await
}

/// Verify the platform's audit log
#[utoipa::path(get, path = "/platform/audit/verify", tag = "Platform",
    responses((status = 200, description = "The outcome, good or bad.", body = Verification)))]
async fn verify_platform_audit_log(
    caller: PlatformAdmin,
    State(notary): State<Notary>,
) -> ApiResult<Json<Verification>> {
    verify(&caller, &notary).await
}

async fn verify(caller: &Caller, notary: &Notary) -> ApiResult<Json<Verification>> {
    let outcome = notary.verify(caller.db(), caller.request.language).await?;
    let mut event = Event::by(caller, "audit_verified");
    if let Some(problem) = &outcome.problem {
        event = event.failed(problem.kind.as_str());
    }
    super::record_alone(caller.db(), event).await?;
    Ok(Json(outcome))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct AuditPublicKey {
    #[schema(example = "Ed25519")]
    algorithm: &'static str,
    /// 32 bytes in hex.
    public_key: String,
}

/// Get the key that checks audit exports
#[utoipa::path(get, path = "/audit/public-key", tag = "Audit",
    responses((status = 200, description = "The installation's present key.", body = AuditPublicKey)))]
async fn get_audit_public_key(_: Authenticated, State(notary): State<Notary>) -> Json<AuditPublicKey> {
    Json(AuditPublicKey { algorithm: "Ed25519", public_key: notary.key.public().to_owned() })
}
