use axum::extract::{FromRef, State};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::directory::{self, TenantFilter};
use crate::audit::{self, Event};
use crate::http::input::{Email, Name, Slug, patch, present};
use crate::http::{
    ApiResult, Attempt, Caller, Idempotent, Json, Page, Paging, Path, PlatformAdmin, Query, Reply, routes,
};
use crate::identity::invitations::{self, Invitation, Invitee, TokenDelivery};
use crate::identity::{Identity, Session, members};
use crate::infra::db::{PLATFORM, Tx};
use crate::infra::secrets::Sealer;
use crate::rbac;
use crate::tenants::{self, SettingsPatch, Tenant, TenantStatus};

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Identity: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes![create_tenant, list_tenants, get_tenant, update_tenant, visit_tenant]
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewTenant {
    name: Name,
    slug: Slug,
    admin: FirstAdmin,
    #[serde(default)]
    settings: SettingsPatch,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct FirstAdmin {
    email: Email,
    full_name: Name,
}

#[derive(Serialize, ToSchema)]
struct CreatedTenant {
    #[serde(flatten)]
    tenant: Tenant,
    invitation: Invitation,
}

/// Create a tenant
///
/// Its first admin joins with the invitation's token. Where SMTP is set, they also get one by mail.
#[utoipa::path(post, path = "/platform/tenants", tag = "Platform", request_body = NewTenant, responses(
    (status = 201, description = "The tenant and its admin's invitation.", body = CreatedTenant),
    (status = 409, description = "The slug is taken.")))]
async fn create_tenant(
    caller: PlatformAdmin,
    State(identity): State<Identity>,
    Idempotent(input, once): Idempotent<NewTenant>,
) -> ApiResult<Reply> {
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    tenants::create(&mut tx, &input.name, &input.slug, false).await?;
    let mut tenant = tenants::current_with_usage(&mut tx).await?;
    input.settings.apply(&mut tenant.settings)?;
    tenants::save(&mut tx, &tenant).await?;

    let roles = rbac::roles_with_slugs(&mut tx, &[rbac::ADMIN]).await?;
    let admin = Invitee { email: input.admin.email, full_name: input.admin.full_name, roles };
    let delivery = if identity.can_send_mail() { TokenDelivery::HandAndMail } else { TokenDelivery::Hand };
    let invitation = invitations::invite(&mut tx, &caller, admin, delivery).await?;
    record_in_both_logs(&mut tx, &caller, "tenant_created", |event| event.created(&tenant)).await?;
    once.commit(tx, Reply::created(&CreatedTenant { tenant, invitation })?).await
}

/// List tenants
///
/// Sorts: `createdAt`, `name`, `slug`.
#[utoipa::path(get, path = "/platform/tenants", tag = "Platform", params(TenantFilter, Paging),
    responses((status = 200, description = "A page of tenants, with their usage.", body = Page<Tenant>)))]
async fn list_tenants(
    caller: PlatformAdmin,
    Query(filter): Query<TenantFilter>,
    paging: Paging,
) -> ApiResult<Json<Page<Tenant>>> {
    let mut tx = caller.begin().await?;
    let page = directory::list(&mut tx, &filter, &paging).await?;
    let mut tenants = Vec::new();
    for entry in &page.items {
        tx.enter_tenant(entry.id).await?;
        tenants.push(tenants::current_with_usage(&mut tx).await?);
    }
    tx.enter_tenant(PLATFORM).await?;
    audit::record_read(tx, Event::by(&caller, "tenants_listed")).await?;
    Ok(Json(page.with_items(tenants)))
}

/// Get a tenant
#[utoipa::path(get, path = "/platform/tenants/{id}", tag = "Platform",
    responses((status = 200, description = "The tenant, with its usage.", body = Tenant)))]
async fn get_tenant(caller: PlatformAdmin, Path(id): Path<Uuid>) -> ApiResult<Json<Tenant>> {
    let mut tx = caller.begin().await?;
    tx.enter_tenant(id).await?;
    let tenant = tenants::current_with_usage(&mut tx).await?;
    tx.enter_tenant(PLATFORM).await?;
    audit::record_read(tx, Event::by(&caller, "tenant_read").on("tenant", id)).await?;
    Ok(Json(tenant))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TenantPatch {
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    name: Option<Name>,
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    slug: Option<Slug>,
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    status: Option<TenantStatus>,
    #[serde(default)]
    settings: SettingsPatch,
}

/// Change a tenant
///
/// While it is suspended or archived, its users and API keys get 403 `tenant_unavailable`.
#[utoipa::path(patch, path = "/platform/tenants/{id}", tag = "Platform", responses(
    (status = 200, description = "The tenant, with its usage.", body = Tenant),
    (status = 409, description = "The slug is taken.")))]
async fn update_tenant(
    caller: PlatformAdmin,
    Path(id): Path<Uuid>,
    Json(change): Json<TenantPatch>,
) -> ApiResult<Json<Tenant>> {
    let mut tx = caller.begin().await?;
    tx.enter_tenant(id).await?;
    let before = tenants::lock_current(&mut tx).await?;
    let mut tenant = before.clone();
    patch(&mut tenant.name, change.name);
    patch(&mut tenant.slug, change.slug);
    patch(&mut tenant.status, change.status);
    change.settings.apply(&mut tenant.settings)?;
    tenants::save(&mut tx, &tenant).await?;
    let saved = tenants::current_with_usage(&mut tx).await?;
    record_in_both_logs(&mut tx, &caller, "tenant_updated", |event| event.changed(&before, &tenant)).await?;
    tx.commit().await?;
    Ok(Json(saved))
}

/// Switch into a tenant
///
/// The token has the rights of that tenant's `admin` role. The switch, and all that the token does, shows in the
/// tenant's audit log.
#[utoipa::path(post, path = "/platform/switch-tenant/{id}", tag = "Platform",
    responses((status = 200, description = "Tokens for that tenant.", body = Session)))]
async fn visit_tenant(
    caller: PlatformAdmin,
    State(identity): State<Identity>,
    Path(id): Path<Uuid>,
) -> ApiResult<Session> {
    let mut tx = caller.begin().await?;
    tx.enter_tenant(id).await?;
    tenants::current(&mut tx).await?;
    let session = identity.visit(&mut tx, &caller).await?;
    members::note_visitor(&mut tx, caller.user_id).await?;
    record_in_both_logs(&mut tx, &caller, "tenant_switched", |event| event).await?;
    tx.commit().await?;
    Ok(session)
}

/// Records what a platform admin did to the transaction's tenant, there and in the platform's log.
async fn record_in_both_logs(
    tx: &mut Tx,
    caller: &Caller,
    action: &'static str,
    describe: impl Fn(Event) -> Event,
) -> sqlx::Result<()> {
    let tenant_id = tx.tenant_id();
    for log in [tenant_id, PLATFORM] {
        tx.enter_tenant(log).await?;
        audit::record(tx, describe(Event::by(caller, action).on("tenant", tenant_id))).await?;
    }
    Ok(())
}
