//! Metrics, readiness and logs.

use reqwest::Method;
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection};

use crate::dian;
use crate::support::dian_stand_in::DianStandIn;
use crate::support::{DEAD_END, Server, Setup, eventually, id_of, leaks, python, text};

pub const TOKEN: &str = "the-token-that-prometheus-sends-us";
const MANUAL: &str = include_str!("../../docs/monitoring.md");

pub async fn watched() -> Setup {
    leaks::remember(TOKEN);
    Setup::external().await.with([("LEGAJO_METRICS_TOKEN", TOKEN)])
}

async fn scrape(server: &Server) -> String {
    let reply = server.anonymous().with_token(TOKEN).get("//metrics").await;
    reply.expect(200);
    String::from_utf8(reply.bytes.to_vec()).unwrap()
}

/// The value of one series, given without its `legajo_` prefix.
pub async fn metric(server: &Server, series: &str) -> Option<f64> {
    scrape(server).await.lines().find_map(|line| line.strip_prefix(&format!("legajo_{series} "))?.parse().ok())
}

#[tokio::test]
async fn metrics_need_their_own_token() {
    Server::shared().anonymous().with_token(TOKEN).get("//metrics").await.problem(404, "not_found");
    let server = watched().await.start();
    for client in [server.anonymous(), server.anonymous().with_token(&TOKEN[1..]), server.platform_admin().await] {
        client.get("//metrics").await.problem(401, "unauthenticated");
    }
    assert_eq!(metric(&server, r#"http_requests_total{method="GET",route="/metrics",status="401"}"#).await, Some(3.0));
}

#[tokio::test]
#[ignore = "needs Python's prometheus_client"]
async fn metrics_cover_requests_the_pool_the_queue_and_dian_and_name_no_tenant() {
    let stand_in = DianStandIn::start().await;
    let server = watched().await.with([("DIAN_URL_HABILITACION", &stand_in.url)]).start();
    let company = server.company().await;
    let admin = &company.admin;
    admin.post("/webhooks", json!({"url": *DEAD_END, "eventTypes": ["dian.accepted"]})).await.expect(201);
    let document = id_of(&admin.upload("acta.txt", "acta").await);
    admin.get(&format!("/documents/{document}")).await.expect(200);
    admin.call(Method::from_bytes(b"INVENTADO").unwrap(), &format!("/{}", company.id)).await.expect(404);
    dian::make_ready(admin, json!({"autoSend": true})).await;
    assert_eq!(dian::issue(admin, dian::simple_invoice()).await["status"], "accepted");
    let jobs = "INSERT INTO jobs (tenant_id, kind, subject_id, run_at) SELECT id, 'unhandled', gen_random_uuid(), at
                FROM tenants, unnest(ARRAY[now() - interval '1 hour', now() + interval '1 hour', 'infinity']) at";
    server.execute(jobs).await;

    for (series, value) in [
        (r#"http_requests_total{method="GET",route="/api/v1/documents/{id}",status="200"}"#, 1.0),
        (r#"http_requests_total{method="OTHER",route="(no route)",status="404"}"#, 1.0),
        (r#"http_request_duration_seconds_count{method="POST",route="/api/v1/dian/documents"}"#, 1.0),
        ("http_requests_in_progress", 0.0),
        ("db_up", 1.0),
        ("db_connections_limit", 16.0),
        (r#"jobs_due{kind="unhandled"}"#, 2.0),
        (r#"jobs_parked{kind="unhandled"}"#, 2.0),
        (r#"job_runs_total{kind="dian_sign",outcome="ok"}"#, 1.0),
        (r#"dian_calls_total{operation="SendBillSync",verdict="accepted"}"#, 1.0),
        (r#"dian_attempts_total{status="accepted"}"#, 1.0),
    ] {
        // A job is counted after its commit, which the client may hear of first.
        let has_value = async || metric(&server, series).await.filter(|found| *found == value);
        eventually(&format!("{series} is {value}"), has_value).await;
    }
    let age = async || metric(&server, r#"jobs_oldest_due_seconds{kind="unhandled"}"#).await;
    let age = eventually("the queue has an age", age).await;
    assert!((3600.0..3900.0).contains(&age), "{age}");
    eventually("it is counted", async || metric(&server, r#"webhook_attempts_total{status="pending"}"#).await).await;

    let scraped = scrape(&server).await;
    assert!(![&company.id, &document, &admin.id()].iter().any(|id| scraped.contains(*id)), "{scraped}");
    for name in python("parse_metrics.py", json!(scraped)).await.as_array().unwrap() {
        assert!(MANUAL.contains(&format!("`{}", text(name))), "{name} is not documented");
    }
}

#[tokio::test]
async fn the_documented_statement_restarts_the_jobs_that_failed_and_no_others() {
    let server = Setup::external().await.start();
    server.company().await;
    let park = "INSERT INTO jobs (tenant_id, kind, subject_id, run_at, failures)
                SELECT id, 'discard_content', gen_random_uuid(), 'infinity', failures
                FROM tenants, unnest(ARRAY[0, 100]) failures WHERE slug <> '(platform)'";
    assert_eq!(server.execute(park).await, 2);

    let statement = MANUAL.split("```sql").nth(1).unwrap().split("```").next().unwrap();
    let mut owner = PgConnection::connect(server.setup.setting("DATABASE_ADMIN_URL").unwrap()).await.unwrap();
    assert_eq!(sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut owner).await.unwrap().rows_affected(), 1);
    eventually("it runs", async || (server.count("jobs").await == 1).then_some(())).await;
    assert_eq!(server.count("jobs WHERE run_at = 'infinity' AND failures = 0").await, 1);
}

#[tokio::test]
async fn without_its_database_the_server_is_alive_and_not_ready_and_then_heals() {
    let server = watched().await.start();
    let (client, shared) = (server.anonymous(), Server::shared());
    assert_eq!(client.get("//readyz").await.expect(200)["status"], "ready");
    let name: String =
        sqlx::query_scalar("SELECT current_database()::text").fetch_one(&mut server.database().await).await.unwrap();
    shared.execute(&format!("ALTER ROLE {name}_server CONNECTION LIMIT 0")).await;
    shared
        .execute(&format!("SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = '{name}'"))
        .await;

    let refused = eventually("it notices", async || Some(client.get("//readyz").await).filter(|it| it.status != 200));
    refused.await.problem(503, "unavailable");
    client.get("//healthz").await.expect(200);
    assert_eq!(metric(&server, "db_up").await, Some(0.0));
    shared.execute(&format!("ALTER ROLE {name}_server CONNECTION LIMIT -1")).await;
    eventually("it heals", async || (client.get("//readyz").await.status == 200).then_some(())).await;
}

#[tokio::test]
async fn json_logs_are_one_object_a_line_with_the_request_id() {
    let server = Setup::external().await.with([("LEGAJO_LOG_FORMAT", "JSON")]).start();
    let reply = server.anonymous().get("/documents/not-for-the-log").await;
    server.stop();
    let lines = Vec::from_iter(server.logged().lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    let line = lines.iter().find(|line| line["request_id"] == reply.header("x-request-id")).unwrap();
    assert_eq!(
        json!([line["level"], line["message"], line["status"]]),
        json!(["INFO", "GET /api/v1/documents/{id}", 401])
    );
    assert!(line["millis"].is_u64() && line["timestamp"].is_string(), "{line}");
}

#[test]
fn the_reason_for_a_failed_start_is_json_too() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let setup = Setup::embedded().with([("LEGAJO_LOG_FORMAT", "json"), ("LEGAJO_LISTEN", &address)]);
    let line: Value = serde_json::from_str(&setup.try_start(&[]).err().unwrap()).unwrap();
    assert!(line["level"] == "ERROR" && text(&line["message"]).contains("LEGAJO_LISTEN"), "{line}");
}
