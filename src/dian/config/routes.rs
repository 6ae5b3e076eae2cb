//! `/dian/config`, `/dian/config-status` and the catalogs.

use axum::extract::{FromRef, State};
use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use secrecy::{ExposeSecret, SecretSlice, SecretString};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;

use super::change::ConfigChange;
use super::ranges::{self, RangeChoice};
use super::service::{self, DianConfig};
use super::{Readiness, store};
use crate::audit::{self, Actor, Event};
use crate::dian::Dian;
use crate::dian::catalog::{Catalog, DianCode};
use crate::http::codes::PAYLOAD_TOO_LARGE;
use crate::http::{ApiResult, Authorized, Json, Member, Path, can, routes};
use crate::infra::message::message;

const LARGEST_CERTIFICATE: usize = 1 << 20;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Dian: FromRef<S>,
{
    routes![
        get_dian_config,
        put_dian_config,
        patch_dian_config,
        upload_dian_certificate,
        adopt_dian_range,
        get_dian_status,
        get_dian_catalog
    ]
}

/// Read the DIAN config
#[utoipa::path(get, path = "/dian/config", tag = "DIAN",
    responses((status = 200, description = "The config without its secrets, or null.", body = Option<DianConfig>)))]
async fn get_dian_config(caller: Authorized<{ can("dian:read") }>) -> ApiResult<Json<Option<DianConfig>>> {
    let mut tx = caller.begin().await?;
    let config = match store::load(&mut tx).await? {
        Some(config) => Some(service::describe(&mut tx, config).await?),
        None => None,
    };
    audit::record_read(tx, Event::by(&caller, "dian_config_read").on(service::ENTITY, caller.tenant_id())).await?;
    Ok(Json(config))
}

/// Create or update the DIAN config
///
/// The same as PATCH: what is left out is kept.
#[utoipa::path(put, path = "/dian/config", tag = "DIAN", request_body = ConfigChange,
    responses((status = 200, description = "The config after the change.", body = DianConfig)))]
async fn put_dian_config(
    caller: Authorized<{ can("dian:manage") }>,
    dian: State<Dian>,
    change: Json<ConfigChange>,
) -> ApiResult<Json<DianConfig>> {
    patch_dian_config(caller, dian, change).await
}

/// Change part of the DIAN config
#[utoipa::path(patch, path = "/dian/config", tag = "DIAN", request_body = ConfigChange,
    responses((status = 200, description = "The config after the change.", body = DianConfig)))]
async fn patch_dian_config(
    caller: Authorized<{ can("dian:manage") }>,
    State(dian): State<Dian>,
    Json(change): Json<ConfigChange>,
) -> ApiResult<Json<DianConfig>> {
    service::change(&dian, caller.db(), &Actor::of(&caller), change).await.map(Json)
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct CertificateUpload {
    /// A .p12 or .pfx file of up to 1 MiB. Line breaks and a `data:` prefix are ignored.
    #[schema(value_type = String, write_only)]
    cert_base64: SecretString,
    #[schema(value_type = Option<String>, write_only)]
    password: Option<SecretString>,
}

/// Upload the signing certificate
#[utoipa::path(post, path = "/dian/config/certificate", tag = "DIAN", request_body = CertificateUpload,
    responses(
        (status = 200, description = "The config with the new certificate.", body = DianConfig),
        (status = 400, description = "The password is wrong, the file is damaged, or it has no RSA key."),
    ))]
async fn upload_dian_certificate(
    caller: Authorized<{ can("dian:manage") }>,
    State(dian): State<Dian>,
    Json(upload): Json<CertificateUpload>,
) -> ApiResult<Json<DianConfig>> {
    let (file, password) = (decode_file(upload.cert_base64.expose_secret())?, upload.password.unwrap_or_default());
    service::replace_certificate(&dian, caller.db(), &Actor::of(&caller), &file, &password).await.map(Json)
}

fn decode_file(text: &str) -> ApiResult<SecretSlice<u8>> {
    let text = text.strip_prefix("data:").and_then(|rest| rest.split_once(',')).map_or(text, |(_, data)| data);
    let standard = text.split_whitespace().collect::<String>().replace('-', "+").replace('_', "/");
    let file = BASE64_STANDARD_NO_PAD.decode(standard.trim_end_matches('=')).map_err(|_| {
        message!("Is not a .p12 or .pfx file in base64.", "No es un archivo .p12 o .pfx en base64.").at("/certBase64")
    })?;
    if file.len() > LARGEST_CERTIFICATE {
        let limit = message!("A certificate may have at most 1 MiB.", "Un certificado admite hasta 1 MiB.");
        return Err(PAYLOAD_TOO_LARGE.because(limit));
    }
    Ok(file.into())
}

/// Adopt a numbering range from DIAN
///
/// Asks DIAN, in the config's environment, for the ranges linked to the software, and stores one with its technical key.
#[utoipa::path(post, path = "/dian/config/numbering-ranges", tag = "DIAN", request_body = RangeChoice,
    responses(
        (status = 200, description = "The config with that range.", body = DianConfig),
        (status = 409, description = "The NIT, the software id or the certificate is missing."),
        (status = 422, description = "DIAN refused, or has no such range."),
        (status = 503, description = "DIAN did not answer."),
    ))]
async fn adopt_dian_range(
    caller: Authorized<{ can("dian:manage") }>,
    State(dian): State<Dian>,
    Json(choice): Json<RangeChoice>,
) -> ApiResult<Json<DianConfig>> {
    ranges::adopt(&dian, &caller, choice).await.map(Json)
}

/// See whether the tenant can issue
#[utoipa::path(get, path = "/dian/config-status", tag = "DIAN",
    responses((status = 200, description = "The status, what is missing, and warnings.", body = Readiness)))]
async fn get_dian_status(caller: Authorized<{ can("dian:read") | can("sales:create") }>) -> ApiResult<Json<Readiness>> {
    let mut tx = caller.begin().await?;
    let config = store::load(&mut tx).await?.unwrap_or_default();
    let readiness = service::readiness(&mut tx, &config).await?;
    audit::record_read(tx, Event::by(&caller, "dian_readiness_read").on(service::ENTITY, caller.tenant_id())).await?;
    Ok(Json(readiness))
}

#[derive(Serialize, ToSchema)]
struct DianCatalog {
    items: &'static [DianCode],
}

/// List the codes of a catalog
///
/// The codes are DIAN's and DANE's. A catalog comes whole, in one reply.
#[utoipa::path(get, path = "/dian/catalogs/{name}", tag = "DIAN", params(("name" = inline(Catalog), Path)),
    responses((status = 200, description = "Every code with its name.", body = DianCatalog)))]
async fn get_dian_catalog(_: Member, Path(catalog): Path<Catalog>) -> Json<DianCatalog> {
    Json(DianCatalog { items: catalog.entries() })
}
