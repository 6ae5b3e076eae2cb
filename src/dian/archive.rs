//! Files what a company must keep, as documents of the tenant in a folder for each month.

use chrono::{Months, NaiveDate, Utc};
use serde_json::Map;
use uuid::Uuid;

use super::invoice::DianDocumentType;
use super::reading::{UblDocument, UblParty};
use crate::documents::content::Staged;
use crate::documents::records::{self, Record};
use crate::documents::{Description, Taxonomy};
use crate::folders;
use crate::http::ApiResult;
use crate::infra::db::Tx;

/// As for commercial books, which is longer than tax law asks.
const KEPT_FOR: Months = Months::new(10 * 12);

#[derive(Clone, Copy)]
pub enum Paper {
    SignedXml,
    DianResponse,
    Container,
    ReceivedXml,
    ReceivedZip,
    Event(&'static str),
    EventResponse(&'static str),
}

/// The invoice or note that a paper is about.
pub struct Subject<'a> {
    pub kind: DianDocumentType,
    pub number: &'a str,
    pub cufe: &'a str,
    /// Decides the folder.
    pub date: NaiveDate,
    /// The customer of an issued document, or the supplier of a received one.
    pub party_id: &'a str,
    pub party_name: &'a str,
    /// Of habilitación, and so of no tax value.
    pub is_test: bool,
}

impl<'a> Subject<'a> {
    pub fn of(document: &'a UblDocument, party: &'a UblParty) -> Self {
        let UblDocument { kind, number, cufe, issue_date, .. } = document;
        let (party_id, party_name) = (&party.id, &party.name);
        Self { kind: *kind, number, cufe, date: *issue_date, party_id, party_name, is_test: document.is_test() }
    }
}

/// Returns the id of the new document.
pub async fn file(tx: &mut Tx, paper: Paper, subject: &Subject<'_>, content: &mut Staged) -> ApiResult<Uuid> {
    let Subject { kind, cufe, date, party_id, party_name, is_test, .. } = *subject;
    let (title, number, supplier) = (kind.title(), plain(subject.number), plain(party_id));
    let own_type = if kind == DianDocumentType::Invoice { "factura" } else { "nota" };
    let (name, ending, doc_type) = match paper {
        Paper::SignedXml => (format!("{title} {number}"), ".xml".to_owned(), own_type),
        Paper::DianResponse => (format!("Respuesta de la DIAN a {number}"), "-dian.xml".to_owned(), "respuesta"),
        Paper::Container => (format!("Contenedor de {number}"), "-contenedor.xml".to_owned(), "contenedor"),
        Paper::ReceivedXml => (format!("{title} {number} de {supplier}"), ".xml".to_owned(), own_type),
        Paper::ReceivedZip => (format!("{title} {number} de {supplier}"), ".zip".to_owned(), own_type),
        Paper::Event(code) => (format!("Evento {code} sobre {number} de {supplier}"), format!("-{code}.xml"), "evento"),
        Paper::EventResponse(code) => {
            let name = format!("Respuesta de la DIAN al evento {code} sobre {number} de {supplier}");
            (name, format!("-{code}-dian.xml"), "respuesta")
        }
    };
    let is_issued = matches!(paper, Paper::SignedXml | Paper::DianResponse | Paper::Container);
    let (root, category, role, party_key) = match is_issued {
        true => ("Facturación electrónica", "emitidos", "Cliente", "customerId"),
        false => ("Facturas recibidas", "recibidos", "Proveedor", "supplierId"),
    };
    let [domain, category, doc_type] = ["dian", category, doc_type].map(|word| Some(word.to_owned()));
    let metadata = [("number", subject.number), ("cufe", cufe), (party_key, party_id)];
    let description = Description {
        name: Some(if is_test { name + " (pruebas)" } else { name }),
        tags: Vec::from_iter(is_test.then(|| "pruebas".to_owned())),
        // Search reads the description, so this is what finds a paper by name or NIT.
        description: Some(format!("{role}: {party_name}, {party_id}")),
        taxonomy: Taxonomy { domain, category, doc_type },
        metadata: Map::from_iter(metadata.map(|(key, value)| (key.to_owned(), value.into()))),
        ..Description::default()
    };
    let mime_type = if matches!(paper, Paper::ReceivedZip) { "application/zip" } else { "application/xml" };
    let record = Record { description, filename: number + &ending, mime_type, keep_until: Utc::now() + KEPT_FOR };
    let folder = folders::for_records(tx, &format!("{root}/{}", date.format("%Y/%m"))).await?;
    records::file(tx, &folder, record, content).await
}

/// A supplier's text, made fit for a file name.
fn plain(text: &str) -> String {
    text.chars().take(40).map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '-' }).collect()
}
