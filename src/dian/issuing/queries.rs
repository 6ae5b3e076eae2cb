//! The SQL that reads issued documents.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use sqlx::{Postgres, QueryBuilder};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::advice::AdvisedRemark;
use super::{DianDocument, IssueStatus};
use crate::dian::invoice::{DianDocumentType, Invoice};
use crate::dian::issuer::Environment;
use crate::dian::nit::{Nit, without_separators};
use crate::http::input::Moment;
use crate::http::{ApiResult, Filter as _, Page, Paging, Sort, SortOrder};
use crate::infra::db::Tx;

const SORTS: &[Sort] = &[
    Sort::NEWEST,
    Sort { name: "number", column: "consecutive", sql_type: "bigint", default_order: SortOrder::Ascending },
];

pub async fn get(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<DianDocument>> {
    sqlx::query_as!(
        DianDocument,
        r#"SELECT id, type AS "kind: _", environment AS "environment: _", number, status AS "status: _", cufe,
                  customer_id, customer_name, totals AS "totals: _", xml_document_id AS document_id, issued_at,
                  created_at, should_send
           FROM dian_documents WHERE tenant_id = $1 AND id = $2"#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

pub async fn content(tx: &mut Tx, id: Uuid) -> sqlx::Result<Invoice> {
    let content = sqlx::query_scalar!(
        r#"SELECT content AS "content: Json<Invoice>" FROM dian_documents WHERE tenant_id = $1 AND id = $2"#,
        tx.tenant_id(),
        id,
    );
    Ok(content.fetch_one(tx.conn()).await?.0)
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DianOutcome {
    id: Uuid,
    number: String,
    status: IssueStatus,
    cufe: Option<String>,
    /// How many times it has been sent or asked about.
    attempts: i32,
    /// Those of the last attempt, in Spanish.
    #[schema(value_type = Vec<AdvisedRemark>)]
    messages: Json<Vec<AdvisedRemark>>,
    /// DIAN's filed answer.
    pub response_document_id: Option<Uuid>,
}

pub async fn outcome(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<DianOutcome>> {
    sqlx::query_as!(
        DianOutcome,
        r#"SELECT id, number, status AS "status: _", cufe, attempts, messages AS "messages: _", response_document_id
           FROM dian_documents WHERE tenant_id = $1 AND id = $2"#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

#[derive(Clone, Deserialize, IntoParams)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Filter {
    status: Option<IssueStatus>,
    #[serde(rename = "type")]
    kind: Option<DianDocumentType>,
    env: Option<Environment>,
    /// With its prefix.
    number: Option<String>,
    /// The customer's NIT or other id.
    customer: Option<String>,
    /// The notes on this invoice.
    invoice_id: Option<Uuid>,
    /// Created on or after this date or instant.
    #[param(value_type = Option<String>)]
    from: Option<Moment>,
    /// Created on or before this date or instant.
    #[param(value_type = Option<String>)]
    to: Option<Moment>,
}

impl Filter {
    fn select(&self, query: &mut QueryBuilder<Postgres>, tenant_id: Uuid) {
        let customer_id = |id: &str| match id.parse::<Nit>() {
            Ok(nit) if id.contains('-') => nit.to_string(),
            _ => without_separators(id),
        };
        query.push(
            "SELECT id, type AS kind, environment, consecutive, number, status, cufe, customer_id, customer_name, totals,
                    xml_document_id AS document_id, issued_at, created_at, should_send
             FROM dian_documents WHERE tenant_id = ",
        );
        query
            .push_bind(tenant_id)
            .and("status = ", self.status.map(IssueStatus::as_str))
            .and("type = ", self.kind.map(DianDocumentType::as_str))
            .and("environment = ", self.env.map(Environment::as_str))
            .and("number = ", self.number.as_deref().map(str::to_ascii_uppercase))
            .and("invoice_id = ", self.invoice_id)
            .and("customer_id = ", self.customer.as_deref().map(customer_id))
            .and("created_at >= ", self.from.map(Moment::start))
            .and("created_at <= ", self.to.map(Moment::end));
    }
}

pub async fn list(tx: &mut Tx, filter: &Filter, paging: &Paging) -> ApiResult<Page<DianDocument>> {
    let tenant_id = tx.tenant_id();
    paging.fetch(tx, SORTS, |query| filter.select(query, tenant_id)).await
}

/// The next rows of an export, oldest first.
pub async fn following(
    tx: &mut Tx,
    filter: &Filter,
    after: Option<(DateTime<Utc>, Uuid)>,
) -> sqlx::Result<Vec<DianDocument>> {
    let mut query = QueryBuilder::new("");
    filter.select(&mut query, tx.tenant_id());
    if let Some((created_at, id)) = after {
        query.push(" AND (created_at, id) > (").push_bind(created_at).push(", ").push_bind(id).push(")");
    }
    query.push(" ORDER BY created_at, id LIMIT 500").build_query_as().fetch_all(tx.conn()).await
}
