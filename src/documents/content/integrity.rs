//! Whether the store still holds the bytes that were uploaded.

use aws_lc_rs::digest::{Context, SHA256};
use futures_util::TryStreamExt;
use uuid::Uuid;

use crate::infra::blobs::{BlobKey, Blobs};
use crate::infra::db::TenantDb;

pub struct Content {
    pub id: Uuid,
    size: i64,
    sha256: Vec<u8>,
}

pub async fn count(db: &TenantDb) -> sqlx::Result<u64> {
    let count =
        sqlx::query_scalar!(r#"SELECT count(*) AS "count!" FROM contents WHERE tenant_id = $1"#, db.tenant_id());
    Ok(count.fetch_one(db.begin().await?.conn()).await?.unsigned_abs())
}

pub async fn contents_after(db: &TenantDb, after: Uuid) -> sqlx::Result<Vec<Content>> {
    sqlx::query_as!(
        Content,
        "SELECT id, size, sha256 FROM contents WHERE tenant_id = $1 AND id > $2 ORDER BY id LIMIT 1000",
        db.tenant_id(),
        after,
    )
    .fetch_all(db.begin().await?.conn())
    .await
}

/// Says what is wrong and which versions it affects. Content that was purged meanwhile is not a fault.
pub async fn check(blobs: &Blobs, db: &TenantDb, content: &Content) -> sqlx::Result<Option<String>> {
    let key = BlobKey { tenant_id: db.tenant_id(), id: content.id };
    let fault = match hash(blobs, key, content.size.cast_unsigned()).await {
        Ok(actual) if actual == content.sha256 => return Ok(None),
        Ok(_) => "does not match its hash".to_owned(),
        Err(error) => format!("cannot be read whole ({error:#})"),
    };
    let affected = sqlx::query_scalar!(
        "SELECT string_agg(format('document %s version %s', document_id, version), ', ') FROM document_versions
         WHERE tenant_id = $1 AND content_id = $2",
        key.tenant_id,
        key.id,
    );
    let affected = affected.fetch_one(db.begin().await?.conn()).await?;
    Ok(affected.map(|versions| format!("{}/{} {fault}: {versions}", key.tenant_id, key.id)))
}

async fn hash(blobs: &Blobs, key: BlobKey, size: u64) -> anyhow::Result<Vec<u8>> {
    let (mut chunks, mut digest) = (blobs.open_range(key, 0..size).await?, Context::new(&SHA256));
    while let Some(chunk) = chunks.try_next().await? {
        digest.update(&chunk);
    }
    Ok(digest.finish().as_ref().to_vec())
}
