//! The SQL that reads issued documents.

use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::{DianDocument, IssueStatus};
use crate::dian::invoice::{DianDocumentType, Invoice};
use crate::dian::issuer::Environment;
use crate::dian::nit::{Nit, without_separators};
use crate::dian::soap::Remark;
use crate::http::input::Moment;
use crate::http::{ApiResult, Page, Paging, Sort, SortOrder};
use crate::infra::db::Tx;

const SORTS: &[Sort] = &[
    Sort::NEWEST,
    Sort { name: "number", column: "consecutive", sql_type: "bigint", default_order: SortOrder::Ascending },
];

pub async fn get(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<DianDocument>> {
    sqlx::query_as!(
        DianDocument,
        r#"SELECT id, type AS "kind: _", environment AS "environment: _", number, status AS "status: _", cufe,
                  customer_name, totals AS "totals: _", xml_document_id AS document_id, issued_at, created_at, should_send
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
    /// How many times it has been sent.
    attempts: i32,
    /// Those of the last attempt, in Spanish.
    #[schema(value_type = Vec<Remark>)]
    messages: Json<Vec<Remark>>,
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

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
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
    /// Created on or after this date or instant.
    #[param(value_type = Option<String>)]
    from: Option<Moment>,
    /// Created on or before this date or instant.
    #[param(value_type = Option<String>)]
    to: Option<Moment>,
}

pub async fn list(tx: &mut Tx, filter: &Filter, paging: &Paging) -> ApiResult<Page<DianDocument>> {
    let tenant_id = tx.tenant_id();
    let customer_id = |id: &str| match id.parse::<Nit>() {
        Ok(nit) if id.contains('-') => nit.to_string(),
        _ => without_separators(id),
    };
    let equalities = [
        ("status", filter.status.map(|status| status.to_string())),
        ("type", filter.kind.map(|kind| kind.to_string())),
        ("environment", filter.env.map(|environment| environment.to_string())),
        ("number", filter.number.as_deref().map(str::to_ascii_uppercase)),
        ("customer_id", filter.customer.as_deref().map(customer_id)),
    ];
    let select = |query: &mut sqlx::QueryBuilder<sqlx::Postgres>| {
        query.push(
            "SELECT id, type AS kind, environment, consecutive, number, status, cufe, customer_name, totals,
                    xml_document_id AS document_id, issued_at, created_at, should_send
             FROM dian_documents WHERE tenant_id = ",
        );
        query.push_bind(tenant_id);
        for (column, value) in &equalities {
            if let Some(value) = value {
                query.push(format!(" AND {column} = ")).push_bind(value);
            }
        }
        if let Some(from) = filter.from {
            query.push(" AND created_at >= ").push_bind(from.start());
        }
        if let Some(to) = filter.to {
            query.push(" AND created_at <= ").push_bind(to.end());
        }
    };
    paging.fetch(tx, SORTS, select).await
}
