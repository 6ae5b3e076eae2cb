//! Access tokens. They say who and where; what the bearer may do is looked up, so that it can be taken away.

use chrono::{DateTime, TimeDelta, Utc};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::standing::Seat;
use crate::http::ApiResult;
use crate::http::codes::{UNAUTHENTICATED, codes};
use crate::infra::random::sha256;

pub const LIFETIME: TimeDelta = TimeDelta::minutes(15);
pub const TICKET_LIFETIME: TimeDelta = TimeDelta::minutes(1);
const ISSUER: &str = "legajo";
const API_AUDIENCE: &str = "legajo:api";
const ENROLMENT_AUDIENCE: &str = "legajo:mfa-enrollment";

codes! {
    TOKEN_EXPIRED = 401 "token_expired", "Your session has expired", "Su sesión expiró";
}

/// What a valid access token asserts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Pass {
    pub login_id: Uuid,
    pub session_id: Uuid,
    pub seat: Seat,
    pub for_enrolment_only: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Claims {
    iss: String,
    aud: String,
    sub: Uuid,
    sid: Uuid,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<String>,
    tenant_id: Option<Uuid>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    visiting: bool,
    iat: i64,
    exp: i64,
}

impl Claims {
    fn new(pass: Pass, aud: String, now: DateTime<Utc>, lifetime: TimeDelta) -> Self {
        Self {
            iss: ISSUER.to_owned(),
            aud,
            sub: pass.login_id,
            sid: pass.session_id,
            email: None,
            tenant_id: pass.seat.tenant_id(),
            visiting: pass.seat.is_visit(),
            iat: now.timestamp(),
            exp: (now + lifetime).timestamp(),
        }
    }
}

pub struct AccessTokens {
    signing: EncodingKey,
    verifying: DecodingKey,
    rules: Validation,
}

impl AccessTokens {
    pub fn new(secret: &SecretString) -> anyhow::Result<Self> {
        let mut rules = Validation::new(Algorithm::HS256);
        rules.set_issuer(&[ISSUER]);
        rules.set_audience(&[API_AUDIENCE, ENROLMENT_AUDIENCE]);
        rules.set_required_spec_claims(&["iss", "aud", "sub", "exp"]);
        rules.leeway = 0;
        let secret = secret.expose_secret().as_bytes();
        Ok(Self { signing: EncodingKey::from_secret(secret)?, verifying: DecodingKey::from_secret(secret)?, rules })
    }

    pub fn sign(&self, pass: Pass, email: &str, now: DateTime<Utc>) -> anyhow::Result<String> {
        let audience = if pass.for_enrolment_only { ENROLMENT_AUDIENCE } else { API_AUDIENCE };
        self.encode(&Claims { email: Some(email.to_owned()), ..Claims::new(pass, audience.to_owned(), now, LIFETIME) })
    }

    pub fn verify(&self, token: &str) -> ApiResult<Pass> {
        self.decode(token, &self.rules)
    }

    /// A ticket's audience is one address, so it is no access token and opens no other address.
    pub fn sign_ticket(&self, pass: Pass, target: &str, now: DateTime<Utc>) -> anyhow::Result<String> {
        self.encode(&Claims::new(pass, ticket_audience(target), now, TICKET_LIFETIME))
    }

    pub fn verify_ticket(&self, ticket: &str, target: &str) -> ApiResult<Pass> {
        let mut rules = self.rules.clone();
        rules.set_audience(&[ticket_audience(target)]);
        self.decode(ticket, &rules)
    }

    fn encode(&self, claims: &Claims) -> anyhow::Result<String> {
        Ok(jsonwebtoken::encode(&Header::new(Algorithm::HS256), claims, &self.signing)?)
    }

    fn decode(&self, token: &str, rules: &Validation) -> ApiResult<Pass> {
        match jsonwebtoken::decode::<Claims>(token, &self.verifying, rules).map(|token| token.claims) {
            Ok(claims) => Ok(Pass {
                login_id: claims.sub,
                session_id: claims.sid,
                seat: Seat::new(claims.tenant_id, claims.visiting),
                for_enrolment_only: claims.aud == ENROLMENT_AUDIENCE,
            }),
            Err(error) if matches!(error.kind(), ErrorKind::ExpiredSignature) => Err(TOKEN_EXPIRED.into()),
            Err(_) => Err(UNAUTHENTICATED.into()),
        }
    }
}

fn ticket_audience(target: &str) -> String {
    format!("legajo:download:{}", hex::encode(sha256(target.as_bytes())))
}
