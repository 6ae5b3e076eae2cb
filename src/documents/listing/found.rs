//! The list when it has a search query: ranked, and with snippets.

use uuid::Uuid;

use super::{FEW, Listing, SORTS, Source, Sql};
use crate::acl;
use crate::documents::model::Document;
use crate::documents::store::columns;
use crate::http::{ApiResult, Page, Paging, Sort, SortOrder, Window};
use crate::infra::db::Tx;
use crate::search::{MOST_CANDIDATES, Search, SearchQuery};

/// Only the newest matches are ranked, so that a common word costs about what a page's count does.
const MOST_RANKED: usize = 1001;
const BY_RELEVANCE: Sort =
    Sort { name: "relevance", column: "relevance", sql_type: "integer", default_order: SortOrder::Descending };

struct Matches<'a> {
    listing: &'a Listing<'a>,
    search: &'a Search<'a>,
    /// With none, so many documents could match that a walk down the sort order finds them.
    source: Option<Source<'a>>,
}

pub async fn page(
    tx: &mut Tx,
    listing: &Listing<'_>,
    query: &SearchQuery,
    paging: &Paging,
) -> ApiResult<Page<Document>> {
    let sorts = Vec::from_iter([BY_RELEVANCE].into_iter().chain(SORTS));
    let (window, search) = (paging.window(&sorts)?, Search { query, caller: listing.caller });
    let within = |cap| move |(source, size)| (size <= cap).then_some(source);
    let small = listing.rarest_source(tx, FEW).await?.and_then(within(FEW));
    let candidates = if small.is_none() { search.candidates(tx).await? } else { None };
    let source = match small.or(candidates.as_deref().map(Source::Listed)) {
        None => listing.rarest_source(tx, MOST_CANDIDATES.into()).await?.and_then(within(MOST_CANDIDATES.into())),
        source => source,
    };
    if source.is_none_or(|source| matches!(source, Source::Listed(ids) if ids.len() >= MOST_RANKED)) {
        tx.plan_for_values().await?;
    }
    let matches = Matches { listing, search: &search, source };
    let mut page = match window.sort.name == BY_RELEVANCE.name {
        true => matches.by_relevance(tx, &window).await?,
        false => paging.fetch(tx, &SORTS, |sql| matches.push(sql, &columns())).await?,
    };
    let mut snippets = search.snippets(tx, &Vec::from_iter(page.items.iter().map(|document| document.id))).await?;
    for document in &mut page.items {
        document.snippet = snippets.remove(&document.id);
    }
    Ok(page)
}

impl Matches<'_> {
    fn push(&self, sql: &mut Sql, columns: &str) {
        if let Some(source) = self.source {
            self.listing.push_matches(sql, columns, source, None);
        } else {
            self.listing.push_tenants_documents(sql, columns);
            let Listing { caller, filter } = self.listing;
            acl::restrict_many_to(filter.push_filters(sql), caller, filter.right());
        }
        self.search.restrict(sql);
    }

    async fn rank_newest(&self, tx: &mut Tx) -> sqlx::Result<(Vec<Uuid>, Vec<i32>)> {
        let mut sql = Sql::new("SELECT id, ");
        self.search.push_relevance(&mut sql);
        self.push(sql.push(" FROM ("), "tenant_id, id, folder_id");
        sql.push(format!(" ORDER BY created_at DESC, id DESC LIMIT {MOST_RANKED}) documents"));
        let ranked = sql.build_query_as::<(Uuid, i32)>().persistent(self.listing.can_reuse_plan());
        Ok(ranked.fetch_all(tx.conn()).await?.into_iter().unzip())
    }

    async fn by_relevance(&self, tx: &mut Tx, window: &Window<'_>) -> ApiResult<Page<Document>> {
        let (ids, ranks) = self.rank_newest(tx).await?;
        let push_ranks = |sql: &mut Sql| {
            sql.push("unnest(").push_bind(&ids).push(", ").push_bind(&ranks).push(") ranked (id, relevance)");
        };
        let mut query = window.query(|sql| {
            sql.push(format!("SELECT {}, relevance FROM (SELECT * FROM ", columns()));
            push_ranks(sql);
            window.push_first(sql.push(" WHERE true"), window.end());
            self.listing.push_tenants_documents(sql.push(") ranked, LATERAL ("), "*");
            sql.push(" AND id = ranked.id OFFSET 0) documents");
        });
        let mut rows = query.build().fetch_all(tx.conn()).await?;
        let (mut found, has_unranked) = (ids.len() as i64, ids.len() == MOST_RANKED);
        if has_unranked && !(window.order == SortOrder::Descending && window.has_more(&rows)) {
            let mut query = window.query(|sql| {
                self.push(sql.push("SELECT matches.*, coalesce(relevance, 0) AS relevance FROM ("), &columns());
                push_ranks(sql.push(") matches LEFT JOIN "));
                sql.push(" USING (id)");
            });
            rows = query.build().persistent(false).fetch_all(tx.conn()).await?;
        }
        if has_unranked && found <= window.count_cap {
            let mut sql = Sql::new("SELECT count(*) FROM (");
            self.push(&mut sql, "");
            found = sql.push(") counted").build_query_scalar().persistent(false).fetch_one(tx.conn()).await?;
        }
        window.page(rows, found)
    }
}
