//! What an audit event holds. The field names are the columns of `audit_events`.

use std::net::IpAddr;

use serde::Serialize;
use serde_json::{Map, Value, json};
use uuid::Uuid;

use super::store::AuditResult;
use crate::http::{Caller, RequestInfo};

/// Who acted, and through which request.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Actor {
    actor_id: Option<Uuid>,
    api_key_id: Option<Uuid>,
    roles: Vec<String>,
    ip: Option<IpAddr>,
    user_agent: Option<String>,
    request_id: Option<Uuid>,
}

impl Actor {
    /// A job, a sweep or the operator's command.
    pub fn system() -> Self {
        Self::default()
    }

    pub fn of(caller: &Caller) -> Self {
        let api_key_id = caller.api_key_id();
        let mut roles = caller.role_slugs();
        if caller.acts_for_platform {
            // No role can have this slug, so it marks all that is done with the platform's authority.
            roles.push("(platform)".to_owned());
        }
        Self { api_key_id, roles, ..Self::signing_in(&caller.request, Some(caller.user_id)) }
    }

    /// Someone who has no token yet.
    pub fn signing_in(request: &RequestInfo, login_id: Option<Uuid>) -> Self {
        let (ip, user_agent, request_id) = (Some(request.ip), request.user_agent.clone(), Some(request.id));
        Self { actor_id: login_id, ip, user_agent, request_id, ..Self::default() }
    }

    pub fn holding(self, roles: Vec<String>) -> Self {
        Self { roles, ..self }
    }

    pub fn id(&self) -> Option<Uuid> {
        self.actor_id
    }

    pub fn did(&self, action: &'static str) -> Event {
        Event {
            id: Uuid::now_v7(),
            action,
            result: AuditResult::Success,
            reason: None,
            actor: self.clone(),
            document_id: None,
            version: None,
            entity_type: None,
            entity_id: None,
            changes: None,
        }
    }
}

#[derive(Debug, Serialize)]
#[must_use = "an event does nothing until it is recorded"]
pub struct Event {
    id: Uuid,
    action: &'static str,
    result: AuditResult,
    reason: Option<String>,
    #[serde(flatten)]
    actor: Actor,
    document_id: Option<Uuid>,
    version: Option<i32>,
    entity_type: Option<&'static str>,
    entity_id: Option<Uuid>,
    changes: Option<Value>,
}

impl Event {
    pub fn by(caller: &Caller, action: &'static str) -> Self {
        Actor::of(caller).did(action)
    }

    pub fn on(self, entity_type: &'static str, id: Uuid) -> Self {
        let document_id = if entity_type == "document" { Some(id) } else { self.document_id };
        Self { entity_type: Some(entity_type), entity_id: Some(id), document_id, ..self }
    }

    pub fn on_document(self, id: Uuid) -> Self {
        self.on("document", id)
    }

    pub fn version(self, version: i32) -> Self {
        Self { version: Some(version), ..self }
    }

    pub fn because(self, reason: impl Into<String>) -> Self {
        Self { reason: Some(reason.into()), ..self }
    }

    pub fn failed(self, reason: impl Into<String>) -> Self {
        Self { result: AuditResult::Failure, ..self.because(reason) }
    }

    /// Keeps the fields that differ. Secrets cannot get in, because they cannot be serialized.
    pub fn changed<T: Serialize>(self, before: &T, after: &T) -> Self {
        let (mut before, mut after) = (fields(before), fields(after));
        let unchanged = Vec::from_iter(before.iter().filter(|(k, v)| after.get(*k) == Some(v)).map(|(k, _)| k.clone()));
        for name in unchanged.iter().map(String::as_str).chain(["updatedAt"]) {
            before.remove(name);
            after.remove(name);
        }
        Self { changes: Some(json!({"before": before, "after": after})), ..self }
    }

    pub fn created(self, after: &impl Serialize) -> Self {
        Self { changes: Some(json!({"before": null, "after": fields(after)})), ..self }
    }

    pub fn removed(self, before: &impl Serialize) -> Self {
        Self { changes: Some(json!({"before": fields(before), "after": null})), ..self }
    }
}

fn fields(value: &impl Serialize) -> Map<String, Value> {
    match serde_json::to_value(value) {
        Ok(Value::Object(fields)) => fields,
        _ => Map::new(),
    }
}
