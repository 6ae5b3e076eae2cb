//! One registration gives a route and its OpenAPI entry, with the access that the handler's signature demands.

mod examples;

use axum::handler::Handler;
use serde_json::{Value, json};
use utoipa::OpenApi;
use utoipa_axum::router::UtoipaMethodRouter;

use super::guards::Guard;
use super::problem::Problem;

/// Builds an `OpenApiRouter` from handlers that carry `#[utoipa::path]`.
macro_rules! routes {
    ($($handler:ident),+ $(,)?) => {
        utoipa_axum::router::OpenApiRouter::new()
            $(.routes($crate::http::openapi::guarded(utoipa_axum::routes!($handler), $handler)))+
    };
}
pub(crate) use routes;

/// A handler's arguments, as axum types them, when the first one is a guard.
#[diagnostic::on_unimplemented(message = "a handler's first argument must be a guard, such as `Authorized<..>`")]
pub trait StartsWithGuard {
    type First: Guard;
}

macro_rules! starts_with_guard {
    ($(($($rest:ident),*))+) => {$(
        impl<Marker, First: Guard, $($rest),*> StartsWithGuard for (Marker, First, $($rest,)*) {
            type First = First;
        }
    )+};
}
starts_with_guard!(()(A)(A, B)(A, B, C)(A, B, C, D)(A, B, C, D, E)(A, B, C, D, E, F));

pub fn guarded<S, H, Arguments>(mut route: UtoipaMethodRouter<S>, _handler: H) -> UtoipaMethodRouter<S>
where
    H: Handler<Arguments, S>,
    Arguments: StartsWithGuard,
{
    let facts = [
        ("x-access", json!(Arguments::First::ACCESS)),
        ("x-permissions", json!(Arguments::First::ANY_OF)),
        ("x-idempotent", json!(std::any::type_name::<Arguments>().contains("::Idempotent<"))),
    ];
    describe(&mut route.1, &facts);
    route
}

fn describe(paths: &mut utoipa::openapi::Paths, facts: &[(&str, Value)]) {
    for item in paths.paths.values_mut() {
        let operations = [&mut item.get, &mut item.post, &mut item.put, &mut item.patch, &mut item.delete];
        for operation in operations.into_iter().flatten() {
            let extensions = operation.extensions.get_or_insert_default();
            extensions.extend(facts.iter().map(|(name, value)| ((*name).to_owned(), value.clone())));
        }
    }
}

// For `body = inline(Binary)`.
/// A file's bytes.
#[derive(utoipa::ToSchema)]
#[schema(value_type = String, format = Binary)]
pub struct Binary(());

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Legajo",
        description = "Documents and DIAN electronic invoicing for many companies on one installation.",
        license(name = "MIT", identifier = "MIT"),
    ),
    components(schemas(Problem))
)]
struct Base;

/// The finished document: the routes' own entries, plus what holds for all of them.
pub fn document(routes: utoipa::openapi::OpenApi) -> serde_json::Result<Value> {
    let mut document = serde_json::to_value(Base::openapi().merge_from(routes))?;
    document["components"]["securitySchemes"] =
        json!({"bearer": {"type": "http", "scheme": "bearer", "description": "An access token or an API key."}});
    let schemas = document["components"]["schemas"].clone();
    for (path, item) in document["paths"].as_object_mut().into_iter().flatten() {
        for (method, operation) in item.as_object_mut().into_iter().flatten() {
            add_access(operation);
            add_idempotency(operation);
            add_errors(operation, path);
            examples::add(operation, method, path, &schemas);
        }
    }
    Ok(document)
}

fn add_access(operation: &mut Value) {
    let permissions = operation["x-permissions"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let sentence = match operation["x-access"].as_str().unwrap_or_default() {
        "permission" => format!("Needs the permission `{}`.", Vec::from_iter(permissions).join("` or `")),
        "member" => "Open to every member of the tenant.".to_owned(),
        "member-session" => "Open to every member of the tenant, but not to an API key.".to_owned(),
        "token" => "Open to any valid token.".to_owned(),
        "session" => "Needs a person's access token, not an API key.".to_owned(),
        "enrollment" => "Needs a person's access token; one that is good only for enrolment will do.".to_owned(),
        "platform" => "Needs a platform admin.".to_owned(),
        _ => "Needs no token.".to_owned(),
    };
    let description = operation["description"].as_str().unwrap_or_default();
    operation["description"] = json!(format!("{description}\n\n{sentence}").trim_start());
    operation["security"] = if operation["x-access"] == "public" { json!([]) } else { json!([{"bearer": []}]) };
}

fn add_idempotency(operation: &mut Value) {
    if operation.as_object_mut().and_then(|fields| fields.remove("x-idempotent")) != Some(json!(true)) {
        return;
    }
    let mut parameters = operation["parameters"].as_array().cloned().unwrap_or_default();
    parameters.push(json!({
        "name": "Idempotency-Key", "in": "header", "required": false,
        "description": "Repeating a request with the same key within 24 hours gives the first answer again.",
        "schema": {"type": "string", "minLength": 1, "maxLength": 255},
    }));
    operation["parameters"] = json!(parameters);
}

fn add_errors(operation: &mut Value, path: &str) {
    let has_token = operation["x-access"] != "public";
    let has_body = operation.get("requestBody").is_some();
    let parameters = operation.get("parameters").and_then(Value::as_array).cloned().unwrap_or_default();
    let takes = |header: &str| parameters.iter().any(|parameter| parameter["name"] == header);
    let common = [
        ("400", has_body || !parameters.is_empty(), "The request is malformed or a value is not valid."),
        ("401", has_token, "There is no valid token."),
        ("403", has_token, "The caller may not do this, or the tenant is unavailable."),
        ("404", path.contains('{'), "There is no such resource in the caller's tenant."),
        ("408", has_body, "The body stopped arriving."),
        ("409", takes("Idempotency-Key"), "A request with this Idempotency-Key is still running."),
        ("412", takes("If-Match"), "The object has changed since the given ETag."),
        ("413", has_body, "The body is too large."),
        ("422", takes("Idempotency-Key"), "This Idempotency-Key was used for another request."),
        ("429", true, "Too many requests; see Retry-After."),
        ("503", true, "The server is busy, or cannot reach its database or storage; see Retry-After."),
    ];
    let Some(responses) = operation["responses"].as_object_mut() else { return };
    for (status, _, description) in common.into_iter().filter(|(_, applies, _)| *applies) {
        let response = responses.entry(status).or_insert(json!({}));
        let own = response["description"].as_str().unwrap_or_default();
        response["description"] = json!(format!("{own} {description}").trim_start());
    }
    for (_, response) in responses.iter_mut().filter(|(status, _)| status.as_str() >= "400") {
        response["content"] = json!({"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}});
    }
}
