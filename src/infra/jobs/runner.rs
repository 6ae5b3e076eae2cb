//! Runs due jobs as tokio tasks, taking tenants in turn.

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{MissedTickBehavior, interval, sleep};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::queue::{self, LEASE, Lease};
use super::{Job, JobKind, Outcome};
use crate::infra::db::{Db, TenantDb};
use crate::infra::metrics::METRICS;

/// Finds delayed jobs and those of other replicas. This process's own new jobs start at once.
const POLL_INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_RETRY_DELAY: Duration = Duration::from_secs(600);
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);

type Handler = Box<dyn Fn(Job) -> BoxFuture<'static, anyhow::Result<Outcome>> + Send + Sync>;
type Queue = (Uuid, &'static str);

struct Lane {
    kind: JobKind,
    handler: Handler,
    /// First come, first served and taken for one job at a time, so a backlog cannot keep another tenant out.
    places: Semaphore,
}

#[derive(Default)]
struct Activity {
    workers: usize,
    /// A job arrived while the workers were at their limit, and they may be about to leave without seeing it.
    missed_call: bool,
}

pub struct Runner {
    db: Db,
    lanes: HashMap<&'static str, Arc<Lane>>,
    active: HashMap<Queue, Activity>,
    workers: JoinSet<Queue>,
    shutdown: CancellationToken,
}

impl Runner {
    pub fn new(db: Db, shutdown: CancellationToken) -> Self {
        Self { db, lanes: HashMap::new(), active: HashMap::new(), workers: JoinSet::new(), shutdown }
    }

    pub fn handle<State, Work>(mut self, kind: JobKind, state: State, handler: fn(State, Job) -> Work) -> Self
    where
        State: Clone + Send + Sync + 'static,
        Work: Future<Output = anyhow::Result<Outcome>> + Send + 'static,
    {
        let handler: Handler = Box::new(move |job| handler(state.clone(), job).boxed());
        self.lanes.insert(kind.name, Arc::new(Lane { kind, handler, places: Semaphore::new(kind.concurrency) }));
        self
    }

    pub async fn run(mut self) {
        let mut new_jobs = self.db.subscribe_to_new_jobs();
        let mut poll = interval(POLL_INTERVAL);
        poll.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let shutdown = self.shutdown.clone();
        loop {
            tokio::select! {
                () = shutdown.cancelled() => break,
                Ok((tenant_id, kind)) = new_jobs.recv() => self.call_worker(tenant_id, kind),
                Some(Ok(queue)) = self.workers.join_next() => self.worker_left(queue),
                _ = poll.tick() => match shutdown.run_until_cancelled(queue::due_queues(&self.db)).await {
                    Some(Ok(due)) => due.iter().for_each(|(tenant_id, kind)| self.call_worker(*tenant_id, kind)),
                    Some(Err(error)) => tracing::warn!(%error, "cannot look for due jobs"),
                    None => break,
                },
            }
        }
        // What is still running after the grace is dropped, and resumes when its lease ends.
        let _ = tokio::time::timeout(SHUTDOWN_GRACE, self.workers.join_all()).await;
    }

    fn call_worker(&mut self, tenant_id: Uuid, kind: &str) {
        // A kind that this process does not handle is left to a replica that does.
        let Some(lane) = self.lanes.get(kind).cloned() else { return };
        let queue = (tenant_id, lane.kind.name);
        let activity = self.active.entry(queue).or_default();
        if activity.workers >= lane.kind.concurrency_per_tenant {
            activity.missed_call = true;
            return;
        }
        activity.workers += 1;
        let (db, shutdown) = (self.db.tenant(tenant_id), self.shutdown.clone());
        self.workers.spawn(async move {
            if let Err(error) = lane.drain(&db, &shutdown).await {
                tracing::warn!(%error, kind = lane.kind.name, "cannot reach the job queue");
            }
            queue
        });
    }

    fn worker_left(&mut self, queue: Queue) {
        let Some(Activity { workers, missed_call }) = self.active.remove(&queue) else { return };
        if workers > 1 {
            self.active.insert(queue, Activity { workers: workers - 1, missed_call: false });
        }
        if missed_call {
            self.call_worker(queue.0, queue.1);
        }
    }
}

impl Lane {
    async fn drain(&self, db: &TenantDb, shutdown: &CancellationToken) -> sqlx::Result<()> {
        while let Some(_place) = shutdown.run_until_cancelled(self.places.acquire()).await {
            let Some(lease) = Lease::take_next(db, self.kind.name).await? else { break };
            self.run_job(db, lease).await?;
        }
        Ok(())
    }

    async fn run_job(&self, db: &TenantDb, lease: Lease) -> sqlx::Result<()> {
        let work = AssertUnwindSafe((self.handler)(Job { db: db.clone(), subject_id: lease.subject_id }));
        let outcome = tokio::select! {
            outcome = work.catch_unwind() => outcome.unwrap_or_else(|_| Err(anyhow::anyhow!("the handler panicked"))),
            () = keep_until_lost(&lease) => return Ok(()),
        };
        METRICS.jobs.count([self.kind.name, if outcome.is_ok() { "ok" } else { "error" }]);
        match outcome {
            Ok(Outcome::Done) => lease.finish().await,
            Ok(Outcome::RunAgainIn(delay)) => lease.give_back(Some(delay), 0).await,
            Err(error) => {
                let failures = lease.failures.saturating_add(1);
                let delay = retry_delay(failures, self.kind.max_failures);
                tracing::error!(
                    error = format!("{error:#}"),
                    kind = self.kind.name,
                    tenant_id = %db.tenant_id(),
                    subject_id = %lease.subject_id,
                    failures,
                    parked = delay.is_none(),
                    "a job failed"
                );
                lease.give_back(delay, failures).await
            }
        }
    }
}

async fn keep_until_lost(lease: &Lease) {
    loop {
        sleep(LEASE / 4).await;
        if let Ok(false) = lease.renew().await {
            return;
        }
    }
}

fn retry_delay(failures: i32, max_failures: i32) -> Option<Duration> {
    (failures < max_failures).then(|| Duration::from_secs(1 << (failures - 1).clamp(0, 20)).min(LONGEST_RETRY_DELAY))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retries_slow_down_and_then_stop() {
        let seconds = |failures| retry_delay(failures, 100).map(|delay| delay.as_secs());
        assert_eq!([1, 2, 5, 99, 100].map(seconds), [Some(1), Some(2), Some(16), Some(600), None]);
    }
}
