//! A document as the API shows it.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::{Map, Value};
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::check_out::Lock;
use crate::acl::{Acl, GrantRecord};
use crate::infra::message::{FieldError, message};
use crate::infra::text_enum::text_enum;

#[derive(Serialize, ToSchema, FromRow)]
#[serde(rename_all = "camelCase")]
pub struct Document {
    pub id: Uuid,
    /// The same as `id`.
    #[sqlx(rename = "id")]
    document_id: Uuid,
    tenant_id: Uuid,
    #[serde(flatten)]
    #[sqlx(flatten)]
    #[schema(inline)]
    pub description: Description,
    #[schema(required)]
    pub folder_id: Option<Uuid>,
    /// Who created it; null when the system filed it.
    #[schema(required)]
    owner_id: Option<Uuid>,
    /// The number of the newest version; null until there is one.
    #[schema(required)]
    current_version: Option<i32>,
    #[sqlx(try_from = "Vec<GrantRecord>")]
    acl: Acl,
    #[sqlx(flatten)]
    pub retention: Retention,
    /// The check-out, while there is one.
    #[sqlx(json(nullable))]
    #[schema(required)]
    pub lock: Option<Lock>,
    pub created_at: DateTime<Utc>,
    updated_at: DateTime<Utc>,
    #[schema(required)]
    deleted_at: Option<DateTime<Utc>>,
    /// In search results, for a caller who may download the document: plain text around the match.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    pub snippet: Option<String>,
    #[serde(skip)]
    pub revision: i64,
}

/// What people say about a document, and may edit.
#[derive(Clone, Default, PartialEq, Serialize, ToSchema, FromRow)]
#[serde(rename_all = "camelCase")]
#[schema(as = DocumentDescription)]
pub struct Description {
    /// Null until the first file gives it one.
    #[schema(required)]
    pub name: Option<String>,
    #[schema(required)]
    pub description: Option<String>,
    #[schema(required)]
    pub process_id: Option<String>,
    #[sqlx(flatten)]
    pub taxonomy: Taxonomy,
    pub tags: Vec<String>,
    #[sqlx(json)]
    #[schema(value_type = Object)]
    pub metadata: Map<String, Value>,
}

impl Description {
    pub(super) fn check(&self) -> Result<(), FieldError> {
        if self.name.is_none() && self.taxonomy == Taxonomy::default() {
            let needed =
                message!("A document needs a name or a taxonomy.", "Un documento necesita un nombre o una taxonomía.");
            return Err(needed.at("/name"));
        }
        Ok(())
    }
}

#[derive(Clone, Default, PartialEq, Serialize, ToSchema, FromRow)]
#[serde(rename_all = "camelCase")]
pub struct Taxonomy {
    #[schema(required, example = "legal")]
    pub domain: Option<String>,
    #[schema(required, example = "contratos")]
    pub category: Option<String>,
    #[schema(required, example = "arrendamiento")]
    pub doc_type: Option<String>,
}

text_enum! {
    pub enum DeletionMode { Soft = "SOFT", Hard = "HARD" }
}

#[derive(Clone, Serialize, ToSchema, FromRow)]
#[serde(rename_all = "camelCase")]
pub struct Retention {
    #[schema(required)]
    pub policy_id: Option<Uuid>,
    #[schema(required)]
    pub delete_at: Option<DateTime<Utc>>,
    #[sqlx(rename = "retention_mode")]
    pub mode: DeletionMode,
    #[schema(required)]
    pub keep_until: Option<DateTime<Utc>>,
    pub legal_hold: bool,
    #[schema(required)]
    pub legal_hold_reason: Option<String>,
}
