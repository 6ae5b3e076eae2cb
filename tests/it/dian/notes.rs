use futures_util::future::join_all;

use super::*;
use crate::support::dian_stand_in::{Play, text_of};
use crate::support::text;

/// The pointer and the rule of the first problem.
async fn refusal(client: &Client, request: Value) -> Value {
    let problem = client.post("/dian/documents", request).await.problem(422, "dian_invalid_document");
    json!([problem["errors"][0]["pointer"], problem["errors"][0]["rule"]])
}

#[tokio::test]
async fn an_annulment_takes_its_invoices_customer_and_lines_and_leaves_nothing_to_credit() {
    let admin = &ready_company(Server::shared(), json!({"rangeFrom": 1, "rangeTo": 1})).await.admin;
    let mut request = simple_invoice();
    request["customer"] = json!({"idType": "31", "id": "800197268", "name": "Cliente"});
    request["lines"][0]["withholdings"] = json!([{"code": "06", "percent": "2.5"}]);
    let invoice = issue(admin, request).await;
    admin.post("/dian/documents", simple_invoice()).await.problem(409, "dian_range_exhausted");

    let mut partial = note("credit_note", &invoice, 1);
    partial["concept"] = json!("2");
    assert_eq!(refusal(admin, partial).await, json!(["#/lines", null]));
    let annulment =
        issue(admin, json!({"type": "credit_note", "concept": "2", "reference": {"id": invoice["id"]}})).await;
    assert_eq!((&annulment["number"], &annulment["totals"]), (&json!("NC1"), &invoice["totals"]));
    let xml = download(admin, &path(&annulment, "/xml")).await;
    assert!(xml.contains(&text(&invoice["cufe"])) && xml.contains(">Cliente<") && !xml.contains("Withholding"));
    assert_eq!(text_of(&xml, "cbc:Description"), "Anulación de factura electrónica");

    assert_eq!(refusal(admin, note("credit_note", &invoice, 1)).await, json!(["#/reference", null]));
    let mut disguised = note("credit_note", &invoice, 1);
    disguised["reference"] = json!({"number": "setp1", "cufe": invoice["cufe"], "issueDate": "2020-01-01"});
    assert_eq!(refusal(admin, disguised).await, json!(["#/reference", null]));
    admin.patch("/dian/config", json!({"debitNotePrefix": "deb"})).await.expect(200);
    assert_eq!(issue(admin, note("debit_note", &invoice, 5000)).await["number"], "DEB1");
}

#[tokio::test]
async fn credit_notes_in_parallel_never_exceed_their_invoice() {
    let admin = &ready_company(Server::shared(), json!({})).await.admin;
    let invoice = admin.post("/dian/documents", simple_invoice()).await.expect(202);
    let posts = (0..12).map(|_| admin.post("/dian/documents", note("credit_note", &invoice, 238)).into_future());
    let (issued, refused): (Vec<_>, Vec<_>) = join_all(posts).await.into_iter().partition(|reply| reply.status == 202);
    let mut numbers = Vec::from_iter(issued.iter().map(|reply| text(&reply.json["number"])));
    numbers.sort();
    assert_eq!(numbers, ["NC1", "NC2", "NC3", "NC4", "NC5"]);
    assert!(refused.iter().all(|reply| reply.status == 422));
}

#[tokio::test]
async fn a_note_names_an_invoice_of_its_own_tenant_customer_and_environment() {
    let server = Server::shared();
    let (one, other) = (ready_company(server, json!({})).await.admin, ready_company(server, json!({})).await.admin);
    let invoice = issue(&one, simple_invoice()).await;
    assert_eq!(refusal(&other, note("credit_note", &invoice, 1)).await, json!(["#/reference/id", "CBG04"]));
    let debit = issue(&one, note("debit_note", &invoice, 1)).await;
    assert_eq!(refusal(&one, note("debit_note", &debit, 1)).await, json!(["#/reference/id", "DBG04"]));
    let mut stranger = note("credit_note", &invoice, 1);
    stranger["customer"] = json!({"idType": "13", "id": "1020304050", "name": "Otra Persona"});
    assert_eq!(refusal(&one, stranger).await, json!(["#/customer/id", null]));
    one.patch("/dian/config", json!({"issuerNit": "800197268"})).await.expect(200);
    assert_eq!(refusal(&one, note("credit_note", &invoice, 1)).await, json!(["#/reference/id", "CBG04"]));
}

#[tokio::test]
async fn each_type_needs_its_own_permission() {
    let company = ready_company(Server::shared(), json!({})).await;
    let invoice = issue(&company.admin, simple_invoice()).await;
    let requests = [simple_invoice(), note("credit_note", &invoice, 1), note("debit_note", &invoice, 1)];
    for (own, permission) in ["sales:create", "returns:create", "sales:update"].into_iter().enumerate() {
        let key = company.admin.api_key(&[permission]).await;
        for (index, request) in requests.iter().enumerate() {
            let statuses = [
                key.post("/dian/documents/preview", request.clone()).await.status,
                key.post("/dian/documents", request.clone()).await.status,
            ];
            assert_eq!(statuses, if index == own { [200, 202] } else { [403; 2] }, "{permission} {index}");
        }
        let statuses = [
            key.put(&path(&invoice, ""), requests[own].clone()).await.status,
            key.post(&path(&invoice, "/send"), json!({})).await.status,
        ];
        assert_eq!(statuses, if own == 0 { [409, 202] } else { [403; 2] }, "{permission}");
    }
}

#[tokio::test]
async fn a_note_waits_for_its_invoice_and_falls_with_it() {
    let (dian, _server, Company { admin, .. }) = scene().await;
    admin.patch("/dian/config", json!({"autoSend": false})).await.expect(200);
    let invoice = issue(&admin, simple_invoice()).await;
    let credit = issue(&admin, note("credit_note", &invoice, 1190)).await;
    admin.post(&path(&credit, "/send"), json!({})).await.expect(202);
    status_once(&admin, &credit, |status| status["messages"] != json!([])).await;
    assert_eq!((outcome(&admin, &credit).await, dian.received().len()), (json!(["signed", 0, [null]]), 0));

    dian.play([Play::Reject("Regla: FAD06, Rechazo: CUFE mal calculado.")]);
    send_again(&admin, &invoice).await;
    assert_eq!(outcome(&admin, &credit).await, json!(["rejected", 0, ["CBG04"]]));
    assert_eq!(refusal(&admin, note("credit_note", &invoice, 1)).await, json!(["#/reference/id", "CBG04"]));

    admin.patch("/dian/config", json!({"autoSend": true, "technicalKey": "ab".repeat(20)})).await.expect(200);
    admin.put(&path(&invoice, ""), simple_invoice()).await.expect(202);
    admin.put(&path(&credit, ""), note("credit_note", &invoice, 1191)).await.problem(422, "dian_invalid_document");
    let corrected = waiting(admin.put(&path(&credit, ""), note("credit_note", &invoice, 1190))).await.expect(202);
    assert_eq!((&corrected["status"], &corrected["number"]), (&json!("accepted"), &json!("NC1")));
    let sent = dian.received();
    assert!(sent[2].entry_name.starts_with("nc") && sent[2].xml.contains(text_of(&sent[1].xml, "cbc:UUID")));
}
