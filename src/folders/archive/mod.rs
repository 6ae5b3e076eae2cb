//! A folder as a streamed zip of what the caller may download.

mod names;
mod writer;

use std::collections::HashMap;

use axum::body::Body;
use chrono::{DateTime, Utc};
use futures_util::{TryStreamExt, stream};
use sqlx::{FromRow, QueryBuilder};
use tokio::sync::mpsc;
use uuid::Uuid;

use crate::acl::{self, Download, FolderHandle, Reach, Right, See};
use crate::audit::{self, Event};
use crate::documents::content::{Contents, StoredFile};
use crate::documents::files::{self, FiledDocument};
use crate::http::{Admission, ApiResult, Caller};
use crate::infra::db::Tx;
pub use names::{Directory, with_extension_of};
pub use writer::Writer;

#[derive(FromRow)]
struct Subfolder {
    id: Uuid,
    parent_id: Option<Uuid>,
    name: String,
    updated_at: DateTime<Utc>,
    is_visible: bool,
}

/// A directory of the zip.
#[derive(Default)]
struct Place {
    /// Empty, or ending in a slash.
    path: String,
    modified_at: DateTime<Utc>,
    names: Directory,
    /// Its own folder, and those below it whose names the caller may not know.
    folders: Vec<Uuid>,
}

pub struct Archive {
    root: Uuid,
    places: Vec<Place>,
}

impl Archive {
    pub async fn plan(tx: &mut Tx, caller: &Caller, root: &FolderHandle<See>) -> sqlx::Result<Self> {
        let mut places = vec![Place { folders: vec![root.id()], ..Place::default() }];
        let mut place_of = HashMap::from([(Some(root.id()), 0)]);
        for folder in subfolders(tx, caller, root).await? {
            let Some(mut index) = place_of.get(&folder.parent_id).copied() else { continue };
            if folder.is_visible {
                let name = places[index].names.claim(&folder.name);
                let path = format!("{}{name}/", places[index].path);
                index = places.len();
                places.push(Place { path, modified_at: folder.updated_at, ..Place::default() });
            }
            places[index].folders.push(folder.id);
            place_of.insert(Some(folder.id), index);
        }
        Ok(Self { root: root.id(), places })
    }

    /// A failure midway breaks the connection, so that a partial zip cannot pass for a whole one.
    pub fn into_body(self, caller: Caller, admission: Admission, contents: Contents) -> Body {
        let (client, mut chunks) = mpsc::channel(2);
        tokio::spawn(async move {
            if let Err(error) = self.write(&caller, &admission, &contents, Writer::new(client.clone())).await
                && client.send(Err(std::io::Error::other("the archive failed"))).await.is_ok()
            {
                tracing::error!(request_id = %caller.request.id, cause = format!("{error:#}"), "an archive failed");
            }
        });
        Body::from_stream(stream::poll_fn(move |context| chunks.poll_recv(context)))
    }

    async fn write(
        self,
        caller: &Caller,
        admission: &Admission,
        contents: &Contents,
        mut zip: Writer,
    ) -> anyhow::Result<()> {
        for Place { path, modified_at, mut names, folders } in self.places {
            if !path.is_empty() {
                zip.add_directory(&path, modified_at).await?;
            }
            for folder_id in folders {
                let mut batch = Vec::new();
                loop {
                    batch = files::downloadable_in(&mut caller.begin().await?, caller, folder_id, batch.last()).await?;
                    if batch.is_empty() {
                        break;
                    }
                    for document @ FiledDocument { name, modified_at, file, .. } in &batch {
                        admission.confirm().await?;
                        if !release(caller, document, self.root).await? {
                            continue;
                        }
                        let name = with_extension_of(name.as_ref().unwrap_or(&file.filename), &file.filename);
                        zip.start_file(&format!("{path}{}", names.claim(&name)), file.size, *modified_at).await?;
                        copy(contents, file, &mut zip).await?;
                    }
                }
            }
        }
        zip.finish().await
    }
}

/// Decides again, because a slow client may reach a document long after it was listed, and records the download.
async fn release(caller: &Caller, document: &FiledDocument, root: Uuid) -> ApiResult<bool> {
    let mut tx = caller.begin().await?;
    match acl::document::<Download>(&mut tx, caller, document.id).await {
        Err(error) if matches!(error.code().status, 403 | 404) => return Ok(false),
        allowed => allowed?,
    };
    let event = Event::by(caller, "document_viewed").on_document(document.id).version(document.file.version);
    audit::record_read(tx, event.because(format!("archive of folder {root}"))).await?;
    Ok(true)
}

async fn copy(contents: &Contents, file: &StoredFile, zip: &mut Writer) -> anyhow::Result<()> {
    let mut chunks = contents.open(file).await?;
    while let Some(chunk) = chunks.try_next().await? {
        zip.write(&chunk).await?;
    }
    Ok(())
}

/// Each after its parent.
async fn subfolders(tx: &mut Tx, caller: &Caller, root: &FolderHandle<See>) -> sqlx::Result<Vec<Subfolder>> {
    let mut query = QueryBuilder::new("SELECT id, parent_id, name, updated_at, ");
    match Reach::over_folders(caller, Right::See) {
        Some(reach) => reach.push_covers(&mut query, "id"),
        None => _ = query.push("true"),
    }
    query.push(" AS is_visible FROM folder_ancestors JOIN folders USING (tenant_id) WHERE id = folder_id");
    query.push(" AND tenant_id = ").push_bind(tx.tenant_id()).push(" AND ancestor_id = ").push_bind(root.id());
    query.push(" AND distance > 0 AND deleted_at IS NULL ORDER BY distance, id");
    query.build_query_as().fetch_all(tx.conn()).await
}
