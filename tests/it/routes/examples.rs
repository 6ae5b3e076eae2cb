//! What the document tells a reader about each operation.

use super::cases::{self, Body};
use super::{operations, server_that_calls_nobody};
use crate::support::text;

#[tokio::test]
async fn every_operation_has_a_summary_its_permission_its_errors_and_an_example() {
    for operation in operations().await {
        let (id, entry) = (&operation.id, &operation.entry);
        assert!(!text(&entry["summary"]).is_empty(), "{id}");
        let permissions = entry["x-permissions"].as_array().unwrap();
        assert_eq!(operation.access == "permission", !permissions.is_empty(), "{id}");
        assert!(permissions.iter().all(|name| text(&entry["description"]).contains(&text(name))), "{id}");

        let responses = entry["responses"].as_object().unwrap();
        assert!(
            responses.contains_key("503") && (operation.access == "public" || responses.contains_key("401")),
            "{id}"
        );
        for (status, response) in responses {
            assert!(!text(&response["description"]).is_empty(), "{id} {status}");
            assert_eq!(status.as_str() >= "400", response["content"].get("application/problem+json").is_some(), "{id}");
        }
        for message in responses.values().chain([&entry["requestBody"]]) {
            assert!(message["content"].get("application/json").is_none_or(|json| !json["example"].is_null()), "{id}");
        }
        let command = text(&entry["x-codeSamples"][0]["source"]);
        let url = command.split('"').nth(1).unwrap();
        assert!(url.starts_with("$LEGAJO_URL/api/v1/") && !url.contains('{'), "{command}");
    }
}

#[tokio::test]
async fn an_example_names_a_thing_as_its_kind_is_named() {
    let operations = operations().await;
    for (path, pointer, name) in [
        ("/documents", "/name", "Contrato de arrendamiento"),
        ("/roles", "/name", "Contador"),
        ("/platform/tenants", "/name", "Ejemplo S.A.S."),
        ("/platform/tenants", "/admin/fullName", "Nombre Apellido"),
    ] {
        let entry = &operations.iter().find(|it| it.path == path && it.method == "POST").unwrap().entry;
        assert_eq!(entry["requestBody"]["content"]["application/json"]["example"].pointer(pointer).unwrap(), name);
    }
}

/// An example's ids and tokens name nothing here, so it need not succeed.
#[tokio::test]
async fn no_example_is_refused_as_invalid() {
    let (server, mut refused) = (&server_that_calls_nobody().await, Vec::new());
    for operation in operations().await {
        let example = &operation.entry["requestBody"]["content"]["application/json"]["example"];
        // A certificate is too long to show.
        if example.is_null() || operation.id == "upload_dian_certificate" {
            continue;
        }
        let company = server.company().await;
        let parameters = cases::case(&operation.id, server, &company).await.parameters;
        let caller = if operation.access == "platform" { server.new_platform_session().await } else { company.admin };
        let reply = operation.call(&caller, &parameters, &Body::Json(example.clone())).await;
        if reply.status == 400 || reply.json["errors"][0]["rule"].is_string() {
            refused.push(format!("{}: {example} gives {}", operation.id, reply.json["detail"]));
        }
    }
    assert!(refused.is_empty(), "{}", refused.join("\n"));
}
