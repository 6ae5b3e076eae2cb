//! The list of tenants, which only a transaction of the platform can read.

use serde::Deserialize;
use utoipa::IntoParams;
use uuid::Uuid;

use crate::http::{ApiResult, Filter, Page, Paging, Sort};
use crate::infra::db::Tx;
use crate::tenants::TenantStatus;

#[derive(sqlx::FromRow)]
pub struct DirectoryEntry {
    pub id: Uuid,
    pub slug: String,
    pub is_demo: bool,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct TenantFilter {
    #[param(inline)]
    status: Option<TenantStatus>,
    slug: Option<String>,
}

pub async fn all_tenants(tx: &mut Tx) -> sqlx::Result<Vec<DirectoryEntry>> {
    sqlx::query_as("SELECT * FROM tenant_directory() ORDER BY id").fetch_all(tx.conn()).await
}

pub async fn list(tx: &mut Tx, filter: &TenantFilter, paging: &Paging) -> ApiResult<Page<DirectoryEntry>> {
    let select = |query: &mut sqlx::QueryBuilder<_>| {
        query.push("SELECT * FROM tenant_directory() WHERE true");
        query.and("status = ", filter.status.map(TenantStatus::as_str));
        query.and("slug = ", filter.slug.as_deref().map(str::to_ascii_lowercase));
    };
    paging.fetch(tx, &[Sort::NEWEST, Sort::by_text("name", "name"), Sort::by_text("slug", "slug")], select).await
}
