//! The names of a tenant's people and roles, for those who share documents or read the log but do not manage users.

use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use uuid::Uuid;

use crate::audit::{self, Event};
use crate::http::{ApiResult, Authorized, Json, can, routes};

pub fn routes<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S> {
    routes![get_directory]
}

#[derive(Serialize, ToSchema)]
struct Directory {
    people: Vec<DirectoryPerson>,
    roles: Vec<DirectoryRole>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DirectoryPerson {
    id: Uuid,
    full_name: String,
    /// False for former and suspended members and for visiting platform admins, whom records still name.
    is_active: bool,
}

#[derive(Serialize, ToSchema)]
struct DirectoryRole {
    slug: String,
    name: String,
}

/// List the names of people and roles
///
/// It shows no address, and not who holds which role.
#[utoipa::path(get, path = "/directory", tag = "Sharing",
    responses((status = 200, description = "The names, in order.", body = Directory)))]
async fn get_directory(
    caller: Authorized<{ can("documents:read") | can("folders:read") | can("audit:read") | can("users:read") }>,
) -> ApiResult<Json<Directory>> {
    let mut tx = caller.begin().await?;
    let people = sqlx::query_as!(
        DirectoryPerson,
        r#"SELECT id, full_name, status = 'active' AS "is_active!" FROM users WHERE tenant_id = $1 ORDER BY full_name, id"#,
        tx.tenant_id(),
    );
    let people = people.fetch_all(tx.conn()).await?;
    let roles = sqlx::query_as!(
        DirectoryRole,
        "SELECT slug, name FROM roles WHERE tenant_id = $1 ORDER BY name",
        tx.tenant_id()
    );
    let roles = roles.fetch_all(tx.conn()).await?;
    audit::record_read(tx, Event::by(&caller, "directory_read")).await?;
    Ok(Json(Directory { people, roles }))
}
