//! `legajo admin`: for an operator who has the settings but cannot log in. Each change goes to the platform's log.

use clap::Subcommand;
use secrecy::ExposeSecret;

use super::check_content::check_content;
use super::database::Database;
use super::rotation::rotate_encryption_key;
use crate::http::input::{Email, Name, Slug};
use crate::http::rate_limit::RateLimit;
use crate::identity::Identity;
use crate::infra::config::Config;
use crate::infra::db::Db;
use crate::infra::secrets::Sealer;

#[derive(Subcommand)]
pub enum Command {
    /// Give a login a new random password, and end its sessions
    ResetPassword { email: Email },
    /// Remove a login's second factor, and end its sessions
    ResetMfa { email: Email },
    /// Make someone a platform admin, creating their login if need be
    AddPlatformAdmin {
        email: Email,
        /// The full name of a new login
        #[arg(long)]
        name: Option<Name>,
    },
    /// Take a platform admin's rights away
    RemovePlatformAdmin { email: Email },
    /// Close a login and its memberships; the records of what it did stay
    DeleteLogin { email: Email },
    /// Seal every stored secret again with DIAN_CERT_ENCRYPTION_KEY, once every server runs with that key
    RotateEncryptionKey,
    /// Read every stored file and compare it with its hash
    CheckContent {
        /// Only the tenant with this slug
        #[arg(long)]
        tenant: Option<Slug>,
    },
}

pub async fn execute(config: &Config, command: Command) -> anyhow::Result<()> {
    let database = Database::open_existing(config).await?;
    let outcome = perform(config, &database.db, command).await;
    database.close().await;
    outcome
}

async fn perform(config: &Config, db: &Db, command: Command) -> anyhow::Result<()> {
    let sealer = Sealer::new(&config.encryption_keys);
    let identity = Identity::new(config, db.clone(), sealer.clone(), RateLimit::per_second(None))?;
    let password = match command {
        Command::ResetPassword { email } => identity.reset_password(&email).await.map(Some),
        Command::ResetMfa { email } => identity.reset_second_factor(&email).await.map(|()| None),
        Command::AddPlatformAdmin { email, name } => identity.add_platform_admin(&email, name.as_deref()).await,
        Command::RemovePlatformAdmin { email } => identity.remove_platform_admin(&email).await.map(|()| None),
        Command::DeleteLogin { email } => identity.delete_login(&email).await.map(|()| None),
        Command::RotateEncryptionKey => return rotate_encryption_key(db, &sealer).await,
        Command::CheckContent { tenant } => return check_content(config, db, tenant.as_deref()).await,
    };
    match password? {
        Some(password) => println!("New password: {}", password.expose_secret()),
        None => println!("Done."),
    }
    Ok(())
}
