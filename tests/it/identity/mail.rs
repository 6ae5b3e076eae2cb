use serde_json::{Value, json};

use super::second_factor::enrol;
use crate::support::smtp::Smtp;
use crate::support::{Call, Client, PASSWORD, Server, Setup, eventually, text, unique_email};

const NEW_PASSWORD: &str = "una frase de paso nueva";

fn confirm(client: &Client, token: &str, password: &str) -> Call {
    client.post("/auth/password-reset/confirm", json!({"token": token, "password": password}))
}

#[tokio::test]
#[ignore = "needs aiosmtpd"]
async fn with_mail_an_inviter_gets_no_token_and_learns_nothing() {
    let mut smtp = Smtp::not_yet_running();
    let server = Setup::external().await.with(smtp.settings()).start();
    let (registered, admin) = (server.company().await.admin.email(), server.company().await.admin);
    admin.patch("/tenants/me", json!({"name": "Ñandú <b> & Cía."})).await.expect(200);
    let stranger = unique_email();
    let mut answers = Vec::new();
    for email in [&registered, &stranger] {
        let mut answer = admin.invite(email, &["cajero"]).await.expect(201);
        ["id", "email", "createdAt", "expiresAt"].into_iter().for_each(|own| answer[own] = Value::Null);
        answers.push(answer);
    }
    assert_eq!((&answers[0], answers[0].get("token")), (&answers[1], None));
    assert_eq!(admin.items("/users").await.len(), 1);

    // The mail server was down until now, and nothing is lost.
    eventually("a delivery fails", async || (server.count("jobs WHERE failures > 0").await > 0).then_some(())).await;
    smtp.run().await;
    let token = smtp.token(&stranger, 1).await;
    assert_eq!(smtp.mails_to(&stranger)[0]["subject"], "Invitación de Ñandú <b> & Cía. a Legajo");
    assert_eq!(server.anonymous().accept(&token, PASSWORD).await.expect(200)["roles"], json!(["cajero"]));
    server.anonymous().accept(&smtp.token(&registered, 1).await, PASSWORD).await.expect(200);

    for _ in 0..5 {
        admin.invite("harto@example.com", &[]).await.expect(201);
    }
    admin.invite("harto@example.com", &[]).await.problem(429, "too_many_attempts");
}

#[tokio::test]
#[ignore = "needs aiosmtpd"]
async fn a_reset_ends_sessions_and_frees_an_unverified_login_from_whoever_claimed_it() {
    let smtp = Smtp::start().await;
    let setup = Setup::external().await;
    let without_mail = setup.start();
    let claimed = without_mail.company().await.admin;
    let key = claimed.api_key(&[]).await;
    enrol(&claimed).await;
    drop(without_mail);

    let server = setup.with(smtp.settings()).start();
    let (owner, email) = (server.anonymous(), claimed.email());
    let ask = |email: &str| owner.post("/auth/password-reset", json!({"email": email}));
    ask("nadie@example.com").await.expect(202);
    let asked = ask(&email).await;
    asked.expect(202);
    let token = smtp.token(&email, 1).await;
    confirm(&owner, &token, "password").await.invalid("/password");
    let confirmed = confirm(&owner, &token, PASSWORD).await;
    confirmed.expect(204);
    assert!(server.events_of(&asked).await > 0 && server.events_of(&confirmed).await > 0);
    confirm(&owner, &token, NEW_PASSWORD).await.problem(401, "invalid_reset_token");
    claimed.at(&server).get("/auth/me").await.expect(401);
    key.at(&server).get("/auth/me").await.expect(401);
    assert!(smtp.mails_to("nadie@example.com").is_empty());

    // Now it is verified, so the mailbox alone no longer removes its second factor or its keys.
    let owner = owner.with_session(owner.login(&email, PASSWORD).await.expect(200));
    let key = owner.api_key(&[]).await;
    enrol(&owner).await;
    ask(&email).await.expect(202);
    let expired = smtp.token(&email, 2).await;
    server.execute("UPDATE logins SET reset_expires_at = now()").await;
    confirm(&owner, &expired, NEW_PASSWORD).await.problem(401, "invalid_reset_token");
    ask(&email).await.expect(202);
    confirm(&owner, &smtp.token(&email, 3).await, NEW_PASSWORD).await.expect(204);
    owner.refresh().await.expect(401);
    owner.login(&email, NEW_PASSWORD).await.problem(401, "totp_required");
    key.get("/auth/me").await.expect(200);
}

#[tokio::test]
async fn without_mail_a_reset_says_whom_to_ask() {
    let refusal = Server::shared().anonymous().post("/auth/password-reset", json!({"email": unique_email()})).await;
    assert!(text(&refusal.problem(409, "mail_not_configured")["title"]).contains("quien lo opera"));
}

#[tokio::test]
#[ignore = "needs aiosmtpd"]
async fn with_a_public_address_mails_link_to_the_console() {
    let smtp = Smtp::start().await;
    let public = [("LEGAJO_PUBLIC_URL", "https://legajo.example")];
    let server = Setup::external().await.with(smtp.settings()).with(public).start();
    let (admin, email) = (server.company().await.admin, unique_email());
    admin.invite(&email, &[]).await.expect(201);
    let invitation = smtp.token(&email, 1).await;
    server.anonymous().accept(&invitation, PASSWORD).await.expect(200);
    server.anonymous().post("/auth/password-reset", json!({"email": email})).await.expect(202);
    let links = [("invitation", invitation), ("reset", smtp.token(&email, 2).await)];
    for (mail, (screen, token)) in smtp.mails_to(&email).iter().zip(links) {
        assert!(text(&mail["text"]).contains(&format!("https://legajo.example/#/{screen}?token={token}")), "{mail}");
    }
}
