//! A tenant's settings, and how a PATCH changes them.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::input::{decode_base64, present};
use crate::infra::message::{FieldError, Message, message};

const LARGEST_LOGO: usize = 100 << 10;
const MOST_TRASH_DAYS: i32 = 36_500;

#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Settings {
    pub appearance: Appearance,
    pub security: Security,
    pub retention: TrashSettings,
    pub limits: Limits,
}

#[derive(Clone, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Appearance {
    /// A `data:` URL.
    pub logo: Option<String>,
    #[schema(example = "#1f6f54")]
    pub primary_color: Option<String>,
    pub accent_color: Option<String>,
}

#[derive(Clone, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Security {
    pub mfa_required: bool,
}

#[derive(Clone, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TrashSettings {
    pub trash_days: Option<i32>,
}

#[derive(Clone, Default, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Limits {
    /// In units of 2^30 bytes; null for no limit.
    pub storage_gb: Option<f64>,
}

/// At every level an absent field is kept, and `null` restores the default.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SettingsPatch {
    #[serde(default, deserialize_with = "present")]
    appearance: Option<Option<AppearancePatch>>,
    #[serde(default, deserialize_with = "present")]
    security: Option<Option<SecurityPatch>>,
    #[serde(default, deserialize_with = "present")]
    retention: Option<Option<TrashSettingsPatch>>,
    /// Only a platform admin changes these.
    #[serde(default, deserialize_with = "present")]
    limits: Option<Option<LimitsPatch>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct AppearancePatch {
    /// A PNG, JPEG or WebP image of up to 100 KiB, in base64 or as a `data:` URL.
    #[serde(default, deserialize_with = "present")]
    logo: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    primary_color: Option<Option<String>>,
    #[serde(default, deserialize_with = "present")]
    accent_color: Option<Option<String>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct SecurityPatch {
    #[serde(default, deserialize_with = "present")]
    mfa_required: Option<Option<bool>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct TrashSettingsPatch {
    #[serde(default, deserialize_with = "present")]
    trash_days: Option<Option<i32>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct LimitsPatch {
    #[serde(default, deserialize_with = "present")]
    storage_gb: Option<Option<f64>>,
}

impl SettingsPatch {
    pub fn apply(self, settings: &mut Settings) -> Result<(), FieldError> {
        let Settings { appearance, security, retention, limits } = settings;
        if let Some(change) = section(appearance, self.appearance) {
            set(&mut appearance.logo, change.logo, logo, "appearance/logo")?;
            set(&mut appearance.primary_color, change.primary_color, color, "appearance/primaryColor")?;
            set(&mut appearance.accent_color, change.accent_color, color, "appearance/accentColor")?;
        }
        if let Some(required) = section(security, self.security).and_then(|change| change.mfa_required) {
            security.mfa_required = required.unwrap_or_default();
        }
        if let Some(change) = section(retention, self.retention) {
            set(&mut retention.trash_days, change.trash_days, trash_days, "retention/trashDays")?;
        }
        if let Some(change) = section(limits, self.limits) {
            set(&mut limits.storage_gb, change.storage_gb, storage_gb, "limits/storageGb")?;
        }
        Ok(())
    }
}

fn section<T: Default, Change>(current: &mut T, change: Option<Option<Change>>) -> Option<Change> {
    if let Some(None) = change {
        *current = T::default();
    }
    change.flatten()
}

fn set<T>(
    current: &mut Option<T>,
    change: Option<Option<T>>,
    check: fn(T) -> Result<T, Message>,
    field: &str,
) -> Result<(), FieldError> {
    if let Some(value) = change {
        *current = value.map(check).transpose().map_err(|problem| problem.at(format!("/settings/{field}")))?;
    }
    Ok(())
}

/// SVG is left out because it can carry scripts.
fn logo(text: String) -> Result<String, Message> {
    let image = decode_base64(&text)?;
    match infer::get(&image).map(|kind| kind.mime_type()) {
        Some(kind @ ("image/png" | "image/jpeg" | "image/webp")) if image.len() <= LARGEST_LOGO => {
            Ok(format!("data:{kind};base64,{}", STANDARD.encode(image)))
        }
        _ => Err(message!(
            "Must be a PNG, JPEG or WebP image of up to 100 KiB.",
            "Debe ser una imagen PNG, JPEG o WebP de hasta 100 KiB."
        )),
    }
}

fn color(text: String) -> Result<String, Message> {
    match text.strip_prefix('#') {
        Some(digits) if matches!(digits.len(), 3 | 6) && digits.bytes().all(|digit| digit.is_ascii_hexdigit()) => {
            Ok(text.to_ascii_lowercase())
        }
        _ => Err(message!("Must be a colour such as #1f6f54.", "Debe ser un color como #1f6f54.")),
    }
}

fn trash_days(days: i32) -> Result<i32, Message> {
    if (0..=MOST_TRASH_DAYS).contains(&days) {
        return Ok(days);
    }
    Err(message!("Must be from 0 to {MOST_TRASH_DAYS}.", "Debe estar entre 0 y {MOST_TRASH_DAYS}."))
}

fn storage_gb(size: f64) -> Result<f64, Message> {
    if (0.0..=1e9).contains(&size) {
        return Ok(size);
    }
    Err(message!("Must be from 0 to 1,000,000,000.", "Debe estar entre 0 y 1.000.000.000."))
}
