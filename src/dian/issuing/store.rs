//! The SQL that moves a document along. Each step names the statuses that it starts from, so a job can be repeated.

use chrono::{DateTime, Utc};
use sqlx::types::Json;
use uuid::Uuid;

use super::{DianDocument, IssueStatus};
use crate::dian::invoice::{DianDocumentType, Invoice};
use crate::dian::issuer::Issuer;
use crate::dian::soap::Remark;
use crate::infra::db::Tx;

pub struct NewDocument<'a> {
    pub kind: DianDocumentType,
    pub consecutive: i64,
    pub issuer: &'a Issuer,
    pub invoice: &'a Invoice,
    pub software_pin_id: Uuid,
    pub technical_key_id: Option<Uuid>,
    pub should_send: bool,
}

pub async fn insert(tx: &mut Tx, new: NewDocument<'_>) -> sqlx::Result<DianDocument> {
    sqlx::query_as!(
        DianDocument,
        r#"INSERT INTO dian_documents (id, type, environment, prefix, consecutive, issuer, content, software_pin_id,
                                       technical_key_id, customer_id, customer_name, totals, should_send, created_at)
           VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, clock_timestamp())
           RETURNING id, type AS "kind: _", environment AS "environment: _", number, status AS "status: _", cufe,
                     customer_name, totals AS "totals: _", xml_document_id AS document_id, issued_at, created_at,
                     should_send"#,
        Uuid::now_v7(),
        new.kind.as_str(),
        new.issuer.environment.as_str(),
        new.issuer.resolution.prefix,
        new.consecutive,
        Json(new.issuer) as _,
        Json(new.invoice) as _,
        new.software_pin_id,
        new.technical_key_id,
        new.invoice.customer.id,
        new.invoice.customer.name,
        Json(new.invoice.totals) as _,
        new.should_send,
    )
    .fetch_one(tx.conn())
    .await
}

pub struct Queued {
    pub number: String,
    pub issuer: Json<Issuer>,
    pub content: Json<Invoice>,
    pub software_pin_id: Uuid,
    pub technical_key_id: Option<Uuid>,
}

pub async fn queued(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Queued>> {
    sqlx::query_as!(
        Queued,
        r#"SELECT number, issuer AS "issuer: _", content AS "content: _", software_pin_id, technical_key_id
           FROM dian_documents WHERE tenant_id = $1 AND id = $2 AND status = 'queued'"#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

/// Returns whether it should be sent, or `None` if another worker signed it first.
pub async fn mark_signed(
    tx: &mut Tx,
    id: Uuid,
    cufe: &str,
    issued_at: DateTime<Utc>,
    xml_document_id: Uuid,
) -> sqlx::Result<Option<bool>> {
    sqlx::query_scalar!(
        "UPDATE dian_documents SET status = 'signed', cufe = $3, issued_at = $4, xml_document_id = $5, updated_at = now()
         WHERE tenant_id = $1 AND id = $2 AND status = 'queued' RETURNING should_send",
        tx.tenant_id(),
        id,
        cufe,
        issued_at,
        xml_document_id,
    )
    .fetch_optional(tx.conn())
    .await
}

pub struct Outgoing {
    pub number: String,
    pub issuer: Json<Issuer>,
    pub cufe: String,
    pub issued_at: DateTime<Utc>,
    pub xml_document_id: Uuid,
    pub file_name: Option<String>,
    pub attempts: i32,
}

/// Counts an attempt before it is made, because from then on DIAN may have the document.
pub async fn mark_sent(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Outgoing>> {
    sqlx::query_as!(
        Outgoing,
        r#"UPDATE dian_documents SET status = 'sent', attempts = attempts + 1, updated_at = now()
           WHERE tenant_id = $1 AND id = $2 AND status IN ('signed', 'sent')
           RETURNING number, issuer AS "issuer: _", cufe AS "cufe!", issued_at AS "issued_at!",
                     xml_document_id AS "xml_document_id!", file_name, attempts"#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

pub async fn count_file(tx: &mut Tx, year: i32) -> sqlx::Result<i64> {
    sqlx::query_scalar!(
        "INSERT INTO dian_file_counters (year, last_number) VALUES ($1, 1)
         ON CONFLICT (tenant_id, year) DO UPDATE SET last_number = dian_file_counters.last_number + 1
         RETURNING last_number",
        year,
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn set_file_name(tx: &mut Tx, id: Uuid, file_name: &str) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE dian_documents SET file_name = $3 WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        id,
        file_name
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Returns false if the document has left `from` meanwhile.
pub async fn record_outcome(
    tx: &mut Tx,
    id: Uuid,
    (from, to): (IssueStatus, IssueStatus),
    messages: &[Remark],
    response_document_id: Option<Uuid>,
) -> sqlx::Result<bool> {
    let updated = sqlx::query!(
        "UPDATE dian_documents SET status = $4, messages = $5, response_document_id = $6, updated_at = now()
         WHERE tenant_id = $1 AND id = $2 AND status = $3",
        tx.tenant_id(),
        id,
        from.as_str(),
        to.as_str(),
        Json(messages) as _,
        response_document_id,
    );
    Ok(updated.execute(tx.conn()).await?.rows_affected() == 1)
}

/// Returns the new status, or `None` if DIAN has already answered.
pub async fn resume(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<IssueStatus>> {
    sqlx::query_scalar!(
        r#"UPDATE dian_documents SET should_send = true, messages = '[]', updated_at = now(),
               status = CASE WHEN cufe IS NULL THEN 'queued' WHEN attempts = 0 THEN 'signed' ELSE 'sent' END
           WHERE tenant_id = $1 AND id = $2 AND status NOT IN ('accepted', 'rejected')
           RETURNING status AS "status: IssueStatus""#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}
