//! Sets of documents that an index yields directly, and that each hold the whole of a list.

use uuid::Uuid;

use super::{Listing, Sql};
use crate::acl::Reach;
use crate::http::Window;
use crate::infra::db::Tx;

/// How many of a filter's values are tried as a source.
const MOST_TERMS: usize = 8;

#[derive(Clone, Copy)]
pub enum Source<'a> {
    /// Those in the wanted folder and period.
    Scope,
    /// Those with a version of the wanted hash.
    Content([u8; 32]),
    /// Those with one of the wanted values, as `document_terms` knows it.
    Term(i64),
    Granted(Reach<'a>),
    /// Those that the search index proposed.
    Listed(&'a [Uuid]),
}

impl<'a> Listing<'a> {
    /// The smallest source and its size, counted one past `cap` at most.
    pub async fn rarest_source(&self, tx: &mut Tx, cap: i64) -> sqlx::Result<Option<(Source<'a>, i64)>> {
        let mut rarest: Option<(Source<'a>, i64)> = None;
        for source in self.sources(tx).await? {
            // Counting past the smallest so far would tell nothing.
            let most = rarest.map_or(cap + 1, |(_, size)| size);
            let size = self.size_of(tx, source, most).await?;
            if rarest.is_none() || size < most {
                rarest = Some((source, size));
            }
        }
        Ok(rarest)
    }

    async fn size_of(&self, tx: &mut Tx, source: Source<'_>, most: i64) -> sqlx::Result<i64> {
        let mut query = Sql::new("SELECT CASE WHEN false");
        if let (Source::Granted(reach), false) = (source, self.filter.deleted) {
            reach.push_plainly_holds(query.push(" OR "), most);
        }
        self.push_candidates(
            query.push(format!(" THEN {most} ELSE (SELECT count(*) FROM (SELECT FROM (")),
            source,
            None,
        );
        query.push(format!(") candidates LIMIT {most}) counted) END"));
        query.build_query_scalar().persistent(self.can_reuse_plan()).fetch_one(tx.conn()).await
    }

    async fn sources(&self, tx: &mut Tx) -> sqlx::Result<Vec<Source<'a>>> {
        let filter = self.filter;
        let mut sources = Vec::from_iter(filter.sha256.map(|hash| Source::Content(hash.0)));
        if filter.has_terms() {
            let terms = sqlx::query_scalar!(
                r#"SELECT term AS "term!" FROM terms_of($1, $2, $3, $4, $5, $6) term"#,
                filter.domain.as_deref(),
                filter.category.as_deref(),
                filter.doc_type.as_deref(),
                filter.process_id.as_deref(),
                &Vec::from_iter(filter.tag.as_deref().map(str::to_owned)),
                filter.metadata.as_ref().map(|wanted| &wanted.0),
            );
            sources.extend(terms.fetch_all(tx.conn()).await?.into_iter().take(MOST_TERMS).map(Source::Term));
        }
        sources.extend(filter.has_scope().then_some(Source::Scope));
        sources.extend(Reach::over_documents(self.caller, filter.right()).map(Source::Granted));
        Ok(sources)
    }

    /// A query for the source's ids, each once. Given a window, it may leave out what cannot be on that page.
    pub fn push_candidates(&self, query: &mut Sql, source: Source<'_>, window: Option<&Window<'_>>) {
        let tenant_id = self.caller.tenant_id();
        match source {
            Source::Scope => {
                self.push_tenants_documents(query, "id");
                self.filter.push_scope(query);
            }
            Source::Content(hash) => {
                query
                    .push("SELECT DISTINCT document_id FROM document_versions WHERE tenant_id = ")
                    .push_bind(tenant_id);
                query.push(" AND content_id = (SELECT id FROM contents WHERE tenant_id = ").push_bind(tenant_id);
                query.push(" AND sha256 = ").push_bind(hash).push(")");
            }
            Source::Term(term) => {
                query.push("SELECT document_id FROM document_terms WHERE tenant_id = ").push_bind(tenant_id);
                query.push(" AND term = ").push_bind(term);
            }
            Source::Listed(ids) => _ = query.push("SELECT unnest(").push_bind(ids).push(")"),
            Source::Granted(reach) => self.push_granted(query, reach, window),
        }
    }

    /// A recursive query that never recurs is the one way to drop repeats while rows stream, so that `LIMIT` can stop it.
    fn push_granted(&self, query: &mut Sql, reach: Reach<'_>, window: Option<&Window<'_>>) {
        query.push("WITH RECURSIVE granted (id) AS (((");
        match window {
            Some(window) => self.push_first_of_each_folder(query, reach, window),
            None => {
                reach.push_folders(query.push("SELECT id FROM ("));
                self.push_tenants_documents(query.push(") reached, LATERAL ("), "id");
                self.filter.push_liveness(query);
                query.push(" AND folder_id = reached.folder_id OFFSET 0) filed");
            }
        }
        reach.push_documents(query.push(") UNION ALL ("));
        query.push(if self.filter.deleted { " AND EXISTS (" } else { " AND NOT EXISTS (" });
        self.push_tenants_documents(query, "");
        query.push(if self.filter.deleted { " AND NOT purge_requested" } else { "" });
        query.push(" AND id = document_id AND deleted_at IS NOT NULL OFFSET 0)))");
        query.push(" UNION SELECT id FROM granted WHERE false) SELECT id FROM granted");
    }

    fn push_first_of_each_folder(&self, query: &mut Sql, reach: Reach<'_>, window: &Window<'_>) {
        reach.push_folders(query.push("SELECT id FROM (SELECT DISTINCT folder_id FROM ("));
        self.push_tenants_documents(query.push(") repeated) reached, LATERAL ("), "*");
        self.filter.push_filters(query.push(" AND folder_id = reached.folder_id"));
        window.push_first(query, window.end());
        window.push_first(query.push(") filed WHERE true"), window.end());
    }
}
