//! The SQL that moves a document along. Each step names the statuses that it starts from, so a job can be repeated.

use chrono::{DateTime, Utc};
use sqlx::types::Json;
use uuid::Uuid;

use super::IssueStatus;
use super::store::Stored;
use crate::dian::invoice::DianDocumentType;
use crate::dian::issuer::Issuer;
use crate::dian::soap::Remark;
use crate::infra::db::Tx;

/// Returns whether it should be sent, or `None` if it has changed since it was loaded.
pub async fn mark_signed(
    tx: &mut Tx,
    document: &Stored,
    cufe: &str,
    issued_at: DateTime<Utc>,
    xml_document_id: Uuid,
) -> sqlx::Result<Option<bool>> {
    sqlx::query_scalar!(
        "UPDATE dian_documents SET status = 'signed', cufe = $4, issued_at = $5, xml_document_id = $6, updated_at = now()
         WHERE tenant_id = $1 AND id = $2 AND revision = $3 AND status = 'queued' RETURNING should_send",
        tx.tenant_id(),
        document.id,
        document.revision,
        cufe,
        issued_at,
        xml_document_id,
    )
    .fetch_optional(tx.conn())
    .await
}

/// Points an invoice at its type 04 bytes, which are a new file for DIAN.
pub async fn mark_contingency(tx: &mut Tx, id: Uuid, xml_document_id: Uuid) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE dian_documents SET contingency_since = now(), xml_document_id = $3, file_name = NULL
         WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        id,
        xml_document_id,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub struct Outgoing {
    pub id: Uuid,
    pub kind: DianDocumentType,
    pub status: IssueStatus,
    pub issuer: Json<Issuer>,
    pub cufe: String,
    pub issued_at: DateTime<Utc>,
    pub xml_document_id: Uuid,
    pub file_name: Option<String>,
    pub test_set_id: Option<String>,
    pub zip_key: Option<String>,
    pub attempts: i32,
    pub outages: i32,
    pub is_export: bool,
}

/// Counts an attempt before it is made, because from then on DIAN may have the document.
/// A note does not go before DIAN has accepted its invoice.
pub async fn mark_sent(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Outgoing>> {
    sqlx::query_as!(
        Outgoing,
        r#"UPDATE dian_documents own SET attempts = attempts + 1, updated_at = now(),
               status = CASE status WHEN 'signed' THEN 'sent' ELSE status END
           WHERE tenant_id = $1 AND id = $2 AND (status IN ('sent', 'contingency') OR (status = 'signed' AND should_send))
             AND NOT EXISTS (SELECT FROM dian_documents
                             WHERE tenant_id = $1 AND id = own.invoice_id AND status <> 'accepted')
           RETURNING id, type AS "kind: _", status AS "status: _", issuer AS "issuer: _", cufe AS "cufe!",
                     issued_at AS "issued_at!", xml_document_id AS "xml_document_id!", file_name, test_set_id, zip_key,
                     attempts, outages, content->>'export' IS NOT NULL AS "is_export!""#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

/// Says why a signed note has not gone yet. Returns false if it is not waiting.
pub async fn mark_waiting(tx: &mut Tx, id: Uuid, why: Remark) -> sqlx::Result<bool> {
    let updated = sqlx::query!(
        "UPDATE dian_documents SET messages = $3 WHERE tenant_id = $1 AND id = $2 AND status = 'signed' AND should_send",
        tx.tenant_id(),
        id,
        Json([why]) as _,
    );
    Ok(updated.execute(tx.conn()).await?.rows_affected() == 1)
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

/// How an attempt ended.
pub struct Ending {
    pub status: IssueStatus,
    pub messages: Vec<Remark>,
    pub outages: i32,
    pub zip_key: Option<String>,
    pub test_set_accepted: Option<bool>,
}

impl Ending {
    pub fn at(status: IssueStatus, messages: Vec<Remark>) -> Self {
        Self { status, messages, outages: 0, zip_key: None, test_set_accepted: None }
    }
}

/// Returns false if the document is in none of the statuses `from`.
pub async fn end_attempt(
    tx: &mut Tx,
    id: Uuid,
    from: &[IssueStatus],
    ending: &Ending,
    response_document_id: Option<Uuid>,
) -> sqlx::Result<bool> {
    let from = Vec::from_iter(from.iter().map(IssueStatus::to_string));
    let updated = sqlx::query!(
        "UPDATE dian_documents SET status = $4, messages = $5, response_document_id = $6, outages = $7,
             zip_key = coalesce($8, zip_key), test_set_accepted = coalesce($9, test_set_accepted),
             should_send = should_send AND $4 <> 'contingency', updated_at = now()
         WHERE tenant_id = $1 AND id = $2 AND status = ANY($3)",
        tx.tenant_id(),
        id,
        &from,
        ending.status.as_str(),
        Json(&ending.messages) as _,
        response_document_id,
        ending.outages,
        ending.zip_key,
        ending.test_set_accepted,
    );
    Ok(updated.execute(tx.conn()).await?.rows_affected() == 1)
}

pub async fn notes_of(tx: &mut Tx, invoice_id: Uuid, statuses: &[IssueStatus]) -> sqlx::Result<Vec<Uuid>> {
    let statuses = Vec::from_iter(statuses.iter().map(IssueStatus::to_string));
    sqlx::query_scalar!(
        "SELECT id FROM dian_documents WHERE tenant_id = $1 AND invoice_id = $2 AND status = ANY($3)",
        tx.tenant_id(),
        invoice_id,
        &statuses,
    )
    .fetch_all(tx.conn())
    .await
}

/// Returns the new status, or `None` if DIAN has already answered.
/// A failed document starts its upload anew, for the test set that the config names now.
pub async fn resume(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<IssueStatus>> {
    sqlx::query_scalar!(
        r#"UPDATE dian_documents own SET should_send = true, messages = '[]', updated_at = now(),
               status = CASE WHEN cufe IS NULL THEN 'queued' WHEN contingency_since IS NOT NULL THEN 'contingency'
                             WHEN attempts = 0 THEN 'signed' ELSE 'sent' END,
               zip_key = CASE WHEN status <> 'failed' THEN zip_key END,
               test_set_accepted = NULL,
               test_set_id = CASE WHEN status IN ('sent', 'contingency') THEN test_set_id ELSE (
                   SELECT test_set_id FROM dian_configs
                   WHERE tenant_id = $1 AND environment = 'HABILITACION' AND environment = own.environment) END
           WHERE tenant_id = $1 AND id = $2 AND status NOT IN ('accepted', 'rejected')
           RETURNING status AS "status: IssueStatus""#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}
