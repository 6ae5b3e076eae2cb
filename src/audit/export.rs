//! Streaming the log out, a page at a time. No transaction stays open while the client reads.

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use serde_json::value::RawValue;

use super::store::{self, AuditEvent, AuditFilter};
use super::{Notary, chain_store};
use crate::http::ApiResult;
use crate::infra::db::TenantDb;
use crate::infra::text_enum::text_enum;

text_enum! {
    pub enum Format { JsonLines = "jsonl", Csv = "csv" }
}

const COLUMNS: &str = "id,tenantId,timestamp,action,result,reason,actorId,apiKeyId,roles,documentId,version,\
                       entityType,entityId,changes,ip,userAgent,requestId";

type Pages = BoxStream<'static, anyhow::Result<Vec<AuditEvent>>>;

pub async fn respond(db: &TenantDb, notary: &Notary, filter: AuditFilter, format: Format) -> ApiResult<Response> {
    let pages = match format {
        Format::JsonLines if filter.is_empty() => sealed_pages(db.clone(), notary).await?,
        _ => pages_by_time(db.clone(), filter).await?,
    };
    let (media_type, first_line, line): (_, _, fn(&AuditEvent) -> serde_json::Result<String>) = match format {
        Format::JsonLines => ("application/x-ndjson", String::new(), json_line),
        // Without the byte-order mark, Excel garbles accents.
        Format::Csv => ("text/csv; charset=utf-8", format!("\u{feff}{COLUMNS}\r\n"), csv_line),
    };
    let lines = pages.map(move |page| anyhow::Ok(page?.iter().map(line).collect::<Result<String, _>>()?));
    let lines = lines.inspect_err(|error| tracing::error!(%error, "an audit export broke off"));
    let headers = [
        (header::CONTENT_TYPE, media_type.to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"audit.{format}\"")),
    ];
    Ok((headers, Body::from_stream(stream::iter([Ok(first_line)]).chain(lines))).into_response())
}

/// A log that was tampered with is still exported, as evidence, but its end is not signed.
async fn sealed_pages(db: TenantDb, notary: &Notary) -> ApiResult<Pages> {
    let (size, end) = match notary.seal(&db).await? {
        Some(last) => (last.size, Some(notary.key.end_export(&last))),
        None => (i64::MAX, None),
    };
    let pages = stream::try_unfold(0, move |after| {
        let (db, end) = (db.clone(), end.clone());
        async move {
            let links = chain_store::links(&mut db.begin().await?, after, size).await?;
            let last = links.last().map(|link| link.seal.position);
            let events = links.into_iter().filter_map(|mut link| {
                link.seal.end = end.clone().filter(|_| link.seal.position == size);
                link.event.map(|event| AuditEvent { seal: Some(link.seal), ..event })
            });
            anyhow::Ok(last.map(|last| (Vec::from_iter(events), last)))
        }
    });
    Ok(pages.boxed())
}

async fn pages_by_time(db: TenantDb, filter: AuditFilter) -> ApiResult<Pages> {
    let until = store::now(&mut db.begin().await?).await?;
    let pages = stream::try_unfold(None, move |after| {
        let (db, filter) = (db.clone(), filter.clone());
        async move {
            let events = store::following(&mut db.begin().await?, &filter, after, until).await?;
            let last = events.last().map(|event| (event.timestamp, event.id));
            anyhow::Ok(last.map(|_| (events, last)))
        }
    });
    Ok(pages.boxed())
}

fn json_line(event: &AuditEvent) -> serde_json::Result<String> {
    Ok(serde_json::to_string(event)? + "\n")
}

fn csv_line(event: &AuditEvent) -> serde_json::Result<String> {
    let json = serde_json::to_string(event)?;
    let fields: std::collections::HashMap<&str, &RawValue> = serde_json::from_str(&json)?;
    let cells = COLUMNS.split(',').map(|name| match fields.get(name).map(|value| value.get()) {
        _ if name == "roles" => csv_cell(&event.roles.join(" ")),
        None | Some("null") => String::new(),
        Some(json) => csv_cell(&serde_json::from_str::<String>(json).unwrap_or_else(|_| json.to_owned())),
    });
    Ok(Vec::from_iter(cells).join(",") + "\r\n")
}

/// Always quoted, because a spreadsheet set to Spanish splits at semicolons.
fn csv_cell(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, text.replace('"', "\"\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_stays_one_cell_of_text() {
        for formula in ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "\r1"] {
            assert_eq!(csv_cell(formula), format!("\"'{formula}\""));
        }
        assert_eq!(csv_cell("a\",=b\n"), "\"a\"\",=b\n\"");
    }
}
