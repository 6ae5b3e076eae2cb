//! Background work: a queue for each tenant and kind, kept in PostgreSQL under row-level security.
//!
//! A job is a kind and the id of its subject, enqueued in the transaction of the change that calls for it.
//! It runs at least once, so its handler must be safe to repeat.

mod queue;
mod runner;

use std::time::Duration;

use uuid::Uuid;

use super::db::TenantDb;
pub use queue::{Backlog, backlogs, cancel, enqueue, enqueue_after, enqueue_all, keep_postponing, wake_parked};
pub use runner::Runner;

#[derive(Clone, Copy, Debug)]
pub struct JobKind {
    /// Stored with each job, so it must never change.
    pub name: &'static str,
    /// How many run at once in one process. Tenants take turns at these places.
    pub concurrency: usize,
    pub concurrency_per_tenant: usize,
    /// After this many errors in a row the job is parked until it is enqueued again.
    pub max_failures: i32,
}

pub struct Job {
    pub db: TenantDb,
    pub subject_id: Uuid,
}

/// How a handler ended. On an error the job is tried again, with a growing delay.
pub enum Outcome {
    Done,
    RunAgainIn(Duration),
}
