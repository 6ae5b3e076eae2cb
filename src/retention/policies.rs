//! Keeping policies. The platform's own are the global ones, so both sets of routes end here.

use serde::Deserialize;
use sqlx::QueryBuilder;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::audit::{self, Event};
use crate::documents::policy::{Policy, select_policies};
use crate::documents::{DeletionMode, Taxonomy};
use crate::http::codes::{FORBIDDEN, codes};
use crate::http::input::{Name, patch, present};
use crate::http::{
    ApiResult, Attempt, Caller, Filter, Idempotent, OnConstraint, OrNotFound, Page, Paging, Reply, Sort,
};
use crate::infra::db::Tx;
use crate::infra::message::message;

const ENTITY: &str = "retention_policy";
const MOST_DAYS: i32 = 36_525;

codes! {
    MATCH_TAKEN = 409 "policy_match_taken",
        "Another policy covers the same documents", "Otra política ya cubre los mismos documentos";
}

/// An absent part matches any value.
#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct PolicyMatch {
    domain: Option<Name>,
    category: Option<Name>,
    doc_type: Option<Name>,
}

impl From<PolicyMatch> for Taxonomy {
    fn from(PolicyMatch { domain, category, doc_type }: PolicyMatch) -> Self {
        let [domain, category, doc_type] = [domain, category, doc_type].map(|part| part.map(Into::into));
        Self { domain, category, doc_type }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewPolicy {
    name: Name,
    /// Every document when absent.
    #[serde(default, rename = "match")]
    matches: PolicyMatch,
    /// Counted from the document's creation.
    #[schema(minimum = 1, maximum = 36525, example = 3653)]
    retain_days: i32,
    mode: DeletionMode,
    #[serde(default)]
    protect: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PolicyPatch {
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    name: Option<Name>,
    /// Replaces the whole match.
    #[serde(default, rename = "match", deserialize_with = "present")]
    matches: Option<Option<PolicyMatch>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false, minimum = 1, maximum = 36525)]
    retain_days: Option<i32>,
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    mode: Option<DeletionMode>,
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    protect: Option<bool>,
}

pub async fn list(caller: &Caller, paging: &Paging) -> ApiResult<Page<Policy>> {
    let mut tx = caller.begin().await?;
    let sorts = [Sort::NEWEST, Sort::by_text("name", "name")];
    let page = paging.fetch(&mut tx, &sorts, |query| _ = select_policies(query, caller.tenant_id())).await?;
    audit::record_read(tx, Event::by(caller, "retention_policies_listed")).await?;
    Ok(page)
}

pub async fn get(caller: &Caller, id: Uuid) -> ApiResult<Policy> {
    let mut tx = caller.begin().await?;
    let policy = find(&mut tx, id).await?.or_not_found()?;
    audit::record_read(tx, Event::by(caller, "retention_policy_read").on(ENTITY, id)).await?;
    Ok(policy)
}

pub async fn create(caller: &Caller, Idempotent(input, once): Idempotent<NewPolicy>) -> ApiResult<Reply> {
    let mut tx = match once.begin().await? {
        Attempt::First(tx) => tx,
        Attempt::Repeated(reply) => return Ok(reply),
    };
    let NewPolicy { name, matches, retain_days, mode, protect } = input;
    let (id, is_global) = (Uuid::now_v7(), !caller.has_tenant());
    let policy = Policy { id, name: name.into(), matches: matches.into(), retain_days, mode, protect, is_global };
    save(&mut tx, &policy).await?;
    audit::record(&mut tx, Event::by(caller, "retention_policy_created").on(ENTITY, id).created(&policy)).await?;
    once.commit(tx, Reply::created(&policy)?).await
}

pub async fn update(caller: &Caller, id: Uuid, change: PolicyPatch) -> ApiResult<Policy> {
    let mut tx = caller.begin().await?;
    let before = lock_own(&mut tx, caller, id).await?;
    let mut policy = before.clone();
    patch(&mut policy.name, change.name);
    patch(&mut policy.matches, change.matches.map(Option::unwrap_or_default));
    patch(&mut policy.retain_days, change.retain_days);
    patch(&mut policy.mode, change.mode);
    patch(&mut policy.protect, change.protect);
    save(&mut tx, &policy).await?;
    audit::record(&mut tx, Event::by(caller, "retention_policy_updated").on(ENTITY, id).changed(&before, &policy))
        .await?;
    tx.commit().await?;
    Ok(policy)
}

pub async fn delete(caller: &Caller, id: Uuid) -> ApiResult<()> {
    let mut tx = caller.begin().await?;
    let policy = lock_own(&mut tx, caller, id).await?;
    sqlx::query!("DELETE FROM retention_policies WHERE tenant_id = $1 AND id = $2", tx.tenant_id(), id)
        .execute(tx.conn())
        .await?;
    audit::record(&mut tx, Event::by(caller, "retention_policy_deleted").on(ENTITY, id).removed(&policy)).await?;
    Ok(tx.commit().await?)
}

/// One of the tenant's, or a global one.
pub async fn find(tx: &mut Tx, id: Uuid) -> sqlx::Result<Option<Policy>> {
    let mut query = QueryBuilder::default();
    select_policies(&mut query, tx.tenant_id()).and("id = ", Some(id)).build_query_as().fetch_optional(tx.conn()).await
}

async fn lock_own(tx: &mut Tx, caller: &Caller, id: Uuid) -> ApiResult<Policy> {
    tx.lock("retention policies").await?;
    let policy = find(tx, id).await?.or_not_found()?;
    if policy.is_global && caller.has_tenant() {
        let rule = message!(
            "This policy is the platform's; create one of your own, which takes precedence.",
            "Esta política es de la plataforma; cree una propia, que tiene prioridad."
        );
        return Err(FORBIDDEN.because(rule).about(ENTITY, id));
    }
    Ok(policy)
}

async fn save(tx: &mut Tx, policy: &Policy) -> ApiResult<()> {
    if !(1..=MOST_DAYS).contains(&policy.retain_days) {
        return Err(message!("Must be from 1 to {MOST_DAYS}.", "Debe estar entre 1 y {MOST_DAYS}.")
            .at("/retainDays")
            .into());
    }
    sqlx::query!(
        "INSERT INTO retention_policies (id, name, domain, category, doc_type, retain_days, mode, protect)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
         ON CONFLICT (tenant_id, id) DO UPDATE SET
             (name, domain, category, doc_type, retain_days, mode, protect) = ($2, $3, $4, $5, $6, $7, $8)",
        policy.id,
        policy.name,
        policy.matches.domain,
        policy.matches.category,
        policy.matches.doc_type,
        policy.retain_days,
        policy.mode.as_str(),
        policy.protect,
    )
    .execute(tx.conn())
    .await
    .on_constraint("retention_policies_match_unique", MATCH_TAKEN)?;
    Ok(())
}
