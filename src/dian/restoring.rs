//! A restored tenant's invoicing. A secret that did not come along is an empty row, which its documents point at.

use sqlx::types::Json;

use super::soap::Remark;
use crate::infra::db::Tx;
use crate::infra::jobs::JobKind;

/// A restore leaves these parked until the next number is confirmed.
pub const JOBS: [JobKind; 5] = [super::SIGN, super::SEND, super::PACK, super::MAIL, super::SEND_EVENT];
/// Of each of their names.
pub const JOB_PREFIX: &str = "dian_";

/// Has the settings ask again for the secrets that are lost. Returns whether there are settings.
pub async fn settle_after_restore(tx: &mut Tx) -> sqlx::Result<bool> {
    let tenant_id = tx.tenant_id();
    let lost = sqlx::query_scalar!("SELECT id FROM dian_secrets WHERE tenant_id = $1 AND sealed = ''", tenant_id);
    let lost = lost.fetch_all(tx.conn()).await?;
    let why = [Remark::error("El PIN del software no venía en la copia de seguridad. Repita el evento.")];
    sqlx::query!(
        "WITH events AS (
             UPDATE dian_events SET status = 'failed', messages = $3
             WHERE tenant_id = $1 AND status = 'queued' AND software_pin_id = ANY($2))
         UPDATE dian_configs SET certificate_id = NULL, certificate_password_id = NULL, certificate_subject = NULL,
             certificate_valid_from = NULL, certificate_valid_until = NULL, certificate_flaw = NULL
         WHERE tenant_id = $1 AND (certificate_id = ANY($2) OR certificate_password_id = ANY($2))",
        tenant_id,
        &lost,
        Json(why) as _,
    )
    .execute(tx.conn())
    .await?;
    let settings = sqlx::query!(
        "UPDATE dian_configs SET software_pin_id = CASE WHEN software_pin_id <> ALL($2) THEN software_pin_id END,
             technical_key_id = CASE WHEN technical_key_id <> ALL($2) THEN technical_key_id END
         WHERE tenant_id = $1",
        tenant_id,
        &lost,
    );
    Ok(settings.execute(tx.conn()).await?.rows_affected() == 1)
}
