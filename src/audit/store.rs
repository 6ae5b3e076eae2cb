//! Reading the log.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sqlx::types::Json;
use sqlx::{Postgres, QueryBuilder};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::chain::Seal;
use crate::http::input::Moment;
use crate::http::{ApiResult, Filter, Page, Paging, Sort};
use crate::infra::db::{PLATFORM, Tx};
use crate::infra::text_enum::text_enum;

/// How many events an export or a verification holds at a time.
pub const PAGE: i64 = 500;

text_enum! {
    pub enum AuditResult { Success = "SUCCESS", Failure = "FAILURE" }
}

#[derive(Serialize, Deserialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct AuditEvent {
    pub(super) id: Uuid,
    /// Null in the platform's log.
    #[sqlx(rename = "company_id")]
    pub(super) tenant_id: Option<Uuid>,
    #[schema(example = "document_viewed")]
    pub(super) action: String,
    pub(super) result: AuditResult,
    pub(super) reason: Option<String>,
    /// Null when the system acted.
    pub(super) actor_id: Option<Uuid>,
    pub(super) api_key_id: Option<Uuid>,
    /// The actor's roles at that moment; `(platform)` marks a platform admin who switched in.
    pub(super) roles: Vec<String>,
    pub(super) document_id: Option<Uuid>,
    pub(super) version: Option<i32>,
    pub(super) entity_type: Option<String>,
    pub(super) entity_id: Option<Uuid>,
    /// `before` and `after`.
    #[schema(value_type = Option<Object>)]
    pub(super) changes: Option<Json<Box<RawValue>>>,
    pub(super) ip: Option<String>,
    pub(super) user_agent: Option<String>,
    pub(super) request_id: Option<Uuid>,
    #[sqlx(rename = "occurred_at")]
    pub(super) timestamp: DateTime<Utc>,
    /// Only in an export of the whole log: the event's place in the hash chain.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    #[schema(value_type = Option<Object>)]
    pub(super) seal: Option<Seal>,
}

#[derive(Clone, Default, Deserialize, IntoParams)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct AuditFilter {
    pub(super) document_id: Option<Uuid>,
    pub(super) actor_id: Option<Uuid>,
    pub(super) action: Option<String>,
    #[param(inline)]
    pub(super) result: Option<AuditResult>,
    #[param(inline)]
    pub(super) from: Option<Moment>,
    #[param(inline)]
    pub(super) to: Option<Moment>,
}

impl AuditFilter {
    pub fn on_document(self, id: Uuid) -> Self {
        Self { document_id: Some(id), ..self }
    }

    pub(super) fn is_empty(&self) -> bool {
        let Self { document_id, actor_id, action, result, from, to } = self;
        document_id.or(*actor_id).is_none() && action.is_none() && result.is_none() && from.or(*to).is_none()
    }

    fn select(&self, query: &mut QueryBuilder<Postgres>, tenant_id: Uuid) {
        query.push("SELECT *, nullif(tenant_id, ").push_bind(PLATFORM).push(") AS company_id");
        query.push(" FROM audit_events WHERE tenant_id = ").push_bind(tenant_id);
        query.and("document_id = ", self.document_id).and("actor_id = ", self.actor_id);
        query.and("action = ", self.action.as_deref().map(str::to_ascii_lowercase));
        query.and("result = ", self.result.map(AuditResult::as_str));
        query.and("occurred_at >= ", self.from.map(Moment::start)).and("occurred_at <= ", self.to.map(Moment::end));
    }
}

pub async fn list(tx: &mut Tx, filter: &AuditFilter, paging: &Paging) -> ApiResult<Page<AuditEvent>> {
    let tenant_id = tx.tenant_id();
    paging.fetch(tx, &[Sort::by_time("timestamp", "occurred_at")], |query| filter.select(query, tenant_id)).await
}

/// The next events in order of time.
pub async fn following(
    tx: &mut Tx,
    filter: &AuditFilter,
    after: Option<(DateTime<Utc>, Uuid)>,
    until: DateTime<Utc>,
) -> sqlx::Result<Vec<AuditEvent>> {
    let mut query = QueryBuilder::new("");
    filter.select(&mut query, tx.tenant_id());
    query.push(" AND occurred_at <= ").push_bind(until);
    if let Some((timestamp, id)) = after {
        query.push(" AND (occurred_at, id) > (").push_bind(timestamp).push(", ").push_bind(id).push(")");
    }
    query.push(" ORDER BY occurred_at, id LIMIT ").push_bind(PAGE);
    query.build_query_as().fetch_all(tx.conn()).await
}

/// By the clock that stamps events.
pub async fn now(tx: &mut Tx) -> sqlx::Result<DateTime<Utc>> {
    sqlx::query_scalar!(r#"SELECT now() AS "now!""#).fetch_one(tx.conn()).await
}

pub async fn mentions_document(tx: &mut Tx, id: Uuid) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM audit_events WHERE tenant_id = $1 AND document_id = $2) AS "found!""#,
        tx.tenant_id(),
        id,
    )
    .fetch_one(tx.conn())
    .await
}
