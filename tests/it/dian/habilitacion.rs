//! The way to production: the test set, then a numbering range.

use super::*;
use crate::support::dian_stand_in::{Play, envelope, text_of};
use crate::support::text;

const CONTRACTS: &str = "http://schemas.datacontract.org/2004/07";

/// Each range is a prefix, its first and last numbers, and the year that it ends.
pub fn ranges(ranges: &[(&str, u32, u32, u32)]) -> String {
    let items = ranges.iter().map(|(prefix, from, to, year)| {
        format!(
            r#"<NumberRangeResponse xmlns="{CONTRACTS}/NumberRangeResponse"><ResolutionNumber>1876{from}</ResolutionNumber>
               <Prefix>{prefix}</Prefix><FromNumber>{from}</FromNumber><ToNumber>{to}</ToNumber>
               <ValidDateFrom>2020-01-01</ValidDateFrom><ValidDateTo>{year}-01-01</ValidDateTo>
               <TechnicalKey>{TECHNICAL_KEY}</TechnicalKey></NumberRangeResponse>"#
        )
    });
    envelope(&format!(
        r#"<Response><Result xmlns="{CONTRACTS}/NumberRangeResponseList"><OperationCode>100</OperationCode>
           <ResponseList>{}</ResponseList></Result></Response>"#,
        items.collect::<String>()
    ))
}

#[tokio::test]
async fn a_company_goes_from_its_test_set_to_a_production_invoice() {
    let (dian, server, Company { admin, .. }) = scene().await;
    let counts = json!({"invoices": 2, "creditNotes": 3, "debitNotes": 1});
    admin.post("/dian/test-set", counts.clone()).await.problem(409, "dian_incomplete");
    admin
        .patch("/dian/config", json!({"testSetId": "set-1", "autoSend": false, "technicalKey": null}))
        .await
        .expect(200);
    admin.post("/dian/test-set", json!({"creditNotes": 101})).await.invalid("/creditNotes");
    assert_eq!(admin.post("/dian/test-set", counts.clone()).await.expect(202)["creditNotes"]["pending"], 3);
    eventually("DIAN accepts the set", async || {
        let progress = admin.get("/dian/test-set").await.expect(200);
        let accepted = ["invoices", "creditNotes", "debitNotes"].map(|kind| progress[kind]["accepted"].clone());
        (accepted == [2, 3, 1]).then_some(())
    })
    .await;
    let sent = dian.received();
    assert!(sent.len() == 6 && sent.iter().all(|upload| text_of(&upload.envelope, "wcf:testSetId") == "set-1"));

    admin.patch("/dian/config", production()).await.expect(200);
    admin.post("/dian/test-set", counts).await.problem(409, "dian_not_in_habilitacion");
    dian.lists_ranges(ranges(&[("FE", 1, 9, 2021), ("FE", 11, 20, 2099), ("FE", 10, 10, 2099), ("POS", 1, 9, 2099)]));
    let adopt = |prefix: &str| admin.post("/dian/config/numbering-ranges", json!({"prefix": prefix}));
    assert!(text(&adopt("X").await.problem(422, "dian_no_such_range")["detail"]).contains("POS"));
    let adopted = adopt("fe").await;
    assert!(server.events_of(&adopted).await > 0);
    let config = adopted.expect(200);
    assert_eq!(
        json!([config["resolutionNumber"], config["rangeTo"], config["hasTechnicalKey"]]),
        json!(["187610", 10, true])
    );
    assert_eq!(send_again(&admin, &issue(&admin, simple_invoice()).await).await["status"], "accepted");
    let mut filed = admin.names("/documents?docType=factura").await;
    assert_eq!(filed.remove(0), "Factura electrónica de venta FE10");
    assert_eq!(admin.names("/documents?docType=factura&tag=pruebas").await, filed);
    assert!(filed.iter().all(|name| name.ends_with(" (pruebas)")) && filed.len() == 2, "{filed:?}");
    let last = dian.received().remove(6);
    assert!(last.path == "/produccion" && last.envelope.contains("</wcf:SendBillSync>"));
    super::shapes::assert_passes_the_checker("production", &last.xml);
    assert_eq!(adopt("FE").await.expect(200)["nextNumber"], 11, "the spent range gives way to the next");

    dian.lists_ranges("<html>Mantenimiento</html>".to_owned());
    adopt("FE").await.problem(503, "dian_unavailable");
    let Some(folder) = reference("dian/responses") else { return };
    dian.lists_ranges(std::fs::read_to_string(folder.join("getnumberingrange-unauthorized.xml")).unwrap());
    assert!(text(&adopt("FE").await.problem(422, "dian_refused")["detail"]).starts_with("401"));
    dian.lists_ranges(std::fs::read_to_string(folder.join("reconstructed/getnumberingrange-ok.xml")).unwrap());
    assert_eq!(adopt("PRE1").await.expect(200)["resolutionNumber"], "01234");
}

#[tokio::test]
async fn a_document_sent_to_a_closed_set_goes_again_without_it() {
    let (dian, _server, Company { admin, .. }) = scene().await;
    admin.patch("/dian/config", json!({"testSetId": "set-1"})).await.expect(200);
    dian.play([Play::Say(envelope(&format!(
        r#"<Response><Result xmlns="{CONTRACTS}/DianResponse"><IsValid>false</IsValid><StatusCode>2</StatusCode>
           <StatusDescription>El set fue Rechazado.</StatusDescription></Result></Response>"#
    )))]);
    let document = issue(&admin, simple_invoice()).await;
    let verdict = admin.get("/dian/test-set").await.expect(200)["setAccepted"].clone();
    assert_eq!((&document["status"], verdict), (&json!("failed"), json!(false)));
    admin.patch("/dian/config", json!({"testSetId": null})).await.expect(200);
    assert_eq!(send_again(&admin, &document).await["status"], "accepted");
    let sent = dian.received();
    assert!(sent[1].envelope.contains("</wcf:SendBillSync>") && sent[1].xml == sent[0].xml);
}
