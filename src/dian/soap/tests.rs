use std::process::Command;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use proptest::prelude::*;

use super::reply::Severity;
use super::*;
use crate::dian::testing::{SIGNER, now, reference, run, seeded};

const CUFE: &str = "abc123";
const RULE_90: &str = "Regla: 90, Rechazo: Documento procesado anteriormente.";

fn answer(is_valid: bool, code: &str, key: &str, remark: &str) -> String {
    format!(
        r#"<e:Envelope xmlns:e="{SOAP}"><e:Body><SendBillSyncResponse xmlns="{WCF}"><SendBillSyncResult
        xmlns:r="http://schemas.datacontract.org/2004/07/DianResponse"><r:ErrorMessage><string>{remark}</string>
        </r:ErrorMessage><r:IsValid>{is_valid}</r:IsValid><r:StatusCode>{code}</r:StatusCode>
        <r:XmlBase64Bytes>PGEv
        Pg==</r:XmlBase64Bytes><r:XmlDocumentKey>{key}</r:XmlDocumentKey>
        </SendBillSyncResult></SendBillSyncResponse></e:Body></e:Envelope>"#
    )
}

#[test]
fn only_dians_word_about_our_cufe_is_an_acceptance() {
    let cases = [
        (true, "00", CUFE, "", Verdict::Accepted, true),
        (true, "0", "ABC123", "", Verdict::Accepted, true),
        (true, "00", "other", "", Verdict::Unclear, false),
        (false, "00", CUFE, "", Verdict::Unclear, false),
        (false, "", "", "", Verdict::Unclear, false),
        (false, "99", CUFE, RULE_90, Verdict::Accepted, true),
        (false, "99", "other", RULE_90, Verdict::Rejected, false),
        (false, "99", "", RULE_90, Verdict::NumberUsed, false),
        (false, "99", CUFE, "Regla: FAD06, Rechazo: mal", Verdict::Rejected, true),
    ];
    for (is_valid, code, key, remark, verdict, has_answer) in cases {
        let reply = Reply::read(answer(is_valid, code, key, remark).as_bytes(), CUFE).unwrap();
        let expected = (verdict, has_answer.then(|| b"<a/>".to_vec()));
        assert_eq!((reply.verdict, reply.application_response), expected, "{is_valid} {code} {key} {remark}");
    }
}

#[test]
fn a_doubt_is_settled_only_by_a_clear_answer_about_the_cufe() {
    let read = |is_valid, code, key, remark| Reply::read(answer(is_valid, code, key, remark).as_bytes(), CUFE).unwrap();
    let rejected = || read(false, "99", CUFE, "Regla: CTG01, Rechazo: no");
    let outage = || Reply::unclear("503").hinting(Hint::Unavailable);
    let cases = [
        (rejected(), read(true, "00", CUFE, ""), Verdict::Accepted, None),
        (rejected(), read(false, "66", "", ""), Verdict::Rejected, None),
        (rejected(), read(true, "00", "other", ""), Verdict::Unclear, None),
        (rejected(), outage(), Verdict::Unclear, None),
        (read(false, "99", "", RULE_90), read(false, "66", "", ""), Verdict::Rejected, None),
        (read(true, "00", CUFE, ""), outage(), Verdict::Accepted, None),
        (read(false, "", "", ""), rejected(), Verdict::Unclear, Some(Hint::InProcess)),
    ];
    for (index, (reply, known, verdict, hint)) in cases.into_iter().enumerate() {
        let settled = reply.settled_by(known);
        assert_eq!((settled.verdict, settled.hint), (verdict, hint), "case {index}");
    }
}

#[test]
fn a_remark_gives_its_rule_and_severity() {
    let body = answer(true, "00", CUFE, "Regla: FAK55, Notificación: Correo: no\n   informado ");
    let expected =
        Remark { rule: Some("FAK55".into()), severity: Severity::Notification, text: "Correo: no informado".into() };
    assert_eq!(Reply::read(body.as_bytes(), CUFE).unwrap().remarks, [expected]);
}

#[test]
fn other_bodies_are_no_answer() {
    let with_doctype = format!("<!DOCTYPE a []>{}", answer(true, "00", CUFE, ""));
    for body in ["", "<html><body>Service Unavailable</body></html>", "{}", &with_doctype] {
        assert!(Reply::read(body.as_bytes(), CUFE).is_none(), "{body}");
    }
}

#[test]
fn dians_replies_lead_to_the_right_verdict() {
    let Some(folder) = reference("dian/responses") else { return };
    let cases = [
        ("sendbillsync-accepted", Verdict::Accepted, 0, true),
        ("sendbillsync-accepted-with-notifications", Verdict::Accepted, 3, true),
        ("sendbillsync-rule90-same-document", Verdict::Accepted, 0, true),
        ("sendbillsync-rule90-different-document", Verdict::Rejected, 1, false),
        ("getstatuszip-accepted", Verdict::Accepted, 0, true),
        ("fault-client", Verdict::Refused, 1, false),
        ("reconstructed/fault-invalid-security", Verdict::Refused, 1, false),
        ("reconstructed/sendbillsync-rejected", Verdict::Rejected, 3, false),
        ("reconstructed/getstatus-not-found", Verdict::NotFound, 1, false),
        ("reconstructed/getstatuszip-pending", Verdict::Unclear, 1, false),
        ("reconstructed/getstatuszip-test-set-already-accepted", Verdict::Unclear, 1, false),
    ];
    for (name, verdict, remarks, has_answer) in cases {
        let body = std::fs::read_to_string(folder.join(format!("{name}.xml"))).unwrap();
        let key = body.split_once("<b:XmlDocumentKey>").and_then(|(_, rest)| rest.split('<').next());
        let cufe = key.filter(|_| !name.ends_with("different-document")).unwrap_or(CUFE);
        let reply = Reply::read(body.as_bytes(), cufe).unwrap();
        let found = (reply.verdict, reply.remarks.len(), reply.application_response.is_some());
        assert_eq!(found, (verdict, remarks, has_answer), "{name}");
    }
    let upload = Reply::read(&std::fs::read(folder.join("sendtestsetasync-zipkey.xml")).unwrap(), CUFE).unwrap();
    assert_eq!(super::client::label(&upload), "pending");
    assert!(upload.verdict == Verdict::Unclear && matches!(upload.hint, Some(Hint::ZipKey(key)) if key.len() == 36));
    let rejected = Reply::read(&std::fs::read(folder.join("getstatuszip-rejected.xml")).unwrap(), CUFE).unwrap();
    assert_eq!((rejected.verdict, rejected.remarks[1].rule.as_deref()), (Verdict::Rejected, Some("FAB27b")));
}

#[test]
#[ignore = "needs xmlsec1"]
fn xmlsec_verifies_the_envelope() {
    let folder = tempfile::tempdir().unwrap();
    let request = envelope(&Call::GetStatus { cufe: CUFE }, "http://127.0.0.1/a?b=1&c=2", &SIGNER, now()).unwrap();
    std::fs::write(folder.path().join("request.xml"), request).unwrap();
    std::fs::write(folder.path().join("signer.der"), BASE64_STANDARD.decode(&SIGNER.certificate_base64).unwrap())
        .unwrap();
    run(Command::new("xmlsec1")
        .current_dir(&folder)
        .args(["--verify", "--enabled-reference-uris", "same-doc", "--pubkey-cert-der", "signer.der"])
        .args(["--id-attr:Id", "http://www.w3.org/2005/08/addressing:To", "request.xml"]));
}

fn upload(key: &str, error: &str) -> String {
    format!(
        r#"<e:Envelope xmlns:e="{SOAP}"><e:Body><a><b xmlns="http://schemas.datacontract.org/2004/07/UploadDocumentResponse">
        <ErrorMessageList><c xmlns="http://schemas.datacontract.org/2004/07/XmlParamsResponseTrackId">
        <ProcessedMessage>{error}</ProcessedMessage></c></ErrorMessageList><ZipKey>{key}</ZipKey></b></a></e:Body></e:Envelope>"#
    )
}

fn range_list() -> String {
    format!(
        r#"<e:Envelope xmlns:e="{SOAP}"><e:Body><a><b xmlns="http://schemas.datacontract.org/2004/07/NumberRangeResponseList">
        <OperationCode>100</OperationCode><ResponseList><c xmlns="http://schemas.datacontract.org/2004/07/NumberRangeResponse">
        <ResolutionNumber>1</ResolutionNumber><FromNumber>1</FromNumber><ToNumber>9</ToNumber>
        <ValidDateFrom>2027-01-01</ValidDateFrom><ValidDateTo>2028-01-01T00:00:00</ValidDateTo>
        <TechnicalKey>k</TechnicalKey></c></ResponseList></b></a></e:Body></e:Envelope>"#
    )
}

#[test]
fn an_upload_gives_a_key_or_its_fault_and_a_range_needs_no_prefix() {
    let verdict = |key, error| Reply::read(upload(key, error).as_bytes(), CUFE).map(|reply| reply.verdict);
    assert_eq!(verdict("k", ""), Some(Verdict::Unclear));
    assert_eq!(
        [verdict("", "XML mal formado"), verdict("", RULE_90)],
        [Some(Verdict::Rejected), Some(Verdict::NumberUsed)]
    );
    assert_eq!(verdict("&#xFFFF;", "a"), None, "such a key could not be written into the next request");
    assert_eq!(ranges::read(range_list().as_bytes()).unwrap().unwrap()[0].resolution.prefix, "");
}

/// Replies of every kind, none of which accepts our document, with a few cuts, insertions and repeats.
fn mangled_reply() -> impl Strategy<Value = Vec<u8>> {
    let fault = format!(
        r#"<Envelope xmlns="{SOAP}"><Body><Fault><Code><Value>s:Sender</Value></Code></Fault></Body></Envelope>"#
    );
    let seeds =
        vec![answer(false, "99", "other", RULE_90), answer(false, "2", "", "a"), upload("k", "a"), range_list(), fault];
    let pieces = [
        "",
        "<",
        "</",
        "/>",
        "&",
        "&#0;",
        "&#x1F;",
        "&#xD800;",
        "\0",
        "ñ",
        "\u{feff}",
        "<![CDATA[",
        "]]>",
        "<!--",
        "<?",
        "-9",
        "true",
    ];
    let edit = (any::<prop::sample::Index>(), 0usize..12, prop::sample::select(pieces.to_vec()), 1usize..3000);
    (prop::sample::select(seeds), prop::collection::vec(edit, 1..4)).prop_map(|(seed, edits)| {
        let mut body = seed.into_bytes();
        for (at, cut, piece, repeats) in edits {
            // Most edits go right after a tag, where they leave the XML well formed and so reach the reader's own logic.
            let mut start = at.index(body.len());
            let is_in_text = cut < 8;
            if is_in_text {
                start += body[start..].iter().position(|byte| *byte == b'>').map_or(0, |found| found + 1);
            }
            let end = if is_in_text { start } else { body.len().min(start + cut) };
            body.splice(start..end, piece.repeat(if cut == 0 { repeats } else { 1 }).into_bytes());
        }
        body
    })
}

proptest! {
    #![proptest_config(seeded(2048))]

    #[test]
    fn a_mangled_reply_accepts_nothing_and_says_only_what_can_be_stored(body in mangled_reply()) {
        if let Some(reply) = Reply::read(&body, CUFE) {
            prop_assert_ne!(reply.verdict, Verdict::Accepted);
            for remark in reply.remarks {
                // PostgreSQL refuses a NUL in JSON, and the outcome would never be recorded.
                prop_assert!(!remark.text.contains('\0') && remark.text.chars().count() < 5000);
            }
        }
        if let Some(Ok(listed)) = ranges::read(&body) {
            prop_assert!(listed.iter().all(|range| !range.resolution.number.contains('\0')));
        }
    }

    #[test]
    fn a_mangled_rejection_is_never_an_acceptance(cut in any::<prop::sample::Index>(), length in 0usize..40, junk in "[<>&;/:#a0 ]{0,6}") {
        let mut body = answer(false, "99", "other", RULE_90);
        let start = cut.index(body.len());
        body.replace_range(start..body.len().min(start + length), &junk);
        prop_assert!(Reply::read(body.as_bytes(), CUFE).is_none_or(|reply| reply.verdict != Verdict::Accepted));
    }
}
