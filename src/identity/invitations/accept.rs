//! Turning an invitation into a membership.

use secrecy::SecretString;
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::store::{self, Pending};
use crate::audit::{self, Actor};
use crate::http::codes::{TENANT_UNAVAILABLE, codes};
use crate::http::{ApiResult, Credential, OnConstraint, RequestInfo, can};
use crate::identity::credentials::{INVALID_CREDENTIALS, Proof, SecondFactor};
use crate::identity::logins::{self, Login};
use crate::identity::standing::{self, Seat, Standing};
use crate::identity::throttle::Throttle;
use crate::identity::{Identity, Session, api_keys, members};
use crate::infra::db::Tx;
use crate::infra::message::message;
use crate::infra::random::token_hash;
use crate::rbac::{self, Role};

codes! {
    INVALID_INVITATION = 401 "invalid_invitation",
        "The invitation is wrong, expired or used", "La invitación no es válida, venció o ya se usó";
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Acceptance {
    #[schema(value_type = String)]
    token: SecretString,
    /// A new person chooses it; one who has a login gives their own.
    #[schema(value_type = String, format = Password)]
    password: SecretString,
    /// Needed if the existing login has a second factor.
    #[schema(value_type = Option<String>)]
    totp: Option<SecretString>,
}

enum Newcomer {
    Registered(Proof),
    Unregistered { password_hash: String },
}

pub async fn accept(identity: &Identity, request: &RequestInfo, input: Acceptance) -> ApiResult<Session> {
    let network = Throttle::network(request);
    network.admit(&identity.db).await?;
    let mut tx = identity.db.platform().begin().await?;
    let invitation = store::enter_tenant_of(&mut tx, &token_hash(&input.token)).await?.ok_or(INVALID_INVITATION)?;
    let found = logins::with_email(&mut tx, &invitation.email).await?;
    let is_registered = found.is_some_and(|login| login.has_password() || !invitation.can_set_first_password());
    network.refund(&mut tx).await?;
    tx.commit().await?;

    let newcomer = if is_registered {
        let second_factor = SecondFactor::Given(input.totp.as_ref());
        Newcomer::Registered(identity.prove(request, &invitation.email, &input.password, second_factor).await?)
    } else {
        Newcomer::Unregistered { password_hash: identity.passwords.hash_new(&input.password, "/password").await? }
    };

    let mut tx = identity.db.tenant(invitation.tenant_id).begin().await?;
    rbac::roles::lock_access(&mut tx).await?;
    if !store::delete(&mut tx, invitation.id).await? {
        return Err(INVALID_INVITATION.into());
    }
    let roles = rbac::roles_with_ids(&mut tx, &invitation.role_ids).await?;
    check_inviter(&mut tx, &invitation, &roles).await.map_err(|error| match error.code() {
        code if code == TENANT_UNAVAILABLE || code.status >= 500 => error,
        _ => INVALID_INVITATION.because(message!(
            "Whoever sent it may no longer give this access; ask for a new one.",
            "Quien la envió ya no puede dar este acceso; pida una nueva."
        )),
    })?;
    let login = lock_login(&mut tx, &invitation, newcomer).await?;
    let actor = Actor::signing_in(request, Some(login.id));
    audit::record(&mut tx, actor.did("invitation_accepted").on("invitation", invitation.id)).await?;
    if !invitation.is_from_restore() {
        members::add(&mut tx, &actor, login.id, &roles).await?;
    }
    let session = identity.sign_in(&mut tx, request, &login, Seat::Member(invitation.tenant_id)).await?;
    tx.commit().await?;
    Ok(session)
}

/// Or someone about to lose their rights could keep them by inviting a second address of their own.
async fn check_inviter(tx: &mut Tx, invitation: &Pending, roles: &[Role]) -> ApiResult<()> {
    let Standing { principal, refusal } = match invitation.invited_with_key {
        // It gives no membership or role.
        _ if invitation.is_from_restore() => return Ok(()),
        Some(id) => {
            let key = api_keys::store::find(tx, id).await?.ok_or(INVALID_INVITATION)?;
            api_keys::standing(tx, &key).await?
        }
        None => {
            let inviter = logins::open(tx, invitation.invited_by).await?;
            let seat = Seat::new(Some(invitation.tenant_id), invitation.invited_for_platform);
            standing::load(tx, &inviter, seat, Credential::Session(Uuid::nil())).await?
        }
    };
    refusal.map_or(Ok(()), Err)?;
    principal.require::<{ can("users:create") }>()?;
    rbac::roles::check_can_assign(tx, &principal, roles).await
}

async fn lock_login(tx: &mut Tx, invitation: &Pending, newcomer: Newcomer) -> ApiResult<Login> {
    match newcomer {
        Newcomer::Registered(proof) => {
            let mut login = proof.lock_login(tx).await?;
            login.email_verified |= invitation.came_by_mail;
            logins::save(tx, &login).await?;
            Ok(login)
        }
        Newcomer::Unregistered { password_hash } => {
            let Pending { email, full_name, came_by_mail, .. } = invitation;
            if let Some(restored) = logins::with_email(tx, email).await? {
                return set_first_password(tx, invitation, restored.id, password_hash).await;
            }
            let inserted = logins::insert(tx, email, full_name, &password_hash, *came_by_mail).await;
            // Another invitation of the same address was accepted in the meantime.
            logins::open(tx, inserted.on_constraint("logins_email_unique", INVALID_CREDENTIALS)?).await
        }
    }
}

async fn set_first_password(tx: &mut Tx, invitation: &Pending, id: Uuid, password_hash: String) -> ApiResult<Login> {
    let login = logins::lock(tx, id).await?;
    if login.has_password() || !invitation.can_set_first_password() {
        return Err(INVALID_CREDENTIALS.into());
    }
    let login = Login { password_hash, email_verified: invitation.came_by_mail, ..login };
    logins::save(tx, &login).await?;
    Ok(login)
}
