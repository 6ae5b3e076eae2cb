//! Documents: their metadata, their immutable versions, and the content behind those.

mod changes;
mod check_out;
pub mod content;
pub mod files;
mod history;
mod input;
mod listing;
mod model;
pub mod policy;
pub mod records;
mod routes;
mod store;
pub mod trash;
mod versions;

use axum::extract::FromRef;
use utoipa_axum::router::OpenApiRouter;

pub use model::{DeletionMode, Description, Retention, Taxonomy};
pub use store::sort_name;
pub use versions::{NewVersion, add_version};

use crate::acl::grants::{self, Grantee};
use crate::acl::{DocumentHandle, Edit, FileInto, FolderHandle, Govern};
use crate::audit::{self, Actor};
use crate::http::ApiResult;
use crate::http::codes::codes;
use crate::infra::db::Tx;
use crate::infra::secrets::Sealer;
use crate::search;
use content::Contents;

codes! {
    pub NAME_TAKEN = 409 "name_taken", "This name is already in use in the folder", "Este nombre ya está en uso en la carpeta";
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Contents: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes::routes().merge(versions::routes()).merge(check_out::routes()).merge(history::routes())
}

/// Creates a document with no version yet.
pub async fn create(
    tx: &mut Tx,
    actor: &Actor,
    owner: Grantee,
    folder: Option<&FolderHandle<FileInto>>,
    description: &Description,
) -> ApiResult<(DocumentHandle<Edit>, DocumentHandle<Govern>)> {
    description.check()?;
    let folder_id = folder.map(FolderHandle::id);
    let id = store::insert(tx, owner.user_id(), folder_id, description).await?.ok_or(NAME_TAKEN)?;
    search::labels_changed(tx, id).await?;
    let created = changes::placed(description, folder_id);
    audit::record(tx, actor.did("document_created").on_document(id).created(&created)).await?;
    let is_record = owner.user_id().is_none();
    let (document, governed) = grants::own_document(tx, id, owner).await?;
    if !is_record {
        policy::apply_default(tx, &governed, &description.taxonomy).await?;
    }
    Ok((document, governed))
}

/// The name itself for 1, then `name (2)` and so on.
pub fn numbered(name: &str, number: u32) -> String {
    if number == 1 { name.to_owned() } else { format!("{name} ({number})") }
}
