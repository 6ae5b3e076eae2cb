//! Real requests and replies against the schemas that generated clients rely on.

use std::process::Command;

use serde_json::{Map, json};

use super::cases::{self, Body, Case};
use super::operations;
use crate::support::{Server, scratch_folder};

#[tokio::test]
#[ignore = "needs Python's jsonschema"]
async fn every_routes_request_reply_and_examples_fit_their_schemas() {
    let server = Server::shared();
    let (company, platform_admin) = (server.company().await, server.platform_admin().await);
    let (mut schemas, mut samples) = (Map::new(), Map::new());
    for operation in operations().await {
        let Case { parameters, body, status, .. } = cases::case(&operation.id, server, &company).await;
        let caller = if operation.access == "platform" { &platform_admin } else { &company.admin };
        let reply = operation.call(caller, &parameters, &body).await;
        reply.expect(status);
        let mut expect = |side: String, schema: &serde_json::Value, sample| {
            assert!(schema.is_object(), "the {side} of {} has no schema", operation.id);
            schemas.insert(format!("{} {side}", operation.id), schema.clone());
            samples.insert(format!("{} {side}", operation.id), sample);
        };
        if let Body::Json(sent) = body {
            expect(
                "request".to_owned(),
                &operation.entry["requestBody"]["content"]["application/json"]["schema"],
                sent,
            );
        }
        let messages =
            operation.entry["responses"].as_object().unwrap().values().chain([&operation.entry["requestBody"]]);
        for (index, json) in messages.filter_map(|message| message["content"].get("application/json")).enumerate() {
            expect(format!("example {index}"), &json["schema"], json["example"].clone());
        }
        if !reply.json.is_null()
            && ["application/json", "application/problem+json"].contains(&reply.header("content-type"))
        {
            let content = &operation.entry["responses"][status.to_string()]["content"];
            expect("reply".to_owned(), &content[reply.header("content-type")]["schema"], reply.json.clone());
        }
    }
    let components = &server.anonymous().get("//openapi.json").await.json["components"];
    let folder = scratch_folder();
    std::fs::write(folder.join("schema"), json!({"properties": schemas, "components": components}).to_string())
        .unwrap();
    std::fs::write(folder.join("samples"), json!(samples).to_string()).unwrap();
    let arguments =
        ["--validator", "Draft202012Validator", "--error-format", "{error.json_path}: {error.message:.300}\n"];
    let judged = Command::new("jsonschema")
        .args(arguments)
        .args(["-i", "samples", "schema"])
        .current_dir(folder)
        .output()
        .unwrap();
    assert!(judged.status.success(), "{}", String::from_utf8_lossy(&judged.stderr));
}
