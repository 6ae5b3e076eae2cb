//! Suppliers' invoices and notes: read, checked and filed as they came.

mod routes;
mod service;
pub mod store;
mod unpack;

use chrono::{DateTime, NaiveDate, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::routes::routes;
use super::invoice::{DianDocumentType, Totals};
use super::reading::SignatureCheck;

pub const ENTITY: &str = "dian_received";
/// Of the file, and of the XML inside a zip.
const MOST_BYTES: usize = 20 << 20;

#[derive(Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct ReceivedDocument {
    id: Uuid,
    #[serde(rename = "type")]
    #[sqlx(rename = "type")]
    kind: DianDocumentType,
    number: String,
    cufe: String,
    issue_date: NaiveDate,
    #[sqlx(json)]
    supplier: NamedParty,
    #[sqlx(json)]
    customer: NamedParty,
    currency: String,
    #[sqlx(json)]
    totals: Totals,
    #[sqlx(flatten)]
    signature: SignatureCheck,
    /// Any of `signature_broken`, `signature_absent`, `container_signature_broken`, `totals_mismatch`,
    /// `other_buyer` and `test_document`.
    warnings: Vec<String>,
    /// The filed original.
    document_id: Uuid,
    created_at: DateTime<Utc>,
}

#[derive(Serialize, Deserialize, ToSchema)]
struct NamedParty {
    id: String,
    name: String,
}
