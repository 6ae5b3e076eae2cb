//! `Prefer: wait`: holds a reply until the document comes to rest.

use std::convert::Infallible;
use std::time::Duration;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use tokio::sync::broadcast;
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::{DianDocument, queries};
use crate::infra::db::TenantDb;

const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// Another replica may be the one that does the work, and it cannot tell this one.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

pub struct Wait(pub Option<Duration>);

impl<S: Sync> FromRequestParts<S> for Wait {
    type Rejection = Infallible;

    /// RFC 7240 has a preference that is not understood ignored.
    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let lines = parts.headers.get_all("prefer").iter().filter_map(|line| line.to_str().ok());
        let seconds = lines.flat_map(|line| line.split([',', ';'])).find_map(|preference| {
            let (name, value) = preference.split_once('=')?;
            value.trim().trim_matches('"').parse().ok().filter(|_| name.trim().eq_ignore_ascii_case("wait"))
        });
        Ok(Self(seconds.map(|seconds| Duration::from_secs(seconds).min(LONGEST_WAIT))))
    }
}

/// Tells this process's waiting requests which documents have come to rest.
#[derive(Clone)]
pub struct Progress {
    at_rest: broadcast::Sender<Uuid>,
    stopped: CancellationToken,
}

impl Default for Progress {
    fn default() -> Self {
        Self { at_rest: broadcast::channel(1024).0, stopped: CancellationToken::new() }
    }
}

impl Progress {
    pub(super) fn announce(&self, id: Uuid) {
        // Fails only when nobody waits.
        let _ = self.at_rest.send(id);
    }

    pub fn stop(&self) {
        self.stopped.cancel();
    }

    /// Holds no connection while it waits.
    pub(super) async fn wait(&self, db: &TenantDb, id: Uuid, longest: Duration) -> sqlx::Result<DianDocument> {
        let deadline = Instant::now() + longest;
        let mut announcements = self.at_rest.subscribe();
        loop {
            let document = queries::get(&mut db.begin().await?, id).await?.ok_or(sqlx::Error::RowNotFound)?;
            if document.is_at_rest() || Instant::now() >= deadline || self.stopped.is_cancelled() {
                return Ok(document);
            }
            let announced = async { while announcements.recv().await.is_ok_and(|other| other != id) {} };
            let _ = timeout_at(deadline.min(Instant::now() + POLL_INTERVAL), announced).await;
        }
    }
}
