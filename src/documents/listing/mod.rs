//! Lists that read few rows, whoever asks and whatever they filter by.
//!
//! A page can come from a walk down the sort order, which suits a list that most documents are in, or from a
//! [`Source`] of candidates, which suits one that few are in. The planner cannot tell which from its statistics, so
//! this module counts the sources, up to a bound, and chooses. Either way every row passes the same conditions.

mod found;
mod sources;

use sqlx::postgres::PgRow;
use sqlx::{Postgres, QueryBuilder};

use super::input::DocumentFilter;
use super::model::Document;
use super::store::columns;
use crate::acl::{self, Right};
use crate::http::input::Moment;
use crate::http::{ApiResult, Caller, Filter, Page, Paging, Sort, Window};
use crate::infra::db::Tx;
use sources::Source;

type Sql = QueryBuilder<Postgres>;

const SORTS: [Sort; 3] = [Sort::NEWEST, Sort::by_time("updatedAt", "updated_at"), Sort::by_text("name", "sort_name")];
/// A source of up to this many documents is read whole.
const FEW: i64 = 1000;
/// How far sources are counted to choose among them once a walk has failed.
const MANY: i64 = 50_000;
/// A walk gives up when fewer than one in this many rows belong in the list.
const SPARSEST_WALK: i64 = 100;

pub async fn begin(caller: &Caller, filter: &DocumentFilter) -> sqlx::Result<Tx> {
    if (Listing { caller, filter }).can_reuse_plan() {
        caller.db().begin_with_kept_plans().await
    } else {
        caller.begin().await
    }
}

pub async fn list(tx: &mut Tx, caller: &Caller, filter: &DocumentFilter, paging: &Paging) -> ApiResult<Page<Document>> {
    let listing = Listing { caller, filter };
    if let Some(query) = &filter.q {
        return found::page(tx, &listing, query, paging).await;
    }
    let window = paging.window(&SORTS)?;
    let mut rarest = listing.rarest_source(tx, FEW).await?;
    let rows = match rarest {
        None => listing.walk(tx, &window, None).await?,
        Some((source, size)) if size <= FEW => listing.walk_or_gather(tx, &window, source, size).await?,
        Some((source, _)) => {
            let walked = listing.walk(tx, &window, Some(window.end() * SPARSEST_WALK)).await?;
            if window.has_more(&walked) {
                walked
            } else {
                if filter.narrows() {
                    rarest = listing.rarest_source(tx, MANY).await?;
                }
                // When every source is large, this one at least reads only the first few of each folder.
                if let (Some((source, size)), Some(reach)) =
                    (&mut rarest, acl::Reach::over_documents(caller, filter.right()))
                    && *size > MANY
                {
                    *source = Source::Granted(reach);
                }
                listing.gather(tx, &window, rarest.map_or(source, |(source, _)| source)).await?
            }
        }
    };
    let found = match rarest {
        _ if window.is_whole_list(&rows) => rows.len() as i64,
        // With no filter, the documents within reach are the list, and they have just been counted.
        Some((_, size)) if !filter.narrows() && (size <= FEW || size > window.count_cap) => size,
        _ => listing.count(tx, rarest.map(|(source, _)| source), window.count_cap).await?,
    };
    window.page(rows, found)
}

impl DocumentFilter {
    /// Appends the conditions, the caller's access among them, for the `documents` row in scope.
    pub fn restrict(&self, query: &mut Sql, caller: &Caller) {
        self.push_access(self.push_filters(query), caller);
    }

    fn push_filters<'q>(&self, query: &'q mut Sql) -> &'q mut Sql {
        self.push_scope(query);
        self.push_values(query);
        query
    }

    /// A filtered list counts its matches one by one, where a plain one checks little more than a page.
    fn push_access(&self, query: &mut Sql, caller: &Caller) {
        let restrict = if self.narrows() { acl::restrict_many_to } else { acl::restrict_to };
        restrict(query, caller, self.right());
    }

    /// The trash shows what the caller could restore.
    fn right(&self) -> Right {
        if self.deleted { Right::Govern } else { Right::See }
    }

    fn push_liveness(&self, query: &mut Sql) {
        query.push(if self.deleted {
            " AND deleted_at IS NOT NULL AND NOT purge_requested"
        } else {
            " AND deleted_at IS NULL"
        });
    }

    /// The conditions that an index in sort order can hold.
    fn push_scope(&self, query: &mut Sql) {
        self.push_liveness(query);
        query
            .and("documents.folder_id = ", self.folder_id)
            .and("delete_at <= ", self.delete_before.map(Moment::end))
            .and("documents.created_at >= ", self.created_from.map(Moment::start))
            .and("documents.created_at <= ", self.created_to.map(Moment::end));
    }

    fn push_values(&self, query: &mut Sql) {
        query
            .and("domain = ", self.domain.as_deref())
            .and("category = ", self.category.as_deref())
            .and("doc_type = ", self.doc_type.as_deref())
            .and("process_id = ", self.process_id.as_deref())
            .and_around("", self.tag.as_deref(), " = ANY(tags)")
            .and("documents.metadata @> ", self.metadata.as_ref().map(|wanted| &wanted.0))
            .and_around(
                "EXISTS (SELECT FROM document_versions WHERE tenant_id = documents.tenant_id AND document_id = documents.id
                     AND content_id = (SELECT id FROM contents WHERE tenant_id = current_tenant_id() AND sha256 = ",
                self.sha256.map(|hash| hash.0),
                ") OFFSET 0)",
            );
    }

    fn has_scope(&self) -> bool {
        self.folder_id.is_some() || [self.created_from, self.created_to, self.delete_before].iter().any(Option::is_some)
    }

    fn has_terms(&self) -> bool {
        let names = [&self.domain, &self.category, &self.doc_type, &self.process_id, &self.tag];
        self.metadata.is_some() || names.iter().any(|name| name.is_some())
    }

    fn narrows(&self) -> bool {
        self.has_scope() || self.has_terms() || self.sha256.is_some()
    }
}

struct Listing<'a> {
    caller: &'a Caller,
    filter: &'a DocumentFilter,
}

impl Listing<'_> {
    fn push_tenants_documents(&self, query: &mut Sql, columns: &str) {
        query.push(format!("SELECT {columns} FROM documents WHERE tenant_id = ")).push_bind(self.caller.tenant_id());
    }

    /// Folders and periods differ so much in size that no one plan suits them all.
    fn can_reuse_plan(&self) -> bool {
        !self.filter.narrows()
    }

    /// The page among the next `budget` documents in sort order.
    async fn walk(&self, tx: &mut Tx, window: &Window<'_>, budget: Option<i64>) -> sqlx::Result<Vec<PgRow>> {
        let mut query = window.query(|query| {
            self.push_tenants_documents(query.push(format!("SELECT {} FROM (", columns())), "*");
            self.filter.push_scope(query);
            if let Some(budget) = budget {
                window.push_first(query, budget);
            }
            self.filter.push_values(query.push(") documents WHERE true"));
            self.filter.push_access(query, self.caller);
        });
        query.build().persistent(self.can_reuse_plan()).fetch_all(tx.conn()).await
    }

    /// A source of several pages is often much of a small tenant, and a walk of its size costs less than reading it.
    async fn walk_or_gather(
        &self,
        tx: &mut Tx,
        window: &Window<'_>,
        source: Source<'_>,
        size: i64,
    ) -> sqlx::Result<Vec<PgRow>> {
        if self.can_reuse_plan() && size > 2 * window.end() {
            let walked = self.walk(tx, window, Some(size)).await?;
            if window.has_more(&walked) {
                return Ok(walked);
            }
        }
        self.gather(tx, window, source).await
    }

    async fn gather(&self, tx: &mut Tx, window: &Window<'_>, source: Source<'_>) -> sqlx::Result<Vec<PgRow>> {
        let mut query = window.query(|query| self.push_matches(query, &columns(), source, Some(window)));
        query.build().persistent(self.can_reuse_plan()).fetch_all(tx.conn()).await
    }

    /// Counts one past `cap` at most.
    async fn count(&self, tx: &mut Tx, source: Option<Source<'_>>, cap: i64) -> sqlx::Result<i64> {
        let mut query = Sql::new("SELECT count(*) FROM (");
        match source {
            Some(source) if self.filter.narrows() => self.push_matches(&mut query, "", source, None),
            Some(source) => self.push_candidates(&mut query, source, None),
            None => {
                self.push_tenants_documents(&mut query, "");
                self.filter.restrict(&mut query, self.caller);
            }
        }
        query.push(format!(" LIMIT {}) counted", cap + 1));
        query.build_query_scalar().persistent(self.can_reuse_plan()).fetch_one(tx.conn()).await
    }

    fn push_matches(&self, query: &mut Sql, columns: &str, source: Source<'_>, window: Option<&Window<'_>>) {
        self.push_candidates(query.push(format!("SELECT {columns} FROM (")), source, window);
        self.push_tenants_documents(query.push(") candidates (candidate), LATERAL ("), "*");
        self.filter.restrict(query.push(" AND id = candidate OFFSET 0) documents WHERE true"), self.caller);
    }
}
