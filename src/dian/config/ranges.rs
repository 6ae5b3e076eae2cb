//! Adopts a numbering range, with its technical key, as DIAN has it on record.

use chrono::{NaiveDate, Utc};
use secrecy::ExposeSecret;
use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::service::{self, DianConfig};
use super::{Readiness, store};
use crate::audit::Actor;
use crate::dian::Dian;
use crate::dian::calendar::date_in_bogota;
use crate::dian::issuer::Resolution;
use crate::dian::soap::{NumberRange, RangesRefused};
use crate::http::codes::codes;
use crate::http::{ApiError, ApiResult, Caller};
use crate::infra::message::{Message, message};

codes! {
    NO_SUCH_RANGE = 422 "dian_no_such_range", "DIAN has no such numbering range", "La DIAN no tiene ese rango de numeración";
    REFUSED = 422 "dian_refused", "DIAN refused the request", "La DIAN no admitió la solicitud";
    NO_ANSWER = 503 "dian_unavailable", "DIAN is not answering", "La DIAN no está respondiendo";
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RangeChoice {
    /// The config's own by default; `""` for a range that has none.
    prefix: Option<String>,
    /// Chooses among the ranges of one prefix. By default: the first that is in force and has numbers left.
    resolution_number: Option<String>,
}

pub async fn adopt(dian: &Dian, caller: &Caller, choice: RangeChoice) -> ApiResult<DianConfig> {
    let config = store::load(&mut caller.begin().await?).await?.unwrap_or_default();
    let settings = &config.settings;
    let (Some(nit), Some(software_id), Some(certificate)) =
        (&settings.issuer_nit, &settings.software_id, &config.certificate)
    else {
        return Err(Readiness::of(&config, None, Utc::now()).refusal());
    };
    let signer = dian.vault.signer(caller.db(), certificate).await?;
    let ranges = dian.client.numbering_ranges(settings.env, &signer, nit.as_str(), software_id).await;
    let ranges = ranges.map_err(anyhow::Error::from)?.map_err(refusal)?;

    let prefix = choice.prefix.or(settings.prefix.clone()).unwrap_or_default().to_ascii_uppercase();
    let last_used = store::last_of_series(&mut caller.begin().await?, settings.env, &prefix).await?;
    let is_wanted = |range: &&NumberRange| {
        let Resolution { prefix: own, number, .. } = &range.resolution;
        *own == prefix && choice.resolution_number.as_ref().is_none_or(|wanted| wanted == number)
    };
    let today = date_in_bogota(Utc::now());
    let best = ranges.iter().filter(is_wanted).min_by_key(|range| rank(&range.resolution, last_used, today));
    let NumberRange { resolution, technical_key } = best.ok_or_else(|| no_such_range(&ranges))?;
    let change = json!({
        "resolutionNumber": resolution.number, "prefix": resolution.prefix,
        "rangeFrom": resolution.range_from.to_string(), "rangeTo": resolution.range_to.to_string(),
        "resolutionValidFrom": resolution.valid_from, "resolutionValidTo": resolution.valid_to,
        "technicalKey": technical_key.expose_secret(),
    });
    let change = serde_json::from_value(change).map_err(|_| no_such_range(&ranges))?;
    service::change(dian, caller.db(), &Actor::of(caller), change).await
}

/// The lowest wins: a range in force, then one that is still to start, then the last one spent.
fn rank(range: &Resolution, last_used: Option<i64>, today: NaiveDate) -> (u8, i64) {
    if range.valid_to < today || last_used.is_some_and(|last| last >= range.range_to) {
        return (2, range.range_from.saturating_neg());
    }
    (u8::from(today < range.valid_from), range.range_from)
}

fn no_such_range(ranges: &[NumberRange]) -> ApiError {
    let name = |range: &NumberRange| format!("\"{}\" ({})", range.resolution.prefix, range.resolution.number);
    let known = Vec::from_iter(ranges.iter().map(name)).join(", ");
    NO_SUCH_RANGE.because(message!(
        "Prefixes and resolutions linked to this software: [{known}].",
        "Prefijos y resoluciones asociados a este software: [{known}]."
    ))
}

fn refusal(RangesRefused { is_temporary, text }: RangesRefused) -> ApiError {
    let code = if is_temporary { NO_ANSWER } else { REFUSED };
    code.because(Message::new(text.clone(), text))
}
