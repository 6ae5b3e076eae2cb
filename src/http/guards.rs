//! A handler's first argument says who may call it. A handler without one cannot be registered.

use std::ops::Deref;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;

use super::codes::{FORBIDDEN, INTERNAL, MFA_ENROLLMENT_REQUIRED, TENANT_REQUIRED, UNAUTHENTICATED};
use super::{ApiError, ApiResult, Authentication, Caller, Credential, PermissionSet, RequestInfo};
use crate::infra::message::message;

/// What the OpenAPI document says of a guard.
pub trait Guard {
    const ACCESS: &str;
    const ANY_OF: PermissionSet = PermissionSet::from_bits(0);
}

/// The caller that a guard let in, for the extractors that follow it.
#[derive(Clone)]
pub(super) struct Admitted {
    pub caller: Caller,
    pub on_arrival: Authentication,
}

/// For a reply that goes on deciding while it streams, at a pace that the client sets. It follows a guard.
pub struct Admission(Authentication);

impl Admission {
    /// Fails if the caller has since lost their session, their key, a role or a permission.
    pub async fn confirm(&self) -> ApiResult<()> {
        self.0.confirm().await
    }
}

impl<S: Sync> FromRequestParts<S> for Admission {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        let admitted = parts.extensions.get::<Admitted>().ok_or(INTERNAL)?;
        Ok(Self(admitted.on_arrival.clone()))
    }
}

/// Anyone, with no token.
pub struct Public(pub Arc<RequestInfo>);

impl Guard for Public {
    const ACCESS: &str = "public";
}

impl<S: Sync> FromRequestParts<S> for Public {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        parts.extensions.get().cloned().map(Self).ok_or_else(|| INTERNAL.into())
    }
}

macro_rules! guard {
    ($(#[$doc:meta])* $name:ident $(<const $any_of:ident>)?, $access:literal, $check:expr) => {
        $(#[$doc])*
        pub struct $name $(<const $any_of: u128>)? (Caller);

        impl $(<const $any_of: u128>)? Guard for $name $(<$any_of>)? {
            const ACCESS: &str = $access;
            $(const ANY_OF: PermissionSet = PermissionSet::from_bits($any_of);)?
        }

        impl<S: Sync $(, const $any_of: u128)?> FromRequestParts<S> for $name $(<$any_of>)? {
            type Rejection = ApiError;

            async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
                let found = parts.extensions.get::<ApiResult<Authentication>>().cloned();
                let on_arrival = found.unwrap_or_else(|| Err(UNAUTHENTICATED.into()))?;
                let caller = $check(on_arrival.clone())?;
                parts.extensions.insert(Admitted { caller: caller.clone(), on_arrival });
                Ok(Self(caller))
            }
        }

        impl $(<const $any_of: u128>)? Deref for $name $(<$any_of>)? {
            type Target = Caller;

            fn deref(&self) -> &Caller {
                &self.0
            }
        }
    };
}

guard!(
    /// A member or API key of an active tenant, holding the permission.
    Authorized<const ANY_OF>, "permission", permitted::<ANY_OF>
);
guard!(
    /// Any member or API key of an active tenant.
    Member, "member", member
);
guard!(
    /// Any member of an active tenant, but not an API key.
    MemberInPerson, "member-session", member_in_person
);
guard!(
    /// Any valid token, of a tenant or not.
    Authenticated, "token", authenticated
);
guard!(
    /// A person acting on their own login. An API key is refused.
    SignedIn, "session", signed_in
);
guard!(
    /// Like [`SignedIn`], and the only guard that admits someone who must still enrol a second factor.
    Enrolling, "enrollment", enrolling
);
guard!(
    /// A platform admin. Their transactions belong to the platform, whichever tenant their token names.
    PlatformAdmin, "platform", platform_admin
);

fn admitted(Authentication { caller, refusal, .. }: Authentication) -> ApiResult<Caller> {
    refusal.map_or(Ok(caller), Err)
}

fn authenticated(found: Authentication) -> ApiResult<Caller> {
    let caller = admitted(found)?;
    if caller.must_enrol_second_factor { Err(MFA_ENROLLMENT_REQUIRED.into()) } else { Ok(caller) }
}

fn member(found: Authentication) -> ApiResult<Caller> {
    let caller = authenticated(found)?;
    if caller.has_tenant() {
        return Ok(caller);
    }
    Err(TENANT_REQUIRED.because(message!(
        "Switch to a tenant first, with POST /platform/switch-tenant/{{id}}.",
        "Primero cambie a un tenant, con POST /platform/switch-tenant/{{id}}."
    )))
}

fn permitted<const ANY_OF: u128>(found: Authentication) -> ApiResult<Caller> {
    let caller = member(found)?;
    caller.require::<ANY_OF>()?;
    Ok(caller)
}

fn in_person(caller: Caller) -> ApiResult<Caller> {
    match caller.credential {
        Credential::Session(_) => Ok(caller),
        Credential::ApiKey(_) => Err(FORBIDDEN.because(message!(
            "An API key cannot do this; sign in.",
            "Una clave de API no puede hacer esto; inicie sesión."
        ))),
    }
}

fn member_in_person(found: Authentication) -> ApiResult<Caller> {
    in_person(member(found)?)
}

fn signed_in(found: Authentication) -> ApiResult<Caller> {
    in_person(authenticated(found)?)
}

fn enrolling(found: Authentication) -> ApiResult<Caller> {
    in_person(admitted(found)?)
}

fn platform_admin(mut found: Authentication) -> ApiResult<Caller> {
    if found.caller.is_platform_admin {
        // Or an admin who suspends the tenant that they are visiting could not undo it.
        found.refusal = None;
    }
    let caller = signed_in(found)?;
    if caller.is_platform_admin {
        return Ok(caller.on_platform());
    }
    Err(FORBIDDEN.because(message!(
        "Only a platform admin may do this.",
        "Solo un administrador de la plataforma puede hacer esto."
    )))
}
