//! Documents, versions and content, for one person at a time.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Client, Server, eventually, file_form, id_of, sha256_hex, text};

async fn names(client: &Client, query: &str) -> Vec<String> {
    client.items(&format!("/documents?{query}")).await.iter().map(|document| text(&document["name"])).collect()
}

#[tokio::test]
async fn a_document_is_created_patched_and_named_by_its_first_file() {
    let admin = Server::shared().company().await.admin;
    admin.post("/documents", json!({"description": "sin nombre"})).await.invalid("/name");
    let taxonomy = json!({"domain": "legal", "category": "contratos", "docType": "arriendo"});
    let body = json!({"taxonomy": taxonomy, "tags": ["a", "b", "a"], "metadata": {"valor": 10.50}, "processId": "P-1"});
    let created = admin.post("/documents", body).await.expect(201);
    assert_eq!((&created["documentId"], &created["name"]), (&created["id"], &Value::Null));
    assert_eq!((&created["tags"], &created["currentVersion"]), (&json!(["a", "b"]), &Value::Null));
    assert_eq!((&created["ownerId"], &created["acl"]["owners"]), (&json!(admin.id()), &json!([admin.id()])));
    assert_eq!(created["retention"]["mode"], "SOFT");

    let path = format!("/documents/{}", id_of(&created));
    admin.get(&format!("{path}/content")).await.problem(404, "not_found");
    admin.post_form(&format!("{path}/versions"), file_form("Contrato.pdf", "x")).await.expect(201);
    let patched = admin.patch(&path, json!({"processId": null, "taxonomy": {"category": null}})).await.expect(200);
    assert_eq!(patched["taxonomy"], json!({"domain": "legal", "category": null, "docType": "arriendo"}));
    assert_eq!((&patched["name"], &patched["processId"]), (&json!("Contrato.pdf"), &Value::Null));
    assert_eq!((&patched["metadata"], &patched["currentVersion"]), (&created["metadata"], &json!(1)));
    admin.patch(&path, json!({"name": null, "taxonomy": null})).await.invalid("/name");
    assert_eq!(admin.get(&path).await.expect(200), patched);
}

#[tokio::test]
async fn lists_filter_and_sort() {
    let admin = Server::shared().company().await.admin;
    for (name, details) in [
        ("zócalo", json!({"taxonomy": {"domain": "obra", "docType": "plano"}, "tags": ["año 1"]})),
        ("Árbol", json!({"taxonomy": {"domain": "obra", "category": "fotos"}, "metadata": {"lote": {"n": 7}, "x": 1}})),
        ("banco", json!({"processId": "P-9"})),
    ] {
        admin
            .post_form("/documents/upload", file_form(name, name).text("document", details.to_string()))
            .await
            .expect(201);
    }
    let by_hash = format!("sha256={}", sha256_hex(b"banco").to_uppercase());
    for (query, expected) in [
        ("", &["banco", "Árbol", "zócalo"][..]),
        ("sortBy=name", &["Árbol", "banco", "zócalo"]),
        ("sortBy=updatedAt&sortOrder=asc&limit=1&page=2", &["Árbol"]),
        ("domain=obra", &["Árbol", "zócalo"]),
        ("domain=obra&category=fotos", &["Árbol"]),
        ("docType=plano", &["zócalo"]),
        ("processId=P-9", &["banco"]),
        ("tag=an\u{303}o 1", &["zócalo"]),
        (r#"metadata={"lote":{"n":7}}"#, &["Árbol"]),
        (&by_hash, &["banco"]),
        ("createdFrom=2020-01-01&createdTo=2999-01-01T00:00:00Z&docType=plano", &["zócalo"]),
        ("createdTo=2020-01-01", &[]),
        ("createdFrom=2999-01-01", &[]),
        ("domain=' OR true --", &[]),
    ] {
        assert_eq!(names(&admin, query).await, expected, "{query}");
    }
}

#[tokio::test]
async fn versions_are_checked_numbered_and_kept() {
    let server = Server::shared();
    let company = server.company().await;
    let admin = &company.admin;
    let path = format!("/documents/{}", id_of(&admin.upload("acta.txt", "uno").await));
    let add = |form| admin.post_form(&format!("{path}/versions"), form);
    add(file_form("a", "uno")).await.problem(409, "duplicate_version");
    add(file_form("a", "dos").text("size", "4")).await.problem(400, "content_mismatch");
    add(file_form("a", "dos").text("hash", sha256_hex(b"tres"))).await.problem(400, "content_mismatch");
    add(file_form("a", "dos").text("colour", "red")).await.invalid("/colour");
    add(file_form("a", "dos").text("metadata", "[1]")).await.invalid("/metadata");
    add(reqwest::multipart::Form::new().text("label", "sin archivo")).await.invalid("/file");

    let stated = file_form("a", "dos").text("size", " 3 ").text("hash", sha256_hex(b"dos")).text("label", "Firmada");
    let stated =
        stated.text("filename", "final.md").text("mimeType", "Text/Markdown").text("metadata", r#"{"k":" v "}"#);
    assert_eq!(add(stated).await.expect(201)["metadata"]["k"], " v ");
    let versions = admin.get(&format!("{path}/versions")).await.expect(200);
    let summary = |v: &Value| json!([v["version"], v["label"], v["filename"], v["mimeType"], v["size"], v["hash"]]);
    assert_eq!(summary(&versions[0]), json!([1, "v1.0", "acta.txt", "text/plain", 3, sha256_hex(b"uno")]));
    assert_eq!(summary(&versions[1]), json!([2, "Firmada", "final.md", "text/markdown", 3, sha256_hex(b"dos")]));
    assert_eq!(admin.get(&format!("{path}/content")).await.bytes, "dos");
    assert_eq!(admin.get(&format!("{path}/content?version=1")).await.bytes, "uno");
    admin.get(&format!("{path}/content?version=3")).await.problem(404, "not_found");

    // Neither the refused uploads nor a second document with known bytes leave a file.
    let twin = id_of(&admin.upload("copia.txt", "uno").await);
    eventually("two files remain", async || (server.stored_files(&company.id).len() == 2).then_some(())).await;
    assert_eq!(admin.get(&format!("/documents/{twin}/content")).await.bytes, "uno");
}

#[tokio::test]
async fn content_comes_with_safe_headers_and_in_ranges() {
    let admin = Server::shared().company().await.admin;
    let content = format!("/documents/{}/content", id_of(&admin.upload("año.pdf", "0123456789").await));
    let etag = format!("\"{}\"", sha256_hex(b"0123456789"));
    for (method, body) in [(Method::GET, "0123456789"), (Method::HEAD, "")] {
        let reply = admin.call(method, &content).await;
        assert_eq!((reply.status, &reply.bytes[..]), (200, body.as_bytes()));
        for (name, value) in [
            ("cache-control", "no-store, no-cache, must-revalidate, proxy-revalidate"),
            ("pragma", "no-cache"),
            ("expires", "0"),
            ("x-content-type-options", "nosniff"),
            ("content-length", "10"),
            ("content-type", "application/pdf"),
            ("accept-ranges", "bytes"),
            ("etag", &etag),
            ("content-disposition", "attachment; filename=\"ano.pdf\"; filename*=UTF-8''a%C3%B1o.pdf"),
        ] {
            assert_eq!(reply.header(name), value);
        }
    }
    for (range, part, stated) in
        [("2-4", "234", "2-4"), ("7-", "789", "7-9"), ("-2", "89", "8-9"), ("8-99", "89", "8-9")]
    {
        let reply = admin.get(&content).header("range", &format!("bytes={range}")).header("if-range", &etag).await;
        assert_eq!((reply.status, &reply.bytes[..]), (206, part.as_bytes()));
        assert_eq!(reply.header("content-range"), format!("bytes {stated}/10"));
    }
    let outside = admin.get(&content).header("range", "bytes=10-").await;
    outside.problem(416, "range_not_satisfiable");
    assert_eq!(outside.header("content-range"), "bytes */10");
    assert_eq!(admin.get(&content).header("range", "bytes=2-4").header("if-range", "\"old\"").await.status, 200);

    assert!(
        admin.get(&format!("{content}?disposition=inline")).await.header("content-disposition").starts_with("inline;")
    );
    let page = id_of(&admin.upload("a.html", "<script>alert(1)</script>").await);
    let page = admin.get(&format!("/documents/{page}/content?disposition=inline")).await;
    assert!(page.header("content-disposition").starts_with("attachment;"));
}

#[tokio::test]
async fn every_decision_about_a_document_is_an_event() {
    let company = Server::shared().company().await;
    let (owner, colleague) = (company.member(&["colaborador"]).await, company.member(&["colaborador"]).await);
    let id = id_of(&owner.upload("nómina.txt", "cifras").await);
    let path = format!("/documents/{id}");
    owner.patch(&path, json!({"name": "Nómina"})).await.expect(200);
    let download = owner.get(&format!("{path}/content")).header("user-agent", "prueba/1.0").await;
    colleague.patch(&path, json!({"name": "mía"})).await.expect(403);
    assert_eq!(colleague.get("/documents").await.expect(200)["total"], 0);
    // An admin sees that it exists, and cannot open it.
    company.admin.get(&path).await.expect(200);
    company.admin.get(&format!("{path}/content")).await.expect(403);

    let events = company.events(&format!("documentId={id}")).await;
    let seen = Vec::from_iter(events.iter().map(|event| json!([event["action"], event["result"], event["actorId"]])));
    let expected = json!([
        ["document_created", "SUCCESS", owner.id()],
        ["version_created", "SUCCESS", owner.id()],
        ["document_updated", "SUCCESS", owner.id()],
        ["document_viewed", "SUCCESS", owner.id()],
        ["access_denied", "FAILURE", colleague.id()],
        ["document_read", "SUCCESS", company.admin.id()],
        ["access_denied", "FAILURE", company.admin.id()],
    ]);
    assert_eq!(json!(seen), expected);
    assert_eq!(events[2]["changes"], json!({"before": {"name": "nómina.txt"}, "after": {"name": "Nómina"}}));
    let viewed = ["requestId", "ip", "userAgent", "roles", "version"].map(|field| &events[3][field]);
    assert_eq!(
        json!(viewed),
        json!([download.header("x-request-id"), owner.address, "prueba/1.0", ["colaborador"], 1])
    );
    assert_eq!(company.events("result=failure").await.len(), 2);
}
