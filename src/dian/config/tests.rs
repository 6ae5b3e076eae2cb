use chrono::TimeDelta;
use serde_json::{Value, json};
use uuid::Uuid;

use super::ConfigStatus::*;
use super::change::ConfigChange;
use super::*;
use crate::dian::testing::now;

fn changed(config: &Config, change: Value) -> Config {
    serde_json::from_value::<ConfigChange>(change).unwrap().applied_to(config).unwrap()
}

fn ready(certificate_lasts: TimeDelta) -> Config {
    let certificate = StoredCertificate {
        file_id: Uuid::nil(),
        password_id: Uuid::nil(),
        subject: "CN=Ejemplo,serialNumber=900.123.456-8".into(),
        valid_from: now() - TimeDelta::days(365),
        valid_until: now() + certificate_lasts,
        flaw: None,
    };
    let config = Config { software_pin_id: Some(Uuid::nil()), certificate: Some(certificate), ..Config::default() };
    changed(&config, json!({"issuerNit": "900123456", "issuerName": "Ejemplo", "softwareId": "s"}))
}

fn status(config: &Config, last_used: Option<i64>) -> ConfigStatus {
    Readiness::of(config, last_used, now()).status
}

#[test]
fn the_first_status_that_applies_wins() {
    let (valid, expired) = (ready(TimeDelta::zero()), ready(TimeDelta::seconds(-1)));
    assert_eq!(status(&changed(&Config::default(), json!({"env": "produccion"})), None), NotConfigured);
    assert_eq!(status(&changed(&expired, json!({"softwareId": null})), None), Incomplete);
    assert_eq!(status(&expired, Some(995_000_000)), CertExpired);
    assert_eq!(status(&valid, Some(995_000_000)), RangeExhausted);
    assert_eq!(status(&valid, Some(994_999_999)), Ready);
}

#[test]
fn a_resolution_lasts_through_its_last_day_in_bogota() {
    let until = |day: &str| status(&changed(&ready(TimeDelta::days(99)), json!({"resolutionValidTo": day})), None);
    assert_eq!([until("2027-03-14"), until("2027-03-13")], [Ready, RangeExhausted]);
}

#[test]
fn what_habilitacion_warns_of_production_misses() {
    let production_items = ["resolution", "technical_key", "issuer_address", "issuer_email"];
    let config = ready(TimeDelta::days(99));
    let testing = Readiness::of(&config, None, now());
    assert_eq!((testing.warnings, testing.next_number), (production_items.to_vec(), Some(990_000_000)));
    let production = Readiness::of(&changed(&config, json!({"env": "PRODUCCION"})), None, now());
    assert_eq!((production.missing, production.next_number), (production_items.to_vec(), None));
}

#[test]
fn the_test_resolution_does_not_count_in_production() {
    let lacks_one = |number: &str| {
        let stated = json!({"env": "PRODUCCION", "resolutionNumber": number, "rangeFrom": 1, "rangeTo": 9,
                            "resolutionValidFrom": "2019-01-19", "resolutionValidTo": "2030-01-19"});
        Readiness::of(&changed(&ready(TimeDelta::days(99)), stated), None, now()).missing.contains(&"resolution")
    };
    assert_eq!(["18760000001", "18764000000001"].map(lacks_one), [true, false]);
}

#[test]
fn what_is_near_its_end_draws_a_warning() {
    let change = json!({"issuerNit": "800197268", "rangeFrom": 1, "rangeTo": 100, "resolutionValidTo": "2027-04-01"});
    let warnings = Readiness::of(&changed(&ready(TimeDelta::days(29)), change), Some(90), now()).warnings;
    assert_eq!(warnings[4..], ["cert_expiring", "cert_nit_mismatch", "range_ending", "resolution_expiring"]);
}

#[test]
fn next_number_moves_forward_only_and_stays_with_its_series() {
    let next = |config: &Config, last_used| Readiness::of(config, last_used, now()).next_number.unwrap();
    let config = changed(&ready(TimeDelta::days(99)), json!({"rangeFrom": 10, "rangeTo": 99, "nextNumber": 50}));
    assert_eq!([next(&config, None), next(&config, Some(20)), next(&config, Some(60))], [50, 50, 61]);
    assert_eq!(next(&changed(&config, json!({"prefix": "setp"})), None), 50);
    assert_eq!(next(&changed(&config, json!({"prefix": "FE"})), None), 10);
}

#[test]
fn a_change_is_checked_against_what_is_already_there() {
    let config = changed(&Config::default(), json!({"rangeTo": 10, "resolutionValidTo": "2027-01-01"}));
    let change = json!({"rangeFrom": 11, "resolutionValidFrom": "2027-01-02", "prefix": "FE-1", 
                        "softwarePin": "", "issuerResponsibilities": ["ZZ"]});
    let errors = serde_json::from_value::<ConfigChange>(change).unwrap().applied_to(&config).unwrap_err();
    let pointers = Vec::from_iter(errors.iter().map(|error| error.pointer.as_str()));
    assert_eq!(
        pointers,
        ["/issuerResponsibilities/0", "/prefix", "/rangeFrom", "/resolutionValidFrom", "/softwarePin"]
    );
}

#[test]
fn values_are_taken_as_forms_and_spreadsheets_send_them() {
    let change =
        json!({"rangeFrom": "1", "rangeTo": 5000.0, "issuerName": "Compan\u{303}i\u{301}a\u{a0}de\r\nEjemplo"});
    let Settings { range_from, range_to, issuer_name, .. } = changed(&Config::default(), change).settings;
    assert_eq!((range_from, range_to, issuer_name.as_deref()), (Some(1), Some(5000), Some("Compañía de Ejemplo")));
    for refused in ["0", "5.000", r#""5.000""#, "1.5", "1000000000000000", "true"] {
        let error = serde_json::from_str::<ConfigChange>(&format!(r#"{{"rangeTo": {refused}}}"#)).err().unwrap();
        assert!(error.to_string().contains("whole number"), "{refused}");
    }
}
