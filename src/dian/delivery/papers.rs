//! Makes the container and the PDF from the filed XML.

use anyhow::Context;
use chrono::{SubsecRound, Utc};
use uuid::Uuid;

use super::store::{self, Issued};
use super::{CANNOT_SIGN, ENTITY, mail};
use crate::audit::{self, Actor};
use crate::dian::archive::{self, Paper, Subject};
use crate::dian::issuing::{self, IssueStatus};
use crate::dian::reading::{self, Tree, UblDocument};
use crate::dian::ubl::container::{self, Validation};
use crate::dian::{Dian, pdf};
use crate::documents::records;
use crate::http::ApiResult;
use crate::infra::db::TenantDb;
use crate::infra::jobs::{Job, JobKind, Outcome};

pub const PACK: JobKind = JobKind { name: "dian_pack", concurrency: 4, concurrency_per_tenant: 2, max_failures: 1000 };

pub async fn pack(dian: Dian, Job { db, subject_id: id }: Job) -> anyhow::Result<Outcome> {
    let issued = store::issued(&mut db.begin().await?, id).await?;
    if let Some(issued) = issued.filter(Issued::is_deliverable) {
        container(&dian, &db, &issued).await?;
    }
    Ok(Outcome::Done)
}

/// A signed document and DIAN's acceptance of it.
pub struct Papers {
    pub xml: String,
    status: IssueStatus,
    pub validation: Option<Validation>,
}

impl Papers {
    /// The caller must have no transaction open.
    pub async fn load(dian: &Dian, db: &TenantDb, issued: &Issued) -> anyhow::Result<Self> {
        let xml = read(dian, db, issued.xml_document_id.context("the document is not signed")?).await?;
        let validation = match issued.validation_id {
            Some(id) => Some(validation(&read(dian, db, id).await?)),
            None => None,
        };
        Ok(Self { xml: String::from_utf8(xml)?, status: issued.status, validation })
    }

    pub fn document(&self) -> anyhow::Result<UblDocument> {
        Ok(UblDocument::read(Tree::parse(&self.xml)?.root())?)
    }

    pub fn pdf(&self) -> anyhow::Result<Vec<u8>> {
        pdf::render(&self.xml, self.status, self.validation.as_ref())
    }
}

pub async fn read(dian: &Dian, db: &TenantDb, filed: Uuid) -> anyhow::Result<Vec<u8>> {
    let file = records::open(&mut db.begin().await?, filed).await?;
    dian.contents.read(&file).await
}

/// An answer that cannot be read still travels; it only lacks a date.
fn validation(bytes: &[u8]) -> Validation {
    let xml = reading::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned());
    let stated = Tree::parse(&xml).map(|tree| ["cbc:IssueDate", "cbc:IssueTime"].map(|name| tree.root().text(name)));
    let [date, time] = stated.unwrap_or_default();
    Validation { xml, date, time }
}

/// The id of the filed container. Whoever asks first makes it, and queues the customer's mail with it.
pub async fn container(dian: &Dian, db: &TenantDb, issued: &Issued) -> ApiResult<Uuid> {
    if let Some(id) = issued.container_id {
        return Ok(id);
    }
    let signer = issuing::current_signer(dian, db).await?.map_err(|_| CANNOT_SIGN)?;
    let papers = Papers::load(dian, db, issued).await?;
    let signing = tokio::task::spawn_blocking(move || {
        let (document, now) = (papers.document()?, Utc::now().trunc_subsecs(0));
        let xml = container::signed(&document, &papers.xml, papers.validation.as_ref(), &signer, now)?;
        anyhow::Ok((document, xml))
    });
    let (document, xml) = signing.await.map_err(anyhow::Error::from)??;

    let mut staged = dian.contents.stage(db, xml.into()).await?;
    let mut tx = db.begin().await?;
    let subject = Subject::of(&document, &document.customer);
    let filed = archive::file(&mut tx, Paper::Container, &subject, &mut staged).await?;
    if !store::add_container(&mut tx, issued, filed).await? {
        let made = store::issued(&mut tx, issued.id).await?.and_then(|issued| issued.container_id);
        return Ok(made.context("the document changed while its container was being made")?);
    }
    audit::record(&mut tx, Actor::system().did("dian_container_signed").on_document(filed).on(ENTITY, issued.id))
        .await?;
    if let (Some(to), Some(_)) = (&issued.customer_email, &dian.mailer) {
        mail::queue(&mut tx, &Actor::system(), issued.id, to).await?;
    }
    tx.commit().await?;
    staged.committed();
    Ok(filed)
}
