//! The job that signs an event once DIAN has accepted the one before it, and sends the same bytes until DIAN answers.

use std::time::Duration;

use anyhow::Context;
use chrono::{Datelike, SubsecRound, Utc};
use secrecy::SecretString;

use super::store::{self, Attempt, Pending};
use super::{ENTITY, EventStatus};
use crate::audit::{self, Actor};
use crate::dian::archive::{self, Paper, Subject};
use crate::dian::calendar::date_in_bogota;
use crate::dian::certificate::Signer;
use crate::dian::issuer::Environment;
use crate::dian::receiving::store::{Referenced, referenced};
use crate::dian::soap::{self, Call, FileName, Remark, Verdict};
use crate::dian::ubl::event::NumberedEvent;
use crate::dian::vault::SecretKind;
use crate::dian::{Dian, issuing, xades};
use crate::documents::content::Staged;
use crate::documents::records;
use crate::infra::db::TenantDb;
use crate::infra::jobs::{self, Job, JobKind, Outcome};

pub const SEND_EVENT: JobKind =
    JobKind { name: "dian_event", concurrency: 16, concurrency_per_tenant: 4, max_failures: 1000 };

struct Work {
    dian: Dian,
    db: TenantDb,
    event: Pending,
    invoice: Referenced,
}

pub async fn send_event(dian: Dian, Job { db, subject_id: id }: Job) -> anyhow::Result<Outcome> {
    let mut tx = db.begin().await?;
    let Some(event) = store::pending(&mut tx, id).await? else { return Ok(Outcome::Done) };
    let invoice = referenced(&mut tx, event.received_id).await?.context("the event has no invoice")?;
    let others = store::of_invoice(&mut tx, event.received_id).await?;
    tx.release();

    let work = Work { dian, db, event, invoice };
    if let Some(first) = work.event.content.code.follows() {
        match others.iter().find(|other| other.code == first && other.counts()) {
            Some(other) if other.is_registered() => {}
            // Its outcome wakes this job sooner.
            Some(_) => return Ok(Outcome::RunAgainIn(Duration::from_secs(30))),
            None => return work.fail(&format!("La DIAN no aceptó el evento {first}, que debe ir antes.")).await,
        }
    }
    let signer = match issuing::current_signer(&work.dian, &work.db).await? {
        Ok(signer) => signer,
        Err(obstacle) => return work.fail(obstacle).await,
    };
    if work.event.status == EventStatus::Queued {
        let (vault, pin_id) = (&work.dian.vault, work.event.software_pin_id);
        let pin = vault.get_text(&mut work.db.begin().await?, SecretKind::SoftwarePin, pin_id).await;
        let Some(pin) = issuing::unless_sealed(pin)? else { return work.fail(issuing::SECRET_SEALED).await };
        work.sign(&signer, &pin).await?;
    }
    work.send(&signer).await
}

impl Work {
    fn subject(&self) -> Subject<'_> {
        let Referenced { kind, number, cufe, issue_date, supplier, .. } = &self.invoice;
        let (party_id, party_name) = (&supplier.id, &supplier.name);
        let is_test = self.event.sender.environment == Environment::Testing;
        Subject { kind: *kind, number, cufe, date: *issue_date, party_id, party_name, is_test }
    }

    async fn sign(&self, signer: &Signer, pin: &SecretString) -> anyhow::Result<()> {
        let Self { dian, db, event, invoice } = self;
        let now = Utc::now().trunc_subsecs(0);
        let numbered = NumberedEvent {
            content: &event.content,
            number: &event.number,
            issued_at: now,
            sender: &event.sender,
            supplier: &invoice.supplier,
            invoice_number: &invoice.number,
            invoice_cufe: &invoice.cufe,
            invoice_type_code: &invoice.type_code,
        };
        let mut staged = dian.contents.stage(db, xades::sign(&numbered.write(pin), signer, now)?.into()).await?;

        let mut tx = db.begin().await?;
        let filed =
            archive::file(&mut tx, Paper::Event(event.content.code.as_str()), &self.subject(), &mut staged).await?;
        let year = date_in_bogota(now).year();
        let name = FileName::new(&event.sender.party.id, year, issuing::count_file(&mut tx, year).await?);
        if store::mark_signed(&mut tx, event.id, &numbered.cude(pin), &name.event(), filed).await? {
            audit::record(&mut tx, Actor::system().did("dian_event_signed").on_document(filed).on(ENTITY, event.id))
                .await?;
            tx.commit().await?;
            staged.committed();
        }
        Ok(())
    }

    async fn send(&self, signer: &Signer) -> anyhow::Result<Outcome> {
        let mut tx = self.db.begin().await?;
        let Some(attempt) = store::count_attempt(&mut tx, self.event.id).await? else { return Ok(Outcome::Done) };
        let Attempt { cude, file_name, xml_document_id, attempts } = attempt;
        let filed = records::open(&mut tx, xml_document_id).await?;
        tx.commit().await?;

        let zip = soap::zip(&[(&file_name, &self.dian.contents.read(&filed).await?)])?;
        let (call, environment) = (Call::SendEventUpdateStatus { zip: &zip }, self.event.sender.environment);
        let reply = self.dian.client.submit(environment, signer, call, &cude, attempts > 1).await?;
        let status = match reply.verdict {
            Verdict::Accepted => EventStatus::Accepted,
            Verdict::Rejected => EventStatus::Rejected,
            Verdict::Refused => EventStatus::Failed,
            _ => EventStatus::Sent,
        };
        self.record(status, &reply.remarks, reply.application_response).await?;
        let delay = Duration::from_secs((3 << (attempts - 1).clamp(0, 8)).min(600));
        Ok(if status == EventStatus::Sent { Outcome::RunAgainIn(delay) } else { Outcome::Done })
    }

    async fn fail(&self, why: &str) -> anyhow::Result<Outcome> {
        self.record(EventStatus::Failed, &[Remark::error(why)], None).await.map(|()| Outcome::Done)
    }

    async fn record(&self, status: EventStatus, remarks: &[Remark], response: Option<Vec<u8>>) -> anyhow::Result<()> {
        let Self { dian, db, event, .. } = self;
        let mut staged = match response {
            Some(bytes) => Some(dian.contents.stage(db, bytes.into()).await?),
            None => None,
        };
        let mut tx = db.begin().await?;
        let paper = Paper::EventResponse(event.content.code.as_str());
        let filed = match &mut staged {
            Some(staged) => Some(archive::file(&mut tx, paper, &self.subject(), staged).await?),
            None => None,
        };
        if !store::record_outcome(&mut tx, event.id, status, remarks, filed).await? {
            return Ok(());
        }
        for next in store::of_invoice(&mut tx, event.received_id).await? {
            if next.status == EventStatus::Queued && next.code.follows() == Some(event.content.code) {
                jobs::enqueue(&mut tx, SEND_EVENT, next.id).await?;
            }
        }
        let why = Remark::summary(remarks);
        let audited = match status {
            EventStatus::Accepted => Actor::system().did("dian_event_accepted"),
            EventStatus::Rejected => Actor::system().did("dian_event_rejected").failed(why),
            EventStatus::Failed => Actor::system().did("dian_event_failed").failed(why),
            EventStatus::Queued | EventStatus::Sent => Actor::system().did("dian_event_attempted").failed(why),
        };
        audit::record(&mut tx, audited.on(ENTITY, event.id)).await?;
        tx.commit().await?;
        staged.into_iter().for_each(Staged::committed);
        Ok(())
    }
}
