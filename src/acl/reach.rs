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
    reach.push_covers_from_above(query.push(" AND ("));
    reach.push_or_own_grant(query).push(")");
}

/// The same condition, for a query that may check thousands of rows: it first lists every folder within reach.
pub fn restrict_many_to(query: &mut QueryBuilder<Postgres>, caller: &Caller, right: Right) {
    let Some(reach) = Reach::over_documents(caller, right) else { return };
    reach.push_covers(query.push(" AND ("), "documents.folder_id");
    reach.push_or_own_grant(query).push(")");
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

    /// Like [`Reach::push_covers`] for a document's folder, at a cost that does not grow with the tree: each row looks
    /// up its own ancestors.
    fn push_covers_from_above(self, query: &mut QueryBuilder<Postgres>) {
        let push_is_granted = |query: &mut QueryBuilder<Postgres>, column: &str, condition: &str| {
            self.push_folder_grants(query.push(format!("coalesce({column} IN (SELECT unnest(ARRAY(SELECT folder_id")));
            query.push(format!(" WHERE {condition}))), false)"));
        };
        push_is_granted(query, "documents.folder_id", "true");
        self.push_folder_grants(query.push(" OR (SELECT EXISTS (SELECT"));
        query.push(" WHERE recursive)) AND EXISTS (SELECT FROM folder_ancestors WHERE tenant_id = ");
        query.push_bind(self.caller.tenant_id()).push(" AND folder_id = documents.folder_id AND ");
        push_is_granted(query, "ancestor_id", "recursive");
        query.push(" OFFSET 0)");
    }

    fn push_or_own_grant(self, query: &mut QueryBuilder<Postgres>) -> &mut QueryBuilder<Postgres> {
        self.push_live_grants(query.push(" OR EXISTS (SELECT"));
        query.push(" AND grantee_id = ANY(").push_bind(grantees(self.caller));
        query.push(") AND document_id = documents.id OFFSET 0)")
    }

    /// A query for the `folder_id` of each folder within reach, with repeats.
    pub fn push_folders(self, query: &mut QueryBuilder<Postgres>) {
        self.push_folder_grants(query.push("SELECT below.folder_id"));
        query.push(format!(", LATERAL ({BELOW}) below"));
    }

    /// A query for the `document_id` of each document with a grant of its own, with repeats.
    pub fn push_documents(self, query: &mut QueryBuilder<Postgres>) {
        self.push_by_grantee(query.push("SELECT document_id FROM "), "document_id", "document_id", "OFFSET 0");
        query.push(" WHERE true");
    }

    /// A condition that holds only if at least `count` live documents are within reach, though it may fail when they
    /// are. It reads indexes alone and keeps no set of ids, which is several times cheaper than counting them.
    pub fn push_plainly_holds(self, query: &mut QueryBuilder<Postgres>, count: i64) {
        let before_last = (count - 1).max(0);
        // One grant reaches no document twice.
        self.push_folder_grants(query.push("EXISTS (SELECT FROM (SELECT held.*"));
        query.push(format!(
            " LIMIT {GRANTS_TRIED}) held, LATERAL (
                SELECT FROM ({BELOW}) below, LATERAL (
                    SELECT FROM documents WHERE tenant_id = held.tenant_id AND folder_id = below.folder_id
                        AND deleted_at IS NULL OFFSET 0) filed
                OFFSET {before_last} LIMIT 1) reached)"
        ));
        // One grantee has enough, even if the whole trash is among them.
        query.push(" OR EXISTS (SELECT FROM (SELECT count(*) FROM (SELECT FROM documents WHERE tenant_id = ");
        query.push_bind(self.caller.tenant_id());
        query.push(format!(" AND deleted_at IS NOT NULL LIMIT {count}) trashed OFFSET 0) trash (size), "));
        let last = format!("OFFSET {before_last} + size LIMIT 1");
        self.push_by_grantee(query, "DISTINCT grantee_id, document_id", "document_id", &last);
        query.push(format!(" WHERE size < {count})"));
    }

    fn push_folder_grants(self, query: &mut QueryBuilder<Postgres>) {
        self.push_by_grantee(query.push(" FROM "), "tenant_id, folder_id, recursive", "folder_id", "OFFSET 0");
    }

    /// Joins each of the caller's grantees to its grants on `object`, as `held`. The range and the order leave only
    /// the index by grantee; with `=` the planner may read the whole index by object to find forty grants.
    fn push_by_grantee(self, query: &mut QueryBuilder<Postgres>, columns: &str, object: &str, bounds: &str) {
        query.push("unnest(").push_bind(grantees(self.caller)).push(format!(") grantee, LATERAL (SELECT {columns}"));
        self.push_live_grants(query);
        query.push(format!(
            " AND grantee_id BETWEEN grantee AND grantee AND {object} IS NOT NULL
              ORDER BY grantee_id, {object} {bounds}) held"
        ));
    }

    fn push_live_grants(self, query: &mut QueryBuilder<Postgres>) {
        query.push(" FROM grants WHERE tenant_id = ").push_bind(self.caller.tenant_id());
        query.push(format!(" AND {UNEXPIRED}"));
        if self.right != Right::See {
            query.push(format!(" AND level IN ('{}')", self.right.levels().join("', '")));
        }
    }
}
