use utoipa_axum::router::OpenApiRouter;

use super::Event;
use super::store::{self, AuditEvent, AuditFilter};
use crate::http::{ApiResult, Authorized, Caller, Json, Page, Paging, PlatformAdmin, Query, can, routes};

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S> {
    routes![list_audit_events, list_platform_audit_events]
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
