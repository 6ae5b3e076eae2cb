//! The guide from certificate to production, run as typed.

use super::habilitacion::ranges;
use super::*;
use crate::support::dian_stand_in::text_of;

const ENGLISH: &str = include_str!("../../../docs/dian-guide.md");
const SPANISH: &str = include_str!("../../../docs/dian-guia.md");

fn commands(guide: &str) -> Vec<&str> {
    guide.split("```").filter_map(|block| block.strip_prefix("sh\n")).collect()
}

/// Returns the last reply that the commands print.
async fn run(reader: &Client, setup: &Setup, commands: &str) -> Value {
    let typed = setup.folder.join("typed");
    std::fs::write(&typed, format!("{CERTIFICATE_PASSWORD}\n")).unwrap();
    let mut bash = setup.command("bash");
    bash.args(["-euo", "pipefail", "-c", commands]).env("TOKEN", reader.token.as_ref().unwrap());
    bash.stdin(std::fs::File::open(typed).unwrap());
    // The stand-in answers on this thread.
    let run = tokio::task::spawn_blocking(move || bash.output()).await.unwrap().unwrap();
    assert!(run.status.success(), "{commands}{}", String::from_utf8_lossy(&[run.stdout, run.stderr].concat()));
    serde_json::Deserializer::from_slice(&run.stdout).into_iter().last().unwrap().unwrap()
}

async fn wait_until_accepted(reader: &Client, counts: [u32; 3]) {
    eventually("DIAN accepts the set", async || {
        let progress = reader.get("/dian/test-set").await.expect(200);
        let accepted = ["invoices", "creditNotes", "debitNotes"].map(|kind| progress[kind]["accepted"].clone());
        (accepted == counts).then_some(())
    })
    .await;
}

#[test]
fn both_languages_give_the_same_commands() {
    assert_eq!(commands(ENGLISH), commands(SPANISH));
}

#[tokio::test]
#[ignore = "needs bash, curl and jq"]
async fn its_commands_take_a_new_company_to_a_production_invoice() {
    let dian = DianStandIn::start().await;
    dian.lists_ranges(ranges(&[("FE", 1, 5000, 2099)]));
    let server = installation_with(&dian).await.start();
    let admin = server.company().await.admin;
    let reader = &admin.api_key(&["dian:read", "dian:manage", "sales:create", "sales:read"]).await;
    let certificate = BASE64_STANDARD.decode(certificate_until(2099)).unwrap();
    std::fs::write(server.setup.folder.join("firma.p12"), certificate).unwrap();

    let [start, describe, upload, first_test, other_tests, switch, sell] = commands(ENGLISH)[..] else {
        panic!("the guide has other steps")
    };
    let start = start.replace("http://127.0.0.1:8080", &server.url);
    let step = async |commands: &str| run(reader, &server.setup, &format!("{start}{commands}")).await;
    step(describe).await;
    // The usual test resolution ends in 2030.
    admin.patch("/dian/config", json!({"resolutionValidTo": "2099-01-19"})).await.expect(200);
    assert_eq!(step(upload).await["status"], "ready");
    step(first_test).await;
    wait_until_accepted(reader, [1, 0, 0]).await;
    step(other_tests).await;
    wait_until_accepted(reader, [30, 10, 10]).await;
    let status = step(switch).await;
    assert_eq!(json!([status["status"], status["warnings"]]), json!(["ready", ["cert_self_signed"]]));
    status_once(reader, &step(sell).await, |status| status["status"] == "accepted").await;
    let sent = dian.received().pop().unwrap();
    assert_eq!((sent.path.as_str(), text_of(&sent.xml, "cbc:ID")), ("/produccion", "FE1"));
}
