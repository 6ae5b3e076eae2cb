//! What reaches DIAN, judged by tools that share no code with Legajo and against an exchange that DIAN accepted.

use std::process::Command;

use super::outline::assert_same_but_for;
use super::*;
use crate::support::dian_stand_in::{Received, text_of};
use crate::support::scratch_folder;

async fn sent(config: Value, invoice: Value) -> Received {
    let dian = DianStandIn::start().await;
    let server = installation_with(&dian).await.start();
    let admin = ready_company(&server, config).await.admin;
    assert_eq!(issue(&admin, invoice).await["status"], "accepted");
    dian.received().remove(0)
}

#[tokio::test]
#[ignore = "needs xmlsec1, xmllint and python3"]
async fn outside_tools_accept_the_invoice_and_the_envelope() {
    let invoice = json!({
        "customer": {"idType": "31", "id": "800.197.268-4", "name": "Pérez & <Hijos> \"S.A.\""},
        "lines": [{"description": "Café ☕\r\n]]> 500 g", "quantity": "3", "unitPrice": "25000.00",
                   "discount": {"percent": "10"}, "taxes": [{"code": "01", "percent": "19"}]},
                  {"description": "Libro", "quantity": 1.5, "unitPrice": 33333.33}],
        "allowances": [{"amount": "500.00", "reason": "Pronto pago"}],
    });
    let Received { xml, envelope, .. } = sent(json!({"autoSend": true}), invoice).await;
    let folder = scratch_folder();
    let write = |name: &str, bytes: &[u8]| std::fs::write(folder.join(name), bytes).unwrap();
    write("signer.der", &BASE64_STANDARD.decode(text_of(&envelope, "wsse:BinarySecurityToken")).unwrap());
    write("invoice.xml", xml.as_bytes());
    write("envelope.xml", envelope.as_bytes());
    write("altered-invoice.xml", xml.replace("Libro", "Libra").as_bytes());
    write("altered-envelope.xml", envelope.replace("/habilitacion", "/produccion").as_bytes());

    let verifies = |file: &str| {
        let mut command = Command::new("xmlsec1");
        command.args([
            "--verify",
            "--insecure",
            "--enabled-reference-uris",
            "empty,same-doc",
            "--pubkey-cert-der",
            "signer.der",
        ]);
        for element in ["http://www.w3.org/2005/08/addressing:To", "SignedProperties", "KeyInfo"] {
            command.args(["--id-attr:Id", element]);
        }
        command.arg(file).current_dir(&folder).output().unwrap().status.success()
    };
    let files = ["invoice.xml", "envelope.xml", "altered-invoice.xml", "altered-envelope.xml"];
    assert_eq!(files.map(verifies), [true, true, false, false]);

    let Some(checker) = reference("tools/dian-check") else { return };
    let checked =
        Command::new(checker).arg(folder.join("invoice.xml")).args(["--key", TECHNICAL_KEY, "--pin", PIN]).output();
    assert_eq!(String::from_utf8(checked.unwrap().stdout).unwrap().trim(), "no problem found");
}

const INVOICE_DIFFERENCES: &[&str] = &[
    // Another key, certificate, PIN and moment.
    "~ sts:SoftwareSecurityCode",
    "~ sts:QRCode",
    "~ cbc:UUID",
    "~ cbc:IssueDate",
    "~ cbc:IssueTime",
    "~ xades:SigningTime",
    "~ ds:Reference/ds:DigestValue",
    "~ ds:Reference[2]/ds:DigestValue",
    "~ ds:Reference[3]/ds:DigestValue",
    "~ ds:SignatureValue",
    "~ ds:X509Certificate",
    "~ xades:CertDigest/ds:DigestValue",
    "~ ds:X509IssuerName",
    "~ ds:X509SerialNumber",
    // This test's certificate is self-signed, and its resolution and due date lie ahead.
    "- xades:Cert[2]",
    "- xades:Cert[3]",
    "~ cbc:EndDate",
    "~ cbc:PaymentDueDate",
    // Ids are free.
    "~ @Id",
    "~ ds:Reference[2]/@URI",
    "~ ds:Reference[3]/@URI",
    "~ @Target",
    // The Anexo's namespace, which has no `urn:`; and no declaration that is unused or repeated.
    "~ @xmlns:sts",
    "- @xmlns:xades141",
    "- @xmlns:xsi",
    "- @xsi:schemaLocation",
    "- ds:Signature/@xmlns:ds",
    // Optional, and empty or without meaning there.
    "- cbc:ID/@schemeID",
    "- cbc:CompanyID/@schemeID",
    "- cac:StandardItemIdentification/cbc:ID/@schemeAgencyID",
    "- cbc:TaxLevelCode/@listName",
    "- cac:AccountingCustomerParty/cac:Party/cac:PartyLegalEntity/cac:CorporateRegistrationScheme",
    "- cac:AccountingCustomerParty/cac:Party/cac:Contact",
    "- cbc:PaymentID",
    "- cbc:RoundingAmount",
    // Optional, and not asked for: the trade register number, the telephone and the term in days.
    "- cac:CorporateRegistrationScheme/cbc:Name",
    "- cbc:Telephone",
    "- cac:PaymentTerms",
    // The due date also goes where UBL readers look for it.
    "+ cbc:DueDate",
    // The same quantity, with two decimals in place of six.
    "~ cbc:InvoicedQuantity",
    "~ cbc:BaseQuantity",
];

const ENVELOPE_DIFFERENCES: &[&str] = &[
    // Another certificate, moment, address and document.
    "~ wsu:Created",
    "~ wsu:Expires",
    "~ wsse:BinarySecurityToken",
    "~ ds:DigestValue",
    "~ ds:SignatureValue",
    "~ wsa:To",
    "~ wcf:contentFile",
    // Ids are free.
    "~ @Id",
    "~ @wsu:Id",
    "~ @URI",
    // The zip's name as the Anexo forms it, where theirs is the invoice's number.
    "~ wcf:fileName",
];

#[tokio::test]
async fn the_same_sale_gives_the_exchange_that_dian_accepted() {
    let Some(folder) = reference("dian/accepted-exchange") else { return };
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
    let accepted = read("1-invoice.xml");
    let (seller, rest) = accepted.split_once("<cac:AccountingCustomerParty>").unwrap();
    let config = json!({
        "autoSend": true, "nextNumber": 994_500_239, "softwareId": text_of(seller, "sts:SoftwareID"),
        "issuerNit": text_of(seller, "cbc:CompanyID"), "issuerName": text_of(seller, "cbc:RegistrationName"),
        "issuerEmail": text_of(seller, "cbc:ElectronicMail"), "issuerPersonType": "natural", "issuerResponsibilities": ["O-23"],
        "issuerAddress": {"municipalityCode": "05001", "line": text_of(seller, "cbc:Line")},
    });
    let line = |index: u8| {
        json!({"description": format!("Producto de prueba {index}"), "code": format!("PRUEBA{index}"), "quantity": 1,
               "unitPrice": 1000, "taxes": [{"code": "01", "percent": 19}]})
    };
    let invoice = json!({
        "customer": {"idType": "13", "id": text_of(rest, "cbc:CompanyID"), "name": text_of(rest, "cbc:RegistrationName"),
                     "taxScheme": "01"},
        "lines": [line(1), line(2)], "payment": {"form": "cash", "means": "30", "dueDate": "2099-01-01"},
    });
    let ours = sent(config, invoice).await;
    assert_same_but_for(&accepted, &ours.xml, INVOICE_DIFFERENCES);
    assert_same_but_for(&read("2-soap-request.xml"), &ours.envelope, ENVELOPE_DIFFERENCES);
}
