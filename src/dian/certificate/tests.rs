use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use proptest::prelude::*;
use serde_json::json;

use super::CertificateError::*;
use super::ber::{self, Node, encode};
use super::*;
use crate::dian::testing::{CERTIFICATE, PASSWORD, SIGNER, assert_xmlsec_verifies, price, run, seeded, signed};

fn error(file: &[u8], password: &str) -> Option<CertificateError> {
    Signer::open(file, &password.into()).err()
}

#[test]
fn a_self_signed_certificate_opens() {
    assert_eq!(SIGNER.subject, r"CN=Café & Cía\, S.A.S.,serialNumber=900123456,C=CO");
    assert_eq!(SIGNER.valid_until.to_string(), "2030-01-01 00:00:00 UTC");
    assert_eq!((SIGNER.chain.len(), SIGNER.flaw), (1, Some(CertificateFlaw::SelfSigned)));
}

#[test]
fn a_wrong_password_is_told_from_a_damaged_file() {
    assert_eq!(error(&CERTIFICATE, "otra clave"), Some(WrongPassword));
    assert_eq!(error(&CERTIFICATE, ""), Some(WrongPassword));
    for damaged in [&CERTIFICATE[..CERTIFICATE.len() - 1], b"", b"-----BEGIN CERTIFICATE-----"] {
        assert_eq!(error(damaged, PASSWORD), Some(Damaged));
    }
    let mut flipped = CERTIFICATE.clone();
    flipped[CERTIFICATE.len() / 2] ^= 1;
    assert_eq!(error(&flipped, PASSWORD), Some(Damaged));
}

#[test]
fn an_absurd_iteration_count_is_refused_before_any_work() {
    let pfx = Node::parse(&CERTIFICATE).unwrap();
    let part = |path: &[usize]| pfx.at(path).unwrap().to_der();
    let mac = encode(ber::SEQUENCE, &[part(&[2, 0]), part(&[2, 1]), encode(ber::INTEGER, &[0x7f; 12])].concat());
    let file = encode(ber::SEQUENCE, &[part(&[0]), part(&[1]), mac].concat());
    assert_eq!(error(&file, PASSWORD), Some(TooMuchWork));
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_changed_byte_never_yields_another_certificate(at in any::<prop::sample::Index>(), flip in 1u8..) {
        let mut file = CERTIFICATE.clone();
        file[at.index(CERTIFICATE.len())] ^= flip;
        if let Ok(signer) = Signer::open(&file, &PASSWORD.into()) {
            prop_assert_eq!(&signer.certificate_base64, &SIGNER.certificate_base64);
        }
    }
}

/// With no MAC to stop it, a change reaches the readers of the bags, the certificate and its names.
static UNPROTECTED: LazyLock<Vec<u8>> = LazyLock::new(|| {
    const X509: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x09\x16\x01";
    let archive = pkcs12::open(&CERTIFICATE, PASSWORD).unwrap();
    let typed = |kind: &[u8], value: &[u8]| {
        encode(ber::SEQUENCE, &[encode(ber::OID, kind), encode(ber::EXPLICIT_0, value)].concat())
    };
    let certificate = typed(X509, &encode(ber::OCTET_STRING, archive.certs[0].cert.as_der()));
    let bags = [typed(pkcs12::CERTIFICATE_BAG, &certificate), typed(pkcs12::KEY_BAG, archive.keys[0].key.as_der())];
    let file = pkcs12::file_of(&bags.concat());
    assert_eq!(error(&file, ""), None);
    file
});

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_mangled_certificate_is_refused_or_can_be_cited_in_xml(
        edits in prop::collection::vec((0usize..400, prop_oneof![0u8..0x32, any::<u8>()]), 1..3),
    ) {
        let mut file = UNPROTECTED.clone();
        edits.into_iter().for_each(|(at, byte)| file[at] = byte);
        if let Ok(signer) = Signer::open(&file, &"".into()) {
            let cited = signer.chain.iter().flat_map(|link| [&link.issuer, &link.serial_number]);
            prop_assert!(cited.chain([&signer.subject]).all(|text| text.chars().all(crate::dian::xml::can_hold)));
        }
    }
}

fn shell(folder: &Path, script: &str) {
    run(Command::new("sh").current_dir(folder).env("LC_ALL", "C.UTF-8").args(["-ec", script]));
}

/// A root, an intermediate and a leaf whose serial number exceeds 64 bits.
fn authority() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let script = r#"
        new() { name=$1; shift; openssl req -x509 -utf8 -newkey rsa:2048 -nodes -keyout $name.key -out $name.pem "$@"; }
        new root -subj "/C=CO/CN=Raíz"
        new middle -subj "/C=CO/O=Firmas, S.A./CN=Sub/emailAddress=ca@example.com" -CA root.pem -CAkey root.key
        new leaf -subj "/CN=Ejemplo/serialNumber=9001234568" -CA middle.pem -CAkey middle.key \
            -set_serial 123456789012345678901234567890
        cat root.pem middle.pem > chain.pem
        openssl pkcs12 -export -inkey leaf.key -in leaf.pem -certfile chain.pem -name firma -passout pass:secreto -out base.p12
    "#;
    shell(folder.path(), script);
    folder
}

fn assert_signs(folder: &Path, script: &str, password: &str, chain_length: usize) {
    shell(folder, &format!("rm -f out.p12; {script}"));
    let signer = Signer::open(&std::fs::read(folder.join("out.p12")).unwrap(), &password.into())
        .unwrap_or_else(|error| panic!("{script}: {error:?}"));
    assert_eq!(signer.chain.len(), chain_length, "{script}");
    assert_eq!(signer.chain[0].serial_number, "123456789012345678901234567890");
    let email = hex::encode("ca@example.com");
    assert_eq!(signer.chain[0].issuer, format!(r"1.2.840.113549.1.9.1=#160e{email},CN=Sub,O=Firmas\, S.A.,C=CO"));

    let invoice = price(json!({"lines": [{"description": "Café", "quantity": 1, "unitPrice": 1}]})).unwrap();
    std::fs::write(folder.join("invoice.xml"), signed(&invoice, &signer)).unwrap();
    assert_xmlsec_verifies(&folder.join("invoice.xml"));
}

#[test]
#[ignore = "needs openssl and xmlsec1"]
fn what_openssl_exports_signs() {
    let folder = authority();
    let export = |options: &str, password: &str| {
        format!("openssl pkcs12 -export -inkey leaf.key -in leaf.pem -out out.p12 -passout 'pass:{password}' {options}")
    };
    let forms = [
        ("-certfile chain.pem", 3),
        ("-legacy", 1),
        ("-keypbe PBE-SHA1-3DES -certpbe PBE-SHA1-3DES -macalg sha1 -nomaciter", 1),
        ("-keypbe des-ede3-cbc -certpbe aes-128-cbc -macalg sha512", 1),
        ("-keypbe NONE -certpbe NONE", 1),
        ("-nomac", 1),
    ];
    for (options, chain_length) in forms {
        for password in ["secreto", "", "contraseña ñandú "] {
            assert_signs(folder.path(), &export(options, password), password, chain_length);
            assert_eq!(
                error(&std::fs::read(folder.path().join("out.p12")).unwrap(), "otra"),
                Some(WrongPassword),
                "{options}"
            );
        }
    }
    assert_signs(folder.path(), &export("", "contraseña"), "contrasen\u{303}a", 1);
    let no_key_id = "cat chain.pem leaf.pem > all.pem
        openssl pkcs12 -export -nocerts -inkey leaf.key -certfile all.pem -passout pass:secreto -out out.p12";
    assert_signs(folder.path(), no_key_id, "secreto", 3);
}

#[test]
#[ignore = "needs openssl"]
fn a_key_that_may_not_sign_documents_is_noticed() {
    let folder = authority();
    for (usage, flaw) in [("", Some(CertificateFlaw::NoNonRepudiation)), (",nonRepudiation", None)] {
        let script = format!(
            "openssl req -x509 -key leaf.key -out new.pem -subj /CN=a -CA root.pem -CAkey root.key \
             -addext keyUsage=digitalSignature{usage}
             openssl pkcs12 -export -inkey leaf.key -in new.pem -passout pass: -out out.p12"
        );
        shell(folder.path(), &script);
        let file = std::fs::read(folder.path().join("out.p12")).unwrap();
        assert_eq!(Signer::open(&file, &"".into()).unwrap().flaw, flaw);
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_file_without_an_rsa_key_and_its_certificate_says_so() {
    let folder = authority();
    let cases = [
        ("-nokeys -in leaf.pem", NoRsaKey),
        ("-inkey ec.key -in ec.pem", NoRsaKey),
        ("-nocerts -inkey leaf.key -certfile chain.pem", NoCertificateForKey),
    ];
    shell(
        folder.path(),
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ec.key -out ec.pem -subj /CN=ec",
    );
    for (options, expected) in cases {
        shell(folder.path(), &format!("openssl pkcs12 -export -passout pass:secreto -out out.p12 {options}"));
        assert_eq!(error(&std::fs::read(folder.path().join("out.p12")).unwrap(), "secreto"), Some(expected));
    }
}

#[test]
#[ignore = "needs openssl, xmlsec1 and NSS's certutil and pk12util"]
fn what_firefox_exports_signs() {
    let folder = authority();
    shell(folder.path(), "certutil -N -d sql:. --empty-password; pk12util -i base.p12 -d sql:. -W secreto");
    assert_signs(folder.path(), "pk12util -o out.p12 -n firma -d sql:. -W contraseña", "contraseña", 3);
    assert_eq!(std::fs::read(folder.path().join("out.p12")).unwrap()[1], 0x80, "NSS writes BER");
}

#[test]
#[ignore = "needs openssl, xmlsec1 and keytool"]
fn what_keytool_exports_signs() {
    let folder = authority();
    for options in ["", "-J-Dkeystore.pkcs12.legacy"] {
        let script = format!(
            "keytool {options} -importkeystore -srckeystore base.p12 -srcstorepass secreto \
             -destkeystore out.p12 -deststoretype PKCS12 -deststorepass secreto"
        );
        assert_signs(folder.path(), &script, "secreto", 3);
    }
}
