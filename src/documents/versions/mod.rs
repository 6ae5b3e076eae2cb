//! Versions: numbered from 1 with no gap, and never changed.

mod routes;
pub(super) mod store;

use serde_json::{Map, Value};
use uuid::Uuid;

pub use routes::routes;
pub use store::Version;

use super::content::{Staged, StoredFile};
use crate::acl::{DocumentHandle, Edit};
use crate::audit::{self, Actor};
use crate::http::codes::codes;
use crate::http::{ApiError, ApiResult};
use crate::infra::db::Tx;
use crate::infra::message::message;
use crate::search;
use crate::tenants::quota;

codes! {
    DUPLICATE_VERSION = 409 "duplicate_version",
        "This document already has this file", "Este documento ya tiene este mismo archivo";
    SYSTEM_RECORD = 409 "system_record",
        "A record filed by the system takes no new version", "Un registro archivado por el sistema no admite versiones";
}

pub struct NewVersion {
    pub filename: String,
    pub mime_type: String,
    pub label: Option<String>,
    pub metadata: Map<String, Value>,
}

impl NewVersion {
    pub fn plain(filename: String, mime_type: &str) -> Self {
        Self { filename, mime_type: mime_type.to_owned(), label: None, metadata: Map::new() }
    }
}

/// The handle's lock on the document is what keeps parallel uploads consecutive.
pub async fn add_version(
    tx: &mut Tx,
    actor: &Actor,
    document: &DocumentHandle<Edit>,
    new: NewVersion,
    content: &mut Staged,
) -> ApiResult<Version> {
    let number = super::store::next_version(tx, document, &new.filename).await?.ok_or(SYSTEM_RECORD)?;
    let content_id = content.keep(tx).await?;
    if let Some(twin) = store::number_with_content(tx, document, content_id).await? {
        return Err(duplicate_of(twin));
    }
    append(tx, actor, document, number, new, content_id, content.text.as_deref()).await
}

/// Makes an old version's file the newest version.
async fn restore(tx: &mut Tx, actor: &Actor, document: &DocumentHandle<Edit>, old: StoredFile) -> ApiResult<Version> {
    let number = super::store::next_version(tx, document, &old.filename).await?.ok_or(SYSTEM_RECORD)?;
    if store::number_with_content(tx, document, old.content_id).await? == Some(number - 1) {
        return Err(duplicate_of(number - 1));
    }
    let metadata = store::given_metadata(tx, document, old.version).await?;
    audit::record(tx, actor.did("version_restored").on_document(document.id()).version(old.version)).await?;
    let new = NewVersion { filename: old.filename, mime_type: old.mime_type, label: None, metadata };
    append(tx, actor, document, number, new, old.content_id, None).await
}

fn duplicate_of(twin: i32) -> ApiError {
    DUPLICATE_VERSION
        .because(message!("Version {twin} has the same bytes.", "La versión {twin} tiene el mismo contenido."))
}

async fn append(
    tx: &mut Tx,
    actor: &Actor,
    document: &DocumentHandle<Edit>,
    number: i32,
    new: NewVersion,
    content_id: Uuid,
    text: Option<&search::Report>,
) -> ApiResult<Version> {
    let version = store::insert(tx, document, number, &new, content_id, actor.id()).await?;
    search::version_added(tx, document.id(), number, text).await?;
    audit::record(tx, actor.did("version_created").on_document(document.id()).version(number).created(&version))
        .await?;
    quota::add(tx, version.size).await?;
    if actor.id().is_some() && quota::room(tx).await?.is_some_and(i64::is_negative) {
        return Err(quota::exceeded());
    }
    Ok(version)
}
