//! The job that mails a document to its customer, in the form that DIAN prescribes.

use std::time::Duration;

use anyhow::Context;
use chrono::{TimeDelta, Utc};
use uuid::Uuid;

use super::papers::{self, Papers};
use super::store::{self, Issued};
use super::{DianMail, ENTITY, MailStatus};
use crate::audit::{self, Actor};
use crate::dian::issuing::IssueStatus;
use crate::dian::reading::UblDocument;
use crate::dian::soap::{self, FileName};
use crate::dian::{Dian, pdf};
use crate::infra::db::{TenantDb, Tx};
use crate::infra::jobs::{self, Job, JobKind, Outcome};
use crate::infra::mail::{Enclosure, Mail};

pub const MAIL: JobKind = JobKind { name: "dian_mail", concurrency: 4, concurrency_per_tenant: 2, max_failures: 1000 };

const TRIED_FOR: TimeDelta = TimeDelta::days(2);

pub async fn queue(tx: &mut Tx, actor: &Actor, document_id: Uuid, to: &str) -> sqlx::Result<DianMail> {
    let mail = store::add_mail(tx, document_id, to).await?;
    jobs::enqueue(tx, MAIL, mail.id).await?;
    audit::record(tx, actor.did("dian_mail_queued").on(ENTITY, document_id).created(&mail)).await?;
    Ok(mail)
}

pub async fn mail(dian: Dian, Job { db, subject_id: id }: Job) -> anyhow::Result<Outcome> {
    let mut tx = db.begin().await?;
    let Some(queued) = store::queued_mail(&mut tx, id).await? else { return Ok(Outcome::Done) };
    let issued = store::issued(&mut tx, queued.dian_document_id).await?.context("the mail has no document")?;
    tx.release();

    let waited = Utc::now() - queued.created_at;
    let (status, error) = if issued.is_deliverable() {
        let mailer = dian.mailer.as_ref().context("SMTP_URL is not set on this server")?;
        let (mail, enclosure) = compose(&dian, &db, &issued, queued.recipient).await?;
        match mailer.send_with(mail, Some(enclosure)).await {
            Ok(()) => (MailStatus::Sent, None),
            Err(error) if error.is_permanent() || waited > TRIED_FOR => (MailStatus::Failed, Some(error.to_string())),
            Err(error) => (MailStatus::Queued, Some(error.to_string())),
        }
    } else {
        (MailStatus::Failed, Some("DIAN has not accepted the document".to_owned()))
    };

    let mut tx = db.begin().await?;
    store::set_mail_status(&mut tx, id, status, error.as_deref()).await?;
    if status == MailStatus::Queued {
        tx.commit().await?;
        let pause = waited.to_std().unwrap_or_default().clamp(Duration::from_secs(2), Duration::from_secs(900));
        return Ok(Outcome::RunAgainIn(pause));
    }
    let event = match error {
        None => Actor::system().did("dian_mail_sent"),
        Some(error) => Actor::system().did("dian_mail_failed").failed(error),
    };
    audit::record(&mut tx, event.on(ENTITY, issued.id)).await?;
    tx.commit().await?;
    Ok(Outcome::Done)
}

async fn compose(dian: &Dian, db: &TenantDb, issued: &Issued, to: String) -> anyhow::Result<(Mail, Enclosure)> {
    let container = papers::read(dian, db, papers::container(dian, db, issued).await?).await?;
    let papers = Papers::load(dian, db, issued).await?;
    let name = FileName { stem: issued.file_name.clone().unwrap_or_else(|| issued.number.clone()) };
    let status = issued.status;
    let composing = tokio::task::spawn_blocking(move || {
        let zip = soap::zip(&[(&name.container("xml"), &container), (&name.container("pdf"), &papers.pdf()?)])?;
        let document = papers.document()?;
        let mail = Mail { to, subject: subject(&document), text: text(&document, status) };
        Ok((mail, Enclosure { zip_name: name.zip(), zip, reply_to: document.supplier.email }))
    });
    composing.await?
}

/// The buyer's software splits it at the semicolons.
fn subject(UblDocument { supplier, number, type_code, .. }: &UblDocument) -> String {
    [&supplier.id, &supplier.name, number, type_code, &supplier.trade_name]
        .map(|field| field.replace(';', ","))
        .join(";")
}

fn text(document: &UblDocument, status: IssueStatus) -> String {
    let UblDocument { kind, number, cufe, supplier, customer, currency, totals, .. } = document;
    let notices: String = pdf::notices(document, status).map(|notice| format!("{notice}.\n")).collect();
    format!(
        "{}:\n\n{} le envía su {} {number}, por $ {} {currency}.\n{notices}\n\
         El zip adjunto trae el XML firmado, que es el documento legal, y su representación gráfica en PDF.\n\n\
         {} para consultarla ante la DIAN:\n{cufe}\n",
        customer.name,
        supplier.name,
        kind.title().to_lowercase(),
        pdf::money(totals.payable),
        kind.key_name(),
    )
}
