//! Group read: requests of one tenant that want the same statement at the same time share one run of it.
//!
//! Starting a statement costs PostgreSQL more than finding a row does. Nobody waits for a group to fill, and nobody
//! joins a run that has begun, so each read sees all that was committed before it was asked for.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde_json::Value;
use sqlx::postgres::PgRow;
use sqlx::types::Json;
use sqlx::{AssertSqlSafe, Row};
use tokio::sync::oneshot;
use uuid::Uuid;

use super::connections::Connections;

/// Each time that this many wait, one more connection serves them.
const LARGEST_GROUP: usize = 32;

#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct ReadError(Arc<sqlx::Error>);

impl ReadError {
    pub fn is_transient(&self) -> bool {
        super::is_transient(&self.0)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Statement {
    tenant_id: Uuid,
    select: Arc<str>,
}

struct Asker {
    question: Value,
    answer: oneshot::Sender<Result<Option<PgRow>, ReadError>>,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Asker>,
    servers: usize,
}

#[derive(Clone)]
pub struct ReadGroups {
    connections: Connections,
    queues: Arc<Mutex<HashMap<Statement, Queue>>>,
}

impl ReadGroups {
    pub fn new(connections: Connections) -> Self {
        Self { connections, queues: Arc::default() }
    }

    pub async fn ask(&self, tenant_id: Uuid, select: &str, question: Value) -> Result<Option<PgRow>, ReadError> {
        let (answer, answered) = oneshot::channel();
        self.join(Statement { tenant_id, select: select.into() }, Asker { question, answer });
        answered.await.map_err(|_| ReadError(Arc::new(sqlx::Error::WorkerCrashed)))?
    }

    fn join(&self, statement: Statement, asker: Asker) {
        let mut queues = self.queues();
        let queue = queues.entry(statement.clone()).or_default();
        queue.waiting.push_back(asker);
        if queue.servers == 0 || queue.waiting.len().is_multiple_of(LARGEST_GROUP) {
            queue.servers += 1;
            // A task of its own, so that a cancelled request takes no other with it.
            tokio::spawn(self.clone().serve(statement));
        }
    }

    async fn serve(self, statement: Statement) {
        while let Some(group) = self.next_group(&statement) {
            let mut rows = self.run(&statement, &group).await.map_err(|error| ReadError(Arc::new(error)));
            for (place, asker) in (1..).zip(group) {
                let row = rows.as_mut().map(|rows| rows.remove(&place)).map_err(|error| error.clone());
                // A cancelled request no longer listens.
                let _ = asker.answer.send(row);
            }
        }
    }

    /// With nobody waiting, the caller stops serving this queue.
    fn next_group(&self, statement: &Statement) -> Option<Vec<Asker>> {
        let mut queues = self.queues();
        let Queue { waiting, servers } = queues.get_mut(statement)?;
        if !waiting.is_empty() {
            return Some(waiting.drain(..waiting.len().min(LARGEST_GROUP)).collect());
        }
        *servers -= 1;
        if *servers == 0 {
            queues.remove(statement);
        }
        None
    }

    async fn run(&self, statement: &Statement, group: &[Asker]) -> sqlx::Result<HashMap<i64, PgRow>> {
        // The condition names no column, so it runs first. If it did not, the policies would let no row through.
        let scoped = format!(
            "SELECT * FROM ({} OFFSET 0) found
             WHERE (SELECT set_config('app.current_tenant_id', $1::text, true)) IS NOT NULL",
            statement.select
        );
        let questions = Json(Vec::from_iter(group.iter().map(|asker| &asker.question)));
        let query = sqlx::query(AssertSqlSafe(scoped)).bind(statement.tenant_id).bind(questions);
        self.connections.fetch_alone(query).await?.into_iter().map(|row| Ok((row.try_get("place")?, row))).collect()
    }

    fn queues(&self) -> MutexGuard<'_, HashMap<Statement, Queue>> {
        self.queues.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
