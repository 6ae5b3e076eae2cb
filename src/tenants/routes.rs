use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;

use super::{SettingsPatch, Tenant, store};
use crate::audit::{self, Event};
use crate::http::codes::FORBIDDEN;
use crate::http::input::{Name, patch, present};
use crate::http::{ApiResult, Authorized, Json, can, routes};
use crate::infra::message::message;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S> {
    routes![get_own_tenant, update_own_tenant]
}

/// Get the caller's tenant
#[utoipa::path(get, path = "/tenants/me", tag = "Tenant",
    responses((status = 200, description = "The tenant, with its usage.", body = Tenant)))]
async fn get_own_tenant(caller: Authorized<{ can("tenant:read") }>) -> ApiResult<Json<Tenant>> {
    let mut tx = caller.begin().await?;
    let tenant = store::current_with_usage(&mut tx).await?;
    audit::record_read(tx, Event::by(&caller, "tenant_read").on("tenant", tenant.id)).await?;
    Ok(Json(tenant))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct OwnTenantPatch {
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    name: Option<Name>,
    #[serde(default)]
    settings: SettingsPatch,
}

/// Change the caller's tenant
#[utoipa::path(patch, path = "/tenants/me", tag = "Tenant",
    responses((status = 200, description = "The tenant, with its usage.", body = Tenant)))]
async fn update_own_tenant(
    caller: Authorized<{ can("tenant:update") }>,
    Json(change): Json<OwnTenantPatch>,
) -> ApiResult<Json<Tenant>> {
    let mut tx = caller.begin().await?;
    let before = store::lock_current(&mut tx).await?;
    let mut tenant = before.clone();
    patch(&mut tenant.name, change.name);
    change.settings.apply(&mut tenant.settings)?;
    if tenant.settings.limits != before.settings.limits {
        return Err(FORBIDDEN.because(message!(
            "Only a platform admin changes limits, with PATCH /platform/tenants/{{id}}.",
            "Solo un administrador de la plataforma cambia los límites, con PATCH /platform/tenants/{{id}}."
        )));
    }
    store::save(&mut tx, &tenant).await?;
    audit::record(&mut tx, Event::by(&caller, "tenant_updated").on("tenant", tenant.id).changed(&before, &tenant))
        .await?;
    let tenant = store::current_with_usage(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(tenant))
}
