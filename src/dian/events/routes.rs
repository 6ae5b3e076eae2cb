//! `/dian/received/{id}/events`.

use axum::extract::FromRef;
use axum::http::StatusCode;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::request::{self, EventRequest};
use super::{DianEvent, store};
use crate::audit::{self, Event};
use crate::dian::receiving;
use crate::http::{ApiResult, Attempt, Authorized, Idempotent, Json, OrNotFound, Page, Path, Reply, can, routes};
use crate::infra::secrets::Sealer;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Sealer: FromRef<S>,
{
    routes![send_dian_event, list_dian_events]
}

/// Send an event on a received invoice
///
/// 030 comes first, then 032, then either 033 or 031. Each is signed and sent in the background.
#[utoipa::path(post, path = "/dian/received/{id}/events", tag = "DIAN", request_body = EventRequest,
    responses(
        (status = 202, description = "The queued event.", body = DianEvent),
        (status = 409, description = "The event is out of order or repeated, or the config is not ready."),
        (status = 422, description = "DIAN would reject it."),
    ))]
async fn send_dian_event(
    caller: Authorized<{ can("supplier-invoices:update") }>,
    Path(id): Path<Uuid>,
    Idempotent(request, once): Idempotent<EventRequest>,
) -> ApiResult<Reply> {
    match once.begin().await? {
        Attempt::Repeated(reply) => Ok(reply),
        Attempt::First(mut tx) => {
            let event = request::queue(&mut tx, &caller, id, request).await?;
            once.commit(tx, Reply::new(StatusCode::ACCEPTED, &event)?).await
        }
    }
}

/// List the events of a received invoice
#[utoipa::path(get, path = "/dian/received/{id}/events", tag = "DIAN",
    responses((status = 200, description = "Every event, oldest first, with DIAN's messages.", body = Page<DianEvent>)))]
async fn list_dian_events(
    caller: Authorized<{ can("supplier-invoices:read") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<Json<Page<DianEvent>>> {
    let mut tx = caller.begin().await?;
    receiving::store::referenced(&mut tx, id).await?.or_not_found()?;
    let events = store::of_invoice(&mut tx, id).await?;
    audit::record_read(tx, Event::by(&caller, "dian_events_listed").on(receiving::ENTITY, id)).await?;
    Ok(Json(Page::whole(events)))
}
