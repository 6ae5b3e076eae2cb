//! Search: reading the text of files, indexing it with each document's labels, and matching queries against both.
//!
//! `documents` calls in here, never the other way round.

mod extraction;
mod indexing;
mod matching;
mod query;
pub mod reader;
mod snippet;
mod store;
mod words;

use uuid::Uuid;

pub use extraction::{EXTRACT_TEXT, Extractor, extract_text};
pub use matching::{MOST_CANDIDATES, Search};
pub use query::SearchQuery;
pub use reader::Report;

use crate::infra::db::Tx;
use crate::infra::jobs;

/// Call it after writing a document's name, tags or description.
pub async fn labels_changed(tx: &mut Tx, document_id: Uuid) -> sqlx::Result<()> {
    let labels = store::labels(tx, document_id).await?;
    store::set_label_words(tx, document_id, &indexing::label_words(&labels)).await
}

/// The earlier version's text stops matching at once, and the new one's is read in the background unless it has been.
pub async fn version_added(tx: &mut Tx, document_id: Uuid, number: i32, read: Option<&Report>) -> sqlx::Result<()> {
    // Any file gives a nameless document its name.
    labels_changed(tx, document_id).await?;
    if let Some(report) = read {
        store::set_text(tx, document_id, &report.text).await?;
        return store::set_facts(tx, document_id, number, &report.facts).await;
    }
    if number > 1 {
        store::set_text(tx, document_id, &indexing::IndexedText::default()).await?;
    }
    jobs::enqueue(tx, EXTRACT_TEXT, document_id).await
}

/// For a tenant that has documents and no index. Labels match at once, and each text when it has been read again.
pub async fn index_restored_tenant(tx: &mut Tx) -> sqlx::Result<()> {
    let mut after = Uuid::nil();
    loop {
        let (ids, labels): (Vec<_>, Vec<_>) = store::labels_after(tx, after).await?.into_iter().unzip();
        let Some(last) = ids.last() else { return Ok(()) };
        store::add_label_words(tx, &ids, &Vec::from_iter(labels.iter().map(indexing::label_words))).await?;
        let unread = store::mark_current_versions_unread(tx, &ids).await?;
        jobs::enqueue_all(tx, EXTRACT_TEXT, &unread).await?;
        after = *last;
    }
}
