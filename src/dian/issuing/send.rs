//! The job that sends a signed document, always with the same bytes, until DIAN says what it thinks of it.

use std::sync::Arc;
use std::time::Duration;

use chrono::{Datelike, Utc};

use super::outcome::{self, Keepsake};
use super::retry::{self, CONTINGENCY_PROBE, History, Next};
use super::steps::{self, Ending, Outgoing};
use super::{IssueStatus, sign};
use crate::dian::Dian;
use crate::dian::calendar::date_in_bogota;
use crate::dian::certificate::Signer;
use crate::dian::invoice::DianDocumentType;
use crate::dian::soap::{self, Call, FileName, Hint, Remark, Reply, Verdict};
use crate::documents::records;
use crate::infra::db::{TenantDb, Tx};
use crate::infra::jobs::{Job, JobKind, Outcome};

/// These mostly wait for DIAN, and hold no connection while they do.
pub const SEND: JobKind = JobKind { name: "dian_send", concurrency: 64, concurrency_per_tenant: 8, max_failures: 1000 };

/// The invoice's acceptance wakes its notes; this only catches one that was being signed at that moment.
const WAIT_FOR_INVOICE: Duration = Duration::from_secs(30);

pub async fn send(dian: Dian, Job { db, subject_id: id }: Job) -> anyhow::Result<Outcome> {
    let signer = match sign::current_signer(&dian, &db).await? {
        Ok(signer) => signer,
        Err(obstacle) => return outcome::fail(&dian, &db, id, obstacle).await,
    };
    let mut tx = db.begin().await?;
    let Some(outgoing) = steps::mark_sent(&mut tx, id).await? else {
        let why = Remark::error("La nota se enviará cuando la DIAN acepte su factura.");
        let is_waiting = steps::mark_waiting(&mut tx, id, why).await?;
        tx.commit().await?;
        return Ok(if is_waiting { Outcome::RunAgainIn(WAIT_FOR_INVOICE) } else { Outcome::Done });
    };
    let filed = records::open(&mut tx, outgoing.xml_document_id).await?;
    let file_name = file_name(&mut tx, &outgoing).await?;
    tx.commit().await?;

    let xml = dian.contents.read(&filed).await?;
    let reply = ask_dian(&dian, &signer, &outgoing, &file_name, &xml).await?;
    let status = match reply.verdict {
        Verdict::Accepted => IssueStatus::Accepted,
        Verdict::Rejected => IssueStatus::Rejected,
        Verdict::Refused => IssueStatus::Failed,
        _ => return without_result(&dian, &db, &signer, &outgoing, reply).await,
    };
    let keepsake = match reply.application_response {
        Some(bytes) => Keepsake::DianResponse(dian.contents.stage(&db, bytes.into()).await?),
        None => Keepsake::Nothing,
    };
    outcome::record(&dian, &db, &outgoing, Ending::at(status, reply.remarks), keepsake).await?;
    Ok(Outcome::Done)
}

async fn file_name(tx: &mut Tx, outgoing: &Outgoing) -> sqlx::Result<FileName> {
    if let Some(stem) = &outgoing.file_name {
        return Ok(FileName { stem: stem.clone() });
    }
    let year = date_in_bogota(outgoing.issued_at).year();
    let name = FileName::new(&outgoing.issuer.party.id, year, steps::count_file(tx, year).await?);
    steps::set_file_name(tx, outgoing.id, &name.stem).await?;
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
    let (file_name, zip) = (&name.zip(), &soap::zip(&[(&name.xml(outgoing.kind), xml)])?);
    let call = match (&outgoing.zip_key, &outgoing.test_set_id) {
        (Some(zip_key), _) => Call::GetStatusZip { zip_key },
        (None, Some(test_set_id)) => Call::SendTestSetAsync { file_name, zip, test_set_id },
        (None, None) => Call::SendBillSync { file_name, zip },
    };
    Ok(dian.client.submit(environment, signer, call, cufe, outgoing.attempts > 1).await?)
}

async fn without_result(
    dian: &Dian,
    db: &TenantDb,
    signer: &Arc<Signer>,
    outgoing: &Outgoing,
    reply: Reply,
) -> anyhow::Result<Outcome> {
    let mut ending = Ending::at(outgoing.status, reply.remarks);
    match &reply.hint {
        Some(Hint::Unavailable | Hint::TimedOut) => ending.outages = outgoing.outages + 1,
        Some(Hint::ZipKey(key)) => ending.zip_key = Some(key.clone()),
        Some(Hint::TestSetClosed { accepted }) => ending.test_set_accepted = Some(*accepted),
        Some(Hint::InProcess) | None => {}
    }
    let now = Utc::now();
    let history = History {
        attempts: outgoing.attempts,
        outages: ending.outages,
        in_contingency: outgoing.status == IssueStatus::Contingency,
        // Type 04 replaces type 01 alone. It keeps its date, and DIAN wants a signature of that same day.
        may_enter_contingency: outgoing.kind == DianDocumentType::Invoice
            && !outgoing.is_export
            && outgoing.test_set_id.is_none()
            && date_in_bogota(outgoing.issued_at) == date_in_bogota(now),
    };
    let (keepsake, then) = match retry::next(reply.hint.as_ref(), history, dian.client.timeout()) {
        Next::RetryIn(pause) => (Keepsake::Nothing, Outcome::RunAgainIn(pause)),
        Next::DeclareContingency => {
            ending.status = IssueStatus::Contingency;
            match sign::again_for_contingency(dian, db, signer, outgoing, now).await? {
                Ok(bytes) => (Keepsake::ContingencyInvoice(bytes), Outcome::RunAgainIn(CONTINGENCY_PROBE)),
                Err(obstacle) => return outcome::fail(dian, db, outgoing.id, obstacle).await,
            }
        }
        Next::GiveUp => {
            ending.status = IssueStatus::Failed;
            if ending.test_set_accepted.is_none() {
                ending
                    .messages
                    .push(Remark::error("Se agotaron los reintentos. Envíe de nuevo cuando la DIAN responda."));
            }
            (Keepsake::Nothing, Outcome::Done)
        }
    };
    outcome::record(dian, db, outgoing, ending, keepsake).await?;
    Ok(then)
}
