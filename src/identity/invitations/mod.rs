//! Invitations: the only way into a tenant.

mod accept;
mod routes;
mod store;

use chrono::Utc;
use secrecy::{ExposeSecret, SecretString};
use uuid::Uuid;

pub use routes::routes;
pub use store::Invitation;

use super::members::{self, ALREADY_MEMBER};
use super::throttle::Throttle;
use super::{Identity, mail_job};
use crate::audit::{self, Actor, Event};
use crate::http::codes::codes;
use crate::http::input::{Email, Name};
use crate::http::{ApiResult, Caller, OrNotFound, can};
use crate::infra::db::Tx;
use crate::infra::jobs::{self, Job, JobKind, Outcome};
use crate::infra::mail::Mail;
use crate::infra::random;
use crate::rbac::Role;
use crate::tenants;

pub const MAIL_INVITATION: JobKind = mail_job("mail_invitation");
const TOKEN_PREFIX: &str = "lgi_";

codes! {
    ALREADY_INVITED = 409 "already_invited",
        "Someone else has already invited this person", "Otra persona ya invitó a esta dirección";
}

pub struct Invitee {
    pub email: Email,
    pub full_name: Name,
    pub roles: Vec<Role>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum TokenDelivery {
    /// The inviter gets the token to pass on.
    Hand,
    Mail,
    /// Each gets a token of their own.
    HandAndMail,
}

/// Replaces any pending invitation of the address. It never looks at logins, so it cannot reveal one.
pub async fn invite(tx: &mut Tx, inviter: &Caller, invitee: Invitee, delivery: TokenDelivery) -> ApiResult<Invitation> {
    if members::is_member_with_email(tx, &invitee.email).await? {
        return Err(ALREADY_MEMBER.into());
    }
    let token = (delivery != TokenDelivery::Mail).then(|| random::token(TOKEN_PREFIX)).transpose()?;
    withdraw_earlier(tx, inviter, &invitee.email).await?;
    let id = store::insert(tx, &invitee, inviter, token.as_ref().map(random::token_hash)).await?;
    if delivery != TokenDelivery::Hand {
        for throttle in Throttle::invitation_mails(tx.tenant_id(), &invitee.email) {
            throttle.count(tx).await?;
        }
        jobs::enqueue(tx, MAIL_INVITATION, id).await?;
    }
    let invitation = store::find(tx, id).await?.or_not_found()?;
    audit::record(tx, Event::by(inviter, "invitation_created").on("invitation", id).created(&invitation)).await?;
    Ok(Invitation { token: token.map(|token| token.expose_secret().to_owned()), ..invitation })
}

/// For a restored member, who has their roles and lacks a password. Returns the token, unless it goes by mail.
pub async fn invite_to_set_password(
    tx: &mut Tx,
    member_id: Uuid,
    by_mail: bool,
) -> anyhow::Result<Option<SecretString>> {
    let token = (!by_mail).then(|| random::token(TOKEN_PREFIX)).transpose()?;
    let id = store::insert_for_member(tx, member_id, token.as_ref().map(random::token_hash)).await?;
    if by_mail {
        jobs::enqueue(tx, MAIL_INVITATION, id).await?;
    }
    audit::record(tx, Actor::system().did("invitation_created").on("invitation", id).because("restored")).await?;
    Ok(token)
}

async fn withdraw_earlier(tx: &mut Tx, inviter: &Caller, email: &str) -> ApiResult<()> {
    let Some(earlier) = store::find_by_email(tx, email).await? else { return Ok(()) };
    let is_anothers = earlier.invited_by != inviter.user_id && earlier.expires_at > Utc::now();
    if is_anothers && !inviter.holds::<{ can("users:delete") }>() {
        return Err(ALREADY_INVITED.into());
    }
    store::delete(tx, earlier.id).await?;
    let event = Event::by(inviter, "invitation_revoked").on("invitation", earlier.id).because("replaced");
    Ok(audit::record(tx, event).await?)
}

pub async fn withdraw_all_by(tx: &mut Tx, actor: &Actor, inviter_id: Uuid) -> sqlx::Result<()> {
    for id in store::delete_all_by(tx, inviter_id).await? {
        audit::record(tx, actor.did("invitation_revoked").on("invitation", id).because("the inviter was removed"))
            .await?;
    }
    Ok(())
}

/// The token is made here, so that it is never stored or queued in the clear.
pub async fn mail_invitation(identity: Identity, job: Job) -> anyhow::Result<Outcome> {
    let mut tx = job.db.begin().await?;
    let Some(invitation) = store::find(&mut tx, job.subject_id).await? else { return Ok(Outcome::Done) };
    let token = random::token(TOKEN_PREFIX)?;
    store::set_mailed_token(&mut tx, invitation.id, &random::token_hash(&token)).await?;
    let company = tenants::current(&mut tx).await?.name;
    tx.commit().await?;
    let (days, token) = (store::LIFETIME_DAYS, token.expose_secret());
    let text = format!(
        "{company} le invita a trabajar en Legajo. El código de abajo sirve una vez, durante {days} días.\n\
         Si ya tiene una cuenta, acéptelo con su contraseña actual; si no, elija una.\n\n\
         {company} invites you to work in Legajo. The code below works once, for {days} days.\n\
         If you have an account, accept it with your current password; if not, choose one.\n\n{token}\n"
    );
    let mail = Mail { to: invitation.email, subject: format!("Invitación de {company} a Legajo"), text };
    identity.deliver(mail, "invitation", token).await
}
