//! Turns a bearer token into a caller, through a short-lived cache.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::{Request, State};
use axum::http::header;
use quick_cache::sync::Cache;
use uuid::Uuid;

use super::standing::{self, Seat, Standing};
use super::tokens::Pass;
use super::{Identity, api_keys, logins, sessions};
use crate::http::codes::UNAUTHENTICATED;
use crate::http::{ApiError, ApiResult, Authentication, Caller, Credential, Principal, RequestInfo};
use crate::infra::random;

/// How long a change made on another replica can go unseen. One made here drops the cache at once.
const CACHE_LIFETIME: Duration = Duration::from_secs(3);
const CACHE_ENTRIES: usize = 10_000;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Bearer {
    AccessToken(Pass),
    ApiKey { hash: Vec<u8> },
}

#[derive(Clone)]
struct Cached {
    principal: Arc<Principal>,
    refusal: Option<ApiError>,
    tenant_id: Uuid,
    /// Both taken before the load, so that a change which commits during it is not missed.
    epoch: u64,
    loaded_at: Instant,
}

pub struct PrincipalCache(Cache<Bearer, Cached>);

impl PrincipalCache {
    pub fn new() -> Self {
        Self(Cache::new(CACHE_ENTRIES))
    }
}

/// Leaves the outcome in the request. Only a route's guard turns it into a refusal, so public routes ignore a stale token.
pub async fn authenticate(State(identity): State<Identity>, mut request: Request) -> Request {
    let authorization = request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    let token = authorization.and_then(|value| value.trim().split_once(' '));
    let token = token.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    if let (Some(token), Some(info)) = (token, request.extensions().get::<Arc<RequestInfo>>().cloned()) {
        let outcome: ApiResult<Authentication> = identity.identify(token, info).await;
        request.extensions_mut().insert(outcome);
    }
    request
}

impl Identity {
    async fn identify(&self, token: &str, request: Arc<RequestInfo>) -> ApiResult<Authentication> {
        let bearer = if token.starts_with(api_keys::PREFIX) {
            Bearer::ApiKey { hash: random::sha256(token.as_bytes()) }
        } else {
            Bearer::AccessToken(self.tokens.verify(token)?)
        };
        let (epoch, now) = (self.db.access_epoch(), Instant::now());
        let cached = match self.principals.0.get(&bearer) {
            Some(cached) if cached.epoch == epoch && now < cached.loaded_at + CACHE_LIFETIME => cached,
            _ => {
                let (tenant_id, Standing { principal, refusal }) = match &bearer {
                    Bearer::AccessToken(pass) => (pass.seat.scope(), self.load_session(pass).await?),
                    Bearer::ApiKey { hash } => self.load_api_key(hash).await?,
                };
                let loaded = Cached { principal: Arc::new(principal), refusal, tenant_id, epoch, loaded_at: now };
                self.principals.0.insert(bearer, loaded.clone());
                loaded
            }
        };
        let caller = Caller::new(cached.principal, request, self.db.tenant(cached.tenant_id));
        Ok(Authentication { caller, refusal: cached.refusal })
    }

    async fn load_session(&self, pass: &Pass) -> ApiResult<Standing> {
        let mut tx = self.db.tenant(pass.seat.scope()).begin().await?;
        let login = logins::open(&mut tx, pass.login_id).await?;
        if !sessions::store::is_live(&mut tx, login.id, pass.session_id).await? {
            return Err(UNAUTHENTICATED.into());
        }
        let mut standing = standing::load(&mut tx, &login, pass.seat, Credential::Session(pass.session_id)).await?;
        standing.principal.must_enrol_second_factor |= pass.for_enrolment_only;
        Ok(standing)
    }

    async fn load_api_key(&self, hash: &[u8]) -> ApiResult<(Uuid, Standing)> {
        let mut tx = self.db.platform().begin().await?;
        let key = api_keys::store::enter_tenant_of(&mut tx, hash).await?.ok_or(UNAUTHENTICATED)?;
        let tenant_id = tx.tenant_id();
        let maker = logins::open(&mut tx, key.created_by).await?;
        let mut standing = standing::load(&mut tx, &maker, Seat::Member(tenant_id), Credential::ApiKey(key.id)).await?;
        let principal = &mut standing.principal;
        principal.permissions = principal.permissions.intersection(key.permissions.with_implied());
        principal.is_platform_admin = false;
        // A second factor backs up a password, and a key has none.
        principal.must_enrol_second_factor = false;
        Ok((tenant_id, standing))
    }
}
