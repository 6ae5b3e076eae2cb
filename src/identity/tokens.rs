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

pub const LIFETIME: TimeDelta = TimeDelta::minutes(15);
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
    email: String,
    tenant_id: Option<Uuid>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    visiting: bool,
    iat: i64,
    exp: i64,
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
        let claims = Claims {
            iss: ISSUER.to_owned(),
            aud: if pass.for_enrolment_only { ENROLMENT_AUDIENCE } else { API_AUDIENCE }.to_owned(),
            sub: pass.login_id,
            sid: pass.session_id,
            email: email.to_owned(),
            tenant_id: pass.seat.tenant_id(),
            visiting: pass.seat.is_visit(),
            iat: now.timestamp(),
            exp: (now + LIFETIME).timestamp(),
        };
        Ok(jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &self.signing)?)
    }

    pub fn verify(&self, token: &str) -> ApiResult<Pass> {
        match jsonwebtoken::decode::<Claims>(token, &self.verifying, &self.rules).map(|token| token.claims) {
            Ok(claims) => Ok(Pass {
                login_id: claims.sub,
                session_id: claims.sid,
                seat: Seat::new(claims.tenant_id, claims.visiting),
                for_enrolment_only: claims.aud != API_AUDIENCE,
            }),
            Err(error) if matches!(error.kind(), ErrorKind::ExpiredSignature) => Err(TOKEN_EXPIRED.into()),
            Err(_) => Err(UNAUTHENTICATED.into()),
        }
    }
}
