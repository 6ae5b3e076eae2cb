//! TOTP and recovery codes. Each code works once. The login must be open and locked.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chrono::{DateTime, Utc};
use qrcode::{Color, QrCode};
use secrecy::{ExposeSecret, SecretString};
use serde::Serialize;
use totp_rs::Totp;
use utoipa::ToSchema;
use uuid::Uuid;

use super::logins::Login;
use crate::http::ApiResult;
use crate::infra::db::Tx;
use crate::infra::db::resealing::{SealedColumn, SealedFor};
use crate::infra::random;
use crate::infra::secrets::Sealer;

const SEALED_FIELD: &str = "totp_secret";
pub const SEALED_TOTP_SECRETS: SealedColumn = SealedColumn {
    table: "logins",
    column: "sealed_totp_secret",
    owner: SealedFor::Login,
    field: "'totp_secret'::text",
};
const RECOVERY_CODES: usize = 10;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Enrollment {
    /// In base32, to type into an authenticator app.
    secret: String,
    otpauth_url: String,
    /// `otpauthUrl` as a QR code: an SVG image in a `data:` URL.
    qr_code: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RecoveryCodes {
    /// Shown only now. Each can stand in for `totp` once.
    recovery_codes: Vec<String>,
}

/// Six digits, SHA-1 and 30 seconds, which every app supports; a clock may be one step off.
fn generator(secret: &[u8], email: &str) -> anyhow::Result<Totp> {
    let builder = totp_rs::Builder::new().with_secret(secret.to_vec()).with_skew(1);
    Ok(builder.with_issuer(Some("Legajo")).with_account_name(email).build()?)
}

/// Stores a secret that counts only once a code from it has been confirmed.
pub async fn begin_enrollment(tx: &mut Tx, sealer: &Sealer, login: &Login) -> ApiResult<Enrollment> {
    let secret = random::bytes::<20>()?;
    let sealed = sealer.seal(login.id, SEALED_FIELD, &secret)?;
    sqlx::query!("UPDATE logins SET sealed_totp_secret = $2, totp_last_step = 0 WHERE id = $1", login.id, sealed)
        .execute(tx.conn())
        .await?;
    let totp = generator(&secret, &login.email)?;
    let otpauth_url = totp.to_url().map_err(anyhow::Error::from)?;
    Ok(Enrollment { secret: totp.secret().to_base32(), qr_code: qr_image(&otpauth_url)?, otpauth_url })
}

fn qr_image(text: &str) -> anyhow::Result<String> {
    const MARGIN: usize = 4;
    let code = QrCode::new(text).map_err(|error| anyhow::anyhow!("QR: {error}"))?;
    let (width, side) = (code.width(), code.width() + 2 * MARGIN);
    let dark = code.to_colors().into_iter().enumerate().filter(|(_, color)| *color == Color::Dark);
    let squares =
        Vec::from_iter(dark.map(|(at, _)| format!("M{} {}h1v1h-1z", at % width + MARGIN, at / width + MARGIN)));
    let svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {side} {side}' shape-rendering='crispEdges'>\
         <rect width='{side}' height='{side}' fill='#fff'/><path d='{}'/></svg>",
        squares.concat()
    );
    Ok(format!("data:image/svg+xml;base64,{}", STANDARD.encode(svg)))
}

/// Turns the second factor on, with a new set of recovery codes.
pub async fn activate(tx: &mut Tx, login_id: Uuid) -> ApiResult<RecoveryCodes> {
    tx.changes_access();
    let codes = (0..RECOVERY_CODES).map(|_| random::password()).collect::<anyhow::Result<Vec<_>>>()?;
    let hashes = Vec::from_iter(codes.iter().map(random::token_hash));
    sqlx::query!("UPDATE logins SET totp_confirmed = true, recovery_code_hashes = $2 WHERE id = $1", login_id, &hashes)
        .execute(tx.conn())
        .await?;
    let in_groups = |code: &SecretString| {
        Vec::from_iter(code.expose_secret().as_bytes().chunks(6).map(String::from_utf8_lossy)).join("-")
    };
    Ok(RecoveryCodes { recovery_codes: codes.iter().map(in_groups).collect() })
}

pub async fn remove(tx: &mut Tx, login_id: Uuid) -> sqlx::Result<()> {
    tx.changes_access();
    sqlx::query!(
        "UPDATE logins SET sealed_totp_secret = NULL, totp_confirmed = false, recovery_code_hashes = '{}' WHERE id = $1",
        login_id,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Spends a TOTP code or a recovery code. Returns whether it was good.
pub async fn spend(
    tx: &mut Tx,
    sealer: &Sealer,
    login: &Login,
    code: &SecretString,
    now: DateTime<Utc>,
) -> ApiResult<bool> {
    let code = code.expose_secret().replace([' ', '-'], "").to_ascii_lowercase();
    let stored = sqlx::query_scalar!("SELECT sealed_totp_secret FROM logins WHERE id = $1", login.id);
    let Some(sealed) = stored.fetch_one(tx.conn()).await? else { return Ok(false) };
    let secret = sealer.open(login.id, SEALED_FIELD, &sealed).map_err(anyhow::Error::from)?;
    let step = generator(secret.expose_secret(), &login.email)?.check(&code, now.timestamp().unsigned_abs());
    let spent = sqlx::query!(
        "UPDATE logins SET totp_last_step = coalesce($2, totp_last_step),
             recovery_code_hashes = array_remove(recovery_code_hashes, $3)
         WHERE id = $1 AND (totp_last_step < $2 OR $3 = ANY(recovery_code_hashes))",
        login.id,
        step.map(u64::cast_signed),
        random::sha256(code.as_bytes()),
    );
    Ok(spent.execute(tx.conn()).await?.rows_affected() == 1)
}
