//! Documents that the system files on its own, such as signed invoices. The `admin` role owns them, they take no
//! further version, and the feature that filed one decides who else may read it.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::content::{Staged, StoredFile};
use super::{Description, NewVersion, add_version, store, versions};
use crate::acl::Owner;
use crate::audit::Actor;
use crate::http::{ApiResult, OrNotFound};
use crate::infra::db::Tx;
use crate::rbac;

pub struct Record {
    pub description: Description,
    pub filename: String,
    pub mime_type: &'static str,
    pub keep_until: DateTime<Utc>,
}

/// Returns the document's id. A record counts towards the quota, but is never refused by it.
pub async fn file(tx: &mut Tx, record: Record, content: &mut Staged) -> ApiResult<Uuid> {
    let system = Actor::system();
    let admin = rbac::roles_with_slugs(tx, &[rbac::ADMIN]).await?.pop().or_not_found()?;
    let document = super::create(tx, &system, Owner::Role(admin.id), &record.description).await?;
    store::keep_until(tx, &document, record.keep_until).await?;
    add_version(tx, &system, &document, NewVersion::plain(record.filename, record.mime_type), content).await?;
    Ok(document.id())
}

/// The file of a record. It makes no ACL check, and so finds nothing that a person filed.
pub async fn open(tx: &mut Tx, document_id: Uuid) -> ApiResult<StoredFile> {
    versions::store::file_of_record(tx, document_id).await?.or_not_found()
}
