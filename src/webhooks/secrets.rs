//! A webhook's secrets, and the signatures that they make.

use aws_lc_rs::hmac;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use secrecy::{ExposeSecret, SecretSlice};
use uuid::Uuid;

use crate::http::ApiResult;
use crate::infra::db::Tx;
use crate::infra::db::resealing::{SealedColumn, SealedFor};
use crate::infra::random;
use crate::infra::secrets::Sealer;

/// Keeps the signature header short, however often someone rotates.
const MOST_REPLACED: i64 = 4;

pub const SEALED_SECRETS: SealedColumn = SealedColumn {
    table: "webhook_secrets",
    column: "sealed",
    owner: SealedFor::Tenant,
    field: "'webhook/' || webhook_id",
};

fn label(webhook_id: Uuid) -> String {
    format!("webhook/{webhook_id}")
}

/// Stores a new secret, and returns it as the receiver's library takes it.
pub async fn issue(tx: &mut Tx, sealer: &Sealer, webhook_id: Uuid) -> ApiResult<String> {
    let key = random::bytes::<32>()?;
    sqlx::query!(
        "INSERT INTO webhook_secrets (webhook_id, id, sealed) VALUES ($1, $2, $3)",
        webhook_id,
        Uuid::now_v7(),
        sealer.seal(tx.tenant_id(), &label(webhook_id), &key)?,
    )
    .execute(tx.conn())
    .await?;
    Ok(format!("whsec_{}", BASE64_STANDARD.encode(key)))
}

/// Gives today's secrets at most this much longer.
pub async fn retire(tx: &mut Tx, webhook_id: Uuid, grace_hours: u16) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE webhook_secrets SET expires_at = least(expires_at, now() + make_interval(hours => $3))
         WHERE tenant_id = $1 AND webhook_id = $2",
        tx.tenant_id(),
        webhook_id,
        i32::from(grace_hours),
    )
    .execute(tx.conn())
    .await?;
    sqlx::query!(
        "DELETE FROM webhook_secrets WHERE tenant_id = $1 AND webhook_id = $2 AND id NOT IN (
             SELECT id FROM webhook_secrets WHERE tenant_id = $1 AND webhook_id = $2 AND expires_at > now()
             ORDER BY id DESC LIMIT $3)",
        tx.tenant_id(),
        webhook_id,
        MOST_REPLACED,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

pub async fn in_force(tx: &mut Tx, sealer: &Sealer, webhook_id: Uuid) -> anyhow::Result<Vec<SecretSlice<u8>>> {
    let sealed = sqlx::query_scalar!(
        "SELECT sealed FROM webhook_secrets
         WHERE tenant_id = $1 AND webhook_id = $2 AND coalesce(expires_at > now(), true) ORDER BY id DESC",
        tx.tenant_id(),
        webhook_id,
    );
    let sealed = sealed.fetch_all(tx.conn()).await?;
    anyhow::ensure!(!sealed.is_empty(), "the webhook has no secret");
    sealed.iter().map(|sealed| Ok(sealer.open(tx.tenant_id(), &label(webhook_id), sealed)?)).collect()
}

/// The value of `webhook-signature`: one signature for each key.
pub fn sign(keys: &[SecretSlice<u8>], id: &str, timestamp: i64, body: &str) -> String {
    let signed = format!("{id}.{timestamp}.{body}");
    let signatures = keys.iter().map(|key| {
        let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key.expose_secret()), signed.as_bytes());
        format!("v1,{}", BASE64_STANDARD.encode(tag))
    });
    Vec::from_iter(signatures).join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_known_message_has_its_known_signature() {
        let key = Vec::from_iter(0..32).into();
        assert_eq!(
            sign(&[key], "msg_1", 1_700_000_000, r#"{"a":1}"#),
            "v1,AMaOha7DUT/0J0JMycRuYOBSvbx3WtwLd2khXXbaVj4="
        );
    }
}
