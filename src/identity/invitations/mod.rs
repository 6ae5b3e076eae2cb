//! Invitations: the only way into a tenant.

mod accept;
mod routes;
mod store;

use secrecy::ExposeSecret;
use uuid::Uuid;

pub use routes::routes;
pub use store::Invitation;

use super::members::{self, ALREADY_MEMBER};
use super::{Identity, mail_job};
use crate::audit::{self, Actor, Event};
use crate::http::input::{Email, Name};
use crate::http::{ApiResult, Caller, OrNotFound};
use crate::infra::db::Tx;
use crate::infra::jobs::{self, Job, JobKind, Outcome};
use crate::infra::mail::Mail;
use crate::infra::random;
use crate::rbac::Role;
use crate::tenants;

pub const MAIL_INVITATION: JobKind = mail_job("mail_invitation");
const TOKEN_PREFIX: &str = "lgi_";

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
    let id = store::replace(tx, &invitee, inviter.user_id, token.as_ref().map(random::token_hash)).await?;
    if delivery != TokenDelivery::Hand {
        jobs::enqueue(tx, MAIL_INVITATION, id).await?;
    }
    let invitation = store::find(tx, id).await?.or_not_found()?;
    audit::record(tx, Event::by(inviter, "invitation_created").on("invitation", id).created(&invitation)).await?;
    Ok(Invitation { token: token.map(|token| token.expose_secret().to_owned()), ..invitation })
}

/// Without this, someone about to lose their rights could keep them by inviting a second address of their own.
pub async fn withdraw_all_by(tx: &mut Tx, actor: &Actor, inviter_id: Uuid) -> sqlx::Result<()> {
    for id in store::delete_all_by(tx, inviter_id).await? {
        audit::record(tx, actor.did("invitation_revoked").on("invitation", id).because("the inviter lost access"))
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
    identity.deliver(Mail { to: invitation.email, subject: format!("Invitación de {company} a Legajo"), text }).await
}
