//! Schemathesis over every route. `scripts/fuzz-api` runs it for longer.

use jsonwebtoken::{EncodingKey, Header};
use serde_json::{Map, Value, json};

use super::{cases, operations, server_that_calls_nobody};
use crate::support::{Client, Server, Setup, python};

fn setting(name: &str) -> Option<u32> {
    std::env::var(name).ok().map(|value| value.parse().unwrap())
}

/// A long run outlasts an access token, and would then test nothing but the 401.
fn lasting_token(client: &Client) -> String {
    let mut claims: Value = jsonwebtoken::dangerous::insecure_decode(client.token.as_ref().unwrap()).unwrap().claims;
    claims["exp"] = json!(claims["exp"].as_i64().unwrap() + 24 * 3600);
    let key = EncodingKey::from_secret(Setup::JWT_SECRET.as_bytes()).unwrap();
    jsonwebtoken::encode(&Header::default(), &claims, &key).unwrap()
}

/// Each operation has a company of its own, so that what one breaks cannot turn the others' calls into refusals.
#[tokio::test]
#[ignore = "needs Schemathesis"]
async fn no_input_gives_a_500_or_a_reply_that_breaks_the_document() {
    let server = server_that_calls_nobody().await;
    let mut targets = Vec::new();
    for operation in operations().await {
        let company = server.company().await;
        let values = cases::case(&operation.id, &server, &company).await.parameters;
        let names = operation.path.split('/').filter_map(|step| step.strip_prefix('{')?.strip_suffix('}'));
        let parameters = Map::from_iter(names.map(str::to_owned).zip(values.into_iter().map(Into::into)));
        let caller = if operation.access == "platform" { server.new_platform_session().await } else { company.admin };
        targets.push(json!({"operation_id": operation.id, "token": lasting_token(&caller), "parameters": parameters}));
    }
    let examples = setting("LEGAJO_FUZZ_EXAMPLES");
    let run = json!({
        "url": server.url,
        "operations": targets,
        "examples": examples.unwrap_or(5),
        "seed": setting("LEGAJO_FUZZ_SEED").unwrap_or(2027),
        "phases": if examples.is_some() { "examples,coverage,fuzzing" } else { "examples,fuzzing" },
    });
    assert_eq!(python("fuzz.py", run).await, targets.len());
    // Refusals fit the document too, so a run that never got in would pass.
    let succeeded = "(SELECT DISTINCT tenant_id FROM audit_events
                      WHERE user_agent LIKE 'schemathesis%' AND result = 'SUCCESS') companies";
    let succeeded = server.count(succeeded).await as usize;
    println!("Schemathesis got through in {succeeded} companies, for {} operations", targets.len());
    assert!(succeeded > targets.len() / 2);
    assert!(server.count("webhook_deliveries").await > 0);
    assert_eq!(server.count("webhook_deliveries WHERE attempts <> '[]'").await, 0);
}

/// Schemathesis is given real ids, so that it gets past the 404. These are the paths that it does not try.
#[tokio::test]
async fn a_path_that_can_name_nothing_is_a_404() {
    let server = Server::shared();
    let (company, platform_admin) = (server.company().await, server.platform_admin().await);
    for operation in operations().await.iter().filter(|operation| operation.path.contains('{')) {
        let caller = if operation.access == "platform" { &platform_admin } else { &company.admin };
        for value in ["%00", "%ff", "-1", "99999999999999999999", "a%2Fb", &"ñ".repeat(1000)] {
            let reply = operation.call(caller, &vec![value.to_owned(); 4], &cases::Body::None).await;
            assert_eq!(reply.status, 404, "{} with {value:.20}: {}", operation.id, reply.json);
        }
    }
}
