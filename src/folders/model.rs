//! A folder as the API shows it, and what requests say about one.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::http::input::{Name, flag, present};

#[derive(Serialize, ToSchema, FromRow)]
#[serde(rename_all = "camelCase")]
pub struct Folder {
    id: Uuid,
    pub name: String,
    #[schema(required)]
    pub parent_id: Option<Uuid>,
    /// From the top down to this folder. It starts below the nearest folder that the caller cannot see.
    #[sqlx(json)]
    path: Vec<Step>,
    /// Who created it; null when the system did.
    #[schema(required)]
    owner_id: Option<Uuid>,
    created_at: DateTime<Utc>,
    updated_at: DateTime<Utc>,
    #[schema(required)]
    deleted_at: Option<DateTime<Utc>>,
    #[serde(skip)]
    pub revision: i64,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = FolderStep)]
struct Step {
    id: Uuid,
    name: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewFolder {
    pub name: Name,
    pub parent_id: Option<Uuid>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct FolderChange {
    #[serde(default, deserialize_with = "present")]
    pub name: Option<Name>,
    /// `null` moves it to the top.
    #[serde(default, deserialize_with = "present")]
    pub parent_id: Option<Option<Uuid>>,
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct FolderFilter {
    /// When absent, the topmost folders that the caller can see.
    pub parent_id: Option<Uuid>,
    /// `true` lists the deleted folders that the caller could restore.
    #[serde(default, deserialize_with = "flag")]
    pub deleted: bool,
}
