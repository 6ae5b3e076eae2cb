//! Takes in one file.

use bytes::Bytes;
use tokio::sync::Semaphore;

use super::unpack::{self, Unpacked};
use super::{ENTITY, ReceivedDocument, store};
use crate::audit::{self, Event};
use crate::dian::archive::{self, Paper, Subject};
use crate::dian::config::{self, Settings};
use crate::dian::issuer::Environment;
use crate::dian::nit::Nit;
use crate::dian::reading::{SignatureStatus, UblDocument};
use crate::documents::content::Contents;
use crate::http::codes::codes;
use crate::http::{ApiResult, Caller, OrNotFound};
use crate::infra::db::Tx;
use crate::infra::message::message;

codes! {
    ALREADY_RECEIVED = 409 "dian_already_received", "This document was already received", "Este documento ya se recibió";
}

/// A tree takes several times the memory of its file.
static READERS: Semaphore = Semaphore::const_new(2);

pub async fn receive(contents: &Contents, caller: &Caller, file: Bytes) -> ApiResult<ReceivedDocument> {
    let unpacked = read(file.clone()).await??;
    let document = &unpacked.document;
    let paper = if unpack::is_zip(&file) { Paper::ReceivedZip } else { Paper::ReceivedXml };
    let mut staged = contents.stage(caller.db(), file).await?;

    let mut tx = caller.begin().await?;
    refuse_a_repeat(&mut tx, document).await?;
    let settings = config::store::load(&mut tx).await?.unwrap_or_default().settings;
    let subject = Subject::of(document, &document.supplier);
    let filed = archive::file(&mut tx, paper, &subject, &mut staged).await?;
    let id = store::insert(&mut tx, document, &unpacked.signature, &warnings(&unpacked, &settings), filed).await?;
    let received = store::get(&mut tx, id).await?.or_not_found()?;
    let event = Event::by(caller, "dian_document_received").on_document(filed).on(ENTITY, id).created(&received);
    audit::record(&mut tx, event).await?;
    tx.commit().await?;
    staged.committed();
    Ok(received)
}

async fn read(file: Bytes) -> anyhow::Result<ApiResult<Unpacked>> {
    let place = READERS.acquire().await?;
    let reading = tokio::task::spawn_blocking(move || {
        let _held_even_if_the_request_is_cancelled = place;
        unpack::unpack(&file)
    });
    Ok(reading.await?)
}

async fn refuse_a_repeat(tx: &mut Tx, document: &UblDocument) -> ApiResult<()> {
    tx.lock(&format!("dian received {}", document.cufe)).await?;
    match store::same_as(tx, document).await? {
        Some(id) => Err(ALREADY_RECEIVED.because(message!("Its id is {id}.", "Su id es {id}."))),
        None => Ok(()),
    }
}

fn warnings(unpacked: &Unpacked, settings: &Settings) -> Vec<String> {
    let Unpacked { document, signature, container_signature } = unpacked;
    let buyer = document.customer.id.parse::<Nit>().ok();
    let facts = [
        ("signature_broken", signature.status == SignatureStatus::Broken),
        ("signature_absent", signature.status == SignatureStatus::Absent),
        ("container_signature_broken", *container_signature == Some(SignatureStatus::Broken)),
        ("totals_mismatch", !document.sums_agree),
        ("other_buyer", settings.issuer_nit.is_some() && settings.issuer_nit != buyer),
        ("test_document", document.is_test() && settings.env == Environment::Production),
    ];
    facts.into_iter().filter(|(_, holds)| *holds).map(|(name, _)| name.to_owned()).collect()
}
