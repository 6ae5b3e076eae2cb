//! Gives notice, in the audit log and so to webhooks, that a tenant's certificate is about to expire.

use serde_json::json;

use super::service::ENTITY;
use crate::audit::{self, Actor};
use crate::infra::db::TenantDb;

const DAYS_BEFORE: [i32; 4] = [30, 14, 7, 1];

/// Each notice is given once for a certificate, however many replicas look. One that was missed is skipped.
pub async fn notice_expiring_certificate(db: &TenantDb) -> sqlx::Result<()> {
    let mut tx = db.begin().await?;
    let noticed = sqlx::query_scalar!(
        r#"UPDATE dian_configs SET noticed_certificate_id = certificate_id, noticed_days = due.days
           FROM (SELECT certificate_id AS id, min(days) AS days FROM dian_configs, unnest($2::integer[]) days
                 WHERE tenant_id = $1 AND certificate_valid_until BETWEEN now() AND now() + make_interval(days => days)
                 GROUP BY certificate_id) due
           WHERE tenant_id = $1 AND certificate_id = due.id
             AND (noticed_certificate_id IS DISTINCT FROM certificate_id OR due.days < noticed_days)
           RETURNING certificate_valid_until AS "valid_until!""#,
        db.tenant_id(),
        &DAYS_BEFORE,
    );
    let Some(valid_until) = noticed.fetch_optional(tx.conn()).await? else { return Ok(()) };
    let event = Actor::system().did("dian_certificate_expiring").on(ENTITY, db.tenant_id());
    audit::record(&mut tx, event.created(&json!({"validUntil": valid_until}))).await?;
    tx.commit().await
}
