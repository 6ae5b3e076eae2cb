//! Retention policies, as far as a new document needs them: which one applies, and the dates that it gives.

use chrono::{DateTime, TimeDelta, Utc};
use serde::Serialize;
use sqlx::{FromRow, Postgres, QueryBuilder};
use utoipa::ToSchema;
use uuid::Uuid;

use super::model::{DeletionMode, Retention, Taxonomy};
use crate::acl::{DocumentHandle, Govern};
use crate::infra::db::Tx;

#[derive(Clone, Serialize, ToSchema, FromRow)]
#[serde(rename_all = "camelCase")]
#[schema(as = RetentionPolicy)]
pub struct Policy {
    pub id: Uuid,
    pub name: String,
    /// A null part matches any value.
    #[serde(rename = "match")]
    #[sqlx(flatten)]
    pub matches: Taxonomy,
    pub retain_days: i32,
    pub mode: DeletionMode,
    /// Nobody can delete the document before its time.
    pub protect: bool,
    /// It is the platform's, and a default for every tenant.
    pub is_global: bool,
}

impl Policy {
    /// The tenant's own come first; then more parts beat fewer, and a narrower part a wider one.
    fn precedence(&self) -> impl Ord {
        let Taxonomy { domain, category, doc_type } = &self.matches;
        let parts = [doc_type, category, domain].map(Option::is_some);
        (!self.is_global, parts.iter().filter(|is_set| **is_set).count(), parts)
    }

    fn covers(&self, document: &Taxonomy) -> bool {
        let Taxonomy { domain, category, doc_type } = &self.matches;
        let pairs = [(domain, &document.domain), (category, &document.category), (doc_type, &document.doc_type)];
        pairs.into_iter().all(|(wanted, actual)| wanted.is_none() || wanted == actual)
    }

    /// A protection that the document already has never shrinks.
    pub fn applied_to(&self, current: Retention, created_at: DateTime<Utc>) -> Retention {
        let end = created_at + TimeDelta::days(self.retain_days.into());
        let keep_until = current.keep_until.max(self.protect.then_some(end));
        Retention { policy_id: Some(self.id), delete_at: Some(end), mode: self.mode, keep_until, ..current }
    }
}

fn choose(policies: Vec<Policy>, document: &Taxonomy) -> Option<Policy> {
    policies
        .into_iter()
        .filter(|policy| policy.covers(document))
        .reduce(|best, other| if other.precedence() > best.precedence() { other } else { best })
}

/// The transaction's own policies and the platform's.
pub fn select_policies(query: &mut QueryBuilder<Postgres>, tenant_id: Uuid) -> &mut QueryBuilder<Postgres> {
    query.push("SELECT *, tenant_id = '00000000-0000-0000-0000-000000000000' AS is_global FROM (");
    query.push("SELECT * FROM retention_policies WHERE tenant_id = ").push_bind(tenant_id);
    query.push(" UNION SELECT * FROM global_retention_policies()) policies WHERE true")
}

/// Gives a document that this transaction created the policy that fits it best, if any does.
pub(super) async fn apply_default(
    tx: &mut Tx,
    document: &DocumentHandle<Govern>,
    taxonomy: &Taxonomy,
) -> sqlx::Result<()> {
    let mut query = QueryBuilder::default();
    let policies = select_policies(&mut query, tx.tenant_id()).build_query_as().fetch_all(tx.conn()).await?;
    let Some(policy) = choose(policies, taxonomy) else { return Ok(()) };
    let (current, created_at) = load(tx, document).await?;
    save(tx, document, &policy.applied_to(current, created_at)).await
}

/// Also returns when the document was created, which is where a policy counts from.
pub async fn load<Op>(tx: &mut Tx, document: &DocumentHandle<Op>) -> sqlx::Result<(Retention, DateTime<Utc>)> {
    let document = super::store::load(tx, document).await?;
    Ok((document.retention, document.created_at))
}

pub async fn save(tx: &mut Tx, document: &DocumentHandle<Govern>, retention: &Retention) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE documents SET policy_id = $3, delete_at = $4, retention_mode = $5, keep_until = greatest(keep_until, $6),
             revision = revision + 1
         WHERE tenant_id = $1 AND id = $2",
        tx.tenant_id(),
        document.id(),
        retention.policy_id,
        retention.delete_at,
        retention.mode.as_str(),
        retention.keep_until,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}
