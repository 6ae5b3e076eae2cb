//! Lists: one set of parameters, one total order, and one reply shape.

use std::collections::HashMap;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use sqlx::postgres::PgRow;
use sqlx::{FromRow, Postgres, QueryBuilder, Row};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::params::parse_query;
use super::{ApiError, ApiResult};
use crate::infra::db::Tx;
use crate::infra::message::message;
use crate::infra::text_enum::{not_one_of, text_enum};

pub(super) const PARAMETERS: [&str; 6] = ["page", "limit", "sortBy", "sortOrder", "cursor", "count"];
const DEFAULT_LIMIT: u32 = 50;
const MAX_LIMIT: u32 = 200;
const COUNT_CAP: i64 = 1000;

text_enum! {
    pub enum SortOrder { Ascending = "asc", Descending = "desc" }
}

text_enum! {
    pub enum CountMode { Capped = "capped", Exact = "exact" }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct Paging {
    #[param(minimum = 1, default = 1)]
    page: Option<u32>,
    #[param(minimum = 1, maximum = 200, default = 50)]
    limit: Option<u32>,
    sort_by: Option<String>,
    #[param(inline)]
    sort_order: Option<SortOrder>,
    /// The `nextCursor` of the page before. Unlike `page`, it is not disturbed by new rows.
    cursor: Option<String>,
    /// `exact` counts past 1,000.
    #[param(inline)]
    count: Option<CountMode>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Page<T> {
    pub items: Vec<T>,
    pub page: u32,
    pub limit: u32,
    /// What the caller may list. It stops at 1,000 unless `count=exact`.
    pub total: i64,
    pub total_is_exact: bool,
    #[schema(required)]
    pub next_cursor: Option<String>,
}

impl<T> Page<T> {
    /// For a short, fixed list that is of no use in parts.
    pub fn whole(items: Vec<T>) -> Self {
        let total = items.len() as i64;
        Self { items, page: 1, limit: MAX_LIMIT, total, total_is_exact: true, next_cursor: None }
    }

    pub fn with_items<U>(self, items: Vec<U>) -> Page<U> {
        let Self { page, limit, total, total_is_exact, next_cursor, .. } = self;
        Page { items, page, limit, total, total_is_exact, next_cursor }
    }
}

/// Adds an optional condition to a list's query.
pub trait Filter {
    /// Appends `AND {before}{value}{after}` when there is a value. The value travels as a bound parameter.
    fn and_around<T>(&mut self, before: &str, value: Option<T>, after: &str) -> &mut Self
    where
        T: for<'value> sqlx::Encode<'value, Postgres> + sqlx::Type<Postgres>;

    fn and<T>(&mut self, comparison: &str, value: Option<T>) -> &mut Self
    where
        T: for<'value> sqlx::Encode<'value, Postgres> + sqlx::Type<Postgres>,
    {
        self.and_around(comparison, value, "")
    }
}

impl Filter for QueryBuilder<Postgres> {
    fn and_around<T>(&mut self, before: &str, value: Option<T>, after: &str) -> &mut Self
    where
        T: for<'value> sqlx::Encode<'value, Postgres> + sqlx::Type<Postgres>,
    {
        match value {
            Some(value) => self.push(" AND ").push(before).push_bind(value).push(after),
            None => self,
        }
    }
}

/// A value of `sortBy`. The column is one of the listed query's, and is never NULL.
pub struct Sort {
    pub name: &'static str,
    pub column: &'static str,
    pub sql_type: &'static str,
    pub default_order: SortOrder,
}

impl Sort {
    pub const NEWEST: Self = Self::by_time("createdAt", "created_at");

    pub const fn by_time(name: &'static str, column: &'static str) -> Self {
        Self { name, column, sql_type: "timestamptz", default_order: SortOrder::Descending }
    }

    pub const fn by_text(name: &'static str, column: &'static str) -> Self {
        Self { name, column, sql_type: "text", default_order: SortOrder::Ascending }
    }
}

#[derive(Serialize, Deserialize)]
struct Cursor {
    sort: String,
    order: SortOrder,
    page: u32,
    after: (String, Uuid),
}

impl<S: Sync> FromRequestParts<S> for Paging {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        let paging: Self = parse_query(parts, |name| PARAMETERS.contains(&name))?;
        if paging.page == Some(0) {
            return Err(message!("Pages start at 1.", "Las páginas empiezan en 1.").at("/page").into());
        }
        if !(1..=MAX_LIMIT).contains(&paging.limit()) {
            return Err(message!("Must be from 1 to {MAX_LIMIT}.", "Debe estar entre 1 y {MAX_LIMIT}.")
                .at("/limit")
                .into());
        }
        Ok(paging)
    }
}

impl Paging {
    /// Runs `select`, an unordered query with a unique `id` column, for one page and its total.
    /// The first of `sorts` is the default.
    pub async fn fetch<T>(
        &self,
        tx: &mut Tx,
        sorts: &[Sort],
        select: impl Fn(&mut QueryBuilder<Postgres>),
    ) -> ApiResult<Page<T>>
    where
        T: for<'row> FromRow<'row, PgRow>,
    {
        let window = self.window(sorts)?;
        let rows = window.query(&select).build().fetch_all(tx.conn()).await?;
        if window.is_whole_list(&rows) {
            let found = rows.len() as i64;
            return window.page(rows, found);
        }
        let mut count = QueryBuilder::new("SELECT count(*) FROM (SELECT FROM (");
        select(&mut count);
        count.push(format!(") listed LIMIT {}) counted", window.count_cap + 1));
        window.page(rows, count.build_query_scalar().fetch_one(tx.conn()).await?)
    }

    /// A page of a list that is already in memory. `key` gives an item's value in the one sort, and its id.
    pub async fn among<T>(
        &self,
        tx: &mut Tx,
        sort: Sort,
        items: Vec<T>,
        key: impl Fn(&T) -> (String, Uuid),
    ) -> ApiResult<Page<T>> {
        let (keys, ids): (Vec<_>, Vec<_>) = items.iter().map(key).unzip();
        let columns = format!("SELECT id, key::{} AS {} FROM unnest(", sort.sql_type, sort.column);
        let select = |query: &mut QueryBuilder<Postgres>| {
            query.push(&columns).push_bind(&keys).push(", ").push_bind(&ids).push(") given (key, id)");
        };
        let page: Page<(Uuid,)> = self.fetch(tx, &[sort], select).await?;
        let mut by_id: HashMap<Uuid, T> = ids.into_iter().zip(items).collect();
        let chosen = page.items.iter().filter_map(|(id,)| by_id.remove(id)).collect();
        Ok(page.with_items(chosen))
    }

    /// The steps of [`Paging::fetch`], for a list that chooses its own queries.
    pub fn window<'a>(&self, sorts: &'a [Sort]) -> ApiResult<Window<'a>> {
        let cursor = self.decode_cursor()?;
        let (sort, order) = self.choose_order(sorts, cursor.as_ref())?;
        let page = cursor.as_ref().map(|cursor| cursor.page).or(self.page).unwrap_or(1);
        let count_cap = if self.count == Some(CountMode::Exact) { i64::MAX - 1 } else { COUNT_CAP };
        Ok(Window { sort, order, after: cursor.map(|cursor| cursor.after), page, limit: self.limit(), count_cap })
    }

    fn limit(&self) -> u32 {
        self.limit.unwrap_or(DEFAULT_LIMIT)
    }

    fn decode_cursor(&self) -> ApiResult<Option<Cursor>> {
        let Some(text) = &self.cursor else { return Ok(None) };
        let cursor = URL_SAFE_NO_PAD.decode(text).ok().and_then(|json| serde_json::from_slice(&json).ok());
        let unknown = || message!("Is not a nextCursor of this list.", "No es un nextCursor de esta lista.");
        cursor.map(Some).ok_or_else(|| unknown().at("/cursor").into())
    }

    fn choose_order<'a>(&self, sorts: &'a [Sort], cursor: Option<&Cursor>) -> ApiResult<(&'a Sort, SortOrder)> {
        let wanted = self.sort_by.as_deref().or(cursor.map(|cursor| cursor.sort.as_str()));
        let sort = sorts.iter().find(|sort| wanted.is_none_or(|name| name.eq_ignore_ascii_case(sort.name)));
        let sort = sort.ok_or_else(|| not_one_of(&Vec::from_iter(sorts.iter().map(|sort| sort.name))).at("/sortBy"))?;
        let order = self.sort_order.or(cursor.map(|cursor| cursor.order)).unwrap_or(sort.default_order);
        if cursor.is_some_and(|cursor| cursor.sort != sort.name || cursor.order != order) {
            let mismatch = message!("Belongs to another sortBy or sortOrder.", "Pertenece a otro sortBy o sortOrder.");
            return Err(mismatch.at("/cursor").into());
        }
        Ok((sort, order))
    }
}

/// The part of a list that one request asks for.
pub struct Window<'a> {
    pub sort: &'a Sort,
    pub order: SortOrder,
    after: Option<(String, Uuid)>,
    page: u32,
    limit: u32,
    /// The total stops here.
    pub count_cap: i64,
}

impl Window<'_> {
    fn skipped(&self) -> i64 {
        if self.after.is_some() { 0 } else { i64::from(self.page.saturating_sub(1)) * i64::from(self.limit) }
    }

    /// How many rows past the cursor it takes to fill the page and to know whether another follows.
    pub fn end(&self) -> i64 {
        self.skipped() + i64::from(self.limit) + 1
    }

    /// Ends a `WHERE` clause so that it gives the first `rows` past the cursor. The number is part of the text,
    /// because a prepared statement is otherwise planned for a tenth of the table.
    pub fn push_first(&self, query: &mut QueryBuilder<Postgres>, rows: i64) {
        let (Sort { column, sql_type, .. }, order) = (self.sort, self.order);
        if let Some((key, id)) = &self.after {
            let beyond = if order == SortOrder::Ascending { ">" } else { "<" };
            query.push(format!(" AND ({column}, id) {beyond} (")).push_bind(key).push(format!("::{sql_type}, "));
            query.push_bind(id).push(")");
        }
        query.push(format!(" ORDER BY {column} {order}, id {order} LIMIT {rows}"));
    }

    pub fn query(&self, select: impl Fn(&mut QueryBuilder<Postgres>)) -> QueryBuilder<Postgres> {
        let mut query = QueryBuilder::new(format!("SELECT *, {}::text AS cursor_key FROM (", self.sort.column));
        select(&mut query);
        self.push_first(query.push(") listed WHERE true"), i64::from(self.limit) + 1);
        query.push(format!(" OFFSET {}", self.skipped()));
        query
    }

    pub fn has_more(&self, rows: &[PgRow]) -> bool {
        rows.len() > self.limit as usize
    }

    pub fn is_whole_list(&self, rows: &[PgRow]) -> bool {
        self.after.is_none() && self.page == 1 && !self.has_more(rows)
    }

    /// `found` is the size of the list, or any number above the cap.
    pub fn page<T: for<'row> FromRow<'row, PgRow>>(&self, mut rows: Vec<PgRow>, found: i64) -> ApiResult<Page<T>> {
        let Self { page, limit, order, count_cap, .. } = *self;
        let has_more = self.has_more(&rows);
        rows.truncate(limit as usize);
        let next_cursor = match rows.last() {
            Some(last) if has_more => {
                let after = (last.try_get("cursor_key")?, last.try_get("id")?);
                let next = Cursor { sort: self.sort.name.to_owned(), order, page: page.saturating_add(1), after };
                Some(URL_SAFE_NO_PAD.encode(serde_json::to_vec(&next)?))
            }
            _ => None,
        };
        let items = rows.iter().map(T::from_row).collect::<Result<_, _>>()?;
        Ok(Page { items, page, limit, total: found.min(count_cap), total_is_exact: found <= count_cap, next_cursor })
    }
}
