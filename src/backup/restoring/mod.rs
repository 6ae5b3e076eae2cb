//! Restoring an archive, all or nothing: its files go to new storage keys, and then one transaction adds every row.

mod archive;
mod derived;
mod files;
mod rows;

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, bail, ensure};
use indicatif::ProgressBar;
use serde::Deserialize;
use serde_json::json;

pub use archive::Archive;
pub use files::{DISCARD_RESTORE, discard_restore};

use super::datasets::{CHECKPOINTS, DATASETS, MEMBERS};
use super::manifest::{Manifest, SECRETS, TenantName};
use super::{Backups, Passphrase, secrets};
use crate::audit::{self, Actor, Event, Tampering};
use crate::identity::restoring::{self as people, RestoredMember};
use crate::infra::db::{Db, PLATFORM, Tx};
use crate::infra::secrets::Sealer;
use crate::{dian, platform, retention};
use files::Files;
use rows::Loader;

/// What the operator has decided.
pub struct Terms {
    pub passphrase: Option<Passphrase>,
    pub without_secrets: bool,
    pub accept_broken_log: bool,
    pub can_send_mail: bool,
}

pub struct Restored {
    pub members: Vec<RestoredMember>,
    pub has_secrets: bool,
    pub is_dian_paused: bool,
    /// Documents whose date of deletion has passed.
    pub due_count: i64,
    pub log_problem: Option<Tampering>,
}

/// A restore that has passed the checks that need no write.
pub struct Restore<'a> {
    backups: &'a Backups,
    db: &'a Db,
    terms: &'a Terms,
    travel_key: Option<Sealer>,
    /// The number of the checkpoint with which this installation takes the log over.
    hand_over: i64,
}

impl Backups {
    pub async fn plan_restore<'a>(
        &'a self,
        db: &'a Db,
        archive: &mut Archive,
        terms: &'a Terms,
    ) -> anyhow::Result<Restore<'a>> {
        let TenantName { id, slug, .. } = &archive.manifest.tenant;
        let existing = platform::all_tenants(&mut db.platform().begin().await?).await?;
        ensure!(
            *id != PLATFORM && existing.iter().all(|tenant| tenant.id != *id),
            "the tenant {id} already exists here"
        );
        ensure!(
            existing.iter().all(|tenant| tenant.slug != **slug),
            "a tenant with the slug {} already exists here",
            &**slug
        );
        let travel_key = match (&archive.manifest.secrets, &terms.passphrase) {
            (Some(_), _) if terms.without_secrets => None,
            (Some(recipe), Some(passphrase)) => Some(recipe.open(passphrase).await?),
            (Some(_), None) => bail!("it holds secrets; give its passphrase, or add --without-secrets"),
            (None, _) => None,
        };
        let hand_over = self.hand_over_number(archive, terms).await?;
        Ok(Restore { backups: self, db, terms, travel_key, hand_over })
    }

    async fn hand_over_number(&self, archive: &mut Archive, terms: &Terms) -> anyhow::Result<i64> {
        #[derive(Deserialize)]
        struct Checkpoint {
            number: u32,
        }

        let mut next = 1;
        for checkpoint in archive.rows::<Checkpoint>(&CHECKPOINTS.path())? {
            next = i64::from(checkpoint?.number) + 1;
        }
        let free = self.notary.first_free_number(archive.manifest.tenant.id, next).await?;
        ensure!(
            free == next || terms.accept_broken_log,
            "the content store has later checkpoints of this tenant's audit log, so the restored log would read as \
             truncated; use another store, or add --accept-broken-log"
        );
        Ok(free)
    }
}

impl Restore<'_> {
    pub async fn run(self, archive: &mut Archive, progress: &ProgressBar) -> anyhow::Result<Restored> {
        let files = Files::reserve(self.backups, self.db.platform(), archive).await?;
        let outcome = async {
            files.store(archive, progress).await?;
            let mut tx = files.begin_keeping().await?;
            let restored = self.load(&mut tx, archive, &files, progress).await?;
            tx.commit().await?;
            anyhow::Ok(restored)
        };
        let outcome = outcome.await;
        // The server does either later, if it fails here.
        let tidied = match &outcome {
            Ok(_) => {
                self.backups.notary.seal_now(&self.db.tenant(archive.manifest.tenant.id)).await.map_err(Into::into)
            }
            Err(_) => files.discard_unless_kept().await,
        };
        if let Err(error) = tidied {
            tracing::warn!(error = format!("{error:#}"), "cannot tidy the content store after a restore");
        }
        outcome
    }

    async fn load(
        &self,
        tx: &mut Tx,
        archive: &mut Archive,
        files: &Files,
        progress: &ProgressBar,
    ) -> anyhow::Result<Restored> {
        // The statistics know nothing of these rows, and would have each foreign key checked by reading a whole table.
        sqlx::query("SET LOCAL enable_seqscan = off").execute(tx.conn()).await?;
        progress.inc_length(archive.manifest.entries.values().map(|entry| entry.size).sum());
        let (mut loader, mut members) = (Loader { files, member_ids: HashMap::new(), progress }, Vec::new());
        for dataset in DATASETS {
            if dataset.table == MEMBERS.table {
                members = add_members(tx, archive, &mut loader).await?;
                files.insert_rows(tx, archive).await?;
            } else {
                loader.load(tx, archive, dataset).await?;
            }
        }
        if let Some(travel) = &self.travel_key {
            for secret in archive.rows(SECRETS)? {
                secrets::unpack(tx, &self.backups.sealer, travel, secret?).await?;
            }
        }
        derived::complete(tx, &archive.manifest).await?;
        let is_dian_paused = dian::settle_after_restore(tx).await?;
        audit::record(tx, self.event(&archive.manifest, &members)).await?;
        for member in &mut members {
            member.invite_if_needed(tx, self.terms.can_send_mail).await?;
        }
        let log_problem = self.backups.notary.take_over(tx, &archive.manifest.public_key, self.hand_over).await?;
        if let Some(problem) = log_problem.filter(|_| !self.terms.accept_broken_log) {
            let explanation = problem.explanation();
            bail!("its audit log does not verify ({problem}). {explanation} --accept-broken-log restores it as it is");
        }
        let due_count = retention::count_due(tx).await?;
        tx.enter_tenant(PLATFORM).await?;
        audit::record(tx, self.event(&archive.manifest, &[])).await?;
        Ok(Restored { members, has_secrets: self.travel_key.is_some(), is_dian_paused, due_count, log_problem })
    }

    /// Earlier events keep the ids that their actors had, so this one says whose has changed.
    fn event(&self, manifest: &Manifest, members: &[RestoredMember]) -> Event {
        let renumbered = members.iter().filter(|member| member.id != member.archived_id);
        Actor::system().did("tenant_restored").on("tenant", manifest.tenant.id).created(&json!({
            "slug": manifest.tenant.slug,
            "backupCreatedAt": manifest.created_at,
            "backupPublicKey": manifest.public_key,
            "hasSecrets": self.travel_key.is_some(),
            "changedUserIds": BTreeMap::from_iter(renumbered.map(|member| (member.archived_id, member.id))),
        }))
    }
}

async fn add_members(
    tx: &mut Tx,
    archive: &mut Archive,
    loader: &mut Loader<'_>,
) -> anyhow::Result<Vec<RestoredMember>> {
    let (path, mut members) = (MEMBERS.path(), Vec::new());
    for (archived, number) in archive.rows(&path)?.zip(1_u64..) {
        let member = people::add_member(tx, archived?).await.with_context(|| format!("{path}, line {number}"))?;
        let is_new = loader.member_ids.insert(member.archived_id, member.id).is_none();
        ensure!(is_new, "{path}, line {number}: another member has this id");
        members.push(member);
    }
    Ok(members)
}
