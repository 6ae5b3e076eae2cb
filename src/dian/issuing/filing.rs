//! Files what DIAN requires a company to keep, as documents of the tenant.

use chrono::{DateTime, Months, Utc};
use serde_json::Map;
use uuid::Uuid;

use crate::documents::content::Staged;
use crate::documents::records::{self, Record};
use crate::documents::{Description, Taxonomy};
use crate::folders;
use crate::http::ApiResult;
use crate::infra::clock::BOGOTA;
use crate::infra::db::Tx;

/// As for commercial books, which is longer than tax law asks.
const KEPT_FOR: Months = Months::new(10 * 12);

#[derive(Clone, Copy)]
pub enum Paper {
    SignedXml,
    DianResponse,
}

/// Returns the id of the new document.
pub async fn file(
    tx: &mut Tx,
    paper: Paper,
    issued_at: DateTime<Utc>,
    number: &str,
    cufe: &str,
    content: &mut Staged,
) -> ApiResult<Uuid> {
    let (name, filename, doc_type) = match paper {
        Paper::SignedXml => (format!("Factura electrónica {number}"), format!("{number}.xml"), "factura"),
        Paper::DianResponse => (format!("Respuesta de la DIAN a {number}"), format!("{number}-dian.xml"), "respuesta"),
    };
    let taxonomy = Taxonomy {
        domain: Some("dian".to_owned()),
        category: Some("emitidos".to_owned()),
        doc_type: Some(doc_type.to_owned()),
    };
    let metadata = Map::from_iter([("number".to_owned(), number.into()), ("cufe".to_owned(), cufe.into())]);
    let description = Description { name: Some(name), taxonomy, metadata, ..Description::default() };
    let record = Record { description, filename, mime_type: "application/xml", keep_until: Utc::now() + KEPT_FOR };
    let month = issued_at.with_timezone(&BOGOTA).format("%Y/%m");
    let folder = folders::for_records(tx, &format!("Facturación electrónica/{month}")).await?;
    records::file(tx, &folder, record, content).await
}
