//! What an archive leaves out because it follows from the rest, and the rules that no constraint holds.

use anyhow::{Context, ensure};
use serde_json::json;
use uuid::Uuid;

use crate::backup::manifest::Manifest;
use crate::http::input::Slug;
use crate::infra::db::Tx;
use crate::infra::jobs;
use crate::tenants::{self, SettingsPatch};
use crate::{folders, retention, search};

pub async fn complete(tx: &mut Tx, manifest: &Manifest) -> anyhow::Result<()> {
    check_tenant(tx, manifest).await?;
    check_versions(tx).await?;
    link_folders(tx).await?;
    sqlx::query!(
        "INSERT INTO storage_usage (bytes)
         SELECT coalesce(sum((SELECT size FROM contents WHERE tenant_id = $1 AND id = content_id)), 0)
         FROM document_versions WHERE tenant_id = $1",
        tx.tenant_id(),
    )
    .execute(tx.conn())
    .await?;
    search::index_restored_tenant(tx).await?;
    Ok(jobs::enqueue(tx, retention::PURGE, Uuid::nil()).await?)
}

/// A platform admin's screen shows these too, so they pass the checks that a request's would.
async fn check_tenant(tx: &mut Tx, manifest: &Manifest) -> anyhow::Result<()> {
    let mut tenant = tenants::current(tx).await.context("the archive holds no tenant")?;
    let is_same = tenant.slug == *manifest.tenant.slug && tenant.name == *manifest.tenant.name;
    ensure!(is_same, "the tenant's name or slug is not the manifest's");
    let settings: SettingsPatch = serde_json::from_value(json!(tenant.settings))?;
    settings.apply(&mut tenant.settings).map_err(|error| anyhow::anyhow!("{}: {}", error.pointer, error.message))?;
    let slugs = sqlx::query_scalar!("SELECT slug FROM roles WHERE tenant_id = $1 ORDER BY slug", tenant.id);
    for slug in slugs.fetch_all(tx.conn()).await? {
        ensure!(slug.parse::<Slug>().is_ok_and(|parsed| *parsed == slug), "{slug:?} cannot be a role's slug");
    }
    Ok(())
}

async fn check_versions(tx: &mut Tx) -> anyhow::Result<()> {
    let flaws = sqlx::query!(
        "SELECT (SELECT id FROM documents WHERE tenant_id = $1 AND current_version IS DISTINCT FROM (
                     SELECT max(version) FROM document_versions WHERE tenant_id = $1 AND document_id = documents.id)
                 LIMIT 1) AS document,
                (SELECT encode(sha256, 'hex') FROM contents WHERE tenant_id = $1 AND NOT EXISTS (
                     SELECT FROM document_versions WHERE tenant_id = $1 AND content_id = contents.id OFFSET 0)
                 LIMIT 1) AS file",
        tx.tenant_id(),
    );
    let flaws = flaws.fetch_one(tx.conn()).await?;
    ensure!(flaws.document.is_none(), "document {} lacks its current version", flaws.document.unwrap_or_default());
    ensure!(flaws.file.is_none(), "no version has the file with the hash {}", flaws.file.unwrap_or_default());
    Ok(())
}

/// Works down from the top, so a folder in a circle, or too deep, is one that it does not reach.
async fn link_folders(tx: &mut Tx) -> anyhow::Result<()> {
    let is_tree = sqlx::query_scalar!(
        r#"WITH RECURSIVE reached (id, line) AS (
               SELECT id, ARRAY[id] FROM folders WHERE tenant_id = $1 AND parent_id IS NULL
               UNION ALL
               SELECT child.id, child.id || line FROM reached,
                   LATERAL (SELECT id FROM folders WHERE tenant_id = $1 AND parent_id = reached.id OFFSET 0) child
               WHERE cardinality(line) < $2),
           linked AS (
               INSERT INTO folder_ancestors (folder_id, ancestor_id, distance)
               SELECT id, ancestor_id, place - 1 FROM reached, unnest(line) WITH ORDINALITY AS above (ancestor_id, place))
           SELECT (SELECT count(*) FROM reached) = (SELECT count(*) FROM folders WHERE tenant_id = $1) AS "is_tree!""#,
        tx.tenant_id(),
        folders::DEEPEST as i32,
    );
    ensure!(is_tree.fetch_one(tx.conn()).await?, "the folders form a circle, or are nested too deeply");
    Ok(())
}
