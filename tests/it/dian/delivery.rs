//! The container, the PDF and the mail, judged by tools that share no code with Legajo.

use std::io::Cursor;
use std::path::Path;
use std::process::Command;

use super::receiving::receive;
use super::*;
use crate::support::dian_stand_in::{Play, application_response};
use crate::support::smtp::Smtp;
use crate::support::{scratch_folder, text};

fn output(folder: &Path, command: &[&str]) -> String {
    let output = Command::new(command[0]).args(&command[1..]).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Returns a folder that holds it as `signed.xml`.
pub fn assert_outside_tools_accept(xml: &str, root: &str) -> PathBuf {
    let folder = scratch_folder();
    std::fs::write(folder.join("signed.xml"), xml).unwrap();
    let verify = "xmlsec1 --verify --insecure --enabled-reference-uris empty,same-doc \
                  --id-attr:Id SignedProperties --id-attr:Id KeyInfo signed.xml";
    output(&folder, &Vec::from_iter(verify.split_whitespace()));
    if let Some(schema) = reference(&format!("dian/xsd/maindoc/UBL-{root}-2.1.xsd")) {
        output(&folder, &["xmllint", "--noout", "--nonet", "--schema", schema.to_str().unwrap(), "signed.xml"]);
    }
    folder
}

/// The `nth` document inside the container that [`assert_outside_tools_accept`] left in the folder.
pub fn enclosed_in(folder: &Path, nth: u8) -> String {
    let query = format!("string((//*[local-name()='Description'])[{nth}])");
    output(folder, &["xmllint", "--xpath", &query, "signed.xml"]).trim_end().to_owned()
}

/// Returns a folder that holds it as `factura.pdf`, and its text.
async fn pdf_of(admin: &Client, document: &Value) -> (PathBuf, String) {
    let folder = scratch_folder();
    std::fs::write(folder.join("factura.pdf"), admin.get(&path(document, "/pdf")).await.bytes).unwrap();
    let printed = output(&folder, &["pdftotext", "-layout", "factura.pdf", "-"]);
    (folder, printed)
}

pub async fn printed(admin: &Client, document: &Value) -> String {
    pdf_of(admin, document).await.1
}

fn invoice_of(lines: usize) -> Value {
    let line = |index: usize| {
        let remark = if index % 7 == 1 {
            " de origen, tostión media <&> ]]> 漢字 ☕\r\nmolido para prensa francesa"
        } else {
            ""
        };
        json!({"description": format!("Café número {index}{remark}"), "code": format!("CAF-{index}"), "quantity": "3",
               "unitPrice": "25000.00", "discount": {"percent": "10"}, "taxes": [{"code": "01", "percent": "19"}]})
    };
    json!({"customer": {"idType": "31", "id": "800197268", "name": "Pérez & Hijos", "email": "pagos@example.com"},
           "lines": Vec::from_iter((1..=lines).map(line)), "payment": {"form": "credit", "dueDate": "2098-04-03"},
           "allowances": [{"amount": "500.00", "reason": "Pronto pago"}]})
}

#[tokio::test]
#[ignore = "needs xmlsec1 and xmllint"]
async fn the_container_and_the_documents_inside_it_verify() {
    let (dian, _server, Company { admin, .. }) = scene().await;
    let invoice = issue(&admin, invoice_of(2)).await;
    let credit = issue(&admin, note("credit_note", &invoice, 10)).await;
    dian.play([(); 4].map(|()| Play::Unavailable));
    let in_contingency = issue(&admin, simple_invoice()).await;
    assert_eq!(in_contingency["status"], "contingency");

    for (document, root, is_validated) in
        [(&invoice, "Invoice", true), (&credit, "CreditNote", true), (&in_contingency, "Invoice", false)]
    {
        let container = download(&admin, &path(document, "/attached-document")).await;
        assert_eq!(download(&admin, &path(document, "/attached-document")).await, container);
        assert!(container.contains("<cbc:Description><![CDATA[<?xml"));
        let folder = assert_outside_tools_accept(&container, "AttachedDocument");
        let enclosed = |nth| enclosed_in(&folder, nth);
        assert_eq!(enclosed(1), download(&admin, &path(document, "/xml")).await);
        assert_outside_tools_accept(&enclosed(1), root);
        let answer = application_response(&text(&document["cufe"])).replace('\r', "");
        assert_eq!(enclosed(2), if is_validated { answer } else { String::new() });
        let received = receive(&admin, &container).await.expect(201);
        assert_eq!(json!([received["signature"]["status"], received["warnings"]]), json!(["intact", ["other_buyer"]]));
        assert!(admin.get(&path(document, "/pdf")).await.bytes.starts_with(b"%PDF"));
    }
    dian.play([Play::Reject("Regla: FAD06, Rechazo: No")]);
    let rejected = issue(&admin, simple_invoice()).await;
    admin.get(&path(&rejected, "/attached-document")).await.problem(409, "dian_not_accepted");
    admin.post(&path(&rejected, "/email"), json!({})).await.problem(409, "dian_not_accepted");
    admin.post(&path(&invoice, "/email"), json!({})).await.problem(409, "mail_not_configured");
}

#[tokio::test]
#[ignore = "needs poppler and zbarimg"]
async fn the_pdf_has_every_line_and_its_qr_on_every_page() {
    let admin = &ready_company(Server::shared(), json!({})).await.admin;
    for (lines, pages, total) in [(1, 1..2, "79.825,00"), (200, 5..14, "16.064.500,00")] {
        let document = issue(admin, invoice_of(lines)).await;
        let (folder, printed) = pdf_of(admin, &document).await;
        let facts = ["Factura electrónica de venta", "NIT 900.123.456-8", "Pérez & Hijos", "18760000001", "IVA 19 %"];
        for expected in facts.into_iter().chain(["vence el 03/04/2098", "no validado", "\u{fffd}\u{fffd}", total]) {
            assert!(printed.contains(expected), "{expected} is not in {printed}");
        }
        assert_eq!(printed.matches("Café número").count(), lines);
        let words = Vec::from_iter(printed.split_whitespace()).join(" ");
        assert!(words.contains("del 990000000 al 995000000, con prefijo SETP"), "{words}");
        let count = printed.matches('\u{c}').count();
        assert!(pages.contains(&count), "{count} pages");

        let (cufe, payable) = (text(&document["cufe"]), text(&document["totals"]["payable"]));
        let ending = format!(
            "\nValOtroIm: 0.00\nValTolFac: {payable}\nCUFE: {cufe}\n\
             https://catalogo-vpfe-hab.dian.gov.co/document/searchqr?documentkey={cufe}\n"
        );
        for page in (1..=count).map(|page| page.to_string()) {
            output(
                &folder,
                &["pdftoppm", "-r", "100", "-gray", "-singlefile", "-f", &page, "-H", "250", "factura.pdf", "page"],
            );
            let code = output(
                &folder,
                &["zbarimg", "--quiet", "--raw", "--nodbus", "-Sdisable", "-Sqrcode.enable", "page.pgm"],
            );
            assert!(code.starts_with(&format!("NumFac: {}\nFecFac: ", text(&document["number"]))), "{code}");
            assert!(code.ends_with(&ending), "{code}");
        }
    }
}

#[tokio::test]
#[ignore = "needs poppler"]
async fn the_longest_texts_in_the_widest_letters_still_print() {
    let wide = |count| "Ǆ".repeat(count);
    let address = json!({"municipalityCode": "11001", "line": wide(300)});
    let admin =
        &ready_company(Server::shared(), json!({"issuerName": wide(450), "issuerAddress": address})).await.admin;
    let invoice = json!({"customer": {"idType": "13", "id": "1", "name": wide(450), "address": address},
        "lines": [{"description": "a\n".repeat(499) + "ñ", "quantity": 1, "unitPrice": "9999999999999"}],
        "note": wide(4997) + "FIN"});
    let printed = printed(admin, &issue(admin, invoice).await).await;
    assert!(["ñ", "FIN", "$ 9.999.999.999.999,00"].iter().all(|expected| printed.contains(expected)), "{printed}");
}

#[tokio::test]
#[ignore = "needs aiosmtpd and poppler"]
async fn the_customer_gets_the_contingency_invoice_its_correction_and_its_notes() {
    let (dian, smtp) = (DianStandIn::start().await, Smtp::start().await);
    let server = installation_with(&dian).await.with(smtp.settings()).start();
    let admin = &ready_company(&server, json!({"autoSend": true})).await.admin;
    let mail = async |nth: usize, ending: &str| {
        let mail = eventually("it arrives", async || smtp.mails_to("pagos@example.com").into_iter().nth(nth)).await;
        assert_eq!(mail["subject"], format!("900123456;Ejemplo S.A.S.;{ending};Ejemplo S.A.S."));
        let received = receive(admin, hex::decode(text(&mail["files"][0])).unwrap()).await.expect(201);
        assert_eq!(received["signature"]["status"], "intact");
        (text(&mail["text"]), received["cufe"].clone())
    };
    dian.play([(); 4].map(|()| Play::Unavailable));
    dian.play([Play::Reject("Regla: CTG01, Rechazo: No hubo contingencia.")]);
    let invoice = issue(admin, invoice_of(1)).await;
    let (body, _) = mail(0, "SETP990000000;04").await;
    assert!(["contingencia", "sin validez fiscal", "$ 79.825,00"].iter().all(|words| body.contains(words)), "{body}");

    assert_eq!(send_again(admin, &invoice).await["status"], "rejected");
    assert!(printed(admin, &invoice).await.contains("Rechazada por la DIAN"));
    let correction = waiting(admin.put(&path(&invoice, ""), invoice_of(2))).await;
    let corrected = correction.expect(202);
    assert!(server.events_of(&correction).await > 0);
    assert_eq!(mail(1, "SETP990000000;01").await.1, corrected["cufe"]);
    let page = printed(admin, &invoice).await;
    assert!(!["Rechazada", "contingencia", "no validado"].iter().any(|words| page.contains(words)), "{page}");

    for (nth, kind, ending) in [(2, "credit_note", "NC1;91"), (3, "debit_note", "ND1;92")] {
        let amendment = issue(admin, note(kind, &invoice, 10)).await;
        assert_eq!(mail(nth, ending).await.1, amendment["cufe"]);
        let page = printed(admin, &amendment).await;
        assert!(page.contains("SETP990000000, del ") && page.contains("CUDE: "), "{page}");
    }
    let filed = admin.items("/documents?domain=dian&category=emitidos&docType=contenedor").await;
    assert_eq!(filed.len(), 4);

    let seller = admin.api_key(&["sales:create"]).await;
    seller.post(&path(&invoice, "/email"), json!({"to": "yo@example.com"})).await.problem(403, "forbidden");
    let mailed = seller.post(&path(&invoice, "/email"), json!({})).await;
    mailed.expect(202);
    assert!(server.events_of(&mailed).await > 0);
}

#[tokio::test]
#[ignore = "needs aiosmtpd"]
async fn an_accepted_invoice_is_mailed_once_the_mail_server_is_back() {
    let (dian, mut smtp) = (DianStandIn::start().await, Smtp::not_yet_running());
    let server = installation_with(&dian).await.with(smtp.settings()).start();
    let admin = ready_company(&server, json!({"autoSend": true, "issuerName": "Ñandú; Hijos"})).await.admin;
    let invoice = issue(&admin, invoice_of(1)).await;
    let mails = path(&invoice, "/email");
    eventually("an attempt fails", async || admin.items(&mails).await.pop().filter(|mail| mail["error"].is_string()))
        .await;
    smtp.run().await;

    let mail = eventually("the mail arrives", async || smtp.mails_to("pagos@example.com").pop()).await;
    assert_eq!(mail["subject"], "900123456;Ñandú, Hijos;SETP990000000;01;Ñandú, Hijos");
    let [attached] = &mail["files"].as_array().unwrap()[..] else { panic!("{mail}") };
    let mut zip = zip::ZipArchive::new(Cursor::new(hex::decode(text(attached)).unwrap())).unwrap();
    let container = std::io::read_to_string(zip.by_index(0).unwrap()).unwrap();
    assert_eq!(container, download(&admin, &path(&invoice, "/attached-document")).await);
    assert!(zip.len() == 2 && zip.by_index(1).unwrap().name_raw().ends_with(b".pdf"));

    admin.post(&mails, json!({"to": "Copia@Example.com"})).await.expect(202);
    let all_sent = |mails: &Vec<Value>| mails.iter().all(|mail| mail["status"] == "sent");
    assert_eq!(eventually("both are sent", async || Some(admin.items(&mails).await).filter(all_sent)).await.len(), 2);
    assert_eq!(["pagos@example.com", "copia@example.com"].map(|to| smtp.mails_to(to).len()), [1, 1]);
    let anonymous = issue(&admin, simple_invoice()).await;
    admin.post(&path(&anonymous, "/email"), json!({})).await.problem(422, "dian_no_recipient");
}
