use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use futures_util::future::join_all;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{PASSWORD, Server, Setup, text, unique_email};

#[tokio::test]
async fn a_login_says_who_where_and_what_and_hides_which_part_was_wrong() {
    let server = Server::shared();
    let company = server.company().await;
    let (email, client) = (company.member(&["cajero"]).await.email(), server.anonymous());
    let session = client.login(&format!(" {} ", email.to_uppercase()), PASSWORD).await.expect(200);
    assert_eq!(
        json!([session["tokenType"], session["expiresIn"], session["roles"]]),
        json!(["Bearer", 900, ["cajero"]])
    );
    assert_eq!((&session["user"]["email"], &session["tenant"]["id"]), (&json!(email), &json!(company.id)));
    let permissions =
        json!(["sales:create", "sales:read", "cash:create", "cash:read", "cash:update", "customers:read"]);
    assert_eq!(session["permissions"], permissions);

    let mut wrong = client.login(&email, "no es la contraseña").await.problem(401, "invalid_credentials");
    let mut unknown = client.login(&unique_email(), PASSWORD).await.problem(401, "invalid_credentials");
    (wrong["requestId"], unknown["requestId"]) = (Value::Null, Value::Null);
    assert_eq!(wrong, unknown);
    let user = text(&session["user"]["id"]);
    let failures =
        server.platform_admin().await.items(&format!("/platform/audit?action=login_failed&actorId={user}")).await;
    assert_eq!(
        json!([failures.len(), failures[0]["ip"], failures[0]["result"]]),
        json!([1, client.address, "FAILURE"])
    );
    assert_eq!(company.events(&format!("action=login&actorId={user}")).await.len(), 2);
}

#[tokio::test]
async fn only_a_fresh_token_of_ours_for_this_purpose_is_accepted() {
    let (company, other) = tokio::join!(Server::shared().company(), Server::shared().company());
    let admin = company.admin;
    let payload = admin.token.as_ref().unwrap().split('.').nth(1).unwrap();
    let claims: Value = serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(payload).unwrap()).unwrap();
    assert_eq!(
        json!([claims["sub"], claims["email"], claims["tenantId"]]),
        json!([admin.id(), admin.email(), company.id])
    );
    let sign = |algorithm, secret: &str, field: &str, value: Value| {
        let mut claims = claims.clone();
        claims[field] = value;
        jsonwebtoken::encode(&Header::new(algorithm), &claims, &EncodingKey::from_secret(secret.as_bytes()).unwrap())
            .unwrap()
    };
    let changed = |field, value| sign(Algorithm::HS256, Setup::JWT_SECRET, field, value);
    // Our own signing is good, so each refusal below is due to its one change.
    admin.with_token(&changed("note", json!(1))).get("/documents").await.expect(200);

    let unsigned = format!("{}.{payload}.", BASE64_URL_SAFE_NO_PAD.encode(r#"{"alg":"none","typ":"JWT"}"#));
    for (token, code) in [
        (changed("exp", json!(claims["iat"].as_i64().unwrap() - 1)), "token_expired"),
        (sign(Algorithm::HS256, "another secret of the right length!", "note", json!(1)), "unauthenticated"),
        (sign(Algorithm::HS512, Setup::JWT_SECRET, "note", json!(1)), "unauthenticated"),
        (unsigned, "unauthenticated"),
        (changed("iss", json!("someone")), "unauthenticated"),
        (changed("aud", json!("another service")), "unauthenticated"),
        (changed("aud", json!("legajo:mfa-enrollment")), "mfa_enrollment_required"),
        (changed("tenantId", json!(other.id)), "unauthenticated"),
        (changed("visiting", json!(true)), "unauthenticated"),
        (text(&admin.session["refreshToken"]), "unauthenticated"),
        (text(&admin.invite(&unique_email(), &[]).await.expect(201)["token"]), "unauthenticated"),
        ("lgk_made_up".to_owned(), "unauthenticated"),
    ] {
        admin.with_token(&token).get("/documents").await.problem(401, code);
    }
    admin.post("/auth/refresh", json!({"refreshToken": admin.token})).await.problem(401, "invalid_refresh_token");
}

#[tokio::test]
async fn a_reused_refresh_token_ends_its_family_and_no_other() {
    let company = Server::shared().company().await;
    let first = &company.admin;
    let elsewhere = first.with_session(first.login(&first.email(), PASSWORD).await.expect(200));
    let second = first.with_session(first.refresh().await.expect(200));
    second.get("/auth/me").await.expect(200);
    first.refresh().await.problem(401, "invalid_refresh_token");
    second.refresh().await.problem(401, "invalid_refresh_token");
    second.get("/auth/me").await.problem(401, "unauthenticated");
    assert_eq!(
        elsewhere.items("/audit?action=session_refreshed&result=FAILURE").await[0]["reason"],
        "refresh_token_reused"
    );

    let racing = join_all((0..4).map(|_| elsewhere.refresh().into_future())).await;
    let winners = Vec::from_iter(racing.iter().filter(|reply| reply.status == 200));
    assert_eq!(winners.len(), 1);
    first.with_session(winners[0].json.clone()).refresh().await.expect(401);
}

#[tokio::test]
async fn a_refresh_token_made_from_a_stolen_access_token_is_exposed() {
    let company = Server::shared().company().await;
    let switched = company.admin.post(&format!("/auth/switch-tenant/{}", company.id), json!({})).await.expect(200);
    company.admin.refresh().await.problem(401, "invalid_refresh_token");
    company.admin.with_session(switched).refresh().await.problem(401, "invalid_refresh_token");
}

#[tokio::test]
async fn a_browser_refreshes_and_logs_out_with_its_cookie() {
    let server = Server::shared();
    let (email, browser) = (server.company().await.admin.email(), server.anonymous());
    let set_cookie = browser.login(&email, PASSWORD).await.header("set-cookie").to_owned();
    assert!(set_cookie.contains("HttpOnly") && set_cookie.contains("SameSite=Strict"), "{set_cookie}");
    let with_cookie =
        |path, line: &str| browser.call(Method::POST, path).header("cookie", line.split(';').next().unwrap());
    let refreshed = with_cookie("/auth/refresh", &set_cookie).await;
    let signed_in = browser.with_session(refreshed.expect(200));

    let form = with_cookie("/auth/logout", refreshed.header("set-cookie")).header("origin", "https://other.example");
    form.header("content-type", "text/plain").await.expect(400);
    signed_in.get("/auth/me").await.expect(200);
    let logout = with_cookie("/auth/logout", refreshed.header("set-cookie")).await;
    assert!(logout.status == 204 && logout.header("set-cookie").contains("Max-Age=0"));
    signed_in.get("/auth/me").await.expect(401);
    signed_in.refresh().await.expect(401);
}

#[tokio::test]
async fn one_login_serves_many_tenants() {
    let server = Server::shared();
    let email = unique_email();
    let (oldest, newer, foreign) = (server.company_of(&email).await, server.company().await, server.company().await);
    newer.member_with_email(&email, &["contador"]).await;
    let login = |tenant: Value| {
        server.anonymous().post("/auth/login", json!({"email": email, "password": PASSWORD, "tenantId": tenant}))
    };
    assert_eq!(login(Value::Null).await.expect(200)["tenant"]["id"], oldest.id);
    assert_eq!(login(json!(newer.id)).await.expect(200)["roles"], json!(["contador"]));
    login(json!(foreign.id)).await.problem(404, "not_found");

    let person = &oldest.admin;
    let switched =
        person.with_session(person.post(&format!("/auth/switch-tenant/{}", newer.id), json!({})).await.expect(200));
    switched.get("/users").await.expect(403);
    person.patch("/auth/me", json!({"defaultTenantId": foreign.id})).await.problem(422, "unknown_reference");
    let profile =
        person.patch("/auth/me", json!({"defaultTenantId": newer.id, "fullName": "Contaduría"})).await.expect(200);
    let memberships =
        profile["memberships"].as_array().unwrap().iter().map(|one| json!([one["tenantId"], one["isDefault"]]));
    assert_eq!(json!(Vec::from_iter(memberships)), json!([[oldest.id, false], [newer.id, true]]));
    assert_eq!(login(Value::Null).await.expect(200)["tenant"]["id"], newer.id);

    let member =
        newer.admin.patch(&format!("/users/{}", person.id()), json!({"status": "suspended"})).await.expect(200);
    assert_eq!(member["fullName"], "Contaduría");
    login(json!(newer.id)).await.problem(403, "membership_suspended");
    assert_eq!(login(Value::Null).await.expect(200)["tenant"]["id"], oldest.id);
    // Logging out of either tenant ends the one session.
    switched.post("/auth/logout", json!({})).await.expect(204);
    person.get("/auth/me").await.expect(401);
}

#[tokio::test]
async fn a_password_change_needs_the_old_one_and_ends_other_sessions() {
    let person = Server::shared().company().await.admin;
    let elsewhere = person.with_session(person.login(&person.email(), PASSWORD).await.expect(200));
    let change = |old, new| person.post("/auth/password", json!({"currentPassword": old, "newPassword": new}));
    change("no es la contraseña", " otra frase de paso ").await.problem(401, "invalid_credentials");
    change(PASSWORD, "12345678").await.invalid("/newPassword");
    change(PASSWORD, " otra frase de paso ").await.expect(204);
    person.get("/auth/me").await.expect(200);
    elsewhere.get("/auth/me").await.expect(401);
    person.login(&person.email(), PASSWORD).await.expect(401);
    person.login(&person.email(), " otra frase de paso ").await.expect(200);
}

#[tokio::test]
async fn guesses_are_throttled_by_address_but_honest_bursts_are_not() {
    let server = Server::shared();
    let (email, guesser) = (server.company().await.admin.email(), server.anonymous());
    for reply in join_all((0..15).map(|_| guesser.login(&email, PASSWORD).into_future())).await {
        reply.expect(200);
    }
    for _ in 0..100 {
        guesser.accept("lgi_a_wrong_guess", PASSWORD).await.problem(401, "invalid_invitation");
    }
    guesser.accept("lgi_a_wrong_guess", PASSWORD).await.problem(429, "too_many_attempts");
    guesser.login(&email, PASSWORD).await.problem(429, "too_many_attempts");
    server.anonymous().login(&email, PASSWORD).await.expect(200);
}
