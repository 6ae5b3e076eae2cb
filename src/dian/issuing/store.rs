//! The SQL that writes a document's content, and reads it back to sign, correct or amend it.

use chrono::{DateTime, Utc};
use sqlx::types::Json;
use uuid::Uuid;

use super::IssueStatus;
use crate::dian::amount::Amount;
use crate::dian::invoice::Invoice;
use crate::dian::issuer::{Environment, Issuer};
use crate::dian::soap::Remark;
use crate::infra::db::Tx;

pub struct Numbered<'a> {
    pub issuer: &'a Issuer,
    pub invoice: &'a Invoice,
    pub software_pin_id: Uuid,
    pub technical_key_id: Option<Uuid>,
    pub should_send: bool,
    pub test_set_id: Option<&'a str>,
}

impl Numbered<'_> {
    fn invoice_id(&self) -> Option<Uuid> {
        self.invoice.amendment.as_ref()?.invoice.as_ref()?.id
    }
}

pub async fn insert(tx: &mut Tx, prefix: &str, consecutive: i64, new: Numbered<'_>) -> sqlx::Result<Uuid> {
    sqlx::query_scalar!(
        "INSERT INTO dian_documents (id, type, environment, prefix, consecutive, issuer, content, software_pin_id,
             technical_key_id, customer_id, customer_name, totals, should_send, test_set_id, invoice_id, created_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, clock_timestamp())
         RETURNING id",
        Uuid::now_v7(),
        new.invoice.kind.as_str(),
        new.issuer.environment.as_str(),
        prefix,
        consecutive,
        Json(new.issuer) as _,
        Json(new.invoice) as _,
        new.software_pin_id,
        new.technical_key_id,
        new.invoice.customer.id,
        new.invoice.customer.name,
        Json(new.invoice.totals) as _,
        new.should_send,
        new.test_set_id,
        new.invoice_id(),
    )
    .fetch_one(tx.conn())
    .await
}

/// Takes the document back to `queued`, with nothing left of its earlier way.
pub async fn replace(tx: &mut Tx, id: Uuid, new: Numbered<'_>) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE dian_documents SET issuer = $3, content = $4, software_pin_id = $5, technical_key_id = $6,
             customer_id = $7, customer_name = $8, totals = $9, should_send = $10, test_set_id = $11, invoice_id = $12,
             status = 'queued', revision = revision + 1, cufe = NULL, issued_at = NULL, xml_document_id = NULL,
             file_name = NULL, zip_key = NULL, attempts = 0, outages = 0, contingency_since = NULL, messages = '[]',
             response_document_id = NULL, updated_at = now()
         WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        id,
        Json(new.issuer) as _,
        Json(new.invoice) as _,
        new.software_pin_id,
        new.technical_key_id,
        new.invoice.customer.id,
        new.invoice.customer.name,
        Json(new.invoice.totals) as _,
        new.should_send,
        new.test_set_id,
        new.invoice_id(),
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub struct Stored {
    pub id: Uuid,
    pub status: IssueStatus,
    pub revision: i32,
    pub prefix: String,
    pub consecutive: i64,
    pub number: String,
    pub issuer: Json<Issuer>,
    pub content: Json<Invoice>,
    pub software_pin_id: Uuid,
    pub technical_key_id: Option<Uuid>,
    pub cufe: Option<String>,
    pub issued_at: Option<DateTime<Utc>>,
    pub messages: Json<Vec<Remark>>,
}

pub async fn load(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Stored>> {
    sqlx::query_as!(
        Stored,
        r#"SELECT id, status AS "status: _", revision, prefix, consecutive, number, issuer AS "issuer: _",
                  content AS "content: _", software_pin_id, technical_key_id, cufe, issued_at, messages AS "messages: _"
           FROM dian_documents WHERE tenant_id = $1 AND id = $2"#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

pub async fn lock(tx: &mut Tx, id: Uuid) -> sqlx::Result<()> {
    sqlx::query!("SELECT FROM dian_documents WHERE tenant_id = $1 AND id = $2 FOR NO KEY UPDATE", tx.tenant_id(), id)
        .execute(tx.conn())
        .await?;
    Ok(())
}

/// The invoice with that id, or with that number in that environment.
pub async fn lock_invoice(
    tx: &mut Tx,
    id: Option<Uuid>,
    environment: Environment,
    number: Option<&str>,
) -> sqlx::Result<Option<Stored>> {
    let found = sqlx::query_scalar!(
        "SELECT id FROM dian_documents
         WHERE tenant_id = $1 AND type = 'invoice' AND (id = $2 OR (environment = $3 AND number = $4))
         LIMIT 1 FOR NO KEY UPDATE",
        tx.tenant_id(),
        id,
        environment.as_str(),
        number,
    );
    match found.fetch_optional(tx.conn()).await? {
        Some(id) => load(tx, id).await,
        None => Ok(None),
    }
}

/// What an invoice's credit notes add up to. Only a rejected one does not count.
pub async fn credited(tx: &mut Tx, invoice_id: Uuid) -> sqlx::Result<Amount> {
    let sum = sqlx::query_scalar!(
        r#"SELECT to_jsonb(coalesce(sum((totals->>'payable')::numeric), 0)::text) AS "sum!: Json<Amount>"
           FROM dian_documents
           WHERE tenant_id = $1 AND invoice_id = $2 AND type = 'credit_note' AND status <> 'rejected'"#,
        tx.tenant_id(),
        invoice_id,
    );
    Ok(sum.fetch_one(tx.conn()).await?.0)
}
