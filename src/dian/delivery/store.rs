//! The SQL of containers and mails.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::{DianMail, MailStatus};
use crate::dian::issuing::IssueStatus;
use crate::infra::db::Tx;

pub struct Issued {
    pub id: Uuid,
    pub number: String,
    pub status: IssueStatus,
    pub customer_email: Option<String>,
    pub file_name: Option<String>,
    pub xml_document_id: Option<Uuid>,
    /// DIAN's answer, if it is an acceptance.
    pub validation_id: Option<Uuid>,
    pub container_id: Option<Uuid>,
}

impl Issued {
    pub fn is_deliverable(&self) -> bool {
        matches!(self.status, IssueStatus::Accepted | IssueStatus::Contingency)
    }
}

pub async fn issued(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Issued>> {
    sqlx::query_as!(
        Issued,
        r#"SELECT id, number, status AS "status: _", file_name, xml_document_id,
                  content #>> '{customer,email}' AS customer_email,
                  CASE WHEN status = 'accepted' THEN response_document_id END AS validation_id,
                  (SELECT document_id FROM dian_containers c
                   WHERE c.tenant_id = d.tenant_id AND c.xml_document_id = d.xml_document_id
                     AND has_response = (status = 'accepted' AND response_document_id IS NOT NULL)) AS container_id
           FROM dian_documents d WHERE tenant_id = $1 AND id = $2"#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

/// Returns false if another worker made it first.
pub async fn add_container(tx: &mut Tx, issued: &Issued, document_id: Uuid) -> sqlx::Result<bool> {
    let inserted = sqlx::query!(
        "INSERT INTO dian_containers (xml_document_id, has_response, document_id) VALUES ($1, $2, $3)
         ON CONFLICT DO NOTHING",
        issued.xml_document_id,
        issued.validation_id.is_some(),
        document_id,
    );
    Ok(inserted.execute(tx.conn()).await?.rows_affected() == 1)
}

pub async fn add_mail(tx: &mut Tx, dian_document_id: Uuid, to: &str) -> sqlx::Result<DianMail> {
    sqlx::query_as!(
        DianMail,
        r#"INSERT INTO dian_mails (id, dian_document_id, recipient) VALUES ($1, $2, $3)
           RETURNING id, recipient AS to, status AS "status: _", error, created_at"#,
        Uuid::now_v7(),
        dian_document_id,
        to,
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn mails(tx: &mut Tx, dian_document_id: Uuid) -> sqlx::Result<Vec<DianMail>> {
    sqlx::query_as!(
        DianMail,
        r#"SELECT id, recipient AS to, status AS "status: _", error, created_at
           FROM dian_mails WHERE tenant_id = $1 AND dian_document_id = $2 ORDER BY created_at, id"#,
        tx.tenant_id(),
        dian_document_id,
    )
    .fetch_all(tx.conn())
    .await
}

pub struct QueuedMail {
    pub dian_document_id: Uuid,
    pub recipient: String,
    pub created_at: DateTime<Utc>,
}

pub async fn queued_mail(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<QueuedMail>> {
    sqlx::query_as!(
        QueuedMail,
        "SELECT dian_document_id, recipient, created_at FROM dian_mails
         WHERE tenant_id = $1 AND id = $2 AND status = 'queued'",
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

pub async fn set_mail_status(tx: &mut Tx, id: Uuid, status: MailStatus, error: Option<&str>) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE dian_mails SET status = $3, error = $4 WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        id,
        status.as_str(),
        error,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}
