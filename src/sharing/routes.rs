use axum::extract::{FromRef, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use chrono::Utc;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::store::{self, NewLink, ShareLink};
use super::visit::Visit;
use crate::acl::{self, Inspect};
use crate::audit::{self, Event};
use crate::documents::content::{Contents, FileRequest};
use crate::http::codes::{FORBIDDEN, NOT_FOUND};
use crate::http::input::Moment;
use crate::http::openapi::Binary;
use crate::http::{
    ApiResult, Attempt, Authorized, Caller, Idempotent, Json, Page, Paging, Path, Public, Reply, can, routes,
};
use crate::identity::Identity;
use crate::infra::message::message;
use crate::infra::random;
use crate::infra::secrets::Sealer;

const TOKEN_PREFIX: &str = "lgs_";

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Contents: FromRef<S>,
    Identity: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes![create_share_link, list_share_links, revoke_share_links, revoke_share_link, open_share_link]
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct ShareLinkInput {
    expires_at: Moment,
    #[schema(value_type = Option<String>, format = Password)]
    password: Option<SecretString>,
    #[schema(minimum = 1)]
    max_downloads: Option<i32>,
}

impl ShareLinkInput {
    async fn into_link(self, identity: &Identity, maker: &Caller, token: &SecretString) -> ApiResult<NewLink> {
        if maker.acts_for_platform {
            let members_only = message!("Only a member can make a link.", "Solo un miembro puede crear un enlace.");
            return Err(FORBIDDEN.because(members_only));
        }
        let Self { expires_at, password, max_downloads } = self;
        if expires_at.end() <= Utc::now() {
            return Err(message!("Must be in the future.", "Debe estar en el futuro.").at("/expiresAt").into());
        }
        if max_downloads.is_some_and(|most| most < 1) {
            return Err(message!("Must be at least 1.", "Debe ser al menos 1.").at("/maxDownloads").into());
        }
        let password_hash = match password {
            Some(password) => Some(identity.hash_link_password(&password).await?),
            None => None,
        };
        let token_hash = random::token_hash(token);
        Ok(NewLink {
            token_hash,
            password_hash,
            expires_at: expires_at.end(),
            max_downloads,
            created_by: maker.user_id,
        })
    }
}

/// Create a share link
///
/// It gives the current version to anyone who has it, for as long as the caller may both share and download.
#[utoipa::path(post, path = "/documents/{id}/share-links", tag = "Sharing", request_body = ShareLinkInput,
    responses((status = 201, description = "The link, with its token, which is shown only now.", body = ShareLink)))]
async fn create_share_link(
    caller: Authorized<{ can("documents:update") }>,
    Path(id): Path<Uuid>,
    State(identity): State<Identity>,
    Idempotent(input, once): Idempotent<ShareLinkInput>,
) -> ApiResult<Reply> {
    let token = random::token(TOKEN_PREFIX)?;
    let new = input.into_link(&identity, &caller, &token).await?;
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    let document = super::may_share(&mut tx, &caller, id).await?;
    let mut link = store::insert(&mut tx, &document, &new).await?;
    let event = Event::by(&caller, "share_link_created").on_document(id).on("share_link", link.id);
    audit::record(&mut tx, event.created(&link)).await?;
    link.share_url = Some(identity.public_link(&format!("/api/v1/shared/{}", token.expose_secret())));
    link.token = Some(token.expose_secret().to_owned());
    once.commit(tx, Reply::created(&link)?).await
}

/// List a document's share links
///
/// For those who govern it.
#[utoipa::path(get, path = "/documents/{id}/share-links", tag = "Sharing", params(Paging),
    responses((status = 200, description = "A page of links, expired ones too.", body = Page<ShareLink>)))]
async fn list_share_links(
    caller: Authorized<{ can("documents:read") }>,
    Path(id): Path<Uuid>,
    paging: Paging,
) -> ApiResult<Json<Page<ShareLink>>> {
    let mut tx = caller.begin().await?;
    let document = acl::document::<Inspect>(&mut tx, &caller, id).await?;
    let page = store::list(&mut tx, &document, &paging).await?;
    audit::record_read(tx, Event::by(&caller, "share_links_listed").on_document(id)).await?;
    Ok(Json(page))
}

/// Revoke all of a document's share links
#[utoipa::path(delete, path = "/documents/{id}/share-links", tag = "Sharing",
    responses((status = 204, description = "The document has no link.")))]
async fn revoke_share_links(
    caller: Authorized<{ can("documents:update") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<StatusCode> {
    revoke(&caller, id, None).await
}

/// Revoke a share link
#[utoipa::path(delete, path = "/documents/{id}/share-links/{linkId}", tag = "Sharing",
    responses((status = 204, description = "Revoked.")))]
async fn revoke_share_link(
    caller: Authorized<{ can("documents:update") }>,
    Path((id, link_id)): Path<(Uuid, Uuid)>,
) -> ApiResult<StatusCode> {
    revoke(&caller, id, Some(link_id)).await
}

async fn revoke(caller: &Caller, document_id: Uuid, only: Option<Uuid>) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    let document = acl::document::<Inspect>(&mut tx, caller, document_id).await?;
    let revoked = store::delete(&mut tx, &document, only).await?;
    if only.is_some() && revoked.is_empty() {
        return Err(NOT_FOUND.into());
    }
    let event = Event::by(caller, "share_links_revoked").on_document(document_id);
    audit::record(&mut tx, event.removed(&serde_json::json!({"linkIds": revoked}))).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Download through a share link
///
/// A link's password goes in HTTP Basic authentication, with any user name.
#[utoipa::path(get, path = "/shared/{token}", tag = "Sharing", responses(
    (status = 200, description = "The current version's file.", body = inline(Binary), content_type = "*/*"),
    (status = 206, description = "A range, if the link has no download limit.", body = inline(Binary), content_type = "*/*"),
    (status = 401, description = "The password is missing or wrong."),
    (status = 410, description = "The link has expired or run out, or its maker may no longer share the document.")))]
async fn open_share_link(
    Public(request): Public,
    Path(token): Path<String>,
    State(identity): State<Identity>,
    State(contents): State<Contents>,
    headers: HeaderMap,
    wanted: FileRequest,
) -> ApiResult<Response> {
    let visit = Visit::start(identity, request, &random::sha256(token.as_bytes())).await?;
    visit.open(&contents, &headers, wanted).await
}
