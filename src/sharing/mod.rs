//! Share links: a download for someone who has no login, on the authority of the member who made the link.

mod routes;
mod store;
mod visit;

pub use routes::routes;

use uuid::Uuid;

use crate::acl::{self, DocumentHandle, Download, Inspect};
use crate::http::{ApiResult, Caller, can};
use crate::infra::db::Tx;

/// What making a link takes, and what its maker must still have each time that it is used.
async fn may_share(tx: &mut Tx, maker: &Caller, document_id: Uuid) -> ApiResult<DocumentHandle<Download>> {
    maker.require::<{ can("documents:update") }>()?;
    maker.require::<{ can("documents:read") }>()?;
    acl::document::<Inspect>(tx, maker, document_id).await?;
    acl::document::<Download>(tx, maker, document_id).await
}
