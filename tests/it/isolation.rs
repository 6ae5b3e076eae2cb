//! The seven isolation scenarios, and the database role that they rest on. `routes` has the second for every route.

use std::time::Duration;

use serde_json::json;
use sqlx::{AssertSqlSafe, Connection};

use crate::catalog::confined_tables;
use crate::support::{PASSWORD, Server, Setup, eventually, file_form, id_of, unique, unique_email};

/// Makes a test of each scenario on the shared server, and a function that runs them all on another.
macro_rules! scenarios {
    ($($name:ident,)+) => {
        mod on_one_server {$(
            #[tokio::test]
            async fn $name() {
                super::$name(super::Server::shared()).await;
            }
        )+}

        pub async fn run_scenarios(server: &Server) {
            tokio::join!($(Box::pin($name(server))),+);
        }
    };
}

scenarios! {
    a_list_holds_only_the_callers_rows_and_a_new_row_gets_its_tenant,
    another_tenants_id_is_not_found,
    a_request_may_repeat_its_tenant_but_not_choose_one,
    a_platform_admin_sees_a_tenant_only_after_a_switch_that_it_can_see,
    with_no_tenant_set_the_servers_role_sees_no_row,
    a_suspended_or_archived_tenant_is_closed_to_tokens_already_issued,
}

async fn a_list_holds_only_the_callers_rows_and_a_new_row_gets_its_tenant(server: &Server) {
    let (one, other) = tokio::join!(server.company(), server.company());
    for company in [&one, &other] {
        let document = company.admin.upload("acta.txt", "lo mismo").await;
        assert_eq!(document["tenantId"], company.id);
    }
    for company in [&one, &other] {
        let page = company.admin.get("/documents").await.expect(200);
        assert_eq!((&page["total"], &page["items"][0]["tenantId"]), (&json!(1), &json!(company.id)));
        assert_eq!(Vec::from_iter(company.admin.items("/users").await.iter().map(id_of)), [company.admin.id()]);
        assert!(company.events("").await.iter().all(|event| event["tenantId"] == company.id));
        // Equal bytes are never shared between tenants.
        let stored = match server.bucket() {
            Some(bucket) => bucket.keys(&company.id).await.len(),
            None => server.stored_files(&company.id).len(),
        };
        assert_eq!(stored, 1);
    }
}

async fn another_tenants_id_is_not_found(server: &Server) {
    let (one, other) = tokio::join!(server.company(), server.company());
    let path = format!("/documents/{}", id_of(&one.admin.upload("acta.txt", "acta").await));
    assert_eq!(other.admin.get(&path).await.problem(404, "not_found")["title"], "Recurso no encontrado");
    other.admin.patch(&path, json!({"name": "mío"})).await.problem(404, "not_found");
    assert_eq!(one.admin.get(&path).await.expect(200)["name"], "acta.txt");
}

async fn a_request_may_repeat_its_tenant_but_not_choose_one(server: &Server) {
    let (own, other) = tokio::join!(server.company(), server.company());
    let path = format!("/documents/{}", id_of(&own.admin.upload("acta.txt", "acta").await));
    for field in ["tenantId", "customerId"] {
        own.admin.post("/documents", json!({"name": "a", field: own.id})).await.expect(201);
        let foreign = json!({"name": "a", field: other.id});
        for call in [
            own.admin.post("/documents", foreign.clone()),
            own.admin.patch(&path, foreign.clone()),
            own.admin.post("/roles", foreign.clone()),
            own.admin.post_form("/documents/upload", file_form("a", "a").text(field, other.id.clone())),
            own.admin.post_form("/documents/upload", file_form("a", "a").text("document", foreign.to_string())),
        ] {
            assert_eq!(
                call.await.problem(400, "tenant_immutable")["title"],
                "No se puede cambiar el tenant de un recurso"
            );
        }
        own.admin.get(&format!("/documents?{field}={}", own.id)).await.expect(200);
        for list in ["documents", "users", "roles"] {
            own.admin.get(&format!("/{list}?{field}={}", other.id)).await.problem(403, "forbidden");
        }
    }
    assert_eq!(other.admin.get("/documents").await.expect(200)["total"], 0);
}

async fn a_platform_admin_sees_a_tenant_only_after_a_switch_that_it_can_see(server: &Server) {
    let (visited, other) = tokio::join!(server.company(), server.company());
    let platform = server.new_platform_session().await;
    let document = id_of(&visited.admin.upload("acta.txt", "acta").await);
    let foreign = id_of(&other.admin.upload("otra.txt", "otra").await);
    assert_eq!(platform.get("/documents").await.problem(401, "tenant_required")["title"], "Tenant no identificado");

    let session = platform.post(&format!("/platform/switch-tenant/{}", visited.id), json!({})).await.expect(200);
    assert_eq!((&session["roles"], &session["tenant"]["id"]), (&json!(["admin"]), &json!(visited.id)));
    let visitor = platform.with_session(session);
    assert_eq!(Vec::from_iter(visitor.items("/documents").await.iter().map(id_of)), [document.as_str()]);
    visitor.get(&format!("/documents/{foreign}")).await.problem(404, "not_found");
    visitor.get(&format!("/documents/{document}/content")).await.expect(403);
    assert_eq!(visitor.upload("nota.txt", "nota").await["ownerId"], platform.id());
    visitor.post("/api-keys", json!({"name": "puerta", "permissions": []})).await.problem(403, "forbidden");
    assert_eq!(visitor.refresh().await.expect(200)["tenant"]["id"], visited.id);

    let events = visited.events(&format!("actorId={}", platform.id())).await;
    let actions = Vec::from_iter(events.iter().map(|event| event["action"].as_str().unwrap()));
    let expected = ["tenant_switched", "documents_listed", "access_denied", "document_created", "version_created"];
    assert_eq!(actions[2..7], expected);
    assert_eq!(events[3]["roles"], json!(["admin", "(platform)"]));
    assert_eq!(visited.admin.items("/users").await.len(), 1);
    platform.post("/platform/switch-tenant/00000000-0000-0000-0000-000000000000", json!({})).await.expect(404);
}

async fn with_no_tenant_set_the_servers_role_sees_no_row(server: &Server) {
    let company = server.company().await;
    company.admin.upload("acta.txt", "acta").await;
    let mut connection = server.restricted_database().await;
    let tables = confined_tables(&mut connection.begin().await.unwrap()).await;
    assert!(tables.contains(&"users".to_owned()));
    // Twice: a setting reads differently on a connection that has used it.
    for _ in 0..2 {
        for table in &tables {
            let rows = sqlx::raw_sql(AssertSqlSafe(format!("SELECT * FROM {table}"))).fetch_all(&mut connection).await;
            assert_eq!(rows.unwrap().len(), 0, "{table}");
        }
        let mut tx = connection.begin().await.unwrap();
        sqlx::query("SELECT set_config('app.current_tenant_id', $1, true)")
            .bind(&company.id)
            .execute(&mut *tx)
            .await
            .unwrap();
        let visible =
            "SELECT (SELECT count(*) FROM users), (SELECT count(*) FROM documents), (SELECT count(*) FROM logins),
                              (SELECT count(*) FROM tenants), (SELECT count(*) FROM tenant_directory())";
        let visible: (i64, i64, i64, i64, i64) = sqlx::query_as(visible).fetch_one(&mut *tx).await.unwrap();
        assert_eq!(visible, (1, 1, 0, 1, 0));
        let foreign =
            "INSERT INTO roles (tenant_id, slug, name, permissions) VALUES (uuid(repeat('0', 32)), 'x', 'x', '{}')";
        let refused = sqlx::query(foreign).execute(&mut *tx).await.unwrap_err();
        assert_eq!(refused.as_database_error().unwrap().code().unwrap(), "42501");
        tx.rollback().await.unwrap();
    }
}

async fn a_suspended_or_archived_tenant_is_closed_to_tokens_already_issued(server: &Server) {
    let (company, platform) = (server.company().await, server.platform_admin().await);
    let key = company.admin.api_key(&["documents:read"]).await;
    let invitation = company.admin.invite(&unique_email(), &[]).await.expect(201);
    let set_status = |status| platform.patch(&format!("/platform/tenants/{}", company.id), json!({"status": status}));
    for status in ["suspended", "ARCHIVED"] {
        set_status(status).await.expect(200);
        server.let_replicas_learn().await;
        for call in [
            company.admin.get("/documents"),
            key.get("/documents"),
            company.admin.refresh(),
            server.anonymous().login(&company.admin.email(), PASSWORD),
            server.anonymous().accept(invitation["token"].as_str().unwrap(), PASSWORD),
        ] {
            assert_eq!(call.await.problem(403, "tenant_unavailable")["title"], "Tenant no disponible");
        }
        set_status("active").await.expect(200);
        server.let_replicas_learn().await;
        company.admin.get("/documents").await.expect(200);
        key.get("/documents").await.expect(200);
    }
    company.admin.refresh().await.expect(200);
}

#[tokio::test]
async fn a_cancelled_request_leaves_its_connection_clean_for_another_tenant() {
    let server = Setup::external().await.with([("LEGAJO_DB_POOL_SIZE", 1)]).start();
    let (one, other) = (server.company().await, server.company().await);
    let id = id_of(&one.admin.upload("acta.txt", "acta").await);
    let sessions = "pg_stat_activity WHERE datname = current_database() AND application_name = 'legajo'";

    // A lock of ours holds the request inside its transaction until its client has gone.
    let mut blocker = server.database().await;
    sqlx::raw_sql("BEGIN; LOCK audit_events").execute(&mut blocker).await.unwrap();
    let request = tokio::spawn(one.admin.patch(&format!("/documents/{id}"), json!({"name": "a medias"})).into_future());
    let waiting = format!("{sessions} AND wait_event_type = 'Lock'");
    eventually("the request waits", async || (server.count(&waiting).await == 1).then_some(())).await;
    request.abort();
    tokio::time::sleep(Duration::from_millis(500)).await;
    blocker.close().await.unwrap();

    let idle = format!("{sessions} AND state = 'idle'");
    eventually("the connection is idle", async || (server.count(&idle).await == 1).then_some(())).await;
    assert_eq!(other.admin.get("/documents").await.expect(200)["total"], 0);
    assert_eq!(one.admin.get(&format!("/documents/{id}")).await.expect(200)["name"], "acta.txt");
}

#[tokio::test]
async fn a_role_that_can_bypass_row_level_security_is_refused() {
    let setup = Setup::external().await;
    let server = setup.start();
    let owner: String = sqlx::query_scalar("SELECT tableowner::text FROM pg_tables WHERE tablename = 'documents'")
        .fetch_one(&mut server.database().await)
        .await
        .unwrap();
    for (attributes, flaw) in [
        ("SUPERUSER".to_owned(), "is a superuser"),
        ("BYPASSRLS".to_owned(), "has BYPASSRLS"),
        ("CREATEROLE".to_owned(), "has CREATEROLE"),
        ("NOINHERIT IN ROLE legajo_lookup".to_owned(), "reaches the data of every tenant"),
        (format!("IN ROLE {owner}"), "can bypass row-level security"),
    ] {
        let role = unique("role");
        server.execute(&format!("CREATE ROLE {role} LOGIN {attributes}")).await;
        let with_role =
            setup.clone().with([("DATABASE_URL", setup.url_as(&role)), ("DATABASE_ADMIN_URL", String::new())]);
        let refusal = with_role.try_start(&[]).err().unwrap();
        assert!(refusal.contains(flaw) && refusal.contains("DATABASE_ADMIN_URL"), "{refusal}");
    }
    server.execute("ALTER TABLE documents DISABLE ROW LEVEL SECURITY").await;
    assert!(setup.try_start(&[]).err().unwrap().contains("row-level security is off on documents"));
}
