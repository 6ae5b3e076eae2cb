//! Who can reach a document, and why.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{DocumentHandle, Inspect, Level, Right, rule};
use crate::http::{ApiResult, Page, Paging, PermissionSet, Sort, can};
use crate::infra::db::Tx;
use crate::rbac;

/// What one active member may do with a document, given both their grants and their roles' permissions.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Access {
    user_id: Uuid,
    full_name: String,
    can_see: bool,
    can_download: bool,
    can_edit: bool,
    can_govern: bool,
    /// They hold `documents:manage`, which needs no grant.
    manages: bool,
    grants: Vec<Route>,
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = AccessRoute)]
struct Route {
    #[serde(skip)]
    grantee_id: Uuid,
    grant_id: Uuid,
    level: Level,
    /// The role that holds the grant; null when the user does.
    #[schema(required)]
    role: Option<String>,
    /// The folder that the grant is on; null when it is on the document.
    #[schema(required)]
    folder_id: Option<Uuid>,
    #[schema(required)]
    expires_at: Option<DateTime<Utc>>,
}

pub async fn access(tx: &mut Tx, document: &DocumentHandle<Inspect>, paging: &Paging) -> ApiResult<Page<Access>> {
    let mut routes: BTreeMap<Uuid, Vec<Route>> = BTreeMap::new();
    for route in routes_to(tx, document).await? {
        routes.entry(route.grantee_id).or_default().push(route);
    }
    let members = sqlx::query!(
        r#"SELECT id, full_name, ARRAY(SELECT role_id FROM user_roles WHERE tenant_id = $1 AND user_id = users.id) AS "roles!"
           FROM users WHERE tenant_id = $1 AND status = 'active' ORDER BY full_name, id"#,
        tx.tenant_id(),
    );
    let members = members.fetch_all(tx.conn()).await?;
    let roles =
        rbac::roles_with_ids(tx, &Vec::from_iter(members.iter().flat_map(|member| member.roles.clone()))).await?;
    let explained = members.into_iter().map(|member| {
        let held = roles.iter().filter(|role| member.roles.contains(&role.id));
        let permissions = PermissionSet::from_iter(held.flat_map(|role| role.permissions.iter())).with_implied();
        let own = [member.id].into_iter().chain(member.roles).filter_map(|id| routes.get(&id));
        Access::new(member.id, member.full_name, permissions, own.flatten().cloned().collect())
    });
    let reached = explained.filter(|access| access.manages || !access.grants.is_empty()).collect();
    let by_name = Sort::by_text("fullName", "full_name");
    paging.among(tx, by_name, reached, |access| (access.full_name.clone(), access.user_id)).await
}

impl Access {
    fn new(user_id: Uuid, full_name: String, permissions: PermissionSet, grants: Vec<Route>) -> Self {
        let levels = Vec::from_iter(grants.iter().map(|route| route.level));
        let manages = permissions.has_any::<{ can("documents:manage") }>();
        let reads = permissions.has_any::<{ can("documents:read") }>();
        let updates = permissions.has_any::<{ can("documents:update") }>();
        let deletes = permissions.has_any::<{ can("documents:delete") }>();
        let has = |right| rule::allows(&levels, manages, right);
        Self {
            user_id,
            full_name,
            can_see: reads && has(Right::See),
            can_download: reads && has(Right::Download),
            can_edit: updates && has(Right::Edit),
            can_govern: (updates || deletes) && has(Right::Govern),
            manages,
            grants,
        }
    }
}

async fn routes_to(tx: &mut Tx, document: &DocumentHandle<Inspect>) -> sqlx::Result<Vec<Route>> {
    sqlx::query_as!(
        Route,
        r#"SELECT grantee_id AS "grantee_id!", id AS "grant_id!", level AS "level!: Level", folder_id, expires_at,
                  (SELECT slug FROM roles WHERE tenant_id = $1 AND id = role_id) AS role
           FROM (SELECT * FROM grants WHERE tenant_id = $1 AND document_id = $2
                 UNION ALL
                 SELECT grants.* FROM documents JOIN folder_ancestors above USING (tenant_id, folder_id)
                     JOIN grants ON (grants.tenant_id, grants.folder_id) = (above.tenant_id, ancestor_id)
                 WHERE documents.tenant_id = $1 AND documents.id = $2 AND (recursive OR distance = 0)) reaching
           WHERE expires_at IS NULL OR expires_at > now() ORDER BY id"#,
        tx.tenant_id(),
        document.id(),
    )
    .fetch_all(tx.conn())
    .await
}
