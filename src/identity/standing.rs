//! What a login may do in a tenant at this moment.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::logins::Login;
use super::members::MemberStatus;
use crate::http::codes::{NOT_FOUND, TENANT_UNAVAILABLE, UNAUTHENTICATED, codes};
use crate::http::{ApiError, ApiResult, Credential, Principal};
use crate::infra::db::{PLATFORM, Tx};
use crate::rbac::{self, Role};
use crate::tenants::TenantStatus;

codes! {
    MEMBERSHIP_SUSPENDED = 403 "membership_suspended",
        "Your access to this company is suspended", "Su acceso a esta empresa está suspendido";
    NO_MEMBERSHIP = 403 "no_membership", "You belong to no company", "Usted no pertenece a ninguna empresa";
}

/// Where a token acts, and by what right.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Seat {
    /// A platform admin in no tenant.
    Platform,
    Member(Uuid),
    /// A platform admin who switched into the tenant.
    Visitor(Uuid),
}

impl Seat {
    pub fn new(tenant_id: Option<Uuid>, visiting: bool) -> Self {
        tenant_id.map_or(Self::Platform, if visiting { Self::Visitor } else { Self::Member })
    }

    pub fn tenant_id(self) -> Option<Uuid> {
        match self {
            Self::Platform => None,
            Self::Member(id) | Self::Visitor(id) => Some(id),
        }
    }

    /// The tenant of the seat's transactions.
    pub fn scope(self) -> Uuid {
        self.tenant_id().unwrap_or(PLATFORM)
    }

    pub fn is_visit(self) -> bool {
        matches!(self, Self::Visitor(_))
    }
}

pub struct Standing {
    pub principal: Principal,
    /// Why the login cannot act there for now.
    pub refusal: Option<ApiError>,
}

/// Moves the transaction to the seat's tenant. A seat that the login no longer has is a 401.
pub async fn load(tx: &mut Tx, login: &Login, seat: Seat, credential: Credential) -> ApiResult<Standing> {
    tx.enter_tenant(seat.scope()).await?;
    let found = sqlx::query!(
        r#"SELECT tenants.status AS "tenant_status: TenantStatus", mfa_required, users.status AS "status?: MemberStatus"
           FROM tenants LEFT JOIN users
               ON users.tenant_id = tenants.id AND users.id = $2 AND users.status IN ('active', 'suspended')
           WHERE tenants.id = $1"#,
        seat.scope(),
        login.id,
    );
    let found = found.fetch_optional(tx.conn()).await?.ok_or(UNAUTHENTICATED)?;
    let (roles, suspended) = match (seat, found.status) {
        (Seat::Member(_), Some(status)) => (rbac::roles_of_user(tx, login.id).await?, status != MemberStatus::Active),
        (Seat::Visitor(_), _) if login.is_platform_admin => (rbac::roles_with_slugs(tx, &[rbac::ADMIN]).await?, false),
        (Seat::Platform, _) if login.is_platform_admin => (Vec::new(), false),
        _ => return Err(UNAUTHENTICATED.into()),
    };
    let unavailable = (found.tenant_status != TenantStatus::Active).then_some(TENANT_UNAVAILABLE);
    let principal = Principal {
        user_id: login.id,
        credential,
        is_platform_admin: login.is_platform_admin,
        acts_for_platform: !matches!(seat, Seat::Member(_)),
        must_enrol_second_factor: found.mfa_required && !login.has_second_factor,
        permissions: rbac::roles::permissions_of(&roles),
        roles: roles.iter().map(Role::held).collect(),
    };
    Ok(Standing { principal, refusal: unavailable.or(suspended.then_some(MEMBERSHIP_SUSPENDED)).map(Into::into) })
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Membership {
    pub tenant_id: Uuid,
    name: String,
    slug: String,
    tenant_status: TenantStatus,
    status: MemberStatus,
    is_default: bool,
}

impl Membership {
    fn is_usable(&self) -> bool {
        self.status == MemberStatus::Active && self.tenant_status == TenantStatus::Active
    }
}

/// Those of the open login, oldest first. The default is the chosen one while it is usable, else the oldest that is.
pub async fn memberships(tx: &mut Tx, login: &Login) -> sqlx::Result<Vec<Membership>> {
    let mut all = sqlx::query_as!(
        Membership,
        r#"SELECT tenant_id AS "tenant_id!", name AS "name!", slug AS "slug!", false AS "is_default!",
                  tenant_status AS "tenant_status!: TenantStatus", status AS "status!: MemberStatus"
           FROM memberships_of_current_login() ORDER BY joined_at, tenant_id"#,
    )
    .fetch_all(tx.conn())
    .await?;
    let usable = all.iter_mut().filter(|membership| membership.is_usable());
    if let Some(default) = usable.min_by_key(|membership| Some(membership.tenant_id) != login.default_tenant_id) {
        default.is_default = true;
    }
    Ok(all)
}

/// The seat for a login that asks for `wanted`, or for its default.
pub async fn choose_seat(tx: &mut Tx, login: &Login, wanted: Option<Uuid>) -> ApiResult<Seat> {
    let all = memberships(tx, login).await?;
    let chosen = all.iter().find(|membership| wanted.map_or(membership.is_default, |id| id == membership.tenant_id));
    match (chosen, all.first()) {
        (Some(membership), _) => Ok(Seat::Member(membership.tenant_id)),
        (None, _) if wanted.is_some() => Err(NOT_FOUND.into()),
        (None, _) if login.is_platform_admin => Ok(Seat::Platform),
        // Its standing says why it cannot be used.
        (None, Some(unusable)) => Ok(Seat::Member(unusable.tenant_id)),
        (None, None) => Err(NO_MEMBERSHIP.into()),
    }
}
