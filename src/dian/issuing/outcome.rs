//! Records how an attempt ended, and all that follows from it, in one transaction.

use uuid::Uuid;

use super::IssueStatus::{self, Accepted, Contingency, Failed, Queued, Rejected, Sent, Signed};
use super::filing::{self, Paper};
use super::steps::{self, Ending, Outgoing};
use super::{ENTITY, SEND};
use crate::audit::{self, Actor};
use crate::dian::Dian;
use crate::dian::delivery::PACK;
use crate::dian::soap::Remark;
use crate::documents::content::Staged;
use crate::infra::db::{TenantDb, Tx};
use crate::infra::jobs::{self, Outcome};
use crate::infra::metrics::METRICS;

/// What an attempt leaves to be filed.
pub enum Keepsake {
    Nothing,
    DianResponse(Staged),
    ContingencyInvoice(Staged),
}

pub async fn record(
    dian: &Dian,
    db: &TenantDb,
    sent: &Outgoing,
    ending: Ending,
    mut keepsake: Keepsake,
) -> anyhow::Result<()> {
    let Outgoing { id, cufe, .. } = sent;
    let mut tx = db.begin().await?;
    let mut response = None;
    match &mut keepsake {
        Keepsake::Nothing => {}
        Keepsake::DianResponse(bytes) => {
            response = Some(filing::file(&mut tx, Paper::DianResponse, sent.issued_at, *id, cufe, bytes).await?);
        }
        Keepsake::ContingencyInvoice(bytes) => {
            let filed = filing::file(&mut tx, Paper::SignedXml, sent.issued_at, *id, cufe, bytes).await?;
            steps::mark_contingency(&mut tx, *id, filed).await?;
        }
    }
    if !steps::end_attempt(&mut tx, *id, &[sent.status], &ending, response).await? {
        return Ok(());
    }
    let has_moved = ending.status != sent.status;
    audit_ending(&mut tx, *id, &ending, has_moved).await?;
    if has_moved {
        follow_up(&mut tx, *id, ending.status).await?;
    }
    tx.commit().await?;
    if let Keepsake::DianResponse(bytes) | Keepsake::ContingencyInvoice(bytes) = keepsake {
        bytes.committed();
    }
    dian.progress.announce(*id);
    Ok(())
}

/// The one place where a document has just become accepted, rejected or a contingency invoice.
async fn follow_up(tx: &mut Tx, id: Uuid, status: IssueStatus) -> sqlx::Result<()> {
    match status {
        Accepted => {
            jobs::enqueue(tx, PACK, id).await?;
            for note in steps::notes_of(tx, id, &[Signed]).await? {
                jobs::enqueue(tx, SEND, note).await?;
            }
        }
        Contingency => jobs::enqueue(tx, PACK, id).await?,
        Rejected => reject_notes(tx, id).await?,
        _ => {}
    }
    Ok(())
}

/// They name a CUFE that DIAN will never have. None has been sent, and each can be corrected after its invoice.
async fn reject_notes(tx: &mut Tx, invoice_id: Uuid) -> sqlx::Result<()> {
    const UNSENT: &[IssueStatus] = &[Queued, Signed, Failed];
    let why = Remark::rejection("CBG04", "La DIAN rechazó la factura de esta nota, por lo que la nota no se envió.");
    let ending = Ending::at(Rejected, vec![why]);
    for note in steps::notes_of(tx, invoice_id, UNSENT).await? {
        if steps::end_attempt(tx, note, UNSENT, &ending, None).await? {
            audit_ending(tx, note, &ending, true).await?;
        }
    }
    Ok(())
}

/// Stops a document until a person has dealt with the cause.
pub async fn fail(dian: &Dian, db: &TenantDb, id: Uuid, why: &str) -> anyhow::Result<Outcome> {
    let (mut tx, ending) = (db.begin().await?, Ending::at(Failed, vec![Remark::error(why)]));
    if steps::end_attempt(&mut tx, id, &[Queued, Signed, Sent, Contingency], &ending, None).await? {
        audit_ending(&mut tx, id, &ending, true).await?;
    }
    tx.commit().await?;
    dian.progress.announce(id);
    Ok(Outcome::Done)
}

/// The failed attempts are also the evidence of an outage that DIAN asks an issuer to keep.
async fn audit_ending(tx: &mut Tx, id: Uuid, ending: &Ending, has_moved: bool) -> sqlx::Result<()> {
    let (system, why) = (Actor::system(), Remark::summary(&ending.messages));
    let event = match ending.status {
        Accepted => system.did("dian_document_accepted"),
        Rejected => system.did("dian_document_rejected").failed(why),
        Failed => system.did("dian_document_failed").failed(why),
        Contingency if has_moved => system.did("dian_contingency_declared").because(why),
        _ if ending.zip_key.is_some() => system.did("dian_send_attempted"),
        _ => system.did("dian_send_attempted").failed(why),
    };
    METRICS.dian_attempts.count([ending.status.as_str()]);
    audit::record(tx, event.on(ENTITY, id)).await
}
