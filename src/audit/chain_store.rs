//! The SQL of seals and checkpoints.

use futures_util::TryStreamExt;
use sqlx::{FromRow, Row};
use uuid::Uuid;

use super::canonical;
use super::chain::{Chain, Seal};
use super::checkpoint::Checkpoint;
use super::store::{AuditEvent, PAGE};
use crate::infra::db::{PLATFORM, Tx};

pub async fn tenants_with_unsealed_events(tx: &mut Tx) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(r#"SELECT id AS "id!" FROM tenants_with_unsealed_events() id"#).fetch_all(tx.conn()).await
}

pub async fn latest_checkpoint(tx: &mut Tx) -> sqlx::Result<Option<Checkpoint>> {
    let id = tx.tenant_id();
    sqlx::query_as!(Checkpoint, "SELECT * FROM audit_checkpoints WHERE tenant_id = $1 ORDER BY size DESC LIMIT 1", id)
        .fetch_optional(tx.conn())
        .await
}

pub async fn insert_checkpoint(tx: &mut Tx, checkpoint: &Checkpoint) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO audit_checkpoints (number, format, size, head, signed_at, public_key, previous_key, signature)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8)",
        checkpoint.number,
        checkpoint.format,
        checkpoint.size,
        checkpoint.head,
        checkpoint.signed_at,
        checkpoint.public_key,
        checkpoint.previous_key,
        checkpoint.signature,
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Takes the events that the latest checkpoint added off the queue. `IS TRUE` has their ids hashed: the queue is
/// usually empty when it is analysed, and a plan made for that would compare every row with every id.
pub async fn dequeue_sealed(tx: &mut Tx) -> sqlx::Result<()> {
    sqlx::query!(
        "WITH sealed AS (
             SELECT event_id FROM audit_seals WHERE tenant_id = $1 AND position > coalesce(
                 (SELECT size FROM audit_checkpoints WHERE tenant_id = $1 ORDER BY size DESC OFFSET 1 LIMIT 1), 0))
         DELETE FROM audit_unsealed WHERE tenant_id = $1 AND (event_id IN (SELECT event_id FROM sealed)) IS TRUE
             AND event_id <= (SELECT event_id FROM sealed ORDER BY event_id DESC LIMIT 1)",
        tx.tenant_id(),
    )
    .execute(tx.conn())
    .await?;
    Ok(())
}

/// Adds waiting events to the chain, and returns how many.
pub async fn seal_waiting(tx: &mut Tx, chain: &mut Chain, at_most: i64) -> anyhow::Result<i64> {
    let (tenant_id, start) = (tx.tenant_id(), chain.size);
    let (mut ids, mut digests, mut hashes) = (Vec::new(), Vec::new(), Vec::new());
    // The OFFSETs keep the queue in the lead: whatever the statistics say, the log itself is only probed.
    let query = sqlx::query_as::<_, AuditEvent>(
        "SELECT event.*, nullif(event.tenant_id, $2) AS company_id FROM audit_unsealed waiting,
             LATERAL (SELECT * FROM audit_events WHERE tenant_id = $1 AND id = waiting.event_id OFFSET 0) event
         WHERE waiting.tenant_id = $1
           AND NOT EXISTS (SELECT FROM audit_seals WHERE tenant_id = $1 AND event_id = waiting.event_id OFFSET 0)
         ORDER BY waiting.event_id LIMIT $3",
    );
    let mut events = query.bind(tenant_id).bind(PLATFORM).bind(at_most).fetch(tx.conn());
    while let Some(event) = events.try_next().await? {
        let digest = canonical::digest(&event)?;
        chain.add(&digest);
        ids.push(event.id);
        digests.push(digest);
        hashes.push(chain.head.clone());
    }
    drop(events);
    sqlx::query!(
        "INSERT INTO audit_seals (position, event_id, digest, hash)
         SELECT $1::bigint + place, id, decode(digest, 'hex'), decode(hash, 'hex')
         FROM unnest($2::uuid[], $3::text[], $4::text[]) WITH ORDINALITY AS sealed (id, digest, hash, place)",
        start,
        &ids,
        &digests,
        &hashes,
    )
    .execute(tx.conn())
    .await?;
    Ok(chain.size - start)
}

pub struct Link {
    pub seal: Seal,
    pub event_id: Uuid,
    pub event: Option<AuditEvent>,
}

/// The next page of the chain.
pub async fn links(tx: &mut Tx, after: i64, up_to: i64) -> sqlx::Result<Vec<Link>> {
    let tenant_id = tx.tenant_id();
    let query = sqlx::query(
        "SELECT position, event_id, digest, hash, event.*, nullif(event.tenant_id, $2) AS company_id FROM audit_seals
         LEFT JOIN LATERAL (SELECT * FROM audit_events WHERE tenant_id = $1 AND id = event_id OFFSET 0) event ON true
         WHERE audit_seals.tenant_id = $1 AND position > $3 AND position <= $4 ORDER BY position LIMIT $5",
    );
    let rows = query.bind(tenant_id).bind(PLATFORM).bind(after).bind(up_to).bind(PAGE).fetch_all(tx.conn()).await?;
    let last: i64 = rows.last().map_or(Ok(after), |row| row.try_get("position"))?;
    let checkpoints = sqlx::query_as!(
        Checkpoint,
        "SELECT * FROM audit_checkpoints WHERE tenant_id = $1 AND size > $2 AND size <= $3",
        tenant_id,
        after,
        last,
    );
    let checkpoints = checkpoints.fetch_all(tx.conn()).await?;
    let link = |row: sqlx::postgres::PgRow| -> sqlx::Result<Link> {
        let position = row.try_get("position")?;
        let seal = Seal {
            position,
            digest: hex::encode(row.try_get::<&[u8], _>("digest")?),
            hash: hex::encode(row.try_get::<&[u8], _>("hash")?),
            checkpoint: checkpoints.iter().find(|checkpoint| checkpoint.size == position).cloned(),
            end: None,
        };
        let event = row.try_get::<Option<Uuid>, _>("id")?.map(|_| AuditEvent::from_row(&row)).transpose()?;
        Ok(Link { seal, event_id: row.try_get("event_id")?, event })
    };
    rows.into_iter().map(link).collect()
}

/// What lies outside the signed chain.
pub struct Loose {
    pub waiting: i64,
    /// An event that is neither sealed nor waiting, or that has a seal beyond the last checkpoint.
    pub stray: Option<Uuid>,
    /// An event that waits to be sealed and is gone.
    pub vanished: Option<Uuid>,
}

/// One statement, so that sealing at the same moment cannot make an event look stray.
pub async fn loose_ends(tx: &mut Tx) -> sqlx::Result<Loose> {
    sqlx::query_as!(
        Loose,
        r#"WITH stray AS MATERIALIZED (
               SELECT id FROM audit_events WHERE tenant_id = $1
               EXCEPT SELECT event_id FROM audit_seals WHERE tenant_id = $1
               EXCEPT SELECT event_id FROM audit_unsealed WHERE tenant_id = $1
               UNION ALL SELECT event_id FROM audit_seals WHERE tenant_id = $1
                   AND position > (SELECT coalesce(max(size), 0) FROM audit_checkpoints WHERE tenant_id = $1))
           SELECT (SELECT id FROM stray LIMIT 1) AS stray,
               (SELECT count(*) FROM audit_unsealed waiting WHERE tenant_id = $1 AND NOT EXISTS (
                   SELECT FROM audit_seals WHERE tenant_id = $1 AND event_id = waiting.event_id OFFSET 0)) AS "waiting!",
               (SELECT event_id FROM audit_unsealed WHERE tenant_id = $1 AND NOT EXISTS (
                   SELECT FROM audit_events WHERE tenant_id = $1 AND id = event_id OFFSET 0) LIMIT 1) AS vanished"#,
        tx.tenant_id(),
    )
    .fetch_one(tx.conn())
    .await
}
