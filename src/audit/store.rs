//! Reading the log.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::http::input::Moment;
use crate::http::{ApiResult, Filter, Page, Paging, Sort};
use crate::infra::db::{PLATFORM, Tx};
use crate::infra::text_enum::text_enum;

text_enum! {
    pub enum AuditResult { Success = "SUCCESS", Failure = "FAILURE" }
}

#[derive(Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct AuditEvent {
    id: Uuid,
    /// Null in the platform's log.
    #[sqlx(rename = "company_id")]
    tenant_id: Option<Uuid>,
    #[schema(example = "document_viewed")]
    action: String,
    result: AuditResult,
    reason: Option<String>,
    /// Null when the system acted.
    actor_id: Option<Uuid>,
    api_key_id: Option<Uuid>,
    /// The actor's roles at that moment; `(platform)` marks a platform admin who switched in.
    roles: Vec<String>,
    document_id: Option<Uuid>,
    version: Option<i32>,
    entity_type: Option<String>,
    entity_id: Option<Uuid>,
    /// `before` and `after`.
    #[schema(value_type = Option<Object>)]
    changes: Option<Value>,
    ip: Option<String>,
    user_agent: Option<String>,
    request_id: Option<Uuid>,
    #[sqlx(rename = "occurred_at")]
    timestamp: DateTime<Utc>,
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct AuditFilter {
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

pub async fn list(tx: &mut Tx, filter: &AuditFilter, paging: &Paging) -> ApiResult<Page<AuditEvent>> {
    let tenant_id = tx.tenant_id();
    let select = |query: &mut sqlx::QueryBuilder<_>| {
        query.push("SELECT *, nullif(tenant_id, ").push_bind(PLATFORM).push(") AS company_id");
        query.push(" FROM audit_events WHERE tenant_id = ").push_bind(tenant_id);
        query.and("document_id = ", filter.document_id).and("actor_id = ", filter.actor_id);
        query.and("action = ", filter.action.as_deref().map(str::to_ascii_lowercase));
        query.and("result = ", filter.result.map(AuditResult::as_str));
        query.and("occurred_at >= ", filter.from.map(Moment::start)).and("occurred_at <= ", filter.to.map(Moment::end));
    };
    paging.fetch(tx, &[Sort::by_time("timestamp", "occurred_at")], select).await
}
