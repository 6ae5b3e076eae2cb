//! Every shape of document, issued through the API and judged by a checker that shares no code with Legajo.

use std::process::Command;

use super::*;
use crate::support::dian_stand_in::text_of;
use crate::support::scratch_folder;

pub fn assert_passes_the_checker(name: &str, xml: &str) {
    let Some(checker) = reference("tools/dian-check") else { return };
    let file = scratch_folder().join("document.xml");
    std::fs::write(&file, xml).unwrap();
    let checked = Command::new(checker).arg(file).args(["--key", TECHNICAL_KEY, "--pin", PIN]).output().unwrap();
    assert_eq!(
        String::from_utf8_lossy(&[checked.stdout, checked.stderr].concat()).trim(),
        "no problem found",
        "{name}"
    );
}

fn merged(mut base: Value, changes: Value) -> Value {
    base.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    base
}

#[tokio::test]
async fn every_shape_is_signed_with_its_mark() {
    let admin = &ready_company(Server::shared(), json!({})).await.admin;
    let line = json!({"description": "<b>Café</b> & ☕\r\n]]>", "quantity": "3", "unitPrice": "25000.55",
                      "taxes": [{"code": "01", "percent": 19}]});
    let customer = json!({"idType": "31", "id": "800197268", "name": "Cliente"});
    let with = |changes| merged(json!({"customer": customer, "lines": [line]}), changes);
    let with_line = |changes| with(json!({"lines": [line, merged(line.clone(), changes)]}));
    let rate = json!({"currency": "USD", "rate": "4100.25", "date": "2026-01-15"});
    let everything = json!({"lines": [merged(line.clone(), json!({"discount": {"percent": 5}}))], "exchangeRate": rate,
                            "allowances": [{"amount": 500}], "orderReference": "OC-1"});
    let invoice = issue(admin, with(everything.clone())).await;
    let note = |kind: &str, concept: &str, reference: Value| {
        merged(with(everything.clone()), json!({"type": kind, "concept": concept, "reference": reference}))
    };
    let period = json!({"period": {"from": "2026-01-01", "to": "2026-01-31"}});
    let outside = json!({"number": "FV7", "cufe": "AB".repeat(48), "issueDate": "2026-01-15"});
    let export = json!({"customer": {"idType": "50", "id": "98-7654321", "name": "Buyer Inc."}, "exchangeRate": rate,
                        "export": {"country": "us", "city": "Miami", "address": "1 Main St", "incoterm": "fob"}});
    let shapes = [
        (with(json!({"customer": null})), "cbc:InvoiceTypeCode", "01"),
        (with(export), "cbc:InvoiceTypeCode", "02"),
        (with(json!({"tip": {"percent": 10}})), "cbc:ChargeTotalAmount", "7500.16"),
        (with(json!({"exchangeRate": rate})), "cbc:TargetCurrencyCode", "USD"),
        (with(json!({"pricesIncludeTax": true})), "cbc:PayableAmount", "75001.65"),
        (with_line(json!({"freeSample": true})), "cbc:PriceTypeCode", "01"),
        (with_line(json!({"taxes": [{"code": "01", "percent": 0}]})), "cbc:Percent", "0.00"),
        (with_line(json!({"taxes": [{"code": "34", "perUnit": 18, "units": 3500}]})), "cbc:PerUnitAmount", "18.00"),
        (with_line(json!({"withholdings": [{"code": "05", "percent": 15}]})), "cbc:PayableAmount", "178503.92"),
        (note("credit_note", "1", json!({"id": invoice["id"]})), "cbc:CustomizationID", "20"),
        (note("credit_note", "2", outside), "cbc:ReferenceID", "FV7"),
        (note("credit_note", "6", period.clone()), "cbc:CustomizationID", "22"),
        (note("debit_note", "1", json!({"id": invoice["id"]})), "cbc:CustomizationID", "30"),
        (note("debit_note", "4", period), "cbc:CustomizationID", "32"),
    ];
    for (request, element, value) in shapes {
        let xml = download(admin, &path(&issue(admin, request.clone()).await, "/xml")).await;
        assert_eq!(text_of(&xml, element), value, "{request}");
        assert_passes_the_checker(&request.to_string(), &xml);
    }
}
