//! The buyer's events on a received invoice: acknowledgement, receipt of the goods, and acceptance or claim.

mod request;
mod routes;
mod send;
mod store;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::types::Json;
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::routes::routes;
pub use self::send::{SEND_EVENT, send_event};
use super::soap::Remark;
use super::ubl::event::EventCode;
use crate::infra::text_enum::text_enum;

const ENTITY: &str = "dian_event";
const ALREADY_REGISTERED: &str = "LGC01";

text_enum! {
    /// One that is `failed` can be asked for again, and so can one `rejected` for any rule but LGC01.
    pub enum EventStatus {
        Queued = "queued",
        Sent = "sent",
        Accepted = "accepted",
        Rejected = "rejected",
        Failed = "failed",
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DianEvent {
    id: Uuid,
    code: EventCode,
    number: String,
    status: EventStatus,
    /// Null until it is signed.
    cude: Option<String>,
    attempts: i32,
    /// Those of the last attempt, in Spanish.
    #[schema(value_type = Vec<Remark>)]
    messages: Json<Vec<Remark>>,
    /// The filed XML; null until it is signed.
    document_id: Option<Uuid>,
    /// DIAN's filed answer.
    response_document_id: Option<Uuid>,
    created_at: DateTime<Utc>,
}

impl DianEvent {
    /// Whether DIAN has an event of this code: this one, or one that it had before, perhaps from other software.
    fn is_registered(&self) -> bool {
        let is_repeat = |remark: &Remark| remark.rule.as_deref() == Some(ALREADY_REGISTERED);
        self.status == EventStatus::Accepted
            || (self.status == EventStatus::Rejected && self.messages.iter().any(is_repeat))
    }

    fn counts(&self) -> bool {
        matches!(self.status, EventStatus::Queued | EventStatus::Sent) || self.is_registered()
    }
}
