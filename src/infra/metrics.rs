//! What this process counts, for Prometheus. A label is a fixed word or a route's pattern, never a tenant's data.

use std::sync::LazyLock;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use prometheus_client::encoding::text::{encode_eof, encode_registry};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};

use super::db::Db;
use super::jobs;

const PREFIX: &str = "legajo";
const SECONDS: [f64; 11] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0];
/// A scrape matters most when the database is in trouble, so it does not wait long for it.
const PATIENCE: Duration = Duration::from_secs(3);

pub static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);

type Labels<const N: usize> = [(&'static str, String); N];

/// A counter with `N` labels, whose values are words in the program's text.
pub struct Tally<const N: usize> {
    names: [&'static str; N],
    family: Family<[(&'static str, &'static str); N], Counter>,
}

impl<const N: usize> Tally<N> {
    fn new(registry: &mut Registry, name: &str, help: &str, names: [&'static str; N]) -> Self {
        Self { names, family: add(registry, name, help, Family::default()) }
    }

    pub fn count(&self, values: [&'static str; N]) {
        self.family.get_or_create(&std::array::from_fn(|index| (self.names[index], values[index]))).inc();
    }
}

pub struct Metrics {
    registry: Registry,
    requests: Family<Labels<3>, Counter>,
    request_seconds: Family<Labels<2>, Histogram>,
    pub requests_in_progress: Gauge,
    pub requests_abandoned: Tally<1>,
    pub jobs: Tally<2>,
    pub dian_calls: Tally<2>,
    pub dian_attempts: Tally<1>,
    pub webhook_attempts: Tally<1>,
}

fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

impl Metrics {
    fn new() -> Self {
        let mut registry = Registry::with_prefix(PREFIX);
        let all = &mut registry;
        let timings: Family<_, Histogram> = Family::new_with_constructor(|| Histogram::new(SECONDS));
        Self {
            requests: add(all, "http_requests", "Requests answered", Family::default()),
            request_seconds: add(all, "http_request_duration_seconds", "Time until an answer began", timings),
            requests_in_progress: add(all, "http_requests_in_progress", "API requests at work", Gauge::default()),
            requests_abandoned: Tally::new(all, "http_requests_abandoned", "Requests shed or timed out", ["reason"]),
            jobs: Tally::new(all, "job_runs", "Runs of background jobs", ["kind", "outcome"]),
            dian_calls: Tally::new(all, "dian_calls", "Calls to DIAN about a document", ["operation", "verdict"]),
            dian_attempts: Tally::new(all, "dian_attempts", "Attempts to issue, by the status left", ["status"]),
            webhook_attempts: Tally::new(
                all,
                "webhook_attempts",
                "Attempts to deliver, by the status left",
                ["status"],
            ),
            registry,
        }
    }

    pub fn count_request(&self, method: &'static str, route: &str, status: u16, took: Duration) {
        let operation = [("method", method.to_owned()), ("route", route.to_owned())];
        self.request_seconds.get_or_create(&operation).observe(took.as_secs_f64());
        let [method, route] = operation;
        self.requests.get_or_create(&[method, route, ("status", status.to_string())]).inc();
    }

    /// The OpenMetrics text: the counts so far, and the state of the pool and the queue now.
    pub async fn report(&self, db: &Db) -> Result<String, std::fmt::Error> {
        let mut state = Registry::with_prefix(PREFIX);
        observe_pool(&mut state, db);
        let queues = tokio::time::timeout(PATIENCE, jobs::backlogs(db)).await.ok().and_then(Result::ok);
        level(&mut state, "db_up", "Whether the database answered this scrape").set(u8::from(queues.is_some()).into());
        observe_queues(&mut state, queues.unwrap_or_default());
        let mut text = String::new();
        encode_registry(&mut text, &self.registry)?;
        encode_registry(&mut text, &state)?;
        encode_eof(&mut text)?;
        Ok(text)
    }
}

type Level = Gauge<f64, AtomicU64>;

fn level(registry: &mut Registry, name: &str, help: &str) -> Level {
    add(registry, name, help, Level::default())
}

fn observe_pool(registry: &mut Registry, db: &Db) {
    let pool = db.pool();
    let (open, idle) = (f64::from(pool.size()), pool.num_idle() as f64);
    level(registry, "db_connections_idle", "Open connections that are free").set(idle);
    level(registry, "db_connections_in_use", "Connections at work").set((open - idle).max(0.0));
    level(registry, "db_connections_limit", "The size of the pool").set(pool.options().get_max_connections().into());
}

fn observe_queues(registry: &mut Registry, backlogs: Vec<jobs::Backlog>) {
    let mut by_kind = |name, help| add(registry, name, help, Family::<Labels<1>, Level>::default());
    let due = by_kind("jobs_due", "Jobs that wait for a worker");
    let age = by_kind("jobs_oldest_due_seconds", "How long the oldest of them has waited");
    let parked = by_kind("jobs_parked", "Jobs that failed too often to be tried again");
    for backlog in backlogs {
        let kind = [("kind", backlog.kind)];
        due.get_or_create(&kind).set(backlog.due as f64);
        age.get_or_create(&kind).set(backlog.oldest_due_seconds);
        parked.get_or_create(&kind).set(backlog.parked as f64);
    }
}
