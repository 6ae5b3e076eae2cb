//! Suppliers' invoices, and the buyer's events on them.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use super::delivery::assert_outside_tools_accept;
use super::*;
use crate::support::dian_stand_in::{Play, text_of};
use crate::support::{file_form, text};

fn zip_of(entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        zip.start_file(*name, SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn receive(client: &Client, file: impl AsRef<[u8]>) -> Call {
    client.post_form("/dian/received", file_form("factura", file))
}

/// The XML of an invoice that a ready company makes out to itself, so that it can also play the buyer.
pub async fn own_invoice(admin: &Client) -> String {
    let mut invoice = simple_invoice();
    invoice["customer"] = json!({"idType": "31", "id": "900123456", "name": "Compradora Ñandú"});
    download(admin, &path(&issue(admin, invoice).await, "/xml")).await
}

pub fn event(code: &str) -> Value {
    json!({"code": code, "person": {"id": "1.020.304", "firstName": "Nombre", "familyName": "Apellido & Otro"}})
}

#[tokio::test]
async fn a_suppliers_zip_is_read_filed_and_taken_once() {
    let company = ready_company(Server::shared(), json!({})).await;
    let admin = &company.admin;
    let xml = own_invoice(admin).await;
    let zip =
        zip_of(&[("a/F.XML", xml.as_bytes()), ("f.pdf", b"%PDF"), ("__MACOSX/._F.XML", b"\0\x05"), ("r.xml", b"<a/>")]);
    let (first, second) = tokio::join!(receive(admin, &zip).into_future(), receive(admin, &zip).into_future());
    let (taken, refused) = if first.status == 201 { (first, second) } else { (second, first) };
    refused.problem(409, "dian_already_received");
    receive(admin, &xml).await.problem(409, "dian_already_received");

    let received = taken.expect(201);
    assert_eq!(received["supplier"], json!({"id": "900123456", "name": "Ejemplo S.A.S."}));
    assert_eq!(received["signature"], json!({"status": "intact", "signer": "CN=Ejemplo 900123456"}));
    assert_eq!(
        json!([received["type"], received["totals"]["payable"], received["warnings"]]),
        json!(["invoice", "1190.00", []])
    );
    assert_eq!(received["cufe"], text_of(&xml, "cbc:UUID"));
    let (own, filed) =
        (format!("/dian/received/{}", id_of(&received)), format!("/documents/{}", text(&received["documentId"])));
    assert_eq!(admin.get(&own).await.expect(200), received);
    assert_eq!(admin.get(&format!("{own}/file")).await.bytes, zip);
    let kept_until: chrono::DateTime<chrono::Utc> =
        text(&admin.get(&filed).await.expect(200)["retention"]["keepUntil"]).parse().unwrap();
    assert!((kept_until - chrono::Utc::now()).num_days() > 3650);
    admin.post_form(&format!("{filed}/versions"), file_form("otra.xml", "<a/>")).await.problem(409, "system_record");

    let day = text(&received["issueDate"]);
    for (query, count) in [
        (format!("/dian/received?supplier=900.123.456-8&from={day}&to={day}&sortBy=issueDate"), 1),
        ("/dian/received?signature=broken".to_owned(), 0),
        ("/dian/received?type=credit_note".to_owned(), 0),
        ("/documents?q=SETP990000000".to_owned(), 2),
        ("/documents?q=cliente+900123456+compradora".to_owned(), 1),
        ("/documents?q=proveedor+900123456+ejemplo".to_owned(), 1),
    ] {
        assert_eq!(admin.items(&query).await.len(), count, "{query}");
    }
}

#[tokio::test]
async fn doubts_are_warnings_and_unreadable_files_are_refused_by_name() {
    let admin = &ready_company(Server::shared(), json!({})).await.admin;
    let xml = download(admin, &path(&issue(admin, simple_invoice()).await, "/xml")).await;
    let altered = xml.replace("1190.00</cbc:PayableAmount>", "9190.00</cbc:PayableAmount>");
    let doctype = xml.replacen("<Invoice", "<!DOCTYPE Invoice [<!ENTITY a 'b'>]><Invoice", 1);
    let spaces = vec![b' '; (20 << 20) + 1];
    for (file, status, code, cause) in [
        (Vec::new(), 400, "dian_unreadable_file", "vacío"),
        (doctype.into_bytes(), 400, "dian_unreadable_file", "DOCTYPE"),
        (xml.as_bytes()[..4000].to_vec(), 400, "dian_unreadable_file", "XML"),
        (b"%PDF-1.7\n\xe2\xe3".to_vec(), 400, "dian_unreadable_file", "UTF-8"),
        (b"PK\x03\x04".to_vec(), 400, "dian_unreadable_file", "zip"),
        (b"<Invoice/>".to_vec(), 422, "dian_not_an_invoice", "UBL"),
        (xml.replace("cbc:PayableAmount", "cbc:Other").into_bytes(), 422, "dian_not_an_invoice", "PayableAmount"),
        (zip_of(&[("a.xml", xml.as_bytes()), ("b.xml", altered.as_bytes())]), 422, "dian_not_an_invoice", "varios"),
        (zip_of(&[("a.xml", &spaces)]), 413, "payload_too_large", "20 MiB"),
        (spaces, 413, "payload_too_large", "20 MiB"),
    ] {
        let detail = text(&receive(admin, file).await.problem(status, code)["detail"]);
        assert!(detail.contains(cause), "{detail}");
    }
    let mut understated = zip_of(&[("a.xml", &vec![b' '; 21 << 20])]);
    let directory = understated.windows(4).rposition(|bytes| bytes == b"PK\x01\x02").unwrap();
    for size_at in [22, directory + 24] {
        understated[size_at..size_at + 4].copy_from_slice(&100u32.to_le_bytes());
    }
    assert!([400, 413].contains(&receive(admin, understated).await.status));

    let received = receive(admin, altered).await.expect(201);
    assert_eq!(received["signature"], json!({"status": "broken", "signer": null}));
    assert_eq!(received["warnings"], json!(["signature_broken", "totals_mismatch", "other_buyer"]));
    let events = format!("/dian/received/{}/events", id_of(&received));
    admin.post(&events, event("030")).await.problem(422, "dian_invalid_event");
}

/// The signature's status and the warnings, from a company that has not seen the file.
async fn verdict_on(server: &Server, file: impl AsRef<[u8]>) -> Value {
    let received = receive(&server.company().await.admin, file).await.expect(201);
    json!([received["signature"]["status"], received["warnings"]])
}

#[tokio::test]
async fn a_container_keeps_its_signature_with_any_line_ends_and_hides_no_other_copy() {
    let (_dian, server, Company { admin, .. }) = scene().await;
    let invoice = issue(&admin, simple_invoice()).await;
    let container = download(&admin, &path(&invoice, "/attached-document")).await;
    for line_end in ["\r\n", "\r"] {
        assert_eq!(verdict_on(&server, container.replace('\n', line_end)).await, json!(["intact", []]));
    }
    let altered = container.replace("Documentos adjuntos", "Otros");
    let both = zip_of(&[("a.xml", container.as_bytes()), ("b.xml", altered.as_bytes())]);
    assert_eq!(verdict_on(&server, both).await, json!(["intact", ["container_signature_broken"]]));

    let xml = download(&admin, &path(&invoice, "/xml")).await;
    let with_second = |text: &str| {
        let end = "</cac:ExternalReference>";
        container.replacen(end, &format!("<cbc:Description><![CDATA[{text}]]></cbc:Description>{end}"), 1)
    };
    assert_eq!(verdict_on(&server, with_second("Factura de mayo")).await[0], "intact");
    assert_eq!(verdict_on(&server, with_second(&xml.replace("Café", "Té"))).await[0], "broken");
    receive(&admin, with_second(&xml.replace("1190.00", "9190.00"))).await.problem(422, "dian_not_an_invoice");
}

#[tokio::test]
async fn a_signature_may_gain_a_time_stamp_but_no_other_content() {
    let server = Server::shared();
    let xml = own_invoice(&ready_company(server, json!({})).await.admin).await;
    for (content, expected) in [
        ("<xades:SignatureTimeStamp><ds:CanonicalizationMethod/></xades:SignatureTimeStamp>", "intact"),
        ("<ds:PayableAmount>1.00</ds:PayableAmount>", "broken"),
        ("<xades:Description>Té</xades:Description>", "broken"),
        ("<p xmlns='http://www.w3.org/1999/xhtml'>Pague a otra cuenta</p>", "broken"),
    ] {
        let end = "</xades:QualifyingProperties>";
        let file = xml.replace(end, &format!("<xades:UnsignedProperties>{content}</xades:UnsignedProperties>{end}"));
        assert_eq!(verdict_on(server, file).await[0], expected, "{content}");
    }
}

#[tokio::test]
async fn every_reference_document_has_its_known_signature_result_in_every_form() {
    let Some(folder) = reference("dian") else { return };
    let index = std::fs::read_to_string(folder.join("index.tsv")).unwrap();
    let rows = index.lines().map(|line| Vec::from_iter(line.split('\t')));
    let rows =
        Vec::from_iter(rows.filter(|row| ["Invoice", "CreditNote", "DebitNote", "AttachedDocument"].contains(&row[1])));
    assert!(rows.len() >= 13);
    let company = Server::shared().company().await;
    for row in rows {
        let expected = match row[4].split([' ', ':']).next().unwrap() {
            "verifies" => "intact",
            "fails" => "broken",
            _ => "absent",
        };
        let xml = std::fs::read_to_string(folder.join(row[0])).unwrap();
        let body = xml.split_once("?>").map_or(xml.as_str(), |(_, body)| body);
        let latin1 = |letter: char| {
            u8::try_from(letter).map_or_else(|_| format!("&#{};", letter as u32).into_bytes(), |byte| vec![byte])
        };
        let forms: [Vec<u8>; 5] = [
            xml.clone().into_bytes(),
            zip_of(&[("ad.xml", xml.as_bytes())]),
            format!("\u{feff}{}", xml.replace("\r\n", "\n").replace('\n', "\r\n")).into_bytes(),
            format!("\u{feff}<?xml version='1.0' encoding='UTF-16'?>{body}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            format!("<?xml version='1.0' encoding='ISO-8859-1'?>{body}").chars().flat_map(latin1).collect(),
        ];
        let mut shown = Vec::new();
        for form in forms {
            let received = receive(&company.admin, form).await.expect(201);
            assert_eq!(received["signature"]["status"], expected, "{}, form {}", row[0], shown.len());
            shown.push(["supplier", "customer", "totals", "warnings"].map(|field| received[field].clone()));
            assert!(expected != "intact" || !received["warnings"].to_string().contains("signature"));
            Server::shared().execute(&format!("DELETE FROM dian_received WHERE tenant_id = '{}'", company.id)).await;
        }
        assert!(shown.iter().all(|values| *values == shown[0]), "{}: {shown:?}", row[0]);
    }
}

async fn events_at_rest(admin: &Client, events: &str) -> Vec<Value> {
    let is_moving = |event: &Value| event["status"] == "queued" || event["status"] == "sent";
    let listed = eventually("the events come to rest", async || {
        Some(admin.items(events).await).filter(|all| !all.iter().any(is_moving))
    });
    listed.await.iter().map(|event| json!([event["code"], event["status"]])).collect()
}

#[tokio::test]
#[ignore = "needs xmlsec1 and xmllint"]
async fn events_reach_dian_signed_and_in_order_through_a_rejection_and_a_lost_reply() {
    let (dian, _server, Company { admin, .. }) = scene().await;
    let xml = own_invoice(&admin).await;
    let events = format!("/dian/received/{}/events", id_of(&receive(&admin, &xml).await.expect(201)));
    let post = |body| admin.post(&events, body);
    post(event("032")).await.problem(409, "dian_event_out_of_order");
    post(json!({"code": "030"})).await.problem(422, "dian_invalid_event");

    dian.play([Play::Unavailable, Play::Reject("Regla: AAH09, Rechazo: No"), Play::LoseTheReply]);
    post(event("030")).await.expect(202);
    post(event("032")).await.expect(202);
    assert_eq!(events_at_rest(&admin, &events).await, [json!(["030", "rejected"]), json!(["032", "failed"])]);

    for body in [event("030"), event("032"), json!({"code": "031", "concept": "02"})] {
        post(body).await.expect(202);
    }
    post(event("030")).await.problem(409, "dian_event_out_of_order");
    post(json!({"code": "033"})).await.problem(409, "dian_event_out_of_order");
    assert_eq!(events_at_rest(&admin, &events).await[2..], ["030", "032", "031"].map(|code| json!([code, "accepted"])));

    let other = id_of(&receive(&admin, own_invoice(&admin).await).await.expect(201));
    let events = format!("/dian/received/{other}/events");
    for body in [event("030"), event("032"), json!({"code": "033"})] {
        admin.post(&events, body).await.expect(202);
    }
    events_at_rest(&admin, &events).await;

    let sent =
        Vec::from_iter(dian.received().into_iter().filter(|sent| sent.content_type.contains("SendEventUpdateStatus")));
    let codes = Vec::from_iter(sent.iter().map(|sent| text_of(&sent.xml, "cbc:ResponseCode")));
    assert_eq!(codes, ["030", "030", "030", "030", "032", "031", "030", "032", "033"]);
    assert_eq!(sent[2].xml, sent[3].xml, "a retry sends the same bytes");
    assert!(sent[5].xml.contains(r#"listID="02" name="Mercancía no entregada""#));
    for sent in &sent[3..] {
        assert!(sent.entry_name.starts_with("ar0900123456000") && !sent.xml.contains(PIN));
        assert_outside_tools_accept(&sent.xml, "ApplicationResponse");
    }
}

#[tokio::test]
async fn an_event_that_dian_already_has_opens_the_way_and_one_that_cannot_be_signed_says_why() {
    let (dian, server, Company { admin, .. }) = scene().await;
    let events =
        format!("/dian/received/{}/events", id_of(&receive(&admin, own_invoice(&admin).await).await.expect(201)));
    dian.play([Play::Reject("Regla: LGC01, Rechazo: Evento registrado previamente")]);
    for code in ["030", "032"] {
        admin.post(&events, event(code)).await.expect(202);
    }
    assert_eq!(events_at_rest(&admin, &events).await, [json!(["030", "rejected"]), json!(["032", "accepted"])]);

    server.execute("UPDATE dian_secrets SET sealed = 'damaged' WHERE kind = 'software_pin'").await;
    admin.post(&events, json!({"code": "033"})).await.expect(202);
    assert_eq!(events_at_rest(&admin, &events).await[2], json!(["033", "failed"]));
    assert!(text(&admin.items(&events).await[2]["messages"][0]["text"]).contains("PIN"));
}
