//! Creating and changing a document at a caller's request.

use serde_json::json;
use uuid::Uuid;

use super::input::DocumentInput;
use super::model::{Description, Document};
use super::store;
use crate::acl::grants::Grantee;
use crate::acl::{self, DocumentHandle, Edit, Prepare, Remove};
use crate::audit::{self, Actor, Event};
use crate::http::{ApiResult, Caller};
use crate::infra::db::Tx;
use crate::infra::message::message;
use crate::search;

/// The caller is among the owners whatever `acl` says.
pub async fn create(tx: &mut Tx, caller: &Caller, mut input: DocumentInput) -> ApiResult<DocumentHandle<Edit>> {
    let folder = acl::destination(tx, caller, input.folder_id.flatten(), "/folderId").await?;
    let (actor, lists, description) = (Actor::of(caller), input.acl.take(), input.applied_to(Description::default()));
    let (document, governed) =
        super::create(tx, &actor, Grantee::User(caller.user_id), folder.as_ref(), &description).await?;
    if let Some(lists) = lists {
        acl::replace_lists(tx, &actor, &governed, lists.with_owner(caller.user_id), "/acl").await?;
    }
    Ok(document)
}

/// Describing takes the right to edit, and moving the right to govern.
pub async fn update(tx: &mut Tx, caller: &Caller, id: Uuid, input: DocumentInput) -> ApiResult<Document> {
    if input.acl.is_some() {
        let elsewhere = message!("Use PATCH /documents/{{id}}/acl.", "Use PATCH /documents/{{id}}/acl.");
        return Err(elsewhere.at("/acl").into());
    }
    if input.folder_id.is_some() {
        acl::hold_tree(tx).await?;
    }
    let handle = acl::document::<Prepare>(tx, caller, id).await?;
    let before = store::load(tx, &handle).await?;
    let folder_id = input.folder_id.unwrap_or(before.folder_id);
    let description = input.applied_to(before.description.clone());
    let is_move = folder_id != before.folder_id;
    if is_move {
        acl::document::<Remove>(tx, caller, id).await?;
        acl::destination(tx, caller, folder_id, "/folderId").await?;
    }
    if !is_move || description != before.description {
        acl::document::<Edit>(tx, caller, id).await?;
    }
    description.check()?;
    store::update(tx, &handle, folder_id, &description).await?;
    search::labels_changed(tx, id).await?;
    let (before, after) = (placed(&before.description, before.folder_id), placed(&description, folder_id));
    audit::record(tx, Event::by(caller, "document_updated").on_document(id).changed(&before, &after)).await?;
    Ok(store::load(tx, &handle).await?)
}

/// What an audit event says of a document.
pub fn placed(description: &Description, folder_id: Option<Uuid>) -> serde_json::Value {
    let mut fields = json!(description);
    fields["folderId"] = json!(folder_id);
    fields
}
