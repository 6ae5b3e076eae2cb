use rustix::process::Signal;

use super::*;
use crate::support::dian_stand_in::{Play, application_response, text_of};
use crate::support::text;

#[tokio::test]
async fn an_accepted_invoice_keeps_the_bytes_sent_and_dians_answer() {
    let (dian, _server, company) = scene().await;
    let admin = &company.admin;
    let document = issue(admin, simple_invoice()).await;
    assert_eq!(outcome(admin, &document).await, json!(["accepted", 1, ["FAK55"]]));
    let sent = &dian.received()[0];
    assert_eq!(sent.xml, download(admin, &path(&document, "/xml")).await);
    assert_eq!(sent.path, "/habilitacion");
    assert!(sent.entry_name.starts_with("fv0900123456000") && sent.entry_name.ends_with("00000001.xml"));
    let action = "http://wcf.dian.colombia/IWcfDianCustomerServices/SendBillSync";
    assert_eq!(sent.content_type, format!("application/soap+xml; charset=utf-8; action=\"{action}\""));
    let answer = download(admin, &path(&document, "/application-response")).await;
    assert_eq!(answer, application_response(&text(&document["cufe"])));
    assert_eq!(company.events("action=dian_document_accepted").await[0]["entityId"], document["id"]);
    admin.post(&path(&document, "/send"), json!({})).await.problem(409, "dian_already_answered");
}

#[tokio::test]
async fn without_auto_send_it_rests_until_asked_and_goes_to_its_own_environment() {
    let (dian, _server, Company { admin, .. }) = scene().await;
    let production = json!({"autoSend": false, "env": "PRODUCCION", "resolutionNumber": "18764000000001", "rangeFrom": 1,
        "rangeTo": 9, "resolutionValidFrom": "2020-01-01", "issuerEmail": "facturas@example.com",
        "issuerAddress": {"municipalityCode": "11001", "line": "Calle 1 # 2-3"}});
    admin.patch("/dian/config", production).await.expect(200);
    let document = issue(&admin, simple_invoice()).await;
    assert_eq!((&document["status"], &document["number"], dian.received().len()), (&json!("signed"), &json!("1"), 0));

    admin.patch("/dian/config", json!({"env": "HABILITACION"})).await.expect(200);
    assert_eq!(waiting(admin.post(&path(&document, "/send"), json!({}))).await.expect(202)["status"], "accepted");
    assert_eq!(dian.received()[0].path, "/produccion");
}

#[tokio::test]
async fn unclear_outcomes_are_retried_with_the_same_bytes() {
    let dian = DianStandIn::start().await;
    let server = installation_with(&dian).await.with([("DIAN_TIMEOUT_SECONDS", 2)]).start();
    let admin = ready_company(&server, json!({"autoSend": true})).await.admin;
    dian.play([Play::NeverAnswer, Play::Unavailable, Play::LoseTheReply]);
    let document = issue(&admin, simple_invoice()).await;
    assert_eq!(outcome(&admin, &document).await, json!(["accepted", 4, []]));
    let sent = dian.received();
    assert!(sent.iter().all(|again| (&again.xml, &again.entry_name) == (&sent[0].xml, &sent[0].entry_name)));
}

#[tokio::test]
async fn a_rejection_or_a_number_that_another_document_holds_is_never_accepted() {
    let (dian, _server, Company { admin, .. }) = scene().await;
    dian.already_has("SETP990000000", "the CUFE of another document");
    let taken = issue(&admin, simple_invoice()).await;
    assert_eq!(outcome(&admin, &taken).await, json!(["rejected", 1, ["90"]]));
    admin.get(&path(&taken, "/application-response")).await.problem(404, "not_found");
    admin.put(&path(&taken, ""), simple_invoice()).await.problem(409, "dian_number_taken");

    dian.play([Play::Reject("Regla: FAD06, Rechazo: CUFE mal calculado."), Play::NumberUsed]);
    assert_eq!(outcome(&admin, &issue(&admin, simple_invoice()).await).await, json!(["rejected", 1, ["FAD06"]]));
    assert_eq!(outcome(&admin, &issue(&admin, simple_invoice()).await).await, json!(["rejected", 1, ["90"]]));

    // Rule 90 with no key again, but this time DIAN knows our CUFE when asked.
    dian.play([Play::LoseTheReply, Play::NumberUsed]);
    assert_eq!(outcome(&admin, &issue(&admin, simple_invoice()).await).await, json!(["accepted", 2, []]));
}

#[tokio::test]
async fn what_a_reply_leaves_in_doubt_is_asked_by_the_cufe() {
    let (dian, _server, Company { admin, .. }) = scene().await;
    // Taken for rejected, the first would be corrected or issued again, and DIAN would have the sale twice.
    dian.play([Play::LoseTheReply, Play::Reject("Regla: ZD07, Rechazo: Certificado vencido."), Play::AcceptBriefly]);
    for attempts in [2, 1] {
        let document = issue(&admin, simple_invoice()).await;
        assert_eq!(outcome(&admin, &document).await, json!(["accepted", attempts, []]));
        let answer = download(&admin, &path(&document, "/application-response")).await;
        assert_eq!(answer, application_response(&text(&document["cufe"])));
    }
}

#[tokio::test]
async fn a_fault_or_a_long_outage_waits_for_a_person() {
    let (dian, server, Company { admin, .. }) = scene().await;
    dian.play([Play::Fault, Play::Unavailable, Play::Unavailable]);
    let document = issue(&admin, simple_invoice()).await;
    assert_eq!(outcome(&admin, &document).await, json!(["failed", 1, [null]]));

    server.execute("UPDATE dian_documents SET attempts = 299").await;
    assert_eq!(send_again(&admin, &document).await["status"], "failed");
    // Sent again, it outlasts one more failure.
    assert_eq!(send_again(&admin, &document).await["cufe"], document["cufe"]);
    assert_eq!(outcome(&admin, &document).await, json!(["accepted", 302, ["FAK55"]]));
}

#[tokio::test]
async fn a_silent_dian_holds_up_no_signature_and_no_transaction() {
    let (dian, server, Company { admin, .. }) = scene().await;
    dian.play((0..12).map(|_| Play::NeverAnswer));
    for _ in 0..12 {
        let document = admin.post("/dian/documents", simple_invoice()).await.expect(202);
        status_once(&admin, &document, |status| status["cufe"].is_string()).await;
    }
    eventually("DIAN holds eight calls", async || (dian.received().len() == 8).then_some(())).await;
    let open = "pg_stat_activity WHERE datname = current_database() AND state = 'idle in transaction'";
    eventually("no transaction is open", async || (server.count(open).await == 0).then_some(())).await;
    assert_eq!(server.count("dian_documents WHERE status = 'sent' AND attempts = 1 AND messages = '[]'").await, 8);

    let impatient = admin.post("/dian/documents", simple_invoice()).header("prefer", "respond-async, wait=1");
    assert!(["queued", "signed"].contains(&text(&impatient.await.expect(202)["status"]).as_str()));
}

#[tokio::test]
async fn a_crash_while_sending_loses_nothing() {
    let (dian, server, Company { admin, .. }) = scene().await;
    dian.play([Play::NeverAnswer]);
    let document = admin.post("/dian/documents", simple_invoice()).await.expect(202);
    eventually("DIAN has the call", async || dian.received().pop()).await;
    server.end_with(Signal::KILL);
    server.execute("UPDATE jobs SET run_at = now() WHERE kind = 'dian_send'").await;

    let restarted = server.setup.start();
    status_once(&admin.at(&restarted), &document, |status| status["status"] == "accepted").await;
    assert_eq!(dian.received()[1].xml, dian.received()[0].xml);
}

#[tokio::test]
async fn each_reply_on_record_leads_to_the_right_status() {
    let Some(folder) = reference("dian/responses") else { return };
    let (dian, _server, Company { admin, .. }) = scene().await;
    let replies = [
        ("sendbillsync-accepted", "accepted"),
        ("sendbillsync-accepted-with-notifications", "accepted"),
        ("sendbillsync-rule90-same-document", "accepted"),
        ("sendbillsync-rule90-different-document", "rejected"),
        ("reconstructed/sendbillsync-rejected", "rejected"),
        ("fault-client", "failed"),
        ("reconstructed/fault-invalid-security", "failed"),
        ("sendtestsetasync-error", "rejected"),
        ("getstatuszip-accepted", "accepted"),
        ("getstatuszip-rejected", "rejected"),
        ("reconstructed/getstatuszip-test-set-already-accepted", "failed"),
        ("reconstructed/getstatuszip-pending", "sent"),
        ("reconstructed/getstatus-not-found", "sent"),
        ("sendtestsetasync-zipkey", "sent"),
    ];
    // The two lists of ranges have their own test.
    let files = [folder.clone(), folder.join("reconstructed")].map(|folder| std::fs::read_dir(folder).unwrap());
    assert_eq!(files.into_iter().flatten().flatten().filter(|file| file.path().is_file()).count(), replies.len() + 2);
    for (name, expected) in replies {
        if name == "sendtestsetasync-error" {
            admin.patch("/dian/config", json!({"testSetId": "set-1"})).await.expect(200);
        }
        let mut body = std::fs::read_to_string(folder.join(format!("{name}.xml"))).unwrap();
        if body.contains("</b:XmlDocumentKey>") && !name.ends_with("different-document") {
            body = body.replace(text_of(&body, "b:XmlDocumentKey"), "{cufe}");
        }
        dian.play([Play::Say(body)]);
        let document = admin.post("/dian/documents", simple_invoice()).await.expect(202);
        let is_answered = |status: &Value| status["status"] == "accepted" || status["messages"] != json!([]);
        assert_eq!(status_once(&admin, &document, is_answered).await["status"], expected, "{name}");
    }
    assert_eq!(admin.get("/dian/test-set").await.expect(200)["setAccepted"], true);
}
