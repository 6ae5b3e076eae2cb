//! What the operator can do from the command line, with the database but no token.

use anyhow::{Context, anyhow, ensure};
use secrecy::SecretString;
use uuid::Uuid;

use super::account::reset::reset_password;
use super::logins::{self, Login};
use super::throttle::Throttle;
use super::{Identity, members, second_factor, sessions, standing};
use crate::audit::{self, Actor};
use crate::http::input::Email;
use crate::infra::db::{PLATFORM, Tx};
use crate::infra::random;

const PLATFORM_ADMINS_LOCK: &str = "platform admins";
const PLATFORM_ADMIN_NAME: &str = "Administración de la plataforma";

/// A password that we chose, to be shown once.
pub struct GeneratedPassword {
    pub clear: SecretString,
    hash: String,
}

impl Identity {
    pub async fn generate_password(&self) -> anyhow::Result<GeneratedPassword> {
        let clear = random::password()?;
        Ok(GeneratedPassword { hash: self.passwords.hash_random(&clear).await?, clear })
    }

    /// Creates the first platform admin if there is none, and returns their password if it was generated.
    pub async fn ensure_platform_admin(
        &self,
        email: &Email,
        chosen: Option<&SecretString>,
    ) -> anyhow::Result<Option<SecretString>> {
        if logins::any_platform_admin(&mut self.db.platform().begin().await?).await? {
            return Ok(None);
        }
        let (hash, generated) = match chosen {
            Some(chosen) => (self.passwords.hash_new(chosen, "").await.context("LEGAJO_ADMIN_PASSWORD")?, None),
            None => self.generate_password().await.map(|password| (password.hash, Some(password.clear)))?,
        };
        let mut tx = self.db.platform().begin().await?;
        // Replicas may start together.
        tx.lock(PLATFORM_ADMINS_LOCK).await?;
        if logins::any_platform_admin(&mut tx).await? {
            return Ok(None);
        }
        let is_set = promote(&mut tx, email, PLATFORM_ADMIN_NAME, hash).await?;
        tx.commit().await?;
        Ok(generated.filter(|_| is_set))
    }

    /// Returns a password unless the person has a verified login, which keeps its own.
    pub async fn add_platform_admin(&self, email: &Email, name: Option<&str>) -> anyhow::Result<Option<SecretString>> {
        let password = self.generate_password().await?;
        let mut tx = self.db.platform().begin().await?;
        let is_set = promote(&mut tx, email, name.unwrap_or(PLATFORM_ADMIN_NAME), password.hash).await?;
        tx.commit().await?;
        Ok(is_set.then_some(password.clear))
    }

    pub async fn remove_platform_admin(&self, email: &Email) -> anyhow::Result<()> {
        let (mut tx, login) = self.lock_login(email).await?;
        let id = login.id;
        tx.changes_access();
        logins::save(&mut tx, &Login { is_platform_admin: false, ..login }).await?;
        check_a_platform_admin_remains(&mut tx).await?;
        commit(tx, "platform_admin_removed", id).await
    }

    pub async fn reset_password(&self, email: &Email) -> anyhow::Result<SecretString> {
        let password = self.generate_password().await?;
        let (mut tx, login) = self.lock_login(email).await?;
        reset_password(&mut tx, &Actor::system(), login, password.hash).await?;
        tx.commit().await?;
        Ok(password.clear)
    }

    pub async fn reset_second_factor(&self, email: &Email) -> anyhow::Result<()> {
        let (mut tx, login) = self.lock_login(email).await?;
        second_factor::remove(&mut tx, login.id).await?;
        sessions::store::end_all(&mut tx, login.id, None).await?;
        Throttle::account(email).clear(&mut tx).await?;
        commit(tx, "mfa_reset", login.id).await
    }

    /// The row stays, for the records that point at it, and the address is free again.
    pub async fn delete_login(&self, email: &Email) -> anyhow::Result<()> {
        // Tenants are locked before the login, as when an invitation is accepted.
        let (mut tx, login) = self.find_login(email).await?;
        for membership in standing::memberships(&mut tx, &login).await? {
            tx.enter_tenant(membership.tenant_id).await?;
            let removal = members::remove(&mut tx, &Actor::system(), login.id).await;
            removal.with_context(|| format!("cannot leave tenant {}", membership.tenant_id))?;
        }
        let login = logins::lock(&mut tx, login.id).await?;
        second_factor::remove(&mut tx, login.id).await?;
        sessions::store::end_all(&mut tx, login.id, None).await?;
        logins::mark_deleted(&mut tx, login.id).await?;
        if login.is_platform_admin {
            tx.enter_tenant(PLATFORM).await?;
            check_a_platform_admin_remains(&mut tx).await?;
        }
        commit(tx, "login_deleted", login.id).await
    }

    async fn find_login(&self, email: &str) -> anyhow::Result<(Tx, Login)> {
        let mut tx = self.db.platform().begin().await?;
        let login =
            logins::with_email(&mut tx, email).await?.ok_or_else(|| anyhow!("no login has the address {email}"))?;
        Ok((tx, login))
    }

    async fn lock_login(&self, email: &str) -> anyhow::Result<(Tx, Login)> {
        let (mut tx, found) = self.find_login(email).await?;
        let login = logins::lock(&mut tx, found.id).await?;
        Ok((tx, login))
    }
}

/// With none left, the next start would promote the address in the settings again.
async fn check_a_platform_admin_remains(tx: &mut Tx) -> anyhow::Result<()> {
    tx.lock(PLATFORM_ADMINS_LOCK).await?;
    ensure!(logins::any_platform_admin(tx).await?, "this is the last platform admin; add another first");
    Ok(())
}

/// Makes a platform admin, and returns whether the given password is now theirs.
async fn promote(tx: &mut Tx, email: &str, full_name: &str, password_hash: String) -> anyhow::Result<bool> {
    let (id, is_set) = match logins::with_email(tx, email).await? {
        None => (logins::insert(tx, email, full_name, &password_hash, true).await?, true),
        Some(login) if login.email_verified => (login.id, false),
        // A tenant's admin may have claimed this address, and must not gain the platform with it.
        Some(unverified) => {
            let login = logins::lock(tx, unverified.id).await?;
            reset_password(tx, &Actor::system(), login, password_hash).await?;
            (unverified.id, true)
        }
    };
    let login = logins::lock(tx, id).await?;
    logins::save(tx, &Login { is_platform_admin: true, ..login }).await?;
    audit::record(tx, Actor::system().did("platform_admin_added").on("login", id)).await?;
    Ok(is_set)
}

/// Creates a login that no invitation led to, such as one of the demo's.
pub async fn create_login(tx: &mut Tx, email: &str, name: &str, password: &GeneratedPassword) -> sqlx::Result<Uuid> {
    logins::insert(tx, email, name, &password.hash, false).await
}

async fn commit(mut tx: Tx, action: &'static str, login_id: Uuid) -> anyhow::Result<()> {
    tx.enter_tenant(PLATFORM).await?;
    audit::record(&mut tx, Actor::system().did(action).on("login", login_id)).await?;
    Ok(tx.commit().await?)
}
