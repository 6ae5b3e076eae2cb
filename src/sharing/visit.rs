//! One use of a link.

use std::sync::Arc;

use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::Response;
use chrono::Utc;
use secrecy::SecretString;

use super::store::{self, ShareLink};
use crate::audit::{self, Actor, Event};
use crate::documents::content::{Contents, Disposition, FileRequest, StoredFile};
use crate::documents::files;
use crate::http::codes::codes;
use crate::http::input::decode_base64;
use crate::http::{ApiError, ApiResult, OrNotFound, RequestInfo};
use crate::identity::Identity;
use crate::infra::db::{TenantDb, Tx};

codes! {
    LINK_ENDED = 410 "link_ended", "This link no longer works", "Este enlace ya no funciona";
    PASSWORD_NEEDED = 401 "link_password_required",
        "This link needs its correct password", "Este enlace requiere su contraseña correcta";
}

pub struct Visit {
    identity: Identity,
    request: Arc<RequestInfo>,
    db: TenantDb,
    link: ShareLink,
}

impl Visit {
    pub async fn start(identity: Identity, request: Arc<RequestInfo>, token_hash: &[u8]) -> ApiResult<Self> {
        let db = identity.tenant_with_share_link(token_hash).await?.or_not_found()?;
        let link = store::with_token(&mut db.begin().await?, token_hash).await?.or_not_found()?;
        Ok(Self { identity, request, db, link })
    }

    /// Decides, and records the decision either way. `HEAD` does not count as a download.
    pub async fn open(&self, contents: &Contents, headers: &HeaderMap, wanted: FileRequest) -> ApiResult<Response> {
        let outcome = self.admit(contents, headers, wanted).await;
        if let Some(refusal) = outcome.as_ref().err().filter(|error| error.code().status < 500) {
            let why = format!("{}: {}", self.request.operation(), refusal.code().english);
            audit::record_alone(&self.db, self.event("access_denied").failed(why)).await?;
        }
        outcome
    }

    async fn admit(&self, contents: &Contents, headers: &HeaderMap, wanted: FileRequest) -> ApiResult<Response> {
        if let Some(hash) = self.link.password_hash.clone() {
            // Nobody should be asked for the password of a dead link.
            self.file(&mut self.db.begin().await?).await?;
            let password = password_in(headers).ok_or_else(ask_for_password)?;
            if !self.identity.check_link_password(self.link.id, &self.request, &password, hash).await? {
                return Err(ask_for_password());
            }
        }
        let file = self.file(&mut self.db.begin().await?).await?;
        // Every request uses up a download, so each must be worth a whole file.
        let wanted = if self.link.max_downloads.is_some() { wanted.whole() } else { wanted };
        // Opened first, so that an outage of the store uses up none. No byte leaves before this returns.
        let response = contents.serve(&file, &wanted, Disposition::Attachment).await?;
        let mut tx = self.db.begin().await?;
        if !wanted.is_head && !store::count_download(&mut tx, self.link.id).await? {
            return Err(LINK_ENDED.into());
        }
        let event = self.event(if wanted.is_head { "document_read" } else { "document_viewed" });
        audit::record(&mut tx, event.version(file.version)).await?;
        tx.commit().await?;
        Ok(response)
    }

    /// An outsider is never told why a link has ended.
    async fn file(&self, tx: &mut Tx) -> ApiResult<StoredFile> {
        let link = &self.link;
        if link.expires_at <= Utc::now() || link.max_downloads.is_some_and(|most| link.downloads >= most) {
            return Err(LINK_ENDED.into());
        }
        let maker = self.identity.link_maker(tx, link.created_by, self.request.clone()).await?.ok_or(LINK_ENDED)?;
        match super::may_share(tx, &maker, link.document_id).await {
            Ok(document) => files::current(tx, &document).await?.or_not_found(),
            Err(error) if matches!(error.code().status, 403 | 404) => Err(LINK_ENDED.into()),
            Err(error) => Err(error),
        }
    }

    fn event(&self, action: &'static str) -> Event {
        let event = Actor::signing_in(&self.request, None).did(action);
        event.on_document(self.link.document_id).on("share_link", self.link.id)
    }
}

/// Basic authentication, because browsers prompt for it and it keeps the password out of the address.
fn ask_for_password() -> ApiError {
    let challenge = HeaderValue::from_static(r#"Basic realm="Legajo", charset="UTF-8""#);
    ApiError::from(PASSWORD_NEEDED).with_header(header::WWW_AUTHENTICATE, challenge)
}

fn password_in(headers: &HeaderMap) -> Option<SecretString> {
    let (scheme, encoded) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let decoded = decode_base64(encoded).ok().filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    // Some clients still encode it as Latin-1.
    let text =
        String::from_utf8(decoded).unwrap_or_else(|error| error.into_bytes().into_iter().map(char::from).collect());
    Some(text.split_once(':')?.1.into())
}
