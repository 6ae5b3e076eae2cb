use std::time::{SystemTime, UNIX_EPOCH};

use aws_lc_rs::hmac;
use serde_json::{Value, json};

use crate::support::{Call, Client, PASSWORD, Server, text};

/// RFC 6238, written out so that the server's library is not its own judge.
fn code(base32_secret: &str, steps_ahead: u64) -> String {
    let digit = |letter| "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".find(letter).unwrap();
    let bits: String = base32_secret.chars().map(|letter| format!("{:05b}", digit(letter))).collect();
    let key = Vec::from_iter((0..bits.len() / 8).map(|byte| u8::from_str_radix(&bits[byte * 8..][..8], 2).unwrap()));
    let step = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() / 30 + steps_ahead;
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, &key), &step.to_be_bytes());
    let offset = usize::from(tag.as_ref()[19] & 0xf);
    format!("{:06}", (u32::from_be_bytes(tag.as_ref()[offset..][..4].try_into().unwrap()) & 0x7fff_ffff) % 1_000_000)
}

/// Returns the secret and the recovery codes.
pub async fn enrol(person: &Client) -> (String, Value) {
    let enrollment = person.post("/auth/mfa/enroll", json!({"password": PASSWORD})).await.expect(200);
    let secret = text(&enrollment["secret"]);
    assert!(text(&enrollment["otpauthUrl"]).starts_with("otpauth://totp/Legajo"));
    let confirmed = person.post("/auth/mfa/confirm", json!({"totp": code(&secret, 0)})).await.expect(200);
    (secret, confirmed["recoveryCodes"].clone())
}

fn login(person: &Client, totp: impl Into<Value>) -> Call {
    person.post("/auth/login", json!({"email": person.email(), "password": PASSWORD, "totp": totp.into()}))
}

#[tokio::test]
async fn each_code_and_recovery_code_works_once() {
    let person = Server::shared().company().await.admin;
    let earlier = person.with_session(login(&person, ()).await.expect(200));
    person.post("/auth/mfa/enroll", json!({"password": "no es la contraseña"})).await.expect(401);
    let (secret, recovery) = enrol(&person).await;
    let enabled = format!("audit_events WHERE action = 'mfa_enabled' AND actor_id = '{}'", person.id());
    assert!(Server::shared().count(&enabled).await > 0);
    earlier.get("/auth/me").await.expect(401);
    person.post("/auth/mfa/enroll", json!({"password": PASSWORD})).await.problem(409, "mfa_already_enabled");

    login(&person, ()).await.problem(401, "totp_required");
    login(&person, code(&secret, 5)).await.problem(401, "invalid_totp");
    for once in [code(&secret, 1), text(&recovery[0]).to_uppercase()] {
        let (first, second) = tokio::join!(login(&person, &*once).into_future(), login(&person, &*once).into_future());
        assert_eq!(first.status + second.status, 200 + 401, "{} {}", first.json, second.json);
    }

    let both = |totp: &Value| json!({"password": PASSWORD, "totp": totp});
    let replacement = person.post("/auth/mfa/recovery-codes", both(&recovery[1])).await;
    let replaced = replacement.expect(200)["recoveryCodes"].clone();
    person.post("/auth/mfa/disable", both(&recovery[2])).await.problem(401, "invalid_totp");
    let disabled = person.post("/auth/mfa/disable", both(&replaced[0])).await;
    disabled.expect(204);
    assert!(Server::shared().events_of(&replacement).await > 0 && Server::shared().events_of(&disabled).await > 0);
    assert_eq!(login(&person, ()).await.expect(200)["user"]["mfaEnabled"], false);
}

#[tokio::test]
async fn knowing_the_password_gives_no_extra_guesses_and_no_way_round() {
    let server = Server::shared();
    let (person, other) = (server.company().await.admin, server.company().await);
    let (_, recovery) = enrol(&person).await;
    let token = other.admin.invite(&person.email(), &[]).await.expect(201)["token"].clone();
    let accept = |totp: &Value| {
        person.post("/auth/accept-invitation", json!({"token": token, "password": PASSWORD, "totp": totp}))
    };
    accept(&Value::Null).await.problem(401, "totp_required");
    accept(&recovery[0]).await.expect(200);

    for _ in 0..10 {
        login(&person, ()).await.problem(401, "totp_required");
        login(&person, "abc").await.problem(401, "invalid_totp");
    }
    login(&person, recovery[1].clone()).await.problem(429, "too_many_attempts");
}

#[tokio::test]
async fn a_tenant_that_requires_it_allows_nothing_but_enrolment() {
    let company = Server::shared().company().await;
    let (member, key) = (company.member(&["colaborador"]).await, company.admin.api_key(&["documents:read"]).await);
    company.admin.patch("/tenants/me", json!({"settings": {"security": {"mfaRequired": true}}})).await.expect(200);
    member.get("/documents").await.problem(401, "mfa_enrollment_required");
    key.get("/documents").await.expect(200);

    let session = login(&member, ()).await.expect(200);
    assert_eq!((&session["mfaEnrollmentRequired"], &session["permissions"]), (&json!(true), &json!([])));
    let enrolling = member.with_session(session);
    let enrolling = enrolling.with_session(enrolling.refresh().await.expect(200));
    for path in ["/documents", "/auth/me", "/api-keys"] {
        enrolling.get(path).await.problem(401, "mfa_enrollment_required");
    }
    enrol(&enrolling).await;
    enrolling.get("/documents").await.expect(401);
    member.with_session(enrolling.refresh().await.expect(200)).get("/documents").await.expect(200);
}
