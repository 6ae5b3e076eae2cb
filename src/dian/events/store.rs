//! The SQL of events. Each step names the statuses that it starts from, so a job can be repeated.

use sqlx::types::Json;
use uuid::Uuid;

use super::{DianEvent, EventStatus};
use crate::dian::issuer::Issuer;
use crate::dian::soap::Remark;
use crate::dian::ubl::event::EventContent;
use crate::infra::db::Tx;

pub async fn insert(
    tx: &mut Tx,
    received_id: Uuid,
    number: &str,
    sender: &Issuer,
    content: &EventContent,
    software_pin_id: Uuid,
) -> sqlx::Result<DianEvent> {
    sqlx::query_as!(
        DianEvent,
        r#"INSERT INTO dian_events (id, received_id, code, number, sender, content, software_pin_id)
           VALUES ($1, $2, $3, $4, $5, $6, $7)
           RETURNING id, code AS "code: _", number, status AS "status: _", cude, attempts, messages AS "messages: _",
                     xml_document_id AS document_id, response_document_id, created_at"#,
        Uuid::now_v7(),
        received_id,
        content.code.as_str(),
        number,
        Json(sender) as _,
        Json(content) as _,
        software_pin_id,
    )
    .fetch_one(tx.conn())
    .await
}

pub async fn of_invoice(tx: &mut Tx, received_id: Uuid) -> sqlx::Result<Vec<DianEvent>> {
    sqlx::query_as!(
        DianEvent,
        r#"SELECT id, code AS "code: _", number, status AS "status: _", cude, attempts, messages AS "messages: _",
                  xml_document_id AS document_id, response_document_id, created_at
           FROM dian_events WHERE tenant_id = $1 AND received_id = $2 ORDER BY created_at"#,
        tx.tenant_id(),
        received_id,
    )
    .fetch_all(tx.conn())
    .await
}

pub struct Pending {
    pub id: Uuid,
    pub received_id: Uuid,
    pub number: String,
    pub sender: Json<Issuer>,
    pub content: Json<EventContent>,
    pub software_pin_id: Uuid,
    pub status: EventStatus,
}

pub async fn pending(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Pending>> {
    sqlx::query_as!(
        Pending,
        r#"SELECT id, received_id, number, sender AS "sender: _", content AS "content: _", software_pin_id,
                  status AS "status: _"
           FROM dian_events WHERE tenant_id = $1 AND id = $2 AND status IN ('queued', 'sent')"#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

/// Returns false if another worker signed it first.
pub async fn mark_signed(tx: &mut Tx, id: Uuid, cude: &str, file_name: &str, filed: Uuid) -> sqlx::Result<bool> {
    let updated = sqlx::query!(
        "UPDATE dian_events SET status = 'sent', cude = $3, file_name = $4, xml_document_id = $5
         WHERE tenant_id = $1 AND id = $2 AND status = 'queued'",
        tx.tenant_id(),
        id,
        cude,
        file_name,
        filed,
    );
    Ok(updated.execute(tx.conn()).await?.rows_affected() == 1)
}

pub struct Attempt {
    pub cude: String,
    pub file_name: String,
    pub xml_document_id: Uuid,
    pub attempts: i32,
}

/// Counts an attempt before it is made, because from then on DIAN may have the event.
pub async fn count_attempt(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Attempt>> {
    sqlx::query_as!(
        Attempt,
        r#"UPDATE dian_events SET attempts = attempts + 1 WHERE tenant_id = $1 AND id = $2 AND status = 'sent'
           RETURNING cude AS "cude!", file_name AS "file_name!", xml_document_id AS "xml_document_id!", attempts"#,
        tx.tenant_id(),
        id,
    )
    .fetch_optional(tx.conn())
    .await
}

/// Returns false if the event has come to rest meanwhile.
pub async fn record_outcome(
    tx: &mut Tx,
    id: Uuid,
    status: EventStatus,
    messages: &[Remark],
    response_document_id: Option<Uuid>,
) -> sqlx::Result<bool> {
    let updated = sqlx::query!(
        "UPDATE dian_events SET status = $3, messages = $4, response_document_id = $5
         WHERE tenant_id = $1 AND id = $2 AND status IN ('queued', 'sent')",
        tx.tenant_id(),
        id,
        status.as_str(),
        Json(messages) as _,
        response_document_id,
    );
    Ok(updated.execute(tx.conn()).await?.rows_affected() == 1)
}
