//! A seeded run of random invoices and notes, from the request to the buyer.

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use rust_decimal::Decimal;

use super::delivery::{assert_outside_tools_accept, enclosed_in, printed};
use super::outline::outline;
use super::receiving::receive;
use super::requests::any_request;
use super::shapes::assert_passes_the_checker;
use super::*;
use crate::support::text;

/// DIAN allows two pesos of difference; this allows none.
fn assert_sums_agree_exactly(xml: &str) {
    let is_index = |letter: char| letter.is_ascii_digit() || "[]".contains(letter);
    let entries = Vec::from_iter(outline(xml).into_iter().map(|(path, value)| (path.replace(is_index, ""), value)));
    let sum = |ending: &str| -> Decimal {
        let found = entries.iter().filter(|(path, _)| path.ends_with(ending));
        found.map(|(_, value)| value.parse::<Decimal>().unwrap()).sum()
    };
    let total = |name: &str| sum(&format!("MonetaryTotal/cbc:{name}Amount"));
    let (gross, taxes) = (sum("Line/cbc:LineExtensionAmount"), sum("Line/cac:TaxTotal/cbc:TaxAmount"));
    assert!(gross > Decimal::ZERO);
    assert_eq!([total("LineExtension"), total("TaxInclusive")], [gross, gross + taxes], "{xml}");
    assert_eq!(total("Payable"), gross + taxes - total("AllowanceTotal") + total("ChargeTotal"), "{xml}");
    for amount in ["TaxTotal/cbc:TaxAmount", "TaxTotal/cac:TaxSubtotal/cbc:TaxableAmount"] {
        for amount in [format!("/cac:{amount}"), format!("/cac:Withholding{amount}")] {
            let in_lines = sum(&format!("Line{amount}"));
            assert_eq!(sum(&amount) - in_lines, in_lines, "{amount} in {xml}");
        }
    }
}

async fn assert_reaches_the_buyer(admin: &Client, request: Value) -> Value {
    let document = issue(admin, request.clone()).await;
    assert_eq!(document["status"], "accepted", "{request}");
    let container = download(admin, &path(&document, "/attached-document")).await;
    let xml = enclosed_in(&assert_outside_tools_accept(&container, "AttachedDocument"), 1);
    assert_eq!(xml, download(admin, &path(&document, "/xml")).await);
    assert_passes_the_checker(&request.to_string(), &xml);
    assert_sums_agree_exactly(&xml);

    let received = receive(admin, container).await.expect(201);
    let shown = json!([received["signature"]["status"], received["totals"], received["warnings"]]);
    assert_eq!(shown, json!(["intact", document["totals"], ["other_buyer"]]), "{request}");
    let digits = printed(admin, &document).await.replace('.', "").replace(',', ".");
    assert!(digits.contains(&format!("$ {}", text(&document["totals"]["payable"]))), "{digits}");
    document
}

#[tokio::test]
#[ignore = "needs xmlsec1, xmllint, python3 and poppler"]
async fn random_invoices_and_notes_verify_add_up_print_and_read_back() {
    let (_dian, _server, Company { admin, .. }) = scene().await;
    let mut runner = TestRunner::deterministic();
    for index in 0..24 {
        let document = assert_reaches_the_buyer(&admin, any_request().new_tree(&mut runner).unwrap().current()).await;
        if document["type"] == "invoice" {
            let annulment = json!({"type": "credit_note", "concept": "2", "reference": {"id": document["id"]}});
            let amendment = if index % 3 == 0 { note("debit_note", &document, 700) } else { annulment };
            assert_reaches_the_buyer(&admin, amendment).await;
        }
    }
}
