//! The audit events of one document.

use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use crate::acl::{self, Inspect};
use crate::audit::{self, AuditEvent, AuditFilter, Event};
use crate::http::codes::NOT_FOUND;
use crate::http::{ApiResult, Authorized, Json, Page, Paging, Path, Query, can, routes};

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S> {
    routes![list_document_audit_events]
}

/// List a document's audit events
///
/// For its owners. Whoever has `audit:read` may ask too, even after the document is deleted. Newest first.
#[utoipa::path(get, path = "/documents/{id}/audit", tag = "Audit", params(AuditFilter, Paging),
    responses((status = 200, description = "A page of events.", body = Page<AuditEvent>)))]
async fn list_document_audit_events(
    caller: Authorized<{ can("documents:read") | can("audit:read") }>,
    Path(id): Path<Uuid>,
    Query(filter): Query<AuditFilter>,
    paging: Paging,
) -> ApiResult<Json<Page<AuditEvent>>> {
    let mut tx = caller.begin().await?;
    if !caller.holds::<{ can("audit:read") }>() {
        acl::document::<Inspect>(&mut tx, &caller, id).await?;
    } else if !audit::mentions_document(&mut tx, id).await? {
        return Err(NOT_FOUND.into());
    }
    let page = audit::list(&mut tx, &filter.on_document(id), &paging).await?;
    audit::record_read(tx, Event::by(&caller, "audit_listed").on_document(id)).await?;
    Ok(Json(page))
}
