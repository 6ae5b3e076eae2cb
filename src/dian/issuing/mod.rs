//! A document's way from its number to DIAN's answer: `queued`, `signed`, `sent`, then `accepted` or `rejected`.

mod advice;
mod correction;
mod draft;
mod export;
mod filing;
mod numbering;
mod outcome;
mod progress;
mod queries;
mod reading_routes;
mod retry;
mod routes;
mod send;
mod sign;
mod steps;
mod store;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::types::Json;
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::numbering::issue;
pub use self::progress::Progress;
pub use self::reading_routes::NOT_SIGNED;
pub use self::routes::routes;
pub use self::send::{SEND, send};
pub use self::sign::{SECRET_SEALED, SIGN, current_signer, sign, unless_sealed};
pub use self::steps::count_file;
use super::invoice::{DianDocumentType, Totals};
use super::issuer::Environment;
use crate::infra::text_enum::text_enum;

pub const ENTITY: &str = "dian_document";

text_enum! {
    /// `contingency` is an invoice of type 04, valid while DIAN is down.
    /// `failed` means that a person must act, and then send the document again.
    pub enum IssueStatus {
        Queued = "queued",
        Signed = "signed",
        Sent = "sent",
        Contingency = "contingency",
        Accepted = "accepted",
        Rejected = "rejected",
        Failed = "failed",
    }
}

#[derive(Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct DianDocument {
    pub id: Uuid,
    #[serde(rename = "type")]
    kind: DianDocumentType,
    #[serde(rename = "env")]
    environment: Environment,
    /// The prefix and the consecutive.
    #[schema(example = "SETP990000001")]
    number: String,
    status: IssueStatus,
    /// Null until it is signed.
    cufe: Option<String>,
    customer_id: String,
    customer_name: String,
    #[schema(value_type = Totals)]
    totals: Json<Totals>,
    /// The filed XML; null until it is signed.
    document_id: Option<Uuid>,
    /// The instant of the signature, which is the date on the invoice.
    issued_at: Option<DateTime<Utc>>,
    created_at: DateTime<Utc>,
    #[serde(skip)]
    should_send: bool,
}

impl DianDocument {
    /// Whether nothing more will happen soon.
    fn is_at_rest(&self) -> bool {
        match self.status {
            IssueStatus::Queued | IssueStatus::Sent => false,
            IssueStatus::Signed | IssueStatus::Contingency => !self.should_send,
            IssueStatus::Accepted | IssueStatus::Rejected | IssueStatus::Failed => true,
        }
    }
}
