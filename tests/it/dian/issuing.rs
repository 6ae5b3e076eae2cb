use futures_util::future::join_all;
use futures_util::{StreamExt, stream};

use super::*;
use crate::support::dian_stand_in::text_of;
use crate::support::{file_form, text};

#[tokio::test]
async fn an_invoice_is_numbered_signed_and_filed() {
    let company = ready_company(Server::shared(), json!({})).await;
    let (admin, seller) = (&company.admin, &company.member_who_can(&["sales:create", "sales:read"]).await);
    let queued = seller.post("/dian/documents", simple_invoice()).await.expect(202);
    let start = ["type", "number", "status", "cufe", "documentId"].map(|name| queued[name].clone());
    assert_eq!(json!(start), json!(["invoice", "SETP990000000", "queued", null, null]));
    let totals = json!({"lineExtension": "1000.00", "taxExclusive": "1000.00", "taxInclusive": "1190.00",
                        "allowances": "0.00", "charges": "0.00", "payable": "1190.00"});
    assert_eq!(queued["totals"], totals);

    let status = status_once(seller, &queued, |status| status["status"] == "signed").await;
    let xml = download(seller, &path(&queued, "/xml")).await;
    assert_eq!((text_of(&xml, "cbc:UUID"), &status["attempts"]), (text(&status["cufe"]).as_str(), &json!(0)));
    seller.get(&path(&queued, "/application-response")).await.problem(404, "not_found");

    let signed = seller.get(&path(&queued, "")).await.expect(200);
    assert_eq!(signed["content"]["customer"]["id"], "222222222222");
    let filed = format!("/documents/{}", text(&signed["documentId"]));
    assert_eq!(download(admin, &format!("{filed}/content")).await, xml);
    let keep_until: chrono::DateTime<chrono::Utc> =
        text(&admin.get(&filed).await.expect(200)["retention"]["keepUntil"]).parse().unwrap();
    assert!((keep_until - chrono::Utc::now()).num_days() >= 3651);
    admin.post_form(&format!("{filed}/versions"), file_form("otra.xml", "<a/>")).await.problem(409, "system_record");

    for action in ["dian_document_issued", "dian_document_signed", "dian_document_read", "dian_xml_downloaded"] {
        assert_eq!(company.events(&format!("action={action}")).await[0]["entityId"], queued["id"], "{action}");
    }
}

#[tokio::test]
async fn what_dian_would_reject_uses_no_number() {
    let admin = &ready_company(Server::shared(), json!({})).await.admin;
    let post = |invoice| admin.post("/dian/documents", invoice);
    let line = |price: &str| json!({"description": "a", "quantity": 1, "unitPrice": price, "unitCode": "M2"});
    let problem =
        post(json!({"lines": [line("1")], "payment": {"form": "credit"}})).await.problem(422, "dian_invalid_document");
    let blamed =
        Vec::from_iter(problem["errors"].as_array().unwrap().iter().map(|error| [&error["pointer"], &error["rule"]]));
    assert_eq!(json!(blamed), json!([["#/lines/0/unitCode", "FAV05"], ["#/payment/dueDate", "FAN04"]]));

    assert!(post(json!({"lines": [line("1.500,50")]})).await.invalid("/lines/0/unitPrice").contains("1.500,50"));
    let repeated = |count| json!({"lines": vec![&simple_invoice()["lines"][0]; count]});
    assert!(post(repeated(1001)).await.invalid("/lines").contains("1.000"));
    assert_eq!(post(repeated(1000)).await.problem(413, "payload_too_large")["errors"][0]["rule"], "ZA01");

    assert_eq!(issue(admin, repeated(450)).await["number"], "SETP990000000");
    admin.patch("/dian/config", json!({"resolutionValidFrom": "2098-01-01"})).await.expect(200);
    assert_eq!(post(simple_invoice()).await.problem(422, "dian_invalid_document")["errors"][0]["rule"], "FAD09a");
}

#[tokio::test]
async fn two_replicas_number_without_gap_or_repeat_and_stop_at_the_end_of_the_range() {
    let setup = Setup::external().await;
    let (first, second) = (setup.start(), setup.start());
    let admin = ready_company(&first, json!({"prefix": "FE", "rangeFrom": 1, "rangeTo": 30})).await.admin;
    let clients = [admin.clone(), admin.at(&second)];
    // Each key goes to both replicas at once.
    let posts = (0..80).map(|index| {
        let key = (index / 2).to_string();
        clients[index % 2].post("/dian/documents", simple_invoice()).header("idempotency-key", &key).into_future()
    });
    let mut numbers = std::collections::BTreeSet::new();
    for (index, reply) in join_all(posts).await.iter().enumerate() {
        match reply.json["code"].as_str() {
            Some("dian_range_exhausted" | "idempotency_in_progress") => {}
            _ => _ = numbers.insert((text(&reply.expect(202)["number"]), index / 2)),
        }
    }
    assert_eq!(numbers.len(), 30, "one number for each key");
    let signed = async || {
        Some(admin.items("/dian/documents?status=signed&sortBy=number").await).filter(|items| items.len() == 30)
    };
    let listed = Vec::from_iter(eventually("all are signed", signed).await.iter().map(|item| text(&item["number"])));
    assert_eq!(listed, Vec::from_iter((1..=30).map(|number| format!("FE{number}"))));
    assert_eq!(second.count("documents").await, 30, "each is filed once");
    assert_eq!(admin.get("/dian/config-status").await.expect(200)["status"], "range_exhausted");
}

#[tokio::test]
async fn a_repeated_request_gives_the_same_invoice() {
    let admin = &ready_company(Server::shared(), json!({})).await.admin;
    let post = || waiting(admin.post("/dian/documents", simple_invoice())).header("idempotency-key", "venta-1");
    let first = post().await.expect(202);
    assert_eq!((&first["status"], &post().await.expect(202)), (&json!("signed"), &first));
}

#[tokio::test]
async fn editing_the_config_never_reuses_a_number() {
    let admin = &ready_company(Server::shared(), json!({"rangeFrom": 1, "rangeTo": 99})).await.admin;
    let mut numbers = Vec::new();
    for change in
        [json!({"nextNumber": 10}), json!({"nextNumber": 2}), json!({"prefix": "B"}), json!({"prefix": "SETP"})]
    {
        admin.patch("/dian/config", change).await.expect(200);
        numbers.push(issue(admin, simple_invoice()).await["number"].clone());
    }
    assert_eq!(numbers, ["SETP10", "SETP11", "B1", "SETP12"]);
}

#[tokio::test]
async fn a_document_that_could_not_be_signed_keeps_what_it_was_numbered_under() {
    let server = Server::shared();
    let Company { id, admin } = &ready_company(server, json!({})).await;
    let reference = download(admin, &path(&issue(admin, simple_invoice()).await, "/xml")).await;
    server
        .execute(&format!("UPDATE dian_configs SET certificate_valid_from = '2098-01-01' WHERE tenant_id = '{id}'"))
        .await;
    let failed = issue(admin, simple_invoice()).await;
    let status = admin.get(&path(&failed, "/status")).await.expect(200);
    assert_eq!((&status["status"], &status["messages"][0]["severity"]), (&json!("failed"), &json!("error")));

    make_ready(
        admin,
        json!({"issuerName": "Otra", "prefix": "B", "softwarePin": "otro-pin-de-prueba", "env": "PRODUCCION"}),
    )
    .await;
    admin.post(&path(&failed, "/send"), json!({})).await.expect(202);
    status_once(admin, &failed, |status| status["cufe"].is_string()).await;
    let xml = download(admin, &path(&failed, "/xml")).await;
    for element in ["cbc:RegistrationName", "sts:Prefix", "cbc:ProfileExecutionID"] {
        assert_eq!(text_of(&xml, element), text_of(&reference, element));
    }
    let input = format!("{}{PIN}SETP990000001", text_of(&xml, "sts:SoftwareID"));
    let security_code = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA384, input.as_bytes());
    assert_eq!(text_of(&xml, "sts:SoftwareSecurityCode"), hex::encode(security_code));
}

#[tokio::test]
async fn the_list_filters_and_pages() {
    let admin = &ready_company(Server::shared(), json!({"prefix": "A", "rangeFrom": 9, "rangeTo": 99})).await.admin;
    let mut named = simple_invoice();
    named["customer"] = json!({"idType": "31", "id": "800197268", "name": "Cliente"});
    for invoice in [simple_invoice(), named, simple_invoice()] {
        issue(admin, invoice).await;
    }
    let numbers = async |query: &str| {
        let items = admin.items(&format!("/dian/documents?{query}")).await;
        Vec::from_iter(items.iter().map(|item| text(&item["number"]))).join(" ")
    };
    assert_eq!(numbers("type=invoice&status=SIGNED&from=2020-01-01").await, "A11 A10 A9");
    assert_eq!([numbers("customer=800.197.268-4").await, numbers("number=a9").await], ["A10", "A9"]);
    assert_eq!(
        [numbers("to=2020-01-01").await, numbers("status=accepted").await, numbers("env=PRODUCCION").await],
        [""; 3]
    );
    let cursor = text(&admin.get("/dian/documents?sortBy=number&limit=1").await.expect(200)["nextCursor"]);
    assert_eq!(numbers(&format!("cursor={cursor}")).await, "A10 A11");
}

#[tokio::test]
async fn invoices_are_filed_by_month_and_never_in_a_folder_that_a_member_made() {
    let company = ready_company(Server::shared(), json!({})).await;
    let (admin, member) = (&company.admin, company.member(&["colaborador"]).await);
    member.folder("Facturación electrónica", None).await;
    futures_util::future::join_all((0..4).map(|_| issue(admin, simple_invoice()))).await;
    let filed = crate::support::eventually("all four are filed", async || {
        Some(admin.items("/documents?docType=factura").await).filter(|filed| filed.len() == 4)
    });
    let folder = format!("/folders/{}", text(&filed.await[0]["folderId"]));
    let path = admin.get(&folder).await.expect(200)["path"].clone();
    assert_eq!(path[0]["name"], "Facturación electrónica (2)");
    assert_eq!([text(&path[1]["name"]).len(), text(&path[2]["name"]).len()], [4, 2]);
    assert_eq!(admin.items("/folders").await.len(), 2);
    assert_eq!(member.names("/documents").await, [""; 0]);
    admin.delete(&folder).await.problem(409, "retention_protected");
}

#[tokio::test]
async fn a_thousand_invoices_through_two_replicas_fill_the_range_exactly() {
    let setup = Setup::external().await;
    let (first, second) = (setup.start(), setup.start());
    let admin = ready_company(&first, json!({"prefix": "FE", "rangeFrom": 1, "rangeTo": 1000})).await.admin;
    // Signing in parallel has its own test; a certificate that is not valid yet spares this one its cost.
    first.execute("UPDATE dian_configs SET certificate_valid_from = '2098-01-01'").await;
    let clients = [admin.clone(), admin.at(&second)];
    // Every tenth key goes to both replicas at once.
    let keys = (0..1020).flat_map(|key| std::iter::repeat_n(key, if key % 10 == 0 { 2 } else { 1 }));
    let posts = keys.zip(clients.iter().cycle()).map(|(key, client)| async move {
        (key, client.post("/dian/documents", simple_invoice()).header("idempotency-key", &key.to_string()).await)
    });
    let mut key_by_number = std::collections::BTreeMap::new();
    for (key, reply) in stream::iter(posts).buffer_unordered(12).collect::<Vec<_>>().await {
        if !matches!(reply.json["code"].as_str(), Some("dian_range_exhausted" | "idempotency_in_progress")) {
            let number: u32 = text(&reply.expect(202)["number"])[2..].parse().unwrap();
            assert_eq!(*key_by_number.entry(number).or_insert(key), key, "FE{number} went to two requests");
        }
    }
    assert!(key_by_number.keys().copied().eq(1..=1000));
    assert_eq!(std::collections::BTreeSet::from_iter(key_by_number.values()).len(), 1000, "a key took two numbers");
    assert_eq!(download(&admin, "/dian/documents/export").await.lines().count(), 1001);
}

#[tokio::test]
async fn one_queued_a_second_before_midnight_is_dated_the_day_that_it_is_signed() {
    let server = Server::shared();
    let Company { id, admin } = &ready_company(server, json!({})).await;
    let certificate_starts =
        |date| format!("UPDATE dian_configs SET certificate_valid_from = '{date}' WHERE tenant_id = '{id}';");
    server.execute(&certificate_starts("2098-01-01")).await;
    let document = issue(admin, simple_invoice()).await;
    let last_night = format!(
        "UPDATE dian_documents SET created_at = date_trunc('day', now(), 'Etc/GMT+5') - interval '1 second' WHERE tenant_id = '{id}'"
    );
    server.execute(&(certificate_starts("2000-01-01") + &last_night)).await;
    let today = || (chrono::Utc::now() - chrono::TimeDelta::hours(5)).date_naive().to_string();
    let before = today();
    admin.post(&path(&document, "/send"), json!({})).await.expect(202);
    status_once(admin, &document, |status| status["cufe"].is_string()).await;
    let xml = download(admin, &path(&document, "/xml")).await;
    let date = text_of(&xml, "cbc:IssueDate");
    assert!([before, today()].contains(&date.to_owned()) && text_of(&xml, "xades:SigningTime").starts_with(date));
}

#[tokio::test]
async fn a_preview_prices_or_lists_problems_and_stores_nothing() {
    let admin = &Server::shared().company().await.admin;
    let preview = admin.post("/dian/documents/preview", simple_invoice()).await.expect(200);
    let found = json!([preview["totals"]["payable"], preview["problems"], preview["configStatus"]]);
    assert_eq!(found, json!(["1190.00", [], "not_configured"]));

    make_ready(admin, json!({})).await;
    let faulty =
        admin.post("/dian/documents/preview", json!({"lines": []})).header("accept-language", "en").await.expect(200);
    let problem = json!({"pointer": "#/lines", "detail": "Needs at least one line.", "rule": "FAV01"});
    assert_eq!((&faulty["totals"], &faulty["problems"]), (&json!(null), &json!([problem])));
    let many = json!({"lines": vec![json!({"description": "", "quantity": 0, "unitPrice": 1}); 500]});
    assert_eq!(
        admin.post("/dian/documents/preview", many).await.expect(200)["problems"].as_array().unwrap().len(),
        100
    );
    admin.post("/dian/documents/preview", simple_invoice()).await.expect(200);
    let issued = issue(admin, simple_invoice()).await;
    assert_eq!((&issued["number"], &issued["totals"]), (&json!("SETP990000000"), &preview["totals"]));
}

#[tokio::test]
async fn the_export_is_filtered_and_runs_no_formula() {
    let admin = &ready_company(Server::shared(), json!({})).await.admin;
    let mut named = simple_invoice();
    named["customer"] = json!({"idType": "41", "id": "@A1", "name": "=SUMA(1;2), \"Peña\""});
    issue(admin, simple_invoice()).await;
    let document = issue(admin, named).await;
    let csv = download(admin, "/dian/documents/export?number=SETP990000001").await;
    let [header, row] = Vec::from_iter(csv.lines())[..] else { panic!("{csv}") };
    assert!(header.starts_with("\u{feff}id,type,env,number,status,issueDate,customerId,customerName,"));
    let end = format!(
        r#","'@A1","'=SUMA(1;2), ""Peña""",1000.00,1000.00,1190.00,0.00,0.00,1190.00,{}"#,
        text(&document["cufe"])
    );
    assert!(row.ends_with(&end), "{row}");
}

#[tokio::test]
async fn a_signed_invoice_is_found_by_its_lines_at_once() {
    let admin = ready_company(Server::shared(), json!({})).await.admin;
    let mut invoice = simple_invoice();
    invoice["lines"][0]["description"] = json!("Panela <orgánica>");
    let filed = issue(&admin, invoice).await["documentId"].clone();
    let found = admin.items("/documents?q=panela+organica").await;
    assert_eq!(Vec::from_iter(found.iter().map(|document| &document["id"])), [&filed]);
    let versions = admin.get(&format!("/documents/{}/versions", id_of(&found[0]))).await.expect(200);
    assert_eq!(versions[0]["metadata"]["textStatus"], "extracted");
}
