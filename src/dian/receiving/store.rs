//! The SQL of received documents.

use chrono::NaiveDate;
use serde::Deserialize;
use sqlx::types::Json;
use utoipa::IntoParams;
use uuid::Uuid;

use super::ReceivedDocument;
use crate::dian::calendar::CalendarDate;
use crate::dian::invoice::DianDocumentType;
use crate::dian::nit::Nit;
use crate::dian::reading::{SignatureCheck, SignatureStatus, UblDocument, UblParty};
use crate::http::{ApiResult, Filter as _, Page, Paging, Sort, SortOrder};
use crate::infra::db::Tx;

const SORTS: &[Sort] = &[
    Sort::NEWEST,
    Sort { name: "issueDate", column: "issue_date", sql_type: "date", default_order: SortOrder::Descending },
];

pub(super) async fn insert(
    tx: &mut Tx,
    document: &UblDocument,
    signature: &SignatureCheck,
    warnings: &[String],
    document_id: Uuid,
) -> sqlx::Result<Uuid> {
    sqlx::query_scalar!(
        "INSERT INTO dian_received (id, type, type_code, number, cufe, issue_date, currency, supplier_id, supplier,
                                    customer, totals, signature_status, signer, warnings, document_id)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15) RETURNING id",
        Uuid::now_v7(),
        document.kind.as_str(),
        document.type_code,
        document.number,
        document.cufe,
        document.issue_date,
        document.currency,
        document.supplier.id,
        Json(&document.supplier) as _,
        Json(&document.customer) as _,
        Json(&document.totals) as _,
        signature.status.as_str(),
        signature.signer,
        warnings,
        document_id,
    )
    .fetch_one(tx.conn())
    .await
}

pub(super) async fn same_as(tx: &mut Tx, document: &UblDocument) -> sqlx::Result<Option<Uuid>> {
    sqlx::query_scalar!(
        "SELECT id FROM dian_received WHERE tenant_id = $1 AND supplier_id = $2 AND number = $3 AND cufe = $4",
        tx.tenant_id(),
        document.supplier.id,
        document.number,
        document.cufe,
    )
    .fetch_optional(tx.conn())
    .await
}

pub(super) async fn get(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<ReceivedDocument>> {
    let query = sqlx::query_as("SELECT * FROM dian_received WHERE tenant_id = $1 AND id = $2");
    query.bind(tx.tenant_id()).bind(id).fetch_optional(tx.conn()).await
}

/// What an event says about its invoice.
pub struct Referenced {
    pub kind: DianDocumentType,
    pub type_code: String,
    pub number: String,
    pub cufe: String,
    pub issue_date: NaiveDate,
    pub supplier: Json<UblParty>,
    pub customer: Json<UblParty>,
}

pub async fn referenced(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Referenced>> {
    sqlx::query_as!(
        Referenced,
        r#"SELECT type AS "kind: _", type_code, number, cufe, issue_date, supplier AS "supplier: _",
                  customer AS "customer: _"
           FROM dian_received WHERE tenant_id = $1 AND id = $2"#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Filter {
    #[serde(rename = "type")]
    kind: Option<DianDocumentType>,
    number: Option<String>,
    /// The supplier's NIT.
    #[param(value_type = Option<String>)]
    supplier: Option<Nit>,
    signature: Option<SignatureStatus>,
    /// Issued on or after this date.
    #[param(value_type = Option<String>)]
    from: Option<CalendarDate>,
    /// Issued on or before this date.
    #[param(value_type = Option<String>)]
    to: Option<CalendarDate>,
}

pub(super) async fn list(tx: &mut Tx, filter: &Filter, paging: &Paging) -> ApiResult<Page<ReceivedDocument>> {
    let tenant_id = tx.tenant_id();
    let select = |query: &mut sqlx::QueryBuilder<sqlx::Postgres>| {
        query
            .push("SELECT * FROM dian_received WHERE tenant_id = ")
            .push_bind(tenant_id)
            .and("type = ", filter.kind.map(DianDocumentType::as_str))
            .and("number = ", filter.number.as_deref())
            .and("supplier_id = ", filter.supplier.as_ref().map(Nit::as_str))
            .and("signature_status = ", filter.signature.map(SignatureStatus::as_str))
            .and("issue_date >= ", filter.from.map(NaiveDate::from))
            .and("issue_date <= ", filter.to.map(NaiveDate::from));
    };
    paging.fetch(tx, SORTS, select).await
}
