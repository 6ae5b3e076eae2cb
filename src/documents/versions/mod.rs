//! Versions: numbered from 1 with no gap, and never changed.

mod routes;
pub(super) mod store;

use serde_json::{Map, Value};

pub use routes::routes;
pub use store::Version;

use super::content::Staged;
use crate::acl::{DocumentHandle, Edit};
use crate::audit::{self, Actor};
use crate::http::ApiResult;
use crate::http::codes::codes;
use crate::infra::db::Tx;
use crate::infra::message::message;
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
        let same = message!("Version {twin} has the same bytes.", "La versión {twin} tiene el mismo contenido.");
        return Err(DUPLICATE_VERSION.because(same));
    }
    let version = store::insert(tx, document, number, &new, content_id, actor.id()).await?;
    audit::record(tx, actor.did("version_created").on_document(document.id()).version(number).created(&version))
        .await?;
    quota::add(tx, version.size).await?;
    if actor.id().is_some() && quota::room(tx).await?.is_some_and(i64::is_negative) {
        return Err(quota::exceeded());
    }
    Ok(version)
}
