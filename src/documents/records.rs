//! Documents that the system files on its own, such as signed invoices. The `admin` role owns them, they take no
//! further version, and the feature that filed one decides who else may read it.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::content::{Staged, StoredFile};
use super::{Description, NAME_TAKEN, NewVersion, add_version, numbered, store, versions};
use crate::acl::grants::Grantee;
use crate::acl::{FileInto, FolderHandle};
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

pub async fn owner(tx: &mut Tx) -> ApiResult<Grantee> {
    let admin = rbac::roles_with_slugs(tx, &[rbac::ADMIN]).await?.pop().or_not_found()?;
    Ok(Grantee::Role { id: admin.id, slug: admin.slug })
}

/// Returns the document's id. Neither the quota, which it counts towards, nor a name in use ever refuses a record.
pub async fn file(
    tx: &mut Tx,
    folder: &FolderHandle<FileInto>,
    mut record: Record,
    content: &mut Staged,
) -> ApiResult<Uuid> {
    let (system, owner) = (Actor::system(), owner(tx).await?);
    let (name, mut number) = (record.description.name.take().unwrap_or_else(|| record.filename.clone()), 1);
    let (document, _) = loop {
        record.description.name = Some(numbered(&name, number));
        match super::create(tx, &system, owner.clone(), Some(folder), &record.description).await {
            Err(error) if error.code() == NAME_TAKEN => number += 1,
            outcome => break outcome?,
        }
    };
    store::keep_until(tx, &document, record.keep_until).await?;
    add_version(tx, &system, &document, NewVersion::plain(record.filename, record.mime_type), content).await?;
    Ok(document.id())
}

/// The file of a record. It makes no ACL check, and so finds nothing that a person filed.
pub async fn open(tx: &mut Tx, document_id: Uuid) -> ApiResult<StoredFile> {
    versions::store::file_of_record(tx, document_id).await?.or_not_found()
}
