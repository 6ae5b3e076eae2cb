//! `Idempotency-Key`: a reply is stored in the transaction of the change that it reports, and replayed for a day.

use axum::extract::{FromRef, FromRequest, Request};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use secrecy::ExposeSecret;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

use super::codes::{INTERNAL, INVALID_REQUEST};
use super::etag::entity_tag;
use super::guards::Admitted;
use super::{ApiError, ApiResult, Caller, json};
use crate::infra::db::Tx;
use crate::infra::db::resealing::{SealedColumn, SealedFor};
use crate::infra::message::message;
use crate::infra::random::sha256;
use crate::infra::secrets::Sealer;

const LONGEST_KEY: usize = 255;

super::codes::codes! {
    IN_PROGRESS = 409 "idempotency_in_progress",
        "The same request is still running", "La misma solicitud todavía está en curso";
    KEY_REUSED = 422 "idempotency_key_reused",
        "This Idempotency-Key was used for another request", "Esta Idempotency-Key ya se usó para otra solicitud";
}

/// The JSON body of a POST that creates something.
pub struct Idempotent<T>(pub T, pub Once);

pub struct Once {
    caller: Caller,
    sealer: Sealer,
    key: Option<Key>,
}

struct Key {
    caller_id: Uuid,
    text: String,
    fingerprint: Vec<u8>,
}

pub enum Attempt {
    First(Tx),
    Repeated(Reply),
}

#[derive(Serialize, Deserialize)]
pub struct Reply {
    #[serde(skip)]
    status: StatusCode,
    #[serde(skip)]
    replayed: bool,
    #[serde(skip)]
    document_id: Option<Uuid>,
    revision: Option<i64>,
    body: Box<RawValue>,
}

impl<S: Sync, T: DeserializeOwned> FromRequest<S> for Idempotent<T>
where
    Sealer: FromRef<S>,
{
    type Rejection = ApiError;

    async fn from_request(request: Request, state: &S) -> ApiResult<Self> {
        let Admitted { caller, .. } = request.extensions().get().cloned().ok_or(INTERNAL)?;
        let (text, path) = (key_in(request.headers())?, request.uri().path().to_owned());
        let body = json::read(request).await?;
        let key = text.map(|text| {
            // A parsed body prints with sorted fields, so spacing and order do not count as a difference.
            Key { caller_id: caller.client_id(), text, fingerprint: sha256(format!("{path} {body}").as_bytes()) }
        });
        Ok(Self(json::typed(&body)?, Once { caller, sealer: Sealer::from_ref(state), key }))
    }
}

fn key_in(headers: &HeaderMap) -> ApiResult<Option<String>> {
    let Some(value) = headers.get("idempotency-key") else { return Ok(None) };
    match value.to_str().map(|key| key.trim().trim_matches('"')) {
        Ok(key) if (1..=LONGEST_KEY).contains(&key.len()) => Ok(Some(key.to_owned())),
        _ => Err(INVALID_REQUEST.because(message!(
            "Idempotency-Key must have 1 to {LONGEST_KEY} ASCII characters.",
            "Idempotency-Key debe tener de 1 a {LONGEST_KEY} caracteres ASCII."
        ))),
    }
}

pub const SEALED_REPLIES: SealedColumn = SealedColumn {
    table: "idempotent_replies",
    column: "sealed_body",
    owner: SealedFor::Tenant,
    field: "'idempotent_reply/' || caller_id || '/' || key",
};

impl Key {
    fn label(&self) -> String {
        format!("idempotent_reply/{}/{}", self.caller_id, self.text)
    }
}

impl Once {
    /// Opens the caller's transaction, unless the same request has already been answered.
    pub async fn begin(&self) -> ApiResult<Attempt> {
        let mut tx = self.caller.begin().await?;
        let Some(key) = &self.key else { return Ok(Attempt::First(tx)) };
        // The lock lasts exactly as long as the first attempt, however slow it is or however it ends.
        let is_alone = tx.try_lock(&key.label()).await?;
        let stored = sqlx::query!(
            "SELECT fingerprint, status, sealed_body FROM idempotent_replies
             WHERE tenant_id = $1 AND caller_id = $2 AND key = $3 AND expires_at > now()",
            tx.tenant_id(),
            key.caller_id,
            key.text,
        );
        let Some(stored) = stored.fetch_optional(tx.conn()).await? else {
            return if is_alone { Ok(Attempt::First(tx)) } else { Err(IN_PROGRESS.into()) };
        };
        if stored.fingerprint != key.fingerprint {
            return Err(KEY_REUSED.into());
        }
        let opened =
            self.sealer.open(tx.tenant_id(), &key.label(), &stored.sealed_body).map_err(anyhow::Error::from)?;
        let status = StatusCode::from_u16(stored.status.cast_unsigned()).map_err(anyhow::Error::from)?;
        Ok(Attempt::Repeated(Reply { status, replayed: true, ..serde_json::from_slice(opened.expose_secret())? }))
    }

    /// Commits the change together with its reply. Every reply is sealed, so none can leak a token by oversight.
    pub async fn commit(self, mut tx: Tx, reply: Reply) -> ApiResult<Reply> {
        if let Some(key) = &self.key {
            tx.enter_tenant(self.caller.tenant_id()).await?;
            sqlx::query!(
                "INSERT INTO idempotent_replies (caller_id, key, fingerprint, status, sealed_body, document_id, expires_at)
                 VALUES ($1, $2, $3, $4, $5, $6, now() + interval '24 hours')
                 ON CONFLICT (tenant_id, caller_id, key) DO UPDATE SET fingerprint = excluded.fingerprint,
                     status = excluded.status, sealed_body = excluded.sealed_body, expires_at = excluded.expires_at,
                     document_id = excluded.document_id",
                key.caller_id,
                key.text,
                key.fingerprint,
                reply.status.as_u16().cast_signed(),
                self.sealer.seal(tx.tenant_id(), &key.label(), &serde_json::to_vec(&reply)?)?,
                reply.document_id,
            )
            .execute(tx.conn())
            .await?;
        }
        tx.commit().await?;
        Ok(reply)
    }
}

impl Reply {
    pub fn new(status: StatusCode, body: &impl Serialize) -> ApiResult<Self> {
        Ok(Self {
            status,
            replayed: false,
            document_id: None,
            revision: None,
            body: serde_json::value::to_raw_value(body)?,
        })
    }

    pub fn created(body: &impl Serialize) -> ApiResult<Self> {
        Self::new(StatusCode::CREATED, body)
    }

    pub fn body<T: DeserializeOwned>(&self) -> ApiResult<T> {
        Ok(serde_json::from_str(self.body.get())?)
    }

    /// For a reply that reports a later state than the stored one.
    pub fn with_body(self, body: &impl Serialize) -> ApiResult<Self> {
        Ok(Self { body: serde_json::value::to_raw_value(body)?, ..self })
    }

    /// The stored reply must not outlive this document.
    pub fn showing(self, document_id: Uuid) -> Self {
        Self { document_id: Some(document_id), ..self }
    }

    pub fn tagged(self, revision: i64) -> Self {
        Self { revision: Some(revision), ..self }
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let replayed = self.replayed.then_some([("idempotent-replayed", "true")]);
        let content_type = [(header::CONTENT_TYPE, "application/json")];
        let body = String::from(Box::<str>::from(self.body));
        (self.status, content_type, replayed, self.revision.map(entity_tag), body).into_response()
    }
}
