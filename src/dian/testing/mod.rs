//! What the unit tests of this module share.

mod requests;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use bergshamra_c14n::{C14nMode, canonicalize};
use chrono::{DateTime, Utc};
use proptest::prelude::*;
use serde_json::Value;

pub use self::requests::any_request;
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

/// `LEGAJO_FUZZ_FACTOR` multiplies the cases, for a longer search.
pub fn seeded(cases: u32) -> ProptestConfig {
    let factor = std::env::var("LEGAJO_FUZZ_FACTOR").map_or(1, |factor| factor.parse::<u32>().unwrap());
    ProptestConfig { cases: cases * factor, ..crate::seeded() }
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
