//! The list of issued documents as CSV, streamed a page at a time so that no transaction waits for the client.

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::DianDocument;
use super::queries::{self, Filter};
use crate::dian::calendar::date_in_bogota;
use crate::dian::invoice::Totals;
use crate::infra::csv;
use crate::infra::db::TenantDb;

/// Without the byte-order mark, Excel garbles accents.
const HEADER: &str = "\u{feff}id,type,env,number,status,issueDate,customerId,customerName,lineExtension,taxExclusive,\
                      taxInclusive,allowances,charges,payable,cufe\r\n";

pub fn respond(db: TenantDb, filter: Filter) -> Response {
    let pages = stream::try_unfold(None, move |after| {
        let (db, filter) = (db.clone(), filter.clone());
        async move {
            let page = queries::following(&mut db.begin().await?, &filter, after).await?;
            let last = page.last().map(|document| (document.created_at, document.id));
            Ok::<_, sqlx::Error>(last.map(|_| (page.iter().map(row).collect::<String>(), last)))
        }
    });
    let pages = pages.inspect_err(|error| tracing::error!(%error, "an export of DIAN documents broke off"));
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"dian-documents.csv\""),
    ];
    (headers, Body::from_stream(stream::iter([Ok(HEADER.to_owned())]).chain(pages))).into_response()
}

fn row(document: &DianDocument) -> String {
    let DianDocument { id, kind, environment, number, status, .. } = document;
    let Totals { line_extension, tax_exclusive, tax_inclusive, allowances, charges, payable } = *document.totals;
    let date = document.issued_at.map(|instant| date_in_bogota(instant).to_string()).unwrap_or_default();
    let (customer_id, customer_name) = (csv::cell(&document.customer_id), csv::cell(&document.customer_name));
    let cufe = document.cufe.as_deref().unwrap_or_default();
    format!(
        "{id},{kind},{environment},{number},{status},{date},{customer_id},{customer_name},{line_extension},\
         {tax_exclusive},{tax_inclusive},{allowances},{charges},{payable},{cufe}\r\n"
    )
}
