//! Getting past a rejection, and past an outage of DIAN's.

use super::*;
use crate::support::dian_stand_in::{Play, text_of};
use crate::support::text;

#[tokio::test]
async fn a_rejected_invoice_is_corrected_under_its_number_with_the_mended_config() {
    let (dian, _server, company) = scene().await;
    let admin = &company.admin;
    dian.play([Play::Reject("Regla: FAJ43b, Rechazo: El nombre no es el del RUT.")]);
    let rejected = issue(admin, simple_invoice()).await;
    let status = admin.get(&path(&rejected, "/status")).await.expect(200);
    assert!(text(&status["messages"][0]["advice"]).contains("RUT"));
    let correct = |request| waiting(admin.put(&path(&rejected, ""), request));
    correct(json!({"lines": []})).await.problem(422, "dian_invalid_document");
    correct(note("credit_note", &rejected, 1)).await.invalid("/type");

    admin.patch("/dian/config", json!({"issuerName": "Nombre del RUT S.A.S.", "prefix": "B"})).await.expect(200);
    let corrected = correct(json!({"lines": [{"description": "Té", "quantity": 1, "unitPrice": 7}]})).await.expect(202);
    let found = json!([corrected["status"], corrected["number"], corrected["totals"]["payable"]]);
    assert_eq!(found, json!(["accepted", rejected["number"], "7.00"]));
    let (xml, sent) = (download(admin, &path(&rejected, "/xml")).await, dian.received());
    assert_eq!([text_of(&xml, "cbc:RegistrationName"), text_of(&xml, "sts:Prefix")], ["Nombre del RUT S.A.S.", "SETP"]);
    assert!(xml == sent[1].xml && sent[0].entry_name != sent[1].entry_name);
    assert_eq!(download(admin, &format!("/documents/{}/content", text(&rejected["documentId"]))).await, sent[0].xml);
    assert_eq!(
        company.events("action=dian_document_corrected").await[0]["changes"]["before"]["cufe"],
        rejected["cufe"]
    );
    correct(simple_invoice()).await.problem(409, "dian_not_rejected");
}

#[tokio::test]
async fn a_long_outage_makes_a_contingency_invoice_which_goes_once_dian_is_back() {
    let (dian, server, company) = scene().await;
    let admin = &company.admin;
    dian.play((0..5).map(|_| Play::Unavailable));
    let document = issue(admin, simple_invoice()).await;
    assert_eq!(outcome(admin, &document).await, json!(["contingency", 4, [null]]));
    let (first, xml) = (dian.received().remove(0).xml, download(admin, &path(&document, "/xml")).await);
    assert_eq!([&first, &xml].map(|xml| text_of(xml, "cbc:InvoiceTypeCode")), ["01", "04"]);
    for kept in ["cbc:ID", "cbc:UUID", "cbc:IssueTime"] {
        assert_eq!(text_of(&xml, kept), text_of(&first, kept));
    }
    super::shapes::assert_passes_the_checker("contingency", &xml);

    assert_eq!(send_again(admin, &document).await["status"], "contingency");
    assert_eq!(company.events("action=dian_contingency_declared").await.len(), 1);
    let probe = "UPDATE jobs SET run_at = now() WHERE kind = 'dian_send' AND run_at > now() + interval '25 minutes'";
    eventually("half an hour passes", async || (server.execute(probe).await == 1).then_some(())).await;
    status_once(admin, &document, |status| status["status"] == "accepted").await;
    assert_eq!(dian.received()[5].xml, xml);
}

#[tokio::test]
async fn a_certificate_that_expires_before_sending_waits_for_its_renewal() {
    let (dian, server, Company { admin, .. }) = scene().await;
    admin.patch("/dian/config", json!({"autoSend": false})).await.expect(200);
    let document = issue(&admin, simple_invoice()).await;
    server.execute("UPDATE dian_configs SET certificate_valid_until = now()").await;
    assert_eq!((&send_again(&admin, &document).await["status"], dian.received().len()), (&json!("failed"), 0));
    admin.post("/dian/config/certificate", certificate_upload()).await.expect(200);
    let accepted = send_again(&admin, &document).await;
    assert_eq!((&accepted["status"], &accepted["documentId"]), (&json!("accepted"), &document["documentId"]));
}
