use axum::extract::{FromRef, State};
use axum::http::StatusCode;
use axum::response::Response;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use super::store::{self, Backup};
use super::{BACKUP, ENTITY, passphrase_label};
use crate::audit::{self, Event};
use crate::backup::Passphrase;
use crate::documents::content::{Contents, Disposition, FileRequest, StoredFile};
use crate::http::codes::codes;
use crate::http::openapi::Binary;
use crate::http::{ApiResult, Attempt, Authorized, Idempotent, Json, Page, Paging, Path, Reply, can, routes};
use crate::infra::blobs::BlobKey;
use crate::infra::jobs;
use crate::infra::message::message;
use crate::infra::secrets::Sealer;
use crate::tenants;

/// Archives do not count against the storage quota, so their number is limited. One a night fits.
const MOST_KEPT: i64 = 10;

codes! {
    TOO_MANY_BACKUPS = 409 "too_many_backups", "Delete a backup first", "Elimine primero una copia de seguridad";
    NOT_COMPLETED = 409 "backup_not_completed", "The backup is not complete", "La copia de seguridad no está completa";
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Contents: FromRef<S>,
    Sealer: FromRef<S>,
{
    routes![create_backup, list_backups, get_backup, delete_backup, download_backup]
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct BackupRequest {
    /// Encrypts the company's secrets, which are left out without one. The documents are not encrypted.
    #[schema(value_type = Option<String>, format = Password, min_length = 12, max_length = 1024)]
    passphrase: Option<SecretString>,
}

/// Start a backup of the tenant
#[utoipa::path(post, path = "/backups", tag = "Backups", request_body = BackupRequest, responses(
    (status = 202, description = "The backup, queued.", body = Backup),
    (status = 409, description = "The tenant already keeps ten.")))]
async fn create_backup(
    caller: Authorized<{ can("backups:manage") }>,
    State(sealer): State<Sealer>,
    Idempotent(request, once): Idempotent<BackupRequest>,
) -> ApiResult<Reply> {
    let id = Uuid::now_v7();
    let passphrase = request.passphrase.map(|text| Passphrase::new(text.expose_secret())).transpose();
    let passphrase = passphrase.map_err(|problem| problem.at("/passphrase"))?;
    let seal =
        |passphrase: Passphrase| sealer.seal(caller.tenant_id(), &passphrase_label(id), passphrase.expose().as_bytes());
    let sealed = passphrase.map(seal).transpose()?;
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    tx.lock("backups").await?;
    if store::count_kept(&mut tx).await? >= MOST_KEPT {
        let limit =
            message!("A company may keep {MOST_KEPT} at a time.", "Una empresa puede conservar {MOST_KEPT} a la vez.");
        return Err(TOO_MANY_BACKUPS.because(limit));
    }
    store::insert(&mut tx, id, caller.user_id, sealed).await?;
    jobs::enqueue(&mut tx, BACKUP, id).await?;
    let backup = store::get(&mut tx, id).await?;
    audit::record(&mut tx, Event::by(&caller, "backup_requested").on(ENTITY, id).created(&backup)).await?;
    once.commit(tx, Reply::new(StatusCode::ACCEPTED, &backup)?).await
}

/// List the backups
#[utoipa::path(get, path = "/backups", tag = "Backups", params(Paging),
    responses((status = 200, description = "A page of backups, newest first.", body = Page<Backup>)))]
async fn list_backups(caller: Authorized<{ can("backups:read") }>, paging: Paging) -> ApiResult<Json<Page<Backup>>> {
    let mut tx = caller.begin().await?;
    let page = store::list(&mut tx, &paging).await?;
    audit::record_read(tx, Event::by(&caller, "backups_listed")).await?;
    Ok(Json(page))
}

/// See how far a backup has come
#[utoipa::path(get, path = "/backups/{id}", tag = "Backups",
    responses((status = 200, description = "The backup, with its progress.", body = Backup)))]
async fn get_backup(caller: Authorized<{ can("backups:read") }>, Path(id): Path<Uuid>) -> ApiResult<Json<Backup>> {
    let mut tx = caller.begin().await?;
    let backup = store::get(&mut tx, id).await?;
    audit::record_read(tx, Event::by(&caller, "backup_read").on(ENTITY, id)).await?;
    Ok(Json(backup))
}

/// Delete a backup
///
/// One that is under way stops.
#[utoipa::path(delete, path = "/backups/{id}", tag = "Backups",
    responses((status = 204, description = "Deleted; the archive leaves the store shortly.")))]
async fn delete_backup(caller: Authorized<{ can("backups:delete") }>, Path(id): Path<Uuid>) -> ApiResult<StatusCode> {
    let mut tx = caller.begin().await?;
    let backup = store::get(&mut tx, id).await?;
    store::expire_now(&mut tx, id).await?;
    jobs::enqueue(&mut tx, BACKUP, id).await?;
    audit::record(&mut tx, Event::by(&caller, "backup_deleted").on(ENTITY, id).removed(&backup)).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Download a backup
///
/// The archive holds every document of the tenant, whatever the caller's grants.
#[utoipa::path(get, path = "/backups/{id}/content", tag = "Backups", responses(
    (status = 200, description = "The archive.", body = inline(Binary), content_type = "application/zip"),
    (status = 206, description = "The range that was asked for.", body = inline(Binary), content_type = "application/zip"),
    (status = 409, description = "It is still under way, or it failed.")))]
async fn download_backup(
    caller: Authorized<{ can("backups:manage") }>,
    Path(id): Path<Uuid>,
    State(contents): State<Contents>,
    wanted: FileRequest,
) -> ApiResult<Response> {
    let mut tx = caller.begin().await?;
    let Backup { archive_id: Some(archive_id), size: Some(size), sha256: Some(sha256), created_at, .. } =
        store::get(&mut tx, id).await?
    else {
        return Err(NOT_COMPLETED.into());
    };
    let name = format!("{}-{}.zip", tenants::current(&mut tx).await?.slug, created_at.format("%Y%m%dT%H%M%SZ"));
    let action = if wanted.is_head { "backup_read" } else { "backup_downloaded" };
    audit::record_read(tx, Event::by(&caller, action).on(ENTITY, id)).await?;
    let (key, sha256) = (BlobKey { tenant_id: caller.tenant_id(), id: archive_id }, hex::decode(sha256));
    let file = StoredFile::archive(key, name, size, sha256.map_err(anyhow::Error::from)?);
    contents.serve(&file, &wanted, Disposition::Attachment).await
}
