use proptest::prelude::*;
use serde_json::{Value, json};

use super::*;
use crate::dian::party::PersonType;
use crate::dian::testing::{any_request, price, seeded};

fn line(price: &str, taxes: Value) -> Value {
    json!({"description": "Café", "quantity": "1", "unitPrice": price, "taxes": taxes})
}

fn iva(percent: &str) -> Value {
    json!([{"code": "01", "percent": percent}])
}

/// Line extension, tax exclusive, tax inclusive, allowances, charges and payable.
fn totals(request: Value) -> String {
    let Totals { line_extension, tax_exclusive, tax_inclusive, allowances, charges, payable } =
        price(request).unwrap().totals;
    format!("{line_extension} {tax_exclusive} {tax_inclusive} {allowances} {charges} {payable}")
}

fn problems(request: Value) -> Vec<String> {
    let errors = price(request).unwrap_err();
    errors.iter().map(|error| format!("{} {}", error.pointer, error.rule.unwrap_or("-"))).collect()
}

#[test]
fn a_line_discount_lowers_the_tax_and_a_document_discount_does_not() {
    let request = json!({
        "lines": [{"description": "Café", "quantity": 3, "unitPrice": "25000.00", "discount": {"percent": "10"},
                   "taxes": iva("19")}],
        "allowances": [{"amount": "500.00"}], "charges": [{"amount": "8000"}], "tip": {"percent": "10"},
    });
    assert_eq!(totals(request), "67500.00 67500.00 80325.00 500.00 14750.00 94575.00");
}

#[test]
fn an_exempt_line_has_a_tax_base_and_an_excluded_one_has_none() {
    let request = json!({"lines": [line("100", iva("19")), line("20", iva("0")), line("3", json!([]))]});
    assert_eq!(totals(request), "123.00 120.00 142.00 0.00 0.00 142.00");
}

#[test]
fn two_percentage_taxes_share_one_base_with_iva_first() {
    let taxes = json!([{"code": "35", "percent": "20"}, {"code": "01", "percent": "19"}]);
    let request = json!({"lines": [line("1000", taxes)]});
    assert_eq!(price(request.clone()).unwrap().lines[0].taxes[0].code, IVA);
    assert_eq!(totals(request), "1000.00 1000.00 1390.00 0.00 0.00 1390.00");
}

#[test]
fn taxes_by_the_unit_add_no_base() {
    let mut drinks =
        line("100", json!([{"code": "34", "perUnit": "18", "units": "35000"}, {"code": "22", "perUnit": 70}]));
    drinks["quantity"] = json!(2);
    assert_eq!(totals(json!({"lines": [drinks]})), "200.00 0.00 6640.00 0.00 0.00 6640.00");
}

#[test]
fn a_free_sample_costs_only_its_tax() {
    let mut sample = line("1000", iva("19"));
    sample["freeSample"] = json!(true);
    assert_eq!(totals(json!({"lines": [sample]})), "0.00 1000.00 190.00 0.00 0.00 190.00");
}

#[test]
fn withholdings_and_prepayments_leave_the_payable_amount_alone() {
    let mut service = line("1000", iva("19"));
    service["withholdings"] = json!([{"code": "06", "percent": "4"}, {"code": "05", "percent": "15"}]);
    let invoice =
        price(json!({"lines": [service], "prepayments": [{"amount": 500, "receivedOn": "2027-03-01"}]})).unwrap();
    let withheld: Vec<_> =
        invoice.withholdings.iter().map(|tax| format!("{} {} {}", tax.code, tax.base, tax.amount)).collect();
    assert_eq!(withheld, ["05 190.00 28.50", "06 1000.00 40.00"]);
    assert_eq!(invoice.totals.payable.to_string(), "1190.00");
}

#[test]
fn a_thousand_half_cents_stay_within_dians_tolerance() {
    for (unit_price, expected) in [("0.50", "96.00"), ("1.50", "284.00")] {
        let invoice = price(json!({"lines": vec![line(unit_price, iva("19")); 1000]})).unwrap();
        assert_eq!(invoice.tax_total(IVA).to_string(), expected);
    }
}

#[test]
fn the_customer_is_normalized_or_is_the_final_consumer() {
    let customer =
        |customer: Value| price(json!({"customer": customer, "lines": [line("1", json!([]))]})).unwrap().customer;
    let company = customer(json!({"idType": "31", "id": "900.123.456-8", "name": "A", "email": "Pagos@Example.com"}));
    assert_eq!((company.id.as_str(), company.check_digit), ("900123456", Some(8)));
    assert_eq!((company.person_type, company.email.as_deref()), (PersonType::Company, Some("pagos@example.com")));
    let person = customer(json!({"idType": "13", "id": "1.020.304.050", "name": "B"}));
    assert_eq!((person.id.as_str(), person.check_digit, person.person_type), ("1020304050", None, PersonType::Natural));
    assert_eq!(customer(Value::Null).id, "222222222222");
}

#[test]
fn every_problem_is_reported_at_once_with_its_rule() {
    let request = json!({
        "customer": {"idType": "31", "id": "900123456-1", "name": "", "email": "nadie", "responsibilities": ["ZZ"],
                     "address": {"municipalityCode": "5001", "line": "Calle 1"}},
        "lines": [
            {"description": "a\u{b}b", "quantity": "0", "unitPrice": "-1", "unitCode": "M2"},
            {"description": "c", "quantity": "1", "unitPrice": "10", "discount": {"amount": "11"},
             "taxes": [{"code": "01", "percent": "19"}, {"code": "01", "percent": "5"}, {"code": "06", "percent": "1"},
                       {"code": "04", "percent": "101"}, {"code": "34", "perUnit": "18"}]},
        ],
        "charges": [{"amount": "1", "percent": "1"}, {"amount": "1.500001"}],
        "payment": {"form": "credit", "means": "999"},
    });
    let expected = [
        "/customer/id FAK24",
        "/customer/name -",
        "/customer/responsibilities/0 FAK26",
        "/customer/address/municipalityCode FAK29",
        "/customer/email -",
        "/lines/0/quantity FAV04b",
        "/lines/0/unitPrice VLR01",
        "/lines/0/description ZB01",
        "/lines/0/unitCode FAV05",
        "/lines/1/discount/amount FBE08",
        "/lines/1/taxes/1/code FAX01",
        "/lines/1/taxes/2/code FAX16",
        "/lines/1/taxes/3/percent -",
        "/lines/1/taxes/4 FAX11",
        "/charges/0 -",
        "/charges/1/amount -",
        "/payment/means FAN03",
        "/payment/dueDate FAN04",
    ];
    assert_eq!(problems(request), expected);
}

#[test]
fn sums_that_make_no_sense_are_refused() {
    let lines = json!([line("100", json!([]))]);
    assert_eq!(problems(json!({"lines": lines, "charges": [{"amount": 101}]})), ["/charges/0/amount FAQ06"]);
    assert_eq!(problems(json!({"lines": []})), ["/lines FAV01"]);
    assert_eq!(
        problems(json!({"lines": lines, "allowances": [{"percent": 60}, {"percent": 60}]})),
        ["/allowances FAQ07"]
    );
    let prepayments = json!([{"amount": "100.01", "receivedOn": "2027-03-14"}]);
    assert_eq!(problems(json!({"lines": lines, "prepayments": prepayments})), ["/prepayments FBD03"]);
    assert_eq!(problems(json!({"lines": lines, "payment": {"dueDate": "2027-03-13"}})), ["/payment/dueDate -"]);
}

#[test]
fn the_largest_numbers_are_refused_without_overflow() {
    let most = "9999999999999.999999";
    let line = json!({"description": "a", "quantity": most, "unitPrice": most, "discount": {"percent": 100},
                      "charges": [{"percent": 100}, {"amount": "9999999999999"}],
                      "taxes": [{"code": "01", "percent": 100}, {"code": "33", "perUnit": most, "units": most}]});
    assert_eq!(problems(json!({"lines": vec![line; 1000], "tip": {"percent": 100}})), ["/lines -"]);
}

#[test]
fn a_price_that_includes_its_taxes_is_restated_without_them() {
    let mut discounted = line("11900", iva("19"));
    discounted["discount"] = json!({"percent": 10});
    let invoice = price(json!({"pricesIncludeTax": true, "lines": [discounted]})).unwrap();
    let (first, discount) = (&invoice.lines[0], &invoice.lines[0].adjustments[0]);
    let amounts = [first.unit_price, discount.percent, discount.amount, first.amount, invoice.totals.payable];
    assert_eq!(amounts.map(|amount| amount.to_string()), ["10000.00", "10.00", "1000.00", "9000.00", "10710.00"]);

    let bag = line("50", json!([{"code": "22", "perUnit": 70}]));
    assert_eq!(problems(json!({"pricesIncludeTax": true, "lines": [bag]})), ["/lines/0/unitPrice VLR01"]);
}

#[test]
fn a_note_needs_one_kind_of_reference_and_a_concept_of_its_type() {
    let note = |kind: &str, concept: &str, reference: Value| {
        problems(json!({"type": kind, "concept": concept, "reference": reference, "lines": [line("1", json!([]))]}))
    };
    let period = |to: &str| json!({"period": {"from": "2027-02-01", "to": to}});
    assert_eq!(note("credit_note", "2", period("2027-02-28")), ["/concept CBF03a"]);
    assert_eq!(note("debit_note", "6", period("2027-01-31")), ["/concept DBF03", "/reference/period/to DAE04"]);
    assert_eq!(note("credit_note", "1", Value::Null), ["/reference CBG01"]);
    assert_eq!(note("credit_note", "1", json!({"number": "FE1"})), ["/reference CBG01"]);
    assert_eq!(
        note("credit_note", "1", json!({"number": "FE-1", "cufe": "abc", "issueDate": "2027-03-15"})),
        ["/reference/number CBG03", "/reference/cufe CBG04", "/reference/issueDate CBG06"]
    );
    assert_eq!(note("invoice", "1", Value::Null), ["/type -"]);
}

#[test]
fn an_export_names_its_buyer_and_another_country() {
    let export = |export: Value| problems(json!({"export": export, "lines": [line("1", json!([]))]}));
    assert_eq!(export(json!({"country": "co"})), ["/customer FAK19", "/export/country -"]);
    assert_eq!(
        export(json!({"country": "USA", "incoterm": "DAT"})),
        ["/export/country FAK36", "/customer FAK19", "/export/incoterm FBC04"]
    );
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn the_customer_pays_exactly_the_price_that_includes_tax(
        pesos in 1u32..5_000_000, quantity in 1u32..50, count in 1usize..450, rate in prop::sample::select(&["5", "19"]),
    ) {
        let mut item = line(&pesos.to_string(), json!([{"code": "01", "percent": rate}, {"code": "35", "percent": 20}]));
        item["quantity"] = json!(quantity);
        let invoice = price(json!({"pricesIncludeTax": true, "lines": vec![item; count]})).unwrap();
        prop_assert_eq!(invoice.totals.payable.to_string(), format!("{}.00", pesos as usize * quantity as usize * count));
        let tolerance = Amount::ONE + Amount::ONE;
        for tax in &invoice.taxes {
            prop_assert!((tax.amount - tolerance..=tax.amount + tolerance).contains(&tax.base.percent(tax.rate)));
        }
    }

    #[test]
    fn header_and_lines_agree_to_the_cent(request in any_request()) {
        let invoice = price(request).unwrap();
        let line_taxes = || invoice.lines.iter().flat_map(|line| &line.taxes);
        for header in &invoice.taxes {
            let same = line_taxes().filter(|tax| (&tax.code, tax.rate) == (&header.code, header.rate));
            prop_assert_eq!(header.amount, same.map(|tax| tax.amount).sum());
        }
        let totals = invoice.totals;
        let owed = invoice.lines.iter().map(|line| line.amount).chain(line_taxes().map(|tax| tax.amount));
        prop_assert_eq!(totals.payable, owed.sum::<Amount>() - totals.allowances + totals.charges);
        prop_assert!(totals.payable >= Amount::ZERO && totals.payable.decimals() <= 2);
    }
}
