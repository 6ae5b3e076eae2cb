//! `legajo admin`, run beside the server that owns the embedded database.

use serde_json::json;

use super::second_factor::enrol;
use crate::support::{Client, PASSWORD, Server, Setup, eventually, leaks, unique_email};

/// Returns the password that the command printed, if any.
fn admin(command: &str, email: &str) -> Option<String> {
    let output = Server::shared().setup.run(&["admin", command, email]);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let password = String::from_utf8(output.stdout).unwrap().trim().strip_prefix("New password: ")?.to_owned();
    leaks::remember(&password);
    Some(password)
}

/// The command is another process, so the server sees its change as it would another replica's.
async fn wait_for(client: &Client, path: &str, status: u16) {
    eventually("the server notices", async || (client.get(path).await.status == status).then_some(())).await;
}

#[tokio::test]
async fn the_operator_lets_a_locked_out_person_back_in() {
    let person = Server::shared().company().await.admin;
    let email = person.email();
    enrol(&person).await;
    admin("reset-mfa", &email);
    person.login(&email, PASSWORD).await.expect(200);

    while person.login(&email, "no es la contraseña").await.status != 429 {}
    let password = admin("reset-password", &email.to_uppercase()).unwrap();
    person.login(&email, PASSWORD).await.expect(401);
    person.login(&email, &password).await.expect(200);
    wait_for(&person, "/auth/me", 401).await;

    let unknown = Server::shared().setup.run(&["admin", "reset-password", "nadie@example.com"]);
    assert!(!unknown.status.success() && String::from_utf8_lossy(&unknown.stderr).contains("nadie@example.com"));
}

#[tokio::test]
async fn a_new_platform_admin_is_never_whoever_claimed_the_address() {
    let server = Server::shared();
    let claimed = server.company().await.admin;
    let password = admin("add-platform-admin", &claimed.email()).unwrap();
    claimed.login(&claimed.email(), PASSWORD).await.expect(401);
    assert_ne!(claimed.get("/platform/tenants").await.status, 200);
    let owner = claimed.with_session(claimed.login(&claimed.email(), &password).await.expect(200));
    owner.get("/platform/tenants").await.expect(200);
    owner.api_key(&[]).await.get("/platform/tenants").await.expect(403);
    assert_eq!(admin("add-platform-admin", &claimed.email()), None);
    admin("remove-platform-admin", &claimed.email());
    wait_for(&owner, "/platform/tenants", 403).await;

    let email = unique_email();
    let session = server.anonymous().login(&email, &admin("add-platform-admin", &email).unwrap()).await.expect(200);
    assert_eq!(json!([session["user"]["isPlatformAdmin"], session["tenant"]]), json!([true, null]));
}

#[tokio::test]
async fn a_deleted_login_is_closed_and_its_address_is_free() {
    let server = Server::shared();
    let company = server.company().await;
    let refused = server.setup.run(&["admin", "delete-login", &company.admin.email()]);
    assert!(String::from_utf8_lossy(&refused.stderr).contains("at least one admin"));

    let leaver = company.member(&["cajero"]).await;
    admin("delete-login", &leaver.email());
    leaver.login(&leaver.email(), PASSWORD).await.problem(401, "invalid_credentials");
    assert_eq!(company.admin.items("/users").await.len(), 1);
    assert_ne!(company.member_with_email(&leaver.email(), &[]).await.id(), leaver.id());
}

#[tokio::test]
async fn the_last_platform_admin_stays_and_a_wrong_folder_is_named() {
    let server = Setup::external().await.start();
    let email = server.platform_admin().await.email();
    for command in ["remove-platform-admin", "delete-login"] {
        let refused = server.setup.run(&["admin", command, &email]);
        assert!(String::from_utf8_lossy(&refused.stderr).contains("last platform admin"), "{command}");
    }
    let elsewhere = Setup::embedded().run(&["admin", "reset-password", &email]);
    assert!(String::from_utf8_lossy(&elsewhere.stderr).contains("holds no database"));
}
