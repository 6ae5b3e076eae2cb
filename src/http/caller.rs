//! Who is calling, and the transaction that this entitles them to.

use std::ops::Deref;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use uuid::Uuid;

use super::codes::FORBIDDEN;
use super::{ApiError, ApiResult, PermissionSet, RequestInfo};
use crate::infra::db::{PLATFORM, TenantDb, Tx};
use crate::infra::message::message;

/// What a token stands for at this moment.
#[derive(Debug)]
pub struct Principal {
    pub user_id: Uuid,
    pub credential: Credential,
    pub is_platform_admin: bool,
    /// A platform admin on a platform route, or switched into the tenant.
    pub acts_for_platform: bool,
    pub must_enrol_second_factor: bool,
    pub roles: Vec<HeldRole>,
    /// With everything that `manage` implies.
    pub permissions: PermissionSet,
}

impl Principal {
    /// Takes a constant from [`can`](super::can).
    pub fn holds<const ANY_OF: u128>(&self) -> bool {
        self.permissions.has_any::<ANY_OF>()
    }

    /// For a permission that depends on the body. Any other belongs in the handler's signature.
    pub fn require<const ANY_OF: u128>(&self) -> ApiResult<()> {
        if self.holds::<ANY_OF>() {
            return Ok(());
        }
        let names = PermissionSet::from_bits(ANY_OF).names();
        let (english, spanish) = (names.join(" or "), names.join(" o "));
        Err(FORBIDDEN.because(message!("This needs the permission {english}.", "Se requiere el permiso {spanish}.")))
    }

    /// Fails if the principal has a role or a permission that is not among those that it holds now.
    pub fn check_still_has(&self, roles: &[HeldRole], permissions: PermissionSet) -> ApiResult<()> {
        let keeps_roles = self.roles.iter().all(|earlier| roles.iter().any(|role| role.id == earlier.id));
        if keeps_roles && self.permissions.without(permissions).is_empty() { Ok(()) } else { Err(access_changed()) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Credential {
    Session(Uuid),
    ApiKey(Uuid),
}

#[derive(Clone, Debug)]
pub struct HeldRole {
    pub id: Uuid,
    pub slug: String,
}

/// What the authentication layer found, left in the request for the route's guard.
#[derive(Clone)]
pub struct Authentication {
    pub caller: Caller,
    /// Why the token's owner, though known, may not act in the tenant now.
    pub refusal: Option<ApiError>,
    pub again: Reauthenticate,
}

/// Looks the same credential up once more. An access token that has expired since is still good for this.
pub type Reauthenticate = Arc<dyn Fn() -> BoxFuture<'static, ApiResult<Authentication>> + Send + Sync>;

impl Authentication {
    /// A client decides how long its body takes to arrive, so the rights that let it in are checked again at the end.
    pub(super) async fn confirm(&self) -> ApiResult<()> {
        let now = (self.again)().await?;
        if let (None, Some(refusal)) = (&self.refusal, now.refusal) {
            return Err(refusal);
        }
        self.caller.check_still_has(&now.caller.roles, now.caller.permissions)?;
        if self.caller.is_platform_admin && !now.caller.is_platform_admin { Err(access_changed()) } else { Ok(()) }
    }
}

fn access_changed() -> ApiError {
    FORBIDDEN.because(message!(
        "Your access changed while the request was under way; nothing was saved.",
        "Su acceso cambió mientras la solicitud estaba en curso; no se guardó nada."
    ))
}

#[derive(Clone)]
pub struct Caller {
    principal: Arc<Principal>,
    pub request: Arc<RequestInfo>,
    db: TenantDb,
}

impl Caller {
    pub fn new(principal: Arc<Principal>, request: Arc<RequestInfo>, db: TenantDb) -> Self {
        Self { principal, request, db }
    }

    pub async fn begin(&self) -> sqlx::Result<Tx> {
        self.db.begin().await
    }

    pub fn db(&self) -> &TenantDb {
        &self.db
    }

    pub fn tenant_id(&self) -> Uuid {
        self.db.tenant_id()
    }

    pub fn has_tenant(&self) -> bool {
        self.tenant_id() != PLATFORM
    }

    /// The person or the API key: what outlasts any one access token.
    pub fn client_id(&self) -> Uuid {
        self.api_key_id().unwrap_or(self.user_id)
    }

    pub fn api_key_id(&self) -> Option<Uuid> {
        match self.credential {
            Credential::Session(_) => None,
            Credential::ApiKey(id) => Some(id),
        }
    }

    pub fn role_slugs(&self) -> Vec<String> {
        self.roles.iter().map(|role| role.slug.clone()).collect()
    }

    /// The same person, acting for the platform with every permission there.
    pub(super) fn on_platform(&self) -> Self {
        let principal = Principal {
            acts_for_platform: true,
            roles: Vec::new(),
            permissions: PermissionSet::ALL,
            ..*self.principal
        };
        Self::new(Arc::new(principal), self.request.clone(), self.db.platform())
    }
}

impl Deref for Caller {
    type Target = Principal;

    fn deref(&self) -> &Principal {
        &self.principal
    }
}
