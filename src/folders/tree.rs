//! Changes to the shape of the tree.

use serde_json::json;
use uuid::Uuid;

use super::model::FolderChange;
use super::store;
use crate::acl::grants::{self, Grantee};
use crate::acl::{self, Edit, FileInto, FolderHandle, Govern, Prepare, Remove};
use crate::audit::{self, Actor, Event};
use crate::documents::{NAME_TAKEN, numbered, records};
use crate::http::codes::{LIMIT_EXCEEDED, codes};
use crate::http::{ApiResult, Caller};
use crate::infra::db::Tx;
use crate::infra::message::message;

pub const DEEPEST: usize = 64;

codes! {
    FOLDER_CYCLE = 409 "folder_cycle",
        "A folder cannot be moved into itself", "Una carpeta no se puede mover dentro de sí misma";
}

fn check_depth(depth: usize) -> ApiResult<()> {
    if depth <= DEEPEST {
        return Ok(());
    }
    Err(LIMIT_EXCEEDED.because(message!(
        "Folders may be nested at most {DEEPEST} deep.",
        "Las carpetas admiten hasta {DEEPEST} niveles."
    )))
}

pub async fn create(
    tx: &mut Tx,
    actor: &Actor,
    owner: Grantee,
    parent: Option<&FolderHandle<FileInto>>,
    name: &str,
) -> ApiResult<FolderHandle<Govern>> {
    let parent_id = parent.map(FolderHandle::id);
    check_depth(store::lineage(tx, parent_id).await?.len() + 1)?;
    let id = store::insert(tx, parent_id, name, owner.user_id()).await?.ok_or(NAME_TAKEN)?;
    let created = json!({"name": name, "parentId": parent_id});
    audit::record(tx, actor.did("folder_created").on("folder", id).created(&created)).await?;
    Ok(grants::own_folder(tx, id, owner).await?)
}

/// The folder for the system's records at a path such as `Facturación electrónica/2027/04`, made on first use and
/// owned by the `admin` role. It is never one that a person made, or taking the name first would open the records.
pub async fn for_records(tx: &mut Tx, path: &str) -> ApiResult<FolderHandle<FileInto>> {
    acl::hold_tree(tx).await?;
    if let Some(id) = store::with_record_path(tx, path).await? {
        return Ok(FolderHandle::for_system(id));
    }
    tx.lock("record folders").await?;
    let mut parent = None;
    for (end, _) in path.match_indices('/') {
        parent = Some(record_folder(tx, parent.as_ref(), &path[..end]).await?);
    }
    record_folder(tx, parent.as_ref(), path).await
}

async fn record_folder(
    tx: &mut Tx,
    parent: Option<&FolderHandle<FileInto>>,
    path: &str,
) -> ApiResult<FolderHandle<FileInto>> {
    if let Some(id) = store::with_record_path(tx, path).await? {
        return Ok(FolderHandle::for_system(id));
    }
    let (name, owner) = (path.rsplit('/').next().unwrap_or(path), records::owner(tx).await?);
    let mut number = 1;
    let folder = loop {
        match create(tx, &Actor::system(), owner.clone(), parent, &numbered(name, number)).await {
            Err(error) if error.code() == NAME_TAKEN => number += 1,
            outcome => break outcome?,
        }
    };
    store::set_record_path(tx, folder.id(), path).await?;
    Ok(FolderHandle::for_system(folder.id()))
}

/// Renaming takes the right to edit, and moving the right to govern.
pub async fn change(tx: &mut Tx, caller: &Caller, id: Uuid, change: FolderChange) -> ApiResult<FolderHandle<Prepare>> {
    if change.parent_id.is_some() {
        acl::lock_tree(tx).await?;
    }
    let prepared = acl::folder::<Prepare>(tx, caller, id).await?;
    let before = store::load(tx, caller, &prepared).await?;
    let name = change.name.as_deref().unwrap_or(&before.name);
    let parent_id = change.parent_id.unwrap_or(before.parent_id);
    if parent_id == before.parent_id {
        let folder = acl::folder::<Edit>(tx, caller, id).await?;
        store::rename(tx, &folder, name).await?;
    } else {
        if name != before.name {
            acl::folder::<Edit>(tx, caller, id).await?;
        }
        let folder = acl::folder::<Remove>(tx, caller, id).await?;
        relocate(tx, caller, &folder, parent_id, name).await?;
    }
    let (before, after) =
        (json!({"name": before.name, "parentId": before.parent_id}), json!({"name": name, "parentId": parent_id}));
    audit::record(tx, Event::by(caller, "folder_updated").on("folder", id).changed(&before, &after)).await?;
    Ok(prepared)
}

async fn relocate(
    tx: &mut Tx,
    caller: &Caller,
    folder: &FolderHandle<Remove>,
    parent_id: Option<Uuid>,
    name: &str,
) -> ApiResult<()> {
    let height = check_subtree(tx, caller, folder).await?;
    acl::destination(tx, caller, parent_id, "/parentId").await?;
    let above = store::lineage(tx, parent_id).await?;
    if above.contains(&folder.id()) {
        return Err(FOLDER_CYCLE.into());
    }
    check_depth(above.len() + 1 + height)?;
    store::set_parent(tx, folder, parent_id, name).await
}

/// Checks that the caller's right covers whatever lies below the folder, and returns how many levels do.
pub async fn check_subtree<Op: acl::Operation>(
    tx: &mut Tx,
    caller: &Caller,
    folder: &FolderHandle<Op>,
) -> ApiResult<usize> {
    let height = store::height(tx, folder).await?;
    if height > 0 {
        acl::whole_subtree(tx, caller, folder).await?;
    }
    Ok(height)
}
