//! Turns a bearer token into a caller, through a short-lived cache.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::{Request, State};
use axum::http::header;
use futures_util::future::BoxFuture;
use quick_cache::sync::Cache;
use uuid::Uuid;

use super::standing::{self, Standing};
use super::tokens::Pass;
use super::{Identity, api_keys, logins, sessions, tickets};
use crate::http::codes::UNAUTHENTICATED;
use crate::http::rate_limit::Key;
use crate::http::{ApiError, ApiResult, Authentication, Caller, Credential, Principal, Reauthenticate, RequestInfo};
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
    let bearer = if let Some(token) = token {
        Some(identity.bearer_of(token))
    } else if let Some((target, ticket)) = tickets::split(request.method(), request.uri()) {
        let pass = identity.tokens.verify_ticket(&ticket, &target.to_string());
        *request.uri_mut() = target;
        Some(pass.map(Bearer::AccessToken))
    } else {
        None
    };
    if let (Some(bearer), Some(info)) = (bearer, request.extensions().get::<Arc<RequestInfo>>().cloned()) {
        let outcome: ApiResult<Authentication> = async { identity.look_up(bearer?, info).await }.await;
        request.extensions_mut().insert(outcome);
    }
    request
}

impl Identity {
    fn bearer_of(&self, token: &str) -> ApiResult<Bearer> {
        if token.starts_with(api_keys::PREFIX) {
            return Ok(Bearer::ApiKey { hash: random::sha256(token.as_bytes()) });
        }
        self.tokens.verify(token).map(Bearer::AccessToken)
    }

    fn look_up(self, bearer: Bearer, request: Arc<RequestInfo>) -> BoxFuture<'static, ApiResult<Authentication>> {
        Box::pin(async move {
            let cached = self.cached(&bearer, &request).await?;
            let caller = Caller::new(cached.principal, request.clone(), self.db.tenant(cached.tenant_id));
            let again: Reauthenticate = Arc::new(move || self.clone().look_up(bearer.clone(), request.clone()));
            Ok(Authentication { caller, refusal: cached.refusal, again })
        })
    }

    async fn cached(&self, bearer: &Bearer, request: &RequestInfo) -> ApiResult<Cached> {
        let (epoch, now) = (self.db.access_epoch(), Instant::now());
        match (self.principals.0.get(bearer), bearer) {
            (Some(cached), _) if cached.epoch == epoch && now < cached.loaded_at + CACHE_LIFETIME => return Ok(cached),
            (Some(_), _) => {}
            // Not known to be good, so it pays before it may cost the database anything.
            (None, Bearer::AccessToken(pass)) => self.rate_limit.charge(&Key::Caller(pass.session_id))?,
            (None, Bearer::ApiKey { .. }) => self.rate_limit.charge(&Key::Network(request.network()))?,
        }
        let loaded = match bearer {
            Bearer::AccessToken(pass) => self.load_session(pass).await.map(|standing| (pass.seat.scope(), standing)),
            Bearer::ApiKey { hash } => self.load_api_key(hash).await,
        };
        let (tenant_id, Standing { principal, refusal }) =
            loaded.inspect_err(|_| _ = self.principals.0.remove(bearer))?;
        let cached = Cached { principal: Arc::new(principal), refusal, tenant_id, epoch, loaded_at: now };
        self.principals.0.insert(bearer.clone(), cached.clone());
        Ok(cached)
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
        Ok((tx.tenant_id(), api_keys::standing(&mut tx, &key).await?))
    }
}
