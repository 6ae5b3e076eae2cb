//! What the caller's grants let them do with one object, so that a front end offers nothing else.

use serde::Serialize;
use sqlx::FromRow;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::store::{self, DocumentAccess, Selection};
use super::{Level, Right, See, rule};
use crate::audit::{self, Event};
use crate::http::{ApiResult, Authorized, Json, OrNotFound, Path, can, routes};

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S> {
    routes![get_document_rights, get_folder_rights]
}

/// Each operation also needs its role permission.
#[derive(Serialize, ToSchema)]
struct Rights {
    download: bool,
    /// Change metadata, add a version, or file into the folder.
    edit: bool,
    /// Change access or retention, move, share or delete.
    govern: bool,
}

impl Rights {
    fn of(granted: &[Level], manages: bool) -> Self {
        let has = |right| rule::allows(granted, manages, right);
        Self { download: has(Right::Download), edit: has(Right::Edit), govern: has(Right::Govern) }
    }
}

/// Get one's own rights over a document
#[utoipa::path(get, path = "/documents/{id}/rights", tag = "Sharing",
    responses((status = 200, description = "The caller's rights.", body = Rights)))]
async fn get_document_rights(
    caller: Authorized<{ can("documents:read") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<Json<Rights>> {
    let found = DocumentAccess::from_row(&super::read_document::<See>(&caller, id, Selection::of("revision")).await?)?;
    audit::record_alone(caller.db(), Event::by(&caller, "rights_read").on_document(id)).await?;
    Ok(Json(Rights::of(&found.levels, caller.holds::<{ can("documents:manage") }>())))
}

/// Get one's own rights over a folder
#[utoipa::path(get, path = "/folders/{id}/rights", tag = "Sharing",
    responses((status = 200, description = "The caller's rights.", body = Rights)))]
async fn get_folder_rights(
    caller: Authorized<{ can("folders:read") }>,
    Path(id): Path<Uuid>,
) -> ApiResult<Json<Rights>> {
    let mut tx = caller.begin().await?;
    super::folder::<See>(&mut tx, &caller, id).await?;
    let found = store::folder_access(&mut tx, &caller, id, false).await?.or_not_found()?;
    audit::record_read(tx, Event::by(&caller, "rights_read").on("folder", id)).await?;
    Ok(Json(Rights::of(&found.levels, caller.holds::<{ can("folders:manage") }>())))
}
