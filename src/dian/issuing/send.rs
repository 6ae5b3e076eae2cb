//! The job that sends a signed document, always with the same bytes, until DIAN says what it thinks of it.

use std::time::Duration;

use chrono::Datelike;
use uuid::Uuid;

use super::filing::{self, Paper};
use super::sign::current_certificate;
use super::store::{self, Outgoing};
use super::{ENTITY, IssueStatus};
use crate::audit::{self, Actor};
use crate::dian::Dian;
use crate::dian::calendar::date_in_bogota;
use crate::dian::certificate::Signer;
use crate::dian::soap::{self, Call, FileName, Remark, Reply, Verdict};
use crate::documents::content::Staged;
use crate::documents::records;
use crate::infra::db::{TenantDb, Tx};
use crate::infra::jobs::{Job, JobKind, Outcome};

/// These mostly wait for DIAN, and hold no connection while they do.
pub const SEND: JobKind = JobKind { name: "dian_send", concurrency: 64, concurrency_per_tenant: 8, max_failures: 1000 };

/// About two days of trying.
const MOST_ATTEMPTS: i32 = 300;

pub async fn send(dian: Dian, Job { db, subject_id: id }: Job) -> anyhow::Result<Outcome> {
    let mut tx = db.begin().await?;
    let Some(outgoing) = store::mark_sent(&mut tx, id).await? else { return Ok(Outcome::Done) };
    let certificate = current_certificate(&mut tx).await?;
    let filed = records::open(&mut tx, outgoing.xml_document_id).await?;
    let file_name = file_name(&mut tx, id, &outgoing).await?;
    tx.commit().await?;

    let signer = dian.vault.signer(&db, &certificate).await?;
    let xml = dian.contents.read(&filed).await?;
    let mut reply = ask_dian(&dian, &signer, &outgoing, &file_name, &xml).await?;
    let status = match reply.verdict {
        Verdict::Accepted => IssueStatus::Accepted,
        Verdict::Rejected => IssueStatus::Rejected,
        Verdict::Refused => IssueStatus::Failed,
        _ if outgoing.attempts < MOST_ATTEMPTS => IssueStatus::Sent,
        _ => {
            reply.remarks.push(Remark::error("Se agotaron los reintentos. Envíe de nuevo cuando la DIAN responda."));
            IssueStatus::Failed
        }
    };
    record(&dian, &db, id, &outgoing, status, reply).await?;
    if status == IssueStatus::Sent {
        return Ok(Outcome::RunAgainIn(retry_delay(outgoing.attempts)));
    }
    dian.progress.announce(id);
    Ok(Outcome::Done)
}

async fn file_name(tx: &mut Tx, id: Uuid, outgoing: &Outgoing) -> sqlx::Result<FileName> {
    if let Some(stem) = &outgoing.file_name {
        return Ok(FileName { stem: stem.clone() });
    }
    let year = date_in_bogota(outgoing.issued_at).year();
    let name = FileName::new(&outgoing.issuer.party.id, year, store::count_file(tx, year).await?);
    store::set_file_name(tx, id, &name.stem).await?;
    Ok(name)
}

async fn ask_dian(
    dian: &Dian,
    signer: &Signer,
    outgoing: &Outgoing,
    name: &FileName,
    xml: &[u8],
) -> anyhow::Result<Reply> {
    let (environment, cufe) = (outgoing.issuer.environment, outgoing.cufe.as_str());
    let (file_name, zip) = (name.zip(), soap::zip(&name.invoice_xml(), xml)?);
    let reply =
        dian.client.call(environment, signer, Call::SendBillSync { file_name: &file_name, zip: &zip }, cufe).await?;
    if reply.verdict != Verdict::NumberUsed {
        return Ok(reply);
    }
    let status = dian.client.call(environment, signer, Call::GetStatus { cufe }, cufe).await?;
    // If DIAN does not know our CUFE, the number is another document's.
    Ok(if status.verdict == Verdict::NotFound { Reply { verdict: Verdict::Rejected, ..reply } } else { status })
}

async fn record(
    dian: &Dian,
    db: &TenantDb,
    id: Uuid,
    outgoing: &Outgoing,
    status: IssueStatus,
    reply: Reply,
) -> anyhow::Result<()> {
    let mut staged = match reply.application_response {
        Some(bytes) => Some(dian.contents.stage(db, bytes.into()).await?),
        None => None,
    };
    let mut tx = db.begin().await?;
    let Outgoing { number, cufe, .. } = outgoing;
    let filed = match &mut staged {
        Some(staged) => {
            Some(filing::file(&mut tx, Paper::DianResponse, outgoing.issued_at, number, cufe, staged).await?)
        }
        None => None,
    };
    if !store::record_outcome(&mut tx, id, (IssueStatus::Sent, status), &reply.remarks, filed).await? {
        return Ok(());
    }
    let why =
        || Vec::from_iter(reply.remarks.iter().map(|remark| remark.rule.as_deref().unwrap_or(&remark.text))).join("; ");
    let event = match status {
        IssueStatus::Accepted => Actor::system().did("dian_document_accepted"),
        IssueStatus::Rejected => Actor::system().did("dian_document_rejected").failed(why()),
        IssueStatus::Failed => Actor::system().did("dian_document_failed").failed(why()),
        _ => Actor::system().did("dian_send_attempted").failed(why()),
    };
    audit::record(&mut tx, event.on(ENTITY, id)).await?;
    tx.commit().await?;
    staged.into_iter().for_each(Staged::committed);
    Ok(())
}

/// Three quick retries, as the Anexo asks, and then ever fewer.
fn retry_delay(attempts: i32) -> Duration {
    Duration::from_secs((3 << (attempts - 3).clamp(0, 10)).min(600))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retries_start_within_seconds_and_slow_down_to_ten_minutes() {
        assert_eq!([1, 3, 4, 5, 299].map(|attempts| retry_delay(attempts).as_secs()), [3, 3, 6, 12, 600]);
    }
}
