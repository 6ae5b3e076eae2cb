//! The SQL that holds a query against documents. Whatever touches a document's text sits behind the right to
//! download it.

use std::collections::HashMap;

use sqlx::{Postgres, QueryBuilder};
use uuid::Uuid;

use super::{SearchQuery, snippet, store};
use crate::acl::{self, Reach, Right};
use crate::http::{Caller, Filter};
use crate::infra::db::Tx;

/// With more matches than this, walking the caller's documents finds a page sooner than fetching them all.
pub const MOST_CANDIDATES: i32 = 10_000;
const OF_DOCUMENT: &str = "WHERE tenant_id = documents.tenant_id AND document_id = documents.id";

pub struct Search<'a> {
    pub query: &'a SearchQuery,
    pub caller: &'a Caller,
}

impl Search<'_> {
    /// Documents among which are all of the caller's matches, unless there are too many. They are still to be checked.
    pub async fn candidates(&self, tx: &mut Tx) -> sqlx::Result<Option<Vec<Uuid>>> {
        if self.query.is_empty() {
            return Ok(Some(Vec::new()));
        }
        let few = |ids: Vec<Uuid>| Some(ids).filter(|ids| ids.len() < MOST_CANDIDATES as usize);
        let words = self.query.all_words();
        if let Some(ids) = few(store::documents_with_words(tx, &words, true, MOST_CANDIDATES).await?) {
            return Ok(Some(ids));
        }
        // Someone who sees much and may open little, as an admin does, would walk far for a word that many texts have.
        let Some(reach) = Reach::over_documents(self.caller, Right::Download) else { return Ok(None) };
        let Some(mut ids) = few(store::documents_within(tx, reach, MOST_CANDIDATES).await?) else { return Ok(None) };
        let Some(labelled) = few(store::documents_with_words(tx, &words, false, MOST_CANDIDATES).await?) else {
            return Ok(None);
        };
        ids.extend(labelled);
        ids.sort_unstable();
        ids.dedup();
        Ok(Some(ids))
    }

    /// Narrows a query over `documents` to those that match.
    pub fn restrict(&self, sql: &mut QueryBuilder<Postgres>) {
        // A scalar subquery, so that it runs for each row that is left and never over the whole tenant.
        sql.push(" AND (SELECT label_words @@ ").push_bind(self.query.exactly()).push("::tsquery");
        acl::restrict_to(sql.push(" OR true"), self.caller, Right::Download);
        sql.push(" AND (label_words || text_words) @@ ").push_bind(self.query.all_words()).push("::tsquery");
        for phrase in self.query.phrases() {
            sql.push(" AND (label_words @@ ").push_bind(phrase.clone()).push("::tsquery");
            sql.push(format!(" OR (SELECT true FROM document_passages {OF_DOCUMENT} AND words @@ "));
            sql.push_bind(phrase).push("::tsquery LIMIT 1))");
        }
        sql.push(format!(" FROM document_words {OF_DOCUMENT})"));
    }

    /// A positive integer for the `documents` row in scope. A match in the labels alone comes before any other.
    pub fn push_relevance(&self, sql: &mut QueryBuilder<Postgres>) {
        sql.push("(SELECT (1e6 * (1 + 2 * (label_words @@ ").push_bind(self.query.exactly()).push("::tsquery)::int");
        sql.push(" + ts_rank(label_words, ").push_bind(self.query.any_word()).push("::tsquery) + CASE WHEN true");
        acl::restrict_to(sql, self.caller, Right::Download);
        sql.push(" THEN ts_rank(text_words, ").push_bind(self.query.any_word()).push("::tsquery) ELSE 0 END))::int");
        sql.push(format!(" FROM document_words {OF_DOCUMENT})"));
    }

    /// For those of the documents that have text and that the caller may download.
    pub async fn snippets(&self, tx: &mut Tx, ids: &[Uuid]) -> sqlx::Result<HashMap<Uuid, String>> {
        if ids.is_empty() {
            return Ok(HashMap::new());
        }
        let mut sql = QueryBuilder::new("SELECT id, text FROM documents, LATERAL (SELECT text FROM document_passages ");
        sql.push(OF_DOCUMENT).push(" ORDER BY words @@ ").push_bind(self.query.exactly()).push("::tsquery DESC");
        sql.push(", words @@ ").push_bind(self.query.any_term()).push("::tsquery DESC, number LIMIT 1) best");
        sql.push(" WHERE tenant_id = ").push_bind(tx.tenant_id()).and_around("id = ANY(", Some(ids), ")");
        acl::restrict_to(&mut sql, self.caller, Right::Download);
        let passages: Vec<(Uuid, String)> = sql.build_query_as().fetch_all(tx.conn()).await?;
        Ok(passages.into_iter().map(|(id, passage)| (id, snippet::of(&passage, self.query))).collect())
    }
}
