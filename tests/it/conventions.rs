//! What holds for every route: errors, limits, paging, idempotency, preconditions and the rate limit.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};
use sqlx::Connection;

use crate::support::{Client, Server, Setup, eventually, file_form, id_of, text, unique_email};

#[tokio::test]
async fn the_router_and_the_extractors_answer_with_problems_in_either_language() {
    let admin = Server::shared().company().await.admin;
    assert_eq!(admin.get("/nothing").await.problem(404, "not_found")["title"], "Recurso no encontrado");
    let english = admin.get("/nothing").header("accept-language", "en-US,en;q=0.9").await;
    assert_eq!(english.problem(404, "not_found")["title"], "Resource not found");
    admin.get("/documents/not-an-id").await.problem(404, "not_found");
    let wrong_method = admin.delete("/auth/me").await;
    wrong_method.problem(405, "method_not_allowed");
    assert!(wrong_method.header("allow").contains("PATCH"));
    admin.post("/documents/upload", json!({})).await.problem(400, "invalid_request");

    assert_eq!(admin.post("/roles", json!({})).await.invalid("/name"), "Es obligatorio.");
    assert_eq!(admin.post("/roles", json!({})).header("accept-language", "en").await.invalid("/name"), "Is required.");
    assert!(admin.post("/documents", json!({"name": "a", "colour": 1})).await.invalid("/colour").contains("`colour`"));
    assert_eq!(admin.post("/documents", json!({"tags": ["a", 1]})).await.invalid("/tags/1"), "Debe ser un texto.");
    assert!(admin.post("/documents", json!({"name": "a\u{0}b"})).await.invalid("/name").contains("NUL"));
    assert_eq!(admin.post("/documents", json!({"taxonomy": ["a"]})).await.invalid("/taxonomy"), "Debe ser un objeto.");
    admin.post("/documents", json!({"name": "\u{202e}\u{200b}"})).await.invalid("/name");
    let fraction = json!({"settings": {"retention": {"trashDays": 1.5}}});
    assert!(admin.patch("/tenants/me", fraction).await.invalid("/settings/retention/trashDays").contains("entero"));
    assert!(admin.get("/documents?createdFrom=03/04/2027").await.invalid("/createdFrom").contains("03/04/2027"));
    assert!(admin.get("/documents?nmae=a").await.invalid("/nmae").contains("`nmae`"));
    assert_eq!(admin.get("/documents").await.expect(200)["total"], 0);
}

#[tokio::test]
async fn malformed_or_oversized_json_is_refused_by_name_and_leaves_nothing() {
    let admin = Server::shared().company().await.admin;
    let send = |body: Vec<u8>| admin.call(Method::POST, "/documents").header("accept-language", "en").body(body);
    let detail = |problem: Value| text(&problem["detail"]);
    assert!(detail(send(b"{\n\"name\": \"a\",}".into()).await.problem(400, "malformed_json")).contains("line 2"));
    assert!(detail(send(b"{\"name\": \"a\xf1o\"}".into()).await.problem(400, "malformed_json")).contains("UTF-8"));
    send(b"[]".into()).await.invalid("");
    assert!(detail(send(vec![b' '; 3 << 20]).await.problem(413, "payload_too_large")).contains("2 MiB"));
    assert!(send("[".repeat(100_000).into()).await.invalid("").contains("32 levels"));
    let large = json!({"name": "a", "metadata": {"k": "x".repeat(65_536)}});
    assert!(admin.post("/documents", large).await.invalid("/metadata").contains("64 KiB"));
    assert!(admin.post("/documents", json!({"name": "ñ".repeat(256)})).await.invalid("/name").contains("255"));
    assert_eq!(admin.get("/documents").await.expect(200)["total"], 0);

    let messy =
        send("\u{feff}{\r\n\"name\": \"  Acta \"}".into()).header("content-type", "application/json; charset=utf-8");
    assert_eq!(messy.await.expect(201)["name"], "Acta");
}

#[tokio::test]
async fn pages_and_cursors_neither_repeat_nor_skip() {
    let server = Server::shared();
    let company = server.company().await;
    // Equal names and times leave the whole order to the tie-break.
    let copies = "INSERT INTO roles (tenant_id, slug, name, permissions) SELECT '{}', 'r' || n, 'Igual', '{}' FROM generate_series(1, 1044) n";
    server.execute(&copies.replacen("{}", &company.id, 1)).await;
    let capped = company.admin.get("/roles").await.expect(200);
    assert_eq!(
        [&capped["total"], &capped["totalIsExact"], &capped["limit"]],
        [&json!(1000), &json!(false), &json!(50)]
    );
    let exact = company.admin.get("/roles?count=exact").await.expect(200);
    assert_eq!([&exact["total"], &exact["totalIsExact"]], [&json!(1050), &json!(true)]);

    for order in ["sortBy=name", "sortBy=createdAt&sortOrder=ASC", "sortBy=slug&sortOrder=desc"] {
        let (mut by_page, mut by_cursor, mut cursor) = (Vec::new(), Vec::new(), Value::from(""));
        for page in 1..=6 {
            by_page
                .extend(company.admin.items(&format!("/roles?limit=200&{order}&page={page}")).await.iter().map(id_of));
            let next =
                company.admin.get(&format!("/roles?limit=200&{order}&cursor={}", text(&cursor))).await.expect(200);
            assert_eq!(next["page"], page);
            by_cursor.extend(next["items"].as_array().unwrap().iter().map(id_of));
            cursor = next["nextCursor"].clone();
        }
        assert_eq!((BTreeSet::from_iter(&by_page).len(), &cursor), (1050, &Value::Null), "{order}");
        assert_eq!(by_page, by_cursor, "{order}");
    }
    let other_order = format!("cursor={}&sortBy=name", text(&capped["nextCursor"]));
    for (query, field) in
        [("limit=201", "/limit"), ("page=0", "/page"), ("sortBy=x", "/sortBy"), (&other_order, "/cursor")]
    {
        company.admin.get(&format!("/roles?{query}")).await.invalid(field);
    }
}

#[tokio::test]
async fn a_repeated_idempotency_key_gives_the_first_answer() {
    let server = Server::shared();
    let company = server.company().await;
    let create =
        |client: &Client, name| client.post("/documents", json!({"name": name})).header("idempotency-key", "k1");
    let first = create(&company.admin, "Acta").await;
    let refreshed = company.admin.with_session(company.admin.refresh().await.expect(200));
    let again = create(&refreshed, "Acta").await;
    assert_eq!((again.expect(201), again.header("etag")), (first.expect(201), first.header("etag")));
    assert_eq!(again.header("idempotent-replayed"), "true");
    create(&company.admin, "Otra").await.problem(422, "idempotency_key_reused");
    company.admin.post("/roles", json!({"name": "Acta"})).header("idempotency-key", "\"k1\"").await.expect(422);
    assert_eq!(company.admin.get("/documents").await.expect(200)["total"], 1);

    let colleague = company.member(&["colaborador"]).await;
    assert_ne!(create(&colleague, "Acta").await.expect(201)["id"], first.json["id"]);
    server
        .execute(&format!("UPDATE idempotent_replies SET expires_at = now() WHERE tenant_id = '{}'", company.id))
        .await;
    create(&company.admin, "Otra").await.expect(201);

    // A failure is not stored, so the corrected request may keep its key.
    let role = |slug| company.admin.post("/roles", json!({"name": "a", "slug": slug})).header("idempotency-key", "k2");
    role("admin").await.problem(409, "role_slug_taken");
    role("nuevo").await.expect(201);
}

#[tokio::test]
async fn a_stored_answer_is_sealed_and_a_running_request_is_a_conflict() {
    let server = Setup::external().await.start();
    let company = server.company().await;
    let body = json!({"email": unique_email(), "fullName": "Persona"});
    let invite = || company.admin.post("/invitations", body.clone()).header("idempotency-key", "k");

    let mut blocker = server.database().await;
    sqlx::raw_sql("BEGIN; LOCK invitations").execute(&mut blocker).await.unwrap();
    let first = tokio::spawn(invite().into_future());
    let waiting = "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    eventually("the first request waits", async || (server.count(waiting).await == 1).then_some(())).await;
    invite().await.problem(409, "idempotency_in_progress");
    blocker.close().await.unwrap();

    let token = text(&first.await.unwrap().expect(201)["token"]);
    for repeat in join_all((0..8).map(|_| invite().into_future())).await {
        assert_eq!(repeat.expect(201)["token"], token);
    }
    assert_eq!(server.count("idempotent_replies").await, 1);
    assert_eq!(server.count(&format!("idempotent_replies WHERE position('{token}' IN sealed_body) > 0")).await, 0);
}

#[tokio::test]
async fn of_two_changes_to_the_same_etag_one_wins() {
    let admin = Server::shared().company().await.admin;
    let path = format!("/documents/{}", id_of(&admin.upload("acta.txt", "uno").await));
    let seen = admin.get(&path).await.header("etag").to_owned();
    let rename = |name| admin.patch(&path, json!({"name": name})).header("if-match", &seen).into_future();
    let (one, other) = tokio::join!(rename("uno"), rename("otro"));
    let (winner, loser) = if one.status == 200 { (one, other) } else { (other, one) };
    loser.problem(412, "precondition_failed");
    let now = admin.get(&path).await;
    assert_eq!((now.header("etag"), &now.json), (winner.header("etag"), &winner.json));

    let add = |tag| admin.post_form(&format!("{path}/versions"), file_form("acta.txt", "dos")).header("if-match", tag);
    add(&seen).await.problem(412, "precondition_failed");
    add(now.header("etag")).await.expect(201);
    assert_ne!(admin.get(&path).await.header("etag"), now.header("etag"));
    admin.patch(&path, json!({})).header("if-match", "*").await.expect(200);
}

#[tokio::test]
async fn the_rate_limit_counts_each_caller_apart() {
    let setup = Setup::external().await;
    let (busy, quiet) = {
        let unlimited = setup.start();
        (unlimited.company().await.admin, unlimited.company().await.admin)
    };
    let server = setup.with([("LEGAJO_RATE_LIMIT", 2)]).start();
    let busy = busy.at(&server);
    let refused = eventually("a request is refused", async || {
        join_all((0..8).map(|_| busy.get("/auth/me").into_future())).await.into_iter().find(|reply| reply.status != 200)
    });
    let refused = refused.await;
    refused.problem(429, "rate_limited");
    assert_eq!(refused.header("retry-after"), "1");
    quiet.at(&server).get("/auth/me").await.expect(200);
    busy.get("//healthz").await.expect(200);
    eventually("the limit recovers", async || (busy.get("/auth/me").await.status == 200).then_some(())).await;
}

#[tokio::test]
async fn a_request_fails_when_its_audit_event_cannot_be_stored() {
    let server = Setup::external().await.start();
    let admin = server.company().await.admin;
    let path = format!("/documents/{}", id_of(&admin.upload("acta.txt", "secreto").await));
    server.execute("ALTER TABLE audit_events ADD CONSTRAINT full_disk CHECK (false) NOT VALID").await;
    let download = admin.get(&format!("{path}/content")).await;
    download.problem(503, "unavailable");
    assert_eq!(download.header("retry-after"), "1");
    let change = admin.patch(&path, json!({"name": "otro"})).await.problem(500, "internal_error");
    assert!(!change.to_string().contains("full_disk"), "{change}");
    server.execute("ALTER TABLE audit_events DROP CONSTRAINT full_disk").await;
    assert_eq!(admin.get(&path).await.expect(200)["name"], "acta.txt");
}

#[tokio::test]
async fn only_the_listed_origins_may_call_from_a_browser() {
    let server = Setup::external().await.with([("LEGAJO_CORS_ORIGINS", "https://App.example.com/")]).start();
    let preflight = |origin| {
        let call = server.anonymous().call(Method::OPTIONS, "/documents").header("origin", origin);
        call.header("access-control-request-method", "POST").header("access-control-request-headers", "authorization")
    };
    let allowed = preflight("https://app.example.com").await;
    assert_eq!(allowed.header("access-control-allow-origin"), "https://app.example.com");
    assert_eq!(allowed.header("access-control-allow-headers"), "authorization");
    assert!(allowed.headers.contains_key("x-request-id"));
    assert!(!preflight("https://other.example").await.headers.contains_key("access-control-allow-origin"));
    let refused = server.anonymous().get("/documents").header("origin", "https://app.example.com").await;
    assert!(refused.status == 401 && refused.header("access-control-expose-headers").contains("x-request-id"));
    assert_eq!(refused.header("access-control-allow-origin"), "https://app.example.com");
    assert!(refused.header("vary").contains("origin"));
}
