//! What the API shows of webhooks and their deliveries.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::infra::text_enum::text_enum;

text_enum! {
    /// What a delivery announces.
    pub enum WebhookEventType {
        DocumentCreated = "document.created",
        DocumentUpdated = "document.updated",
        DocumentDeleted = "document.deleted",
        DocumentRestored = "document.restored",
        DocumentPurged = "document.purged",
        VersionCreated = "version.created",
        FolderCreated = "folder.created",
        FolderUpdated = "folder.updated",
        FolderDeleted = "folder.deleted",
        FolderRestored = "folder.restored",
        DianSigned = "dian.signed",
        DianAccepted = "dian.accepted",
        DianRejected = "dian.rejected",
        DianFailed = "dian.failed",
        DianContingency = "dian.contingency",
        DianReceived = "dian.received",
        DianEventAccepted = "dian.event_accepted",
        DianEventRejected = "dian.event_rejected",
        DianEventFailed = "dian.event_failed",
        DianCertificateExpiring = "dian.certificate_expiring",
        Test = "webhook.test",
    }
}

text_enum! {
    pub enum WebhookDeliveryStatus { Pending = "pending", Delivered = "delivered", Failed = "failed" }
}

text_enum! {
    /// Why an attempt got no answer.
    pub enum WebhookFailure {
        AddressRefused = "address_refused",
        NameNotResolved = "name_not_resolved",
        ConnectionFailed = "connection_failed",
        TimedOut = "timed_out",
    }
}

#[derive(Clone, Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct Webhook {
    pub id: Uuid,
    #[schema(example = "https://erp.example.com/legajo")]
    pub url: String,
    #[schema(value_type = Vec<WebhookEventType>)]
    pub event_types: Vec<String>,
    #[schema(required)]
    pub description: Option<String>,
    /// It turns false when the receiver answers 410.
    pub enabled: bool,
    /// `whsec_…`; only in the answer that creates or rotates it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    pub secret: Option<String>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
}

impl Webhook {
    /// A URL's path or query often holds a token, and the audit log can never forget one.
    pub fn audited(&self) -> Value {
        let origin = url::Url::parse(&self.url).ok().map(|url| url.origin().ascii_serialization());
        json!({"origin": origin, "eventTypes": self.event_types, "description": self.description, "enabled": self.enabled})
    }
}

#[derive(Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct WebhookDelivery {
    /// Sent as `webhook-id`, the same on every attempt.
    pub id: Uuid,
    pub webhook_id: Uuid,
    pub event_type: WebhookEventType,
    /// The `data` of the body.
    #[schema(value_type = HashMap<String, Value>)]
    pub data: Value,
    pub status: WebhookDeliveryStatus,
    /// The last 20, oldest first.
    #[sqlx(json)]
    pub attempts: Vec<WebhookAttempt>,
    #[schema(required)]
    pub next_attempt_at: Option<DateTime<Utc>>,
    /// The `timestamp` of the body.
    pub created_at: DateTime<Utc>,
    #[serde(skip)]
    pub failures: i32,
}

impl WebhookDelivery {
    pub fn body(&self) -> String {
        json!({"type": self.event_type, "timestamp": self.created_at, "data": self.data}).to_string()
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WebhookAttempt {
    pub at: DateTime<Utc>,
    pub duration_ms: u32,
    #[schema(required, example = 200)]
    pub response_status: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub error: Option<WebhookFailure>,
}
