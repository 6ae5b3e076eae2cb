//! The people of a restored tenant. An archive knows their addresses and no password, and may claim anything.

use chrono::{DateTime, Utc};
use secrecy::SecretString;
use serde::Deserialize;
use uuid::Uuid;

use super::{invitations, logins};
use crate::http::input::{Email, Name};
use crate::infra::db::Tx;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ArchivedMember {
    id: Uuid,
    email: Email,
    full_name: Name,
    status: String,
    created_at: DateTime<Utc>,
}

pub struct RestoredMember {
    pub archived_id: Uuid,
    pub id: Uuid,
    pub email: String,
    pub arrival: Arrival,
}

pub enum Arrival {
    /// A removed member or a visitor, who is there only for the records that name them.
    Former,
    Registered {
        is_verified: bool,
    },
    WithoutPassword {
        is_new: bool,
    },
    InvitedByMail,
    InvitedWith(SecretString),
}

/// Adds the membership. A login that exists is only read.
pub async fn add_member(tx: &mut Tx, member: ArchivedMember) -> sqlx::Result<RestoredMember> {
    let is_current = ["active", "suspended"].contains(&member.status.as_str());
    let existing = if is_current { logins::with_email(tx, &member.email).await? } else { None };
    // A person's default tenant is their oldest, which an archive must not be able to become.
    let joined_at = if existing.is_some() { Utc::now() } else { member.created_at };
    let (id, arrival) = match existing {
        Some(login) if login.has_password() => (login.id, Arrival::Registered { is_verified: login.email_verified }),
        Some(login) => (login.id, Arrival::WithoutPassword { is_new: false }),
        None if is_current => (stand_in(tx, &member, true).await?, Arrival::WithoutPassword { is_new: true }),
        None => (stand_in(tx, &member, false).await?, Arrival::Former),
    };
    sqlx::query!(
        "INSERT INTO users (id, email, full_name, status, created_at) SELECT id, email, full_name, $2, $3 FROM logins WHERE id = $1",
        id,
        member.status,
        joined_at,
    )
    .execute(tx.conn())
    .await?;
    Ok(RestoredMember { archived_id: member.id, id, email: member.email.into(), arrival })
}

/// Leaves open a login that nobody can use yet. A former member's is born deleted, so it does not take their address.
async fn stand_in(tx: &mut Tx, member: &ArchivedMember, is_current: bool) -> sqlx::Result<Uuid> {
    tx.open_login(member.id).await?;
    let holder =
        sqlx::query_scalar!("SELECT email FROM logins WHERE id = $1", member.id).fetch_optional(tx.conn()).await?;
    if !is_current && holder.as_deref() == Some(&*member.email) {
        return Ok(member.id);
    }
    // The nil id is the one that an unknown address is looked up under.
    let id = if holder.is_some() || member.id.is_nil() { Uuid::now_v7() } else { member.id };
    tx.open_login(id).await?;
    sqlx::query!(
        "INSERT INTO logins (id, email, full_name, password_hash, email_verified, deleted_at) VALUES ($1, $2, $3, '', false, $4)",
        id,
        &*member.email,
        &*member.full_name,
        (!is_current).then(Utc::now),
    )
    .execute(tx.conn())
    .await?;
    Ok(id)
}

impl RestoredMember {
    /// No token is handed out for a login that an earlier restore made: it would open that other tenant too.
    pub async fn invite_if_needed(&mut self, tx: &mut Tx, can_send_mail: bool) -> anyhow::Result<()> {
        if matches!(self.arrival, Arrival::WithoutPassword { is_new } if is_new || can_send_mail) {
            let token = invitations::invite_to_set_password(tx, self.id, can_send_mail).await?;
            self.arrival = token.map_or(Arrival::InvitedByMail, Arrival::InvitedWith);
        }
        Ok(())
    }
}
