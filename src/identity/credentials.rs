//! Proving who one is with a password and a second factor. Every path that takes them comes through here.

use chrono::Utc;
use secrecy::{ExposeSecret, SecretString};
use uuid::Uuid;

use super::logins::{self, Login};
use super::throttle::Throttle;
use super::{Identity, second_factor};
use crate::audit::{self, Actor};
use crate::http::codes::codes;
use crate::http::{ApiError, ApiResult, Caller, Code, RequestInfo};
use crate::infra::db::Tx;

codes! {
    pub INVALID_CREDENTIALS = 401 "invalid_credentials",
        "The e-mail address or the password is wrong", "El correo o la contraseña no son correctos";
    TOTP_REQUIRED = 401 "totp_required",
        "Enter the code from your authenticator app", "Escriba el código de su aplicación de autenticación";
    pub INVALID_TOTP = 401 "invalid_totp",
        "The code is wrong or has been used", "El código no es correcto o ya se usó";
}

pub enum SecondFactor<'a> {
    /// Needed if the login has one.
    Given(Option<&'a SecretString>),
    /// The session has already shown it.
    NotAsked,
}

/// Evidence that the credentials were right.
pub struct Proof(Login);

impl Proof {
    pub fn login_id(&self) -> Uuid {
        self.0.id
    }

    /// Locks the login, unless its password or second factor was set after they were checked.
    pub async fn lock_login(&self, tx: &mut Tx) -> ApiResult<Login> {
        let (proven, now) = (&self.0, logins::lock(tx, self.0.id).await?);
        if now.password_hash != proven.password_hash || (now.has_second_factor && !proven.has_second_factor) {
            return Err(INVALID_CREDENTIALS.into());
        }
        Ok(now)
    }
}

impl Identity {
    /// Throttled, and a failure goes to the platform's audit log. The caller must have no transaction open.
    pub(super) async fn prove(
        &self,
        request: &RequestInfo,
        email: &str,
        password: &SecretString,
        second_factor: SecondFactor<'_>,
    ) -> ApiResult<Proof> {
        let (network, account) = (Throttle::network(request), Throttle::account(email));
        // An address that is already throttled takes no place in the queue.
        network.check(&self.db).await?;
        // The turn comes before the count, which so sees a few honest attempts in flight rather than a whole burst.
        let turn = self.passwords.turn().await?;
        network.admit(&self.db).await?;
        let found = logins::with_email(&mut self.db.platform().begin().await?, email).await?;
        let login_id = found.as_ref().map(|login| login.id);
        let refuse = |error| self.refuse_login(request, email, login_id, error);
        if let Err(throttled) = account.admit(&self.db).await {
            return refuse(throttled).await;
        }
        let matches = turn.verify(password, found.as_ref().map(|login| login.password_hash.clone())).await?;
        let (true, Some(login)) = (matches, found) else { return refuse(INVALID_CREDENTIALS.into()).await };

        let mut tx = self.db.platform().begin().await?;
        let objection = self.check_second_factor(&mut tx, &login, &second_factor).await?;
        if objection != Some(INVALID_TOTP) {
            // Clearing the count on a password alone would give its thief unlimited guesses at the code.
            let is_complete = objection.is_none() && matches!(second_factor, SecondFactor::Given(_));
            if is_complete {
                account.clear(&mut tx).await?
            } else {
                account.refund(&mut tx).await?
            }
            network.refund(&mut tx).await?;
        }
        tx.commit().await?;
        match objection {
            Some(code) => refuse(code.into()).await,
            None => Ok(Proof(login)),
        }
    }

    /// Records a failed login, and fails with its error.
    pub(super) async fn refuse_login<T>(
        &self,
        request: &RequestInfo,
        email: &str,
        login_id: Option<Uuid>,
        error: ApiError,
    ) -> ApiResult<T> {
        let event = Actor::signing_in(request, login_id).did("login_failed");
        audit::record_alone(&self.db.platform(), event.failed(format!("{}: {email}", error.code().name))).await?;
        Err(error)
    }

    /// For a signed-in person who is about to change their credentials.
    pub(super) async fn prove_again(
        &self,
        caller: &Caller,
        password: &SecretString,
        second_factor: SecondFactor<'_>,
    ) -> ApiResult<Proof> {
        let email = logins::open(&mut caller.begin().await?, caller.user_id).await?.email;
        self.prove(&caller.request, &email, password, second_factor).await
    }

    async fn check_second_factor(
        &self,
        tx: &mut Tx,
        login: &Login,
        given: &SecondFactor<'_>,
    ) -> ApiResult<Option<Code>> {
        match given {
            SecondFactor::NotAsked => Ok(None),
            SecondFactor::Given(_) if !login.has_second_factor => Ok(None),
            SecondFactor::Given(Some(code)) if !code.expose_secret().is_empty() => {
                let login = logins::lock(tx, login.id).await?;
                let is_good = second_factor::spend(tx, &self.sealer, &login, code, Utc::now()).await?;
                Ok((!is_good).then_some(INVALID_TOTP))
            }
            SecondFactor::Given(_) => Ok(Some(TOTP_REQUIRED)),
        }
    }
}
