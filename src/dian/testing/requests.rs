//! Random requests, for the unit tests and for those that go through the API.

use proptest::prelude::*;
use serde_json::{Value, json};

/// Valid requests of every shape, with awkward text.
pub fn any_request() -> impl Strategy<Value = Value> {
    let text = || "[a-zñ]([<>&\"'\r\n\t\\]😀 a-z]{0,12})";
    let percent = || r"[1-4]?[0-9](\.[0-9]{1,2})?";
    let taxes = prop::sample::subsequence(
        vec![
            json!({"code": "04", "percent": "8"}),
            json!({"code": "03", "percent": "0.966"}),
            json!({"code": "22", "perUnit": "70"}),
            json!({"code": "32", "perUnit": "295", "units": "29"}),
            json!({"code": "33", "perUnit": "2.49", "units": "35.5"}),
            json!({"code": "34", "perUnit": "18", "units": "355"}),
            json!({"code": "35", "percent": "20"}),
        ],
        0..3,
    );
    let iva = prop::option::of(prop::sample::select(&["0", "5", "19"]));
    let amounts = (r"[1-9][0-9]?(\.[0-9]{1,6})?", r"[1-9][0-9]{3,7}(\.[0-9]{1,6})?");
    let line = (text(), amounts, iva, taxes, prop::option::of(percent()), 0..8).prop_map(
        |(description, (quantity, price), iva, mut taxes, discount, shape)| {
            taxes.extend(iva.map(|percent| json!({"code": "01", "percent": percent})));
            let mut line =
                json!({"description": description, "quantity": quantity, "unitPrice": price, "taxes": taxes});
            match shape {
                0 => line["freeSample"] = json!(true),
                1 => line["charges"] = json!([{"amount": "999.99"}, {"percent": "3"}]),
                2 => line["withholdings"] = json!([{"code": "06", "percent": "2.5"}, {"code": "05", "percent": "15"}]),
                _ => line["discount"] = json!(discount.map(|percent| json!({"percent": percent}))),
            }
            line
        },
    );
    (prop::collection::vec(line, 1..6), text(), percent(), 0..8).prop_map(|(mut lines, text, percent, shape)| {
        lines.push(json!({"description": text, "quantity": 1, "unitPrice": 12000}));
        let is_note = shape >= 6;
        if is_note {
            lines.iter_mut().for_each(|line| line["withholdings"] = Value::Null);
        }
        match shape {
            0 => json!({"lines": lines, "tip": {"percent": percent}}),
            1 => json!({
                "lines": lines, "note": text, "orderReference": text,
                "customer": {"idType": "13", "id": "1.020.304.050", "name": text},
                "allowances": [{"percent": percent, "reason": text}],
                "payment": {"form": "credit", "means": "47", "dueDate": "2098-04-15"},
            }),
            2 => json!({
                "lines": lines, "charges": [{"amount": "12000"}],
                "customer": {"idType": "31", "id": "800197268", "name": text, "email": "pagos@example.com",
                             "address": {"municipalityCode": "11001", "line": text}},
                "prepayments": [{"amount": "5000", "receivedOn": "2026-03-01"}],
                "exchangeRate": {"currency": "USD", "rate": "4100.25", "date": "2026-03-14"},
            }),
            3 => json!({
                "lines": lines, "customer": {"idType": "50", "id": "98-7654321", "name": text},
                "export": {"country": "US", "city": text, "address": text, "incoterm": "FOB"},
            }),
            4 => {
                lines.iter_mut().for_each(|line| line["taxes"] = json!([{"code": "01", "percent": percent}]));
                json!({"lines": lines, "pricesIncludeTax": true})
            }
            5 => json!({"lines": lines}),
            _ => json!({
                "type": if shape == 6 { "credit_note" } else { "debit_note" }, "concept": "3", "lines": lines,
                "note": text, "orderReference": text, "allowances": [{"percent": percent}],
                "reference": if text.len() % 2 == 0 {
                    json!({"number": "FE7", "cufe": "ab".repeat(48), "issueDate": "2026-03-01"})
                } else {
                    json!({"period": {"from": "2026-02-01", "to": "2026-02-28"}})
                },
                "payment": {"form": "credit", "dueDate": "2098-04-15"},
                "exchangeRate": {"currency": "USD", "rate": "4100.25", "date": "2026-03-14"},
            }),
        }
    })
}
