//! Download tickets. A browser cannot put a header on a link, an image or a frame, so the address carries the right.

use axum::extract::{FromRef, State};
use axum::http::{Method, Uri};
use chrono::Utc;
use serde::{Deserialize, Serialize};
use url::{Position, Url};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;

use super::Identity;
use super::standing::Seat;
use super::tokens::{Pass, TICKET_LIFETIME};
use crate::audit::{self, Event};
use crate::http::codes::UNAUTHENTICATED;
use crate::http::{ApiResult, Credential, Json, SignedIn, routes};
use crate::infra::message::message;

const API: &str = "/api/v1";
const PARAMETER: &str = "ticket=";
const LONGEST_TARGET: usize = 2000;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Identity: FromRef<S>,
{
    routes![create_download_ticket]
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TicketRequest {
    /// Under `/api/v1`, with its query.
    #[schema(example = "/audit/export?format=csv")]
    path: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DownloadTicket {
    /// From the server's root. It needs no `Authorization` header, and must be used unchanged.
    download_url: String,
    /// Seconds within which the download must start.
    #[schema(example = 60)]
    expires_in: i64,
}

/// Get an address that a browser can download from
///
/// For a minute, a `GET` of that one address acts as the caller's session. It is checked and audited when it is
/// used, like any other request, so the ticket itself proves no right.
#[utoipa::path(post, path = "/auth/download-tickets", tag = "Sessions",
    responses((status = 200, description = "The address.", body = DownloadTicket)))]
async fn create_download_ticket(
    caller: SignedIn,
    State(identity): State<Identity>,
    Json(input): Json<TicketRequest>,
) -> ApiResult<Json<DownloadTicket>> {
    let Credential::Session(session_id) = caller.credential else { return Err(UNAUTHENTICATED.into()) };
    let Some(target) = as_a_browser_sends(&input.path) else {
        let wanted = message!(
            "Must be a path under {API}, such as /audit/export, of up to {LONGEST_TARGET} characters and with no #.",
            "Debe ser una ruta bajo {API}, como /audit/export, de hasta {LONGEST_TARGET} caracteres y sin #."
        );
        return Err(wanted.at("/path").into());
    };
    let seat = Seat::new(caller.has_tenant().then(|| caller.tenant_id()), caller.acts_for_platform);
    let pass = Pass { login_id: caller.user_id, session_id, seat, for_enrolment_only: false };
    let ticket = identity.tokens.sign_ticket(pass, &target, Utc::now())?;
    audit::record_alone(caller.db(), Event::by(&caller, "download_ticket_issued")).await?;
    let separator = if target.contains('?') { '&' } else { '?' };
    let download_url = format!("{target}{separator}{PARAMETER}{ticket}");
    Ok(Json(DownloadTicket { download_url, expires_in: TICKET_LIFETIME.num_seconds() }))
}

/// The path and query after a browser's own encoding, which the ticket must survive.
fn as_a_browser_sends(path: &str) -> Option<String> {
    let url = Url::parse(&format!("http://localhost{API}{}", path.trim())).ok()?;
    let target = &url[Position::BeforePath..];
    let is_sound = target.strip_prefix(API)?.starts_with('/') && url.fragment().is_none();
    (is_sound && target.len() <= LONGEST_TARGET).then(|| target.to_owned())
}

/// Splits the address of a read into what its ticket was made for, and the ticket.
pub fn split(method: &Method, uri: &Uri) -> Option<(Uri, String)> {
    let (before, ticket) = uri.path_and_query()?.as_str().rsplit_once(PARAMETER)?;
    let target = before.strip_suffix(['?', '&']).filter(|_| [Method::GET, Method::HEAD].contains(method))?;
    Some((target.parse().ok()?, ticket.to_owned()))
}
