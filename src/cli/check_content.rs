//! `legajo admin check-content`: reads every stored file and compares it with its hash.

use anyhow::ensure;
use indicatif::ProgressBar;
use uuid::Uuid;

use crate::documents::content::integrity;
use crate::infra::blobs::Blobs;
use crate::infra::config::Config;
use crate::infra::db::Db;
use crate::platform;

pub async fn check_content(config: &Config, db: &Db, only: Option<&str>) -> anyhow::Result<()> {
    let blobs = Blobs::open(&config.storage).await?;
    let mut tenants = platform::all_tenants(&mut db.platform().begin().await?).await?;
    tenants.retain(|tenant| only.is_none_or(|slug| tenant.slug == slug));
    ensure!(only.is_none() || !tenants.is_empty(), "no tenant has that slug");
    let (mut checked, mut faulty) = (0, 0);
    for tenant in tenants {
        let (db, mut after) = (db.tenant(tenant.id), Uuid::nil());
        let progress = ProgressBar::new(integrity::count(&db).await?);
        loop {
            let contents = integrity::contents_after(&db, after).await?;
            let Some(last) = contents.last() else { break };
            after = last.id;
            for content in &contents {
                if let Some(fault) = integrity::check(&blobs, &db, content).await? {
                    progress.suspend(|| println!("{}: {fault}", tenant.slug));
                    faulty += 1;
                }
                progress.inc(1);
            }
            checked += contents.len();
        }
        progress.finish_and_clear();
    }
    ensure!(faulty == 0, "{faulty} of {checked} stored files are missing or altered; restore them from a backup");
    println!("All {checked} stored files match their hashes.");
    Ok(())
}
