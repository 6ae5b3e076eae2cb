//! Documents: their metadata, their immutable versions, and the content behind those.

pub mod content;
mod input;
mod model;
pub mod records;
mod routes;
mod store;
mod versions;

use axum::extract::FromRef;
use utoipa_axum::router::OpenApiRouter;

pub use model::{Description, Taxonomy};
pub use versions::{NewVersion, add_version};

use crate::acl::{self, DocumentHandle, Edit, Owner};
use crate::audit::{self, Actor};
use crate::http::ApiResult;
use crate::infra::db::Tx;
use crate::infra::secrets::Sealer;
use content::Contents;

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Contents: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes::routes().merge(versions::routes())
}

/// Creates a document with no version yet.
pub async fn create(
    tx: &mut Tx,
    actor: &Actor,
    owner: Owner,
    description: &Description,
) -> ApiResult<DocumentHandle<Edit>> {
    description.check()?;
    let owner_id = match owner {
        Owner::User(id) => Some(id),
        Owner::Role(_) => None,
    };
    let id = store::insert(tx, owner_id, description).await?;
    audit::record(tx, actor.did("document_created").on_document(id).created(description)).await?;
    Ok(acl::grant_to_first_owner(tx, id, owner).await?)
}
