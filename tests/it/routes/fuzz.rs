//! Schemathesis over every route. `scripts/fuzz-api` runs it for longer.

use serde_json::{Map, json};

use super::{cases, operations};
use crate::support::{Setup, python};

fn setting(name: &str) -> Option<u32> {
    std::env::var(name).ok().map(|value| value.parse().unwrap())
}

/// Each operation has a company of its own, so that what one breaks cannot turn the others' calls into refusals.
#[tokio::test]
#[ignore = "needs Schemathesis"]
async fn no_input_gives_a_500_or_a_reply_that_breaks_the_document() {
    // The URLs that it invents must be neither resolved nor dialled.
    let server = Setup::external().await.with([("LEGAJO_WEBHOOK_DELIVERY", "off")]).start();
    let mut targets = Vec::new();
    for operation in operations().await {
        let company = server.company().await;
        let values = cases::case(&operation.id, &server, &company).await.parameters;
        let names = operation.path.split('/').filter_map(|step| step.strip_prefix('{')?.strip_suffix('}'));
        let parameters = Map::from_iter(names.map(str::to_owned).zip(values.into_iter().map(Into::into)));
        let caller = if operation.access == "platform" { server.new_platform_session().await } else { company.admin };
        targets.push(json!({"operation_id": operation.id, "token": caller.token, "parameters": parameters}));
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
}
