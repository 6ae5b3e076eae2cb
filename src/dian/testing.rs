//! What the unit tests of this module share.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use bergshamra_c14n::{C14nMode, canonicalize};
use chrono::{DateTime, Utc};
use proptest::prelude::*;

use serde_json::{Value, json};

use super::calendar::date_in_bogota;
use super::certificate::{Signer, self_signed};
use super::invoice::{self, Invoice};
use super::issuer::{Environment, Issuer, Resolution};
use super::party::{Address, Party, PersonType};
use super::ubl::NumberedInvoice;
use super::xades;
use crate::infra::message::FieldError;

pub const TECHNICAL_KEY: &str = "0123456789abcdef0123456789abcdef01234567";
pub const PIN: &str = "24680";
pub const PASSWORD: &str = "clave de prueba";

pub static CERTIFICATE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    self_signed("Café & Cía, S.A.S.", &"900123456".parse().unwrap(), &PASSWORD.into(), date_in_bogota(now())).unwrap()
});
pub static SIGNER: LazyLock<Signer> = LazyLock::new(|| Signer::open(&CERTIFICATE, &PASSWORD.into()).unwrap());

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, ..crate::seeded() }
}

/// The last second of 14 March in Bogotá.
pub fn now() -> DateTime<Utc> {
    "2027-03-15T04:59:59Z".parse().unwrap()
}

pub fn canonical(xml: &str) -> String {
    String::from_utf8(canonicalize::<&str>(xml, C14nMode::Inclusive, None, &[]).unwrap()).unwrap()
}

pub fn reference(path: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("LEGAJO_REFERENCE_DIR");
    if folder.is_none() {
        eprintln!("skipped: LEGAJO_REFERENCE_DIR is not set, so {path} is out of reach");
    }
    Some(Path::new(&folder?).join(path))
}

pub fn run(command: &mut Command) {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let said = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&said));
}

pub fn assert_xmlsec_verifies(file: &Path) {
    run(Command::new("xmlsec1")
        .args(["--verify", "--insecure", "--enabled-reference-uris", "empty,same-doc"])
        .args(["--id-attr:Id", &format!("{}:SignedProperties", xades::XADES)])
        .args(["--id-attr:Id", &format!("{}:KeyInfo", xades::XMLDSIG)])
        .arg(file));
}

pub fn price(request: Value) -> Result<Invoice, Vec<FieldError>> {
    invoice::price(serde_json::from_str(&request.to_string()).unwrap(), None, date_in_bogota(now()))
}

pub fn issuer() -> Issuer {
    Issuer {
        environment: Environment::Testing,
        party: Party {
            id_type: "31".into(),
            id: "900123456".into(),
            check_digit: Some(8),
            name: "Café & Cía, S.A.S.".into(),
            person_type: PersonType::Company,
            responsibilities: vec!["O-13".into(), "O-23".into()],
            tax_scheme: "01".into(),
            address: Some(Address { municipality_code: "05001".into(), line: "Calle 10 # 20-30".into() }),
            email: Some("facturas@example.com".into()),
        },
        software_id: "7c9e6679-7425-40de-944b-e07fc1f90ae7".into(),
        resolution: Resolution::for_testing(),
    }
}

pub fn numbered<'a>(invoice: &'a Invoice, issuer: &'a Issuer) -> NumberedInvoice<'a> {
    NumberedInvoice {
        invoice,
        issuer,
        prefix: "SETP",
        number: "SETP990000001",
        issued_at: now(),
        in_contingency: false,
    }
}

pub fn signed(invoice: &Invoice, signer: &Signer) -> String {
    let issuer = issuer();
    let numbered = numbered(invoice, &issuer);
    xades::sign(&numbered.write(&numbered.codes(&TECHNICAL_KEY.into(), &PIN.into())), signer, now()).unwrap()
}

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
                "payment": {"form": "credit", "means": "47", "dueDate": "2027-04-15"},
            }),
            2 => json!({
                "lines": lines, "charges": [{"amount": "12000"}],
                "customer": {"idType": "31", "id": "800197268", "name": text, "email": "pagos@example.com",
                             "address": {"municipalityCode": "11001", "line": text}},
                "prepayments": [{"amount": "5000", "receivedOn": "2027-03-01"}],
                "exchangeRate": {"currency": "USD", "rate": "4100.25", "date": "2027-03-14"},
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
                    json!({"number": "FE7", "cufe": "ab".repeat(48), "issueDate": "2027-03-01"})
                } else {
                    json!({"period": {"from": "2027-02-01", "to": "2027-02-28"}})
                },
                "payment": {"form": "credit", "dueDate": "2027-04-15"},
                "exchangeRate": {"currency": "USD", "rate": "4100.25", "date": "2027-03-14"},
            }),
        }
    })
}
