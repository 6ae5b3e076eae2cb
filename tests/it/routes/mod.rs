//! Tests driven by the OpenAPI document, so that no route can be left out.

mod cases;
mod examples;
mod fuzz;
mod schemas;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Call, Client, Company, Server, Setup, text};
use cases::{Body, Case};

struct Operation {
    id: String,
    method: Method,
    path: String,
    access: String,
    entry: Value,
}

async fn operations() -> Vec<Operation> {
    let document = Server::shared().anonymous().get("//openapi.json").await.expect(200);
    let mut operations = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        for (method, entry) in item.as_object().unwrap() {
            operations.push(Operation {
                id: text(&entry["operationId"]),
                method: method.to_uppercase().parse().unwrap(),
                path: path.strip_prefix("/api/v1").unwrap().to_owned(),
                access: text(&entry["x-access"]),
                entry: entry.clone(),
            });
        }
    }
    operations
}

/// For requests whose URLs and e-mail addresses a test did not choose: they are neither resolved nor dialled.
async fn server_that_calls_nobody() -> Server {
    Setup::external().await.with([("LEGAJO_WEBHOOK_DELIVERY", "off"), ("SMTP_URL", "")]).start()
}

impl Operation {
    /// Fills the path's parameters in order.
    fn call(&self, client: &Client, parameters: &[String], body: &Body) -> Call {
        let mut parameters = parameters.iter().map(String::as_str);
        let steps =
            self.path.split('/').map(|step| if step.starts_with('{') { parameters.next().unwrap() } else { step });
        let call = client.call(self.method.clone(), &Vec::from_iter(steps).join("/"));
        match body {
            Body::None => call,
            Body::Json(body) => call.json(body),
            Body::Form(form) => call.form(form()),
        }
    }

    /// With ids that name nothing and no body, so that it changes nothing.
    fn probe(&self, client: &Client) -> Call {
        self.call(client, &vec![uuid::Uuid::new_v4().to_string(); 4], &Body::None)
    }
}

/// A route that is added to this list can be called by anyone on the network.
#[tokio::test]
async fn only_these_routes_are_public() {
    let public = Vec::from_iter(operations().await.into_iter().filter(|op| op.access == "public").map(|op| op.id));
    let expected = [
        "accept_invitation",
        "login",
        "logout",
        "request_password_reset",
        "confirm_password_reset",
        "refresh",
        "open_share_link",
    ];
    assert_eq!(public, expected);
}

#[tokio::test]
async fn every_route_refuses_no_token_no_permission_and_another_tenants_admin() {
    call_every_route(Server::shared()).await;
}

/// It also holds each route to leaving an audit event.
pub async fn call_every_route(server: &Server) {
    let (company, other) = (server.company().await, server.company().await);
    let (powerless, platform_admin) = (company.member(&[]).await, server.platform_admin().await);
    let mut unaudited = std::collections::BTreeSet::new();
    for operation in operations().await {
        println!("{}", operation.id);
        let Case { parameters, body, status } = cases::case(&operation.id, server, &company).await;
        let call = |client: &Client| operation.call(client, &parameters, &body);
        if operation.access != "public" {
            call(&server.anonymous()).await.problem(401, "unauthenticated");
        }
        if ["permission", "platform"].contains(&operation.access.as_str()) {
            call(&powerless).await.problem(403, "forbidden");
        }
        match operation.access.as_str() {
            "platform" => _ = call(&other.admin).await.problem(403, "forbidden"),
            "public" => {}
            _ => assert_sees_nothing(&operation, &parameters, &body, &company, &other).await,
        }
        if ["permission", "member", "member-session"].contains(&operation.access.as_str()) {
            call(&platform_admin).await.problem(401, "tenant_required");
        }
        // Last, and it shows that the refusals above were about a request that works.
        let reply = call(if operation.access == "platform" { &platform_admin } else { &company.admin }).await;
        reply.expect(status);
        if status >= 400 || server.events_of(&reply).await == 0 {
            unaudited.insert(operation.id.clone());
        }
        assert!(operation.entry["responses"].get(status.to_string()).is_some(), "{status} is not documented");
    }
    assert_eq!(unaudited, UNAUDITED.iter().map(|(id, _)| id.to_string()).collect());
}

/// The operations whose case is refused or leaves no audit event, and why.
const UNAUDITED: &[(&str, &str)] = &[
    ("list_permissions", "the same catalog for everyone"),
    ("get_dian_catalog", "the same catalog for everyone"),
    ("get_audit_public_key", "the same key for everyone"),
    ("request_password_reset", "`identity::mail` checks its event"),
    ("confirm_password_reset", "`identity::mail` checks its event"),
    ("confirm_mfa", "`identity::second_factor` checks its event"),
    ("replace_recovery_codes", "`identity::second_factor` checks its event"),
    ("disable_mfa", "`identity::second_factor` checks its event"),
    ("adopt_dian_range", "`dian::habilitacion` checks its event"),
    ("correct_dian_document", "`dian::delivery` checks its event"),
    ("mail_dian_document", "`dian::delivery` checks its event"),
];

async fn assert_sees_nothing(
    operation: &Operation,
    parameters: &[String],
    body: &Body,
    owner: &Company,
    other: &Company,
) {
    let is_id = |parameter: &String| parameter.parse::<uuid::Uuid>().is_ok();
    let reply = operation.call(&other.admin, parameters, body).await;
    if parameters.iter().any(is_id) {
        let unknown = |real: &String| if is_id(real) { uuid::Uuid::new_v4().to_string() } else { real.clone() };
        let absent = operation.call(&other.admin, &Vec::from_iter(parameters.iter().map(unknown)), body).await;
        let [mut foreign, mut absent] = [reply, absent].map(|reply| reply.problem(404, "not_found"));
        (foreign["requestId"], absent["requestId"]) = (json!(null), json!(null));
        assert_eq!(foreign, absent);
    } else {
        let seen = String::from_utf8_lossy(&reply.bytes);
        assert!(reply.status < 500, "{seen}");
        let mut traces = vec![owner.id.clone(), owner.admin.id(), owner.admin.email()];
        if operation.method == Method::GET {
            let own = operation.call(&owner.admin, parameters, body).await.json;
            traces.extend(
                own["items"]
                    .as_array()
                    .into_iter()
                    .flatten()
                    .filter(|item| item["isGlobal"] != true)
                    .filter_map(|item| Some(item["id"].as_str()?.into())),
            );
        }
        for trace in traces {
            assert!(!seen.contains(&trace), "{trace} shows in {seen}");
        }
    }
}

/// Made of real calls. A dot is a caller whom the route's guard turned away.
#[tokio::test]
async fn the_role_by_route_matrix_is_as_reviewed() {
    let server = Server::shared();
    let company = server.company().await;
    let mut callers = vec![("platform", server.platform_admin().await), ("admin", company.admin.clone())];
    for role in ["cajero", "vendedor", "contador", "colaborador", "auditor"] {
        callers.push((role, company.member(&[role]).await));
    }
    callers.push(("no-role", company.member(&[]).await));
    callers.push(("empty-key", company.admin.api_key(&[]).await));

    let mut matrix = format!("{:52}{}\n", "", Vec::from_iter(callers.iter().map(|(name, _)| *name)).join(" "));
    for operation in operations().await.iter().filter(|operation| operation.access != "public") {
        let mut line = format!("{:7}{:45}", operation.method.as_str(), operation.path);
        for (name, caller) in &callers {
            let reply = operation.probe(caller).await;
            assert!(reply.status < 500, "{}: {}", operation.id, reply.json);
            line += &format!(
                "{:^width$} ",
                if matches!(reply.status, 401 | 403) { "." } else { "yes" },
                width = name.len()
            );
        }
        matrix += &format!("{}\n", line.trim_end());
    }
    insta::assert_snapshot!(matrix);
}

#[tokio::test]
async fn every_json_post_that_creates_something_takes_an_idempotency_key() {
    for operation in operations().await.iter().filter(|op| op.method == Method::POST && op.access != "public") {
        let entry = &operation.entry;
        let creates = ["201", "202"].iter().any(|status| entry["responses"].get(status).is_some());
        if creates && entry["requestBody"]["content"].get("application/json").is_some() {
            assert!(entry["parameters"].to_string().contains("Idempotency-Key"), "{}", operation.id);
        }
    }
}

#[tokio::test]
async fn the_committed_document_is_current_and_complete() {
    let printed = Server::shared().setup.run(&["openapi"]).stdout;
    let committed = std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/openapi/openapi.json")).unwrap();
    assert!(printed == committed, "run: cargo run -- openapi > openapi/openapi.json");
    let document: Value = serde_json::from_slice(&committed).unwrap();
    assert_eq!(Server::shared().anonymous().get("//openapi.json").await.expect(200), document);

    for reference in document.to_string().split("\"#/components/schemas/").skip(1) {
        let name = reference.split('"').next().unwrap();
        assert!(document["components"]["schemas"].get(name).is_some(), "the schema {name} is missing");
    }
    let operations = operations().await;
    for operation in &operations {
        assert_eq!(operations.iter().filter(|other| other.id == operation.id).count(), 1, "{}", operation.id);
        let in_path = operation.entry["parameters"].to_string().matches(r#""in":"path""#).count();
        assert_eq!(in_path, operation.path.matches('{').count(), "{}", operation.id);
    }
}

#[tokio::test]
async fn the_api_reference_loads_nothing_from_another_host() {
    let client = Server::shared().anonymous();
    let page = String::from_utf8(client.get("//docs").await.bytes.to_vec()).unwrap();
    let links = Vec::from_iter(page.split(['"', '\'']).filter(|link| link.ends_with(".js") || link.ends_with(".css")));
    assert!(links.len() >= 3 && !page.contains("://"), "{page}");
    for link in links {
        client.get(&format!("//docs/{link}")).await.expect(200);
    }
    let settings = client.get("//docs/swagger-initializer.js").await.bytes;
    let settings = String::from_utf8_lossy(&settings).replace(' ', "");
    assert!(
        settings.contains(r#""url":"/openapi.json""#) && settings.contains(r#""validatorUrl":"none""#),
        "{settings}"
    );
}
