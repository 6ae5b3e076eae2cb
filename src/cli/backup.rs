//! `legajo backup` and `legajo restore`.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use indicatif::{HumanBytes, ProgressBar, ProgressStyle};
use secrecy::{ExposeSecret, SecretString};
use tokio::io::AsyncWriteExt;

use super::database::Database;
use crate::audit::{self, Actor, Notary};
use crate::backup::{Archive, Backups, Passphrase, Restored, Terms};
use crate::http::input::Slug;
use crate::identity::restoring::Arrival;
use crate::infra::blobs::Blobs;
use crate::infra::config::Config;
use crate::infra::db::{Db, setup};
use crate::infra::private_files::sync_parent;
use crate::infra::secrets::Sealer;
use crate::platform;

const PASSPHRASE_VARIABLE: &str = "LEGAJO_BACKUP_PASSPHRASE";
const LOGGED_EVERY: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct BackupArguments {
    /// The slug of the tenant
    #[arg(long)]
    tenant: Slug,
    /// The zip to write, which must not exist
    file: PathBuf,
    #[command(flatten)]
    passphrase: PassphraseSource,
}

#[derive(clap::Args)]
pub struct RestoreArguments {
    file: PathBuf,
    #[command(flatten)]
    passphrase: PassphraseSource,
    /// Refuse the archive unless this key signed it: `legajo audit public-key` of the installation that made it
    #[arg(long)]
    public_key: Option<String>,
    /// Only check the signature and every hash; this needs no settings or database
    #[arg(long)]
    check: bool,
    /// Leave the archive's secrets out, if its passphrase is lost
    #[arg(long)]
    without_secrets: bool,
    /// Restore a tenant whose audit log does not verify, which it will go on reporting
    #[arg(long)]
    accept_broken_log: bool,
}

/// Never an argument, which the list of processes would show.
#[derive(clap::Args)]
struct PassphraseSource {
    /// A file with the passphrase of the tenant's secrets [default: $LEGAJO_BACKUP_PASSPHRASE]
    #[arg(long)]
    passphrase_file: Option<PathBuf>,
}

impl PassphraseSource {
    fn read(&self) -> anyhow::Result<Option<Passphrase>> {
        let text = match &self.passphrase_file {
            Some(path) => Some(read_text(path).with_context(|| format!("cannot read {}", path.display()))?),
            None => std::env::var_os(PASSPHRASE_VARIABLE)
                .filter(|value| !value.is_empty())
                .map(|value| value.into_string().ok().with_context(|| format!("{PASSPHRASE_VARIABLE} is not UTF-8")))
                .transpose()?,
        };
        Ok(text.map(SecretString::from).map(|text| Passphrase::new(text.expose_secret())).transpose()?)
    }
}

fn read_text(path: &Path) -> anyhow::Result<String> {
    let bytes = std::fs::read(path)?;
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
    ensure!(!is_malformed && !text.contains('\0'), "it is not UTF-8; save it in that encoding");
    Ok(text.into_owned())
}

async fn backups(config: &Config, db: &Db) -> anyhow::Result<Backups> {
    let sealer = Sealer::new(&config.encryption_keys);
    setup::check_keys(db, &sealer).await?;
    let blobs = Blobs::open(&config.storage).await.context("cannot open the content store")?;
    Ok(Backups::new(blobs.clone(), Notary::new(config, blobs)?, sealer))
}

/// A bar on a terminal, and elsewhere a line now and then.
fn progress(stage: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left");
    let bar = ProgressBar::no_length().with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    if !std::io::stderr().is_terminal() {
        eprintln!("{stage}");
        let watched = bar.downgrade();
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(LOGGED_EVERY).await;
                let Some(bar) = watched.upgrade() else { break };
                eprintln!("{stage}: {} of {}", HumanBytes(bar.position()), HumanBytes(bar.length().unwrap_or(0)));
            }
        });
    }
    bar.with_message(stage)
}

pub async fn backup(config: &Config, arguments: BackupArguments) -> anyhow::Result<()> {
    let (passphrase, file) = (arguments.passphrase.read()?, std::path::absolute(&arguments.file)?);
    ensure!(!file.exists(), "{} exists; choose another name", file.display());
    let database = Database::open_existing(config).await?;
    let stopping = super::serve::stop_on_signal()?;
    let outcome = async {
        let db = &database.db;
        let tenants = platform::all_tenants(&mut db.platform().begin().await?).await?;
        let tenant =
            tenants.iter().find(|tenant| tenant.slug == *arguments.tenant).context("no tenant has that slug")?;
        let (backups, db) = (backups(config, db).await?, db.tenant(tenant.id));
        let event = |action| Actor::system().did(action).on("tenant", tenant.id).because("legajo backup");
        // A backup that stops midway must not pass for a whole one.
        let draft =
            tempfile::Builder::new().prefix("legajo-").suffix(".part").tempfile_in(file.parent().unwrap_or(&file));
        let (output, draft) = draft.context("cannot write in that folder")?.into_parts();
        let mut output = tokio::fs::File::from(output);
        let bar = progress("Backing up");
        let writing =
            backups.back_up(&db, event("backup_started"), passphrase.as_ref(), &bar, |_, mut chunks| async move {
                while let Some(chunk) = chunks.recv().await {
                    output.write_all(&chunk?).await?;
                }
                output.flush().await?;
                output.sync_all().await?;
                anyhow::Ok(output.metadata().await?.len())
            });
        let size = writing.await?;
        audit::record_alone(&db, event("backup_completed")).await?;
        draft.persist_noclobber(&file).map_err(|failure| failure.error)?;
        sync_parent(&file)?;
        anyhow::Ok(size)
    };
    let outcome = stopping.run_until_cancelled(Box::pin(outcome)).await.context("it was interrupted").flatten();
    database.close().await;
    let size = outcome.with_context(|| format!("cannot back up to {}", file.display()))?;
    println!("Wrote {} ({}).", file.display(), HumanBytes(size));
    if passphrase.is_none() {
        println!("It holds no secrets, such as the DIAN certificate. To include them, set {PASSPHRASE_VARIABLE}.");
    }
    Ok(())
}

pub async fn restore(arguments: RestoreArguments) -> anyhow::Result<()> {
    let refusal = || format!("cannot restore {}", arguments.file.display());
    let mut archive = Archive::open(&arguments.file, arguments.public_key.as_deref()).with_context(refusal)?;
    println!("{}", archive.describe());
    if arguments.check {
        archive.verify(&progress("Checking")).with_context(refusal)?;
        println!("The archive is intact.");
        return Ok(());
    }
    let config = super::load_config()?;
    let terms = Terms {
        passphrase: arguments.passphrase.read()?,
        without_secrets: arguments.without_secrets,
        accept_broken_log: arguments.accept_broken_log,
        can_send_mail: config.mail.is_some(),
    };
    let database = Database::open(&config).await?;
    let outcome = async {
        let backups = backups(&config, &database.db).await?;
        let restore = backups.plan_restore(&database.db, &mut archive, &terms).await?;
        archive.verify(&progress("Checking"))?;
        restore.run(&mut archive, &progress("Restoring")).await
    };
    let outcome = outcome.await.map(|restored| report(&restored));
    database.close().await;
    outcome.with_context(refusal)
}

fn report(Restored { members, has_secrets, is_dian_paused, due_count, log_problem }: &Restored) {
    println!("Restored. Its members:");
    for member in members {
        let arrival = match &member.arrival {
            Arrival::Former => continue,
            Arrival::Registered { is_verified: true } => "keeps their login here".to_owned(),
            Arrival::Registered { is_verified: false } => {
                "keeps their login here, whose address was never verified".to_owned()
            }
            Arrival::WithoutPassword { .. } => "has the invitation of an earlier restore".to_owned(),
            Arrival::InvitedByMail => "gets an invitation by mail when the server runs".to_owned(),
            Arrival::InvitedWith(token) => format!("needs this invitation: {}", token.expose_secret()),
        };
        println!("  {}  {arrival}", member.email);
    }
    if members.iter().any(|member| matches!(member.arrival, Arrival::InvitedWith(_))) {
        println!(
            "Give each their token, shown only now. They accept it with a new password: POST /auth/accept-invitation."
        );
    }
    if *due_count > 0 {
        println!("Documents past their date of deletion: {due_count}. The server's next sweep deletes them.");
    }
    if *is_dian_paused {
        println!("DIAN issuing is paused until someone sets nextNumber with PATCH /dian/config.");
    }
    if !has_secrets {
        println!("No secrets came along: any DIAN certificate, PIN and technical key must be entered again.");
    }
    if let Some(problem) = log_problem {
        println!("The audit log does not verify ({problem}). {}", problem.explanation());
    }
}
