//! The web console. Each test here sets the scene, and a script of `tests/console/` plays it in Chromium.

mod serving;

use std::process::Command;

use serde_json::{Value, json};

use crate::dian;
use crate::support::dian_stand_in::Play;
use crate::support::smtp::Smtp;
use crate::support::{PASSWORD, PLATFORM_EMAIL, PLATFORM_PASSWORD, Server, Setup, scratch_folder};

/// One browser at a time: several would starve the other tests.
static BROWSER: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());

async fn play(script: &str, server: &Server, mut scene: Value) {
    let _turn = BROWSER.lock().await;
    scene["url"] = json!(server.url);
    scene["password"] = json!(PASSWORD);
    scene["platformAdmin"] = json!({"email": PLATFORM_EMAIL, "password": PLATFORM_PASSWORD});
    let (mut node, folder) = (Command::new("node"), scratch_folder());
    std::fs::write(folder.join("scene.json"), scene.to_string()).unwrap();
    node.arg(format!("{}/tests/console/{script}.js", env!("CARGO_MANIFEST_DIR"))).current_dir(folder);
    let output = tokio::task::spawn_blocking(move || node.output().unwrap()).await.unwrap();
    assert!(output.status.success(), "{script}.js failed:\n{}", String::from_utf8_lossy(&output.stderr));
}

#[tokio::test]
#[ignore = "needs Node"]
async fn amounts_and_dates_read_and_parse_as_in_colombia() {
    play("formats", Server::shared(), json!({})).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn a_newcomer_and_a_cashier_get_from_the_printed_login_to_a_signed_invoice() {
    let server = Setup::external().await.try_start(&["--demo"]).unwrap();
    assert!(server.printed.contains(&format!("{}/\n", server.url)), "{}", server.printed);
    play("newcomer", &server, json!({"printed": server.printed})).await;
}

#[tokio::test]
#[ignore = "needs Node, Chromium and Poppler"]
async fn documents_are_filed_found_shared_kept_and_deleted() {
    let company = Server::shared().company().await;
    let colleague = company.member(&["colaborador"]).await;
    let scene = json!({"admin": company.admin.email(), "colleague": colleague.email()});
    play("documents", Server::shared(), scene).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn issuing_is_blocked_until_the_steps_of_the_set_up_are_done() {
    let (dian, server, _) = dian::scene().await;
    let company = server.company().await;
    let scene = json!({"admin": company.admin.email(), "cashier": company.member(&["cajero"]).await.email(),
        "expired": dian::certificate_upload_until(2020), "certificate": dian::certificate_upload()});
    play("dian-setup", &server, scene).await;
    assert_eq!(dian.received().len(), 1, "the test set's invoice");
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn invoices_are_issued_corrected_credited_and_received() {
    let (dian, server, company) = dian::scene().await;
    let supplied = dian::receiving::own_invoice(&company.admin).await;
    dian.play([Play::Reject("Regla: FAK24, Rechazo: No está informado el DV del NIT")]);
    play("invoices", &server, json!({"admin": company.admin.email(), "supplied": supplied})).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn an_untouched_note_or_correction_comes_to_its_invoices_total() {
    let admin = Server::shared().company().await.admin;
    dian::make_ready(&admin, json!({})).await;
    play("repricing", Server::shared(), json!({"admin": admin.email(), "token": admin.session["accessToken"]})).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn a_person_joins_switches_company_and_uses_a_second_factor() {
    let (first, second) = (Server::shared().company().await, Server::shared().company().await);
    let scene = json!({"admin": first.admin.email(), "otherAdmin": second.admin.email()});
    play("access", Server::shared(), scene).await;
}

#[tokio::test]
#[ignore = "needs Node, Chromium and aiosmtpd"]
async fn a_forgotten_password_is_reset_by_mail() {
    let smtp = Smtp::start().await;
    let server = Setup::external().await.with(smtp.settings()).start();
    let email = server.company().await.admin.email();
    smtp.token(&email, 1).await;
    play("password-reset", &server, json!({"email": email})).await;
    play("password-reset", &server, json!({"email": email, "token": smtp.token(&email, 2).await})).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn a_company_and_the_platform_are_administered() {
    let server = Setup::external().await.with([("LEGAJO_SWEEP_SECONDS", "1")]).start();
    let company = server.company().await;
    let scene = json!({"admin": company.admin.email(), "cashier": company.member(&["cajero"]).await.email()});
    play("administration", &server, scene).await;
}

#[tokio::test]
#[ignore = "needs Node and Chromium"]
async fn every_screen_shows_that_it_is_loading_and_recovers_from_an_error() {
    let company = Server::shared().company().await;
    play("states", Server::shared(), json!({"admin": company.admin.email()})).await;
}
