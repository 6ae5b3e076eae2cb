//! The job that makes one attempt at a delivery, and records how it went.

use std::time::{Duration, Instant};

use chrono::Utc;
use uuid::Uuid;

use super::model::WebhookDeliveryStatus::{self, Delivered, Failed, Pending};
use super::model::{Webhook, WebhookAttempt, WebhookDelivery, WebhookFailure};
use super::retry::{self, Next};
use super::sender::Answer;
use super::{ENTITY, Webhooks, deliveries, secrets, store};
use crate::audit::{self, Actor};
use crate::infra::db::Tx;
use crate::infra::jobs::{Job, JobKind, Outcome};
use crate::infra::metrics::METRICS;
use crate::infra::random;

/// `queue_webhook_deliveries` has this name too. These mostly wait for a receiver, and hold no connection meanwhile.
pub const DELIVER: JobKind =
    JobKind { name: "deliver_webhook", concurrency: 64, concurrency_per_tenant: 4, max_failures: 100 };
const ATTEMPTS_KEPT: usize = 20;

pub async fn deliver(webhooks: Webhooks, Job { db, subject_id: id }: Job) -> anyhow::Result<Outcome> {
    let mut tx = db.begin().await?;
    let pending = deliveries::lock(&mut tx, id).await?.filter(|delivery| delivery.status == Pending);
    let Some(delivery) = pending else { return Ok(Outcome::Done) };
    let Some(webhook) = store::find(&mut tx, delivery.webhook_id).await? else {
        return discard(tx, delivery.webhook_id).await;
    };
    if !webhook.enabled {
        return settle(tx, delivery, Failed, None).await;
    }
    let now = Utc::now();
    if let Some(Ok(remaining)) = store::paused_until(&mut tx, webhook.id).await?.map(|until| (until - now).to_std()) {
        let waited = (now - delivery.created_at).to_std().unwrap_or_default();
        let delay = retry::after_pause(remaining, waited, chance()?);
        return settle(tx, delivery, if delay.is_some() { Pending } else { Failed }, delay).await;
    }
    let keys = secrets::in_force(&mut tx, &webhooks.sealer, webhook.id).await?;
    deliveries::forget_some_old(&mut tx, webhook.id).await?;
    tx.commit().await?;

    let (at, started) = (Utc::now(), Instant::now());
    let sent = webhooks.sender.send(webhook.url.parse()?, &keys, &delivery).await;
    let attempt = WebhookAttempt {
        at,
        duration_ms: started.elapsed().as_millis().try_into()?,
        response_status: sent.ok().map(|answer| answer.status),
        error: sent.err(),
    };
    record(db.begin().await?, &webhook, id, attempt, sent.ok()).await
}

/// Both rows are read again, since either may have changed while the receiver took its time.
async fn record(
    mut tx: Tx,
    dialled: &Webhook,
    id: Uuid,
    attempt: WebhookAttempt,
    answer: Option<Answer>,
) -> anyhow::Result<Outcome> {
    let Some(webhook) = store::lock(&mut tx, dialled.id).await? else { return discard(tx, dialled.id).await };
    let Some(mut delivery) = deliveries::lock(&mut tx, id).await? else { return Ok(Outcome::Done) };
    // A receiver that has been replaced has no say over its successor.
    let is_current = webhook.url == dialled.url;
    let answer = answer.filter(|answer| answer.status < 300 || is_current);
    let is_silent = is_current && attempt.error == Some(WebhookFailure::TimedOut);
    delivery.attempts.push(attempt);
    delivery.attempts.drain(..delivery.attempts.len().saturating_sub(ATTEMPTS_KEPT));
    if let Some(length) = answer.and_then(retry::pause).or(is_silent.then_some(retry::PAUSE_AFTER_SILENCE)) {
        store::pause(&mut tx, webhook.id, Some(length)).await?;
    }
    let (status, delay) = match retry::next(answer, delivery.failures.try_into()?, chance()?) {
        Next::Delivered => (Delivered, None),
        Next::RetryIn(delay) => (Pending, Some(delay)),
        Next::GiveUp => (Failed, None),
        Next::Disable => {
            disable(&mut tx, webhook).await?;
            (Failed, None)
        }
    };
    delivery.failures += i32::from(status != Delivered);
    METRICS.webhook_attempts.count([status.as_str()]);
    settle(tx, delivery, status, delay).await
}

async fn disable(tx: &mut Tx, webhook: Webhook) -> sqlx::Result<()> {
    if !webhook.enabled {
        return Ok(());
    }
    let event = Actor::system().did("webhook_disabled").on(ENTITY, webhook.id).because("the receiver answered 410");
    store::save(tx, &Webhook { enabled: false, updated_at: Utc::now(), ..webhook }).await?;
    audit::record(tx, event).await
}

async fn settle(
    mut tx: Tx,
    delivery: WebhookDelivery,
    status: WebhookDeliveryStatus,
    delay: Option<Duration>,
) -> anyhow::Result<Outcome> {
    let next_attempt_at = delay.map(|delay| Utc::now() + delay);
    deliveries::save(&mut tx, &WebhookDelivery { status, next_attempt_at, ..delivery }).await?;
    tx.commit().await?;
    Ok(delay.map_or(Outcome::Done, Outcome::RunAgainIn))
}

async fn discard(mut tx: Tx, deleted_webhook: Uuid) -> anyhow::Result<Outcome> {
    deliveries::delete_all(&mut tx, deleted_webhook).await?;
    tx.commit().await?;
    Ok(Outcome::Done)
}

fn chance() -> anyhow::Result<f64> {
    Ok(f64::from(u16::from_le_bytes(random::bytes()?)) / f64::from(u16::MAX))
}
