//! The `acl` field: a document's own grants as four lists.

use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use utoipa::ToSchema;

use super::Level;

/// An SQL expression for the live grants of the `documents` row in scope; [`Acl`] is read from it.
pub const DIRECT_GRANTS: &str = "(
    SELECT coalesce(jsonb_agg(jsonb_build_object('user', user_id, 'role', slug, 'level', level) ORDER BY grants.id), '[]')
    FROM grants LEFT JOIN roles ON (roles.tenant_id, roles.id) = (grants.tenant_id, role_id)
    WHERE grants.tenant_id = documents.tenant_id AND document_id = documents.id
      AND (expires_at IS NULL OR expires_at > now()))";

#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Acl {
    /// User ids and role slugs with `admin`.
    owners: Vec<String>,
    /// User ids with `read`; user ids and role slugs with `write`.
    readers: Vec<String>,
    /// User ids and role slugs with `update` or `write`.
    updaters: Vec<String>,
    /// Role slugs with `read`.
    roles: Vec<String>,
}

#[derive(Deserialize)]
pub struct DirectGrant {
    user: Option<String>,
    role: Option<String>,
    level: Level,
}

impl From<Json<Vec<DirectGrant>>> for Acl {
    fn from(Json(grants): Json<Vec<DirectGrant>>) -> Self {
        let mut acl = Self::default();
        for DirectGrant { user, role, level } in grants {
            let lists = match level {
                Level::Admin => vec![&mut acl.owners],
                Level::Write => vec![&mut acl.readers, &mut acl.updaters],
                Level::Update => vec![&mut acl.updaters],
                Level::Read if role.is_some() => vec![&mut acl.roles],
                Level::Read => vec![&mut acl.readers],
            };
            lists.into_iter().for_each(|list| list.extend(user.clone().or(role.clone())));
        }
        acl
    }
}
