//! The access table as SQL, for queries over many objects.
//!
//! `OFFSET 0` keeps the planner from reordering a subquery. Its estimates are averages over all grantees, and a plan
//! that suits someone with forty grants is ruinous for someone with half a million.

use sqlx::{Postgres, QueryBuilder};
use uuid::Uuid;

use super::Right;
use crate::http::{Caller, can};

pub(super) const UNEXPIRED: &str = "(expires_at IS NULL OR expires_at > now())";
/// The folders that the grant `held` reaches.
const BELOW: &str =
    "SELECT folder_id FROM folder_ancestors WHERE tenant_id = held.tenant_id AND ancestor_id = held.folder_id
    AND distance <= CASE WHEN recursive THEN 2147483647 ELSE 0 END OFFSET 0";
const GRANTS_TRIED: usize = 3;

/// The ids that a grant may name to reach the caller.
pub(super) fn grantees(caller: &Caller) -> Vec<Uuid> {
    caller.roles.iter().map(|role| role.id).chain([caller.user_id]).collect()
}

/// Appends ` AND` a condition that holds where the caller has `right` on the `documents` row in scope.
pub fn restrict_to(query: &mut QueryBuilder<Postgres>, caller: &Caller, right: Right) {
    let Some(reach) = Reach::over_documents(caller, right) else { return };
    reach.push_covers(query.push(" AND ("), "documents.folder_id");
    reach.push_grants(query.push(" OR EXISTS (SELECT"));
    query.push(" AND document_id = documents.id OFFSET 0))");
}

/// Where a caller's grants give one right.
#[derive(Clone, Copy)]
pub struct Reach<'a> {
    caller: &'a Caller,
    right: Right,
}

impl<'a> Reach<'a> {
    /// `None` when the caller has the right on every document.
    pub fn over_documents(caller: &'a Caller, right: Right) -> Option<Self> {
        let is_everywhere = right.comes_with_managing() && caller.holds::<{ can("documents:manage") }>();
        (!is_everywhere).then_some(Self { caller, right })
    }

    /// `None` when the caller has the right on every folder.
    pub fn over_folders(caller: &'a Caller, right: Right) -> Option<Self> {
        let is_everywhere = right.comes_with_managing() && caller.holds::<{ can("folders:manage") }>();
        (!is_everywhere).then_some(Self { caller, right })
    }

    /// A condition on a column of folder ids. The folders are hashed once, so each row costs one look-up.
    pub fn push_covers(self, query: &mut QueryBuilder<Postgres>, column: &str) {
        self.push_folders(query.push(format!("coalesce({column} IN (SELECT unnest(ARRAY(")));
        query.push("))), false)");
    }

    /// A query for the `folder_id` of each folder within reach, with repeats.
    pub fn push_folders(self, query: &mut QueryBuilder<Postgres>) {
        self.push_grants(query.push("SELECT below.folder_id FROM (SELECT tenant_id, folder_id, recursive"));
        query.push(format!(" AND folder_id IS NOT NULL OFFSET 0) held, LATERAL ({BELOW}) below"));
    }

    /// A query for the `document_id` of each document with a grant of its own, with repeats.
    pub fn push_documents(self, query: &mut QueryBuilder<Postgres>) {
        self.push_grants(query.push("SELECT document_id"));
        query.push(" AND document_id IS NOT NULL");
    }

    /// A condition that holds only if at least `count` live documents are within reach, though it may fail when they
    /// are. It reads indexes alone and drops no repeats, which costs a tenth of counting them.
    pub fn push_plainly_holds(self, query: &mut QueryBuilder<Postgres>, count: i64) {
        // One grant reaches no document twice.
        self.push_grants(query.push("EXISTS (SELECT FROM (SELECT tenant_id, folder_id, recursive"));
        query.push(format!(
            " AND folder_id IS NOT NULL LIMIT {GRANTS_TRIED}) held, LATERAL (
                SELECT FROM ({BELOW}) below, LATERAL (
                    SELECT FROM documents WHERE tenant_id = held.tenant_id AND folder_id = below.folder_id
                        AND deleted_at IS NULL OFFSET 0) filed
                OFFSET greatest({count} - 1, 0) LIMIT 1) reached)"
        ));
        // Enough grants of one grantee, even if the whole trash is among them.
        query.push(" OR EXISTS (SELECT FROM (SELECT count(*) FROM (SELECT FROM documents WHERE tenant_id = ");
        query.push_bind(self.caller.tenant_id());
        query.push(format!(" AND deleted_at IS NOT NULL LIMIT {count}) trashed OFFSET 0) trash (size), unnest("));
        query.push_bind(grantees(self.caller)).push(") grantee, LATERAL (SELECT DISTINCT document_id");
        self.push_grants_of(query, |query| _ = query.push("grantee"));
        query.push(format!(
            " AND document_id IS NOT NULL ORDER BY document_id OFFSET greatest({count} - 1, 0) + size LIMIT 1) reached
              WHERE size < {count})"
        ));
    }

    fn push_grants(self, query: &mut QueryBuilder<Postgres>) {
        self.push_grants_of(query, |query| _ = query.push("ANY(").push_bind(grantees(self.caller)).push(")"));
    }

    fn push_grants_of(self, query: &mut QueryBuilder<Postgres>, grantee: impl FnOnce(&mut QueryBuilder<Postgres>)) {
        query.push(" FROM grants WHERE tenant_id = ").push_bind(self.caller.tenant_id());
        grantee(query.push(format!(" AND {UNEXPIRED} AND grantee_id = ")));
        if self.right != Right::See {
            query.push(format!(" AND level IN ('{}')", self.right.levels().join("', '")));
        }
    }
}
