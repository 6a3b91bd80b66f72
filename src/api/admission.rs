//! Bounds the requests in progress, and with them the node's memory. Those past the bound are shed.

use std::time::Duration;

use axum::body::Body;
use http_body_util::BodyExt;
use hyper::body::{Body as _, Incoming};
use signet_base::error::Error;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::problem::Problem;
use crate::{body, ops};

/// Of each kind. Verifications are not counted.
const MAX_IN_FLIGHT: usize = 1024;
const SMALL_BODY: u64 = 64 << 10;
/// A proxy may announce a body and never send it, so a verification can't wait for one.
const DRAIN_PATIENCE: Duration = Duration::from_millis(20);

/// Each kind has places of its own, so that a flood of one shuts no other out.
pub struct Admission {
    /// Services that ask about tokens and keys.
    checks: Semaphore,
    /// Bodies that are large or of unknown length, whose senders hold a place for as long as they take.
    uploads: Semaphore,
    others: Semaphore,
}

impl Admission {
    pub fn new() -> Self {
        let [checks, uploads, others] = [MAX_IN_FLIGHT; 3].map(Semaphore::new);
        Self { checks, uploads, others }
    }

    pub fn admit_check(&self) -> Option<SemaphorePermit<'_>> {
        self.checks.try_acquire().ok()
    }

    /// A small body is read first, so that a caller who stalls holds no place.
    pub async fn admit(&self, path: &str, body: Incoming) -> Result<(Body, Option<SemaphorePermit<'_>>), Problem> {
        let (places, body) = if is_small(&body) {
            let is_check = ["/v1/", "/oauth/introspect", "/.well-known/"].iter().any(|start| path.starts_with(start));
            (if is_check { &self.checks } else { &self.others }, body::read(Body::new(body)).await?.into())
        } else {
            (&self.uploads, Body::new(body))
        };
        match places.try_acquire().ok() {
            // An orchestrator must not take a busy node for a dead one.
            None if !ops::is_health_check(path) => Err(Error::Busy.into()),
            place => Ok((body, place)),
        }
    }
}

fn is_small(body: &Incoming) -> bool {
    body.size_hint().exact().is_some_and(|length| length <= SMALL_BODY)
}

/// Reads past a body that nobody wants, and says whether the connection is fit for another request.
pub async fn drain(body: Incoming) -> bool {
    is_small(&body) && matches!(tokio::time::timeout(DRAIN_PATIENCE, body.collect()).await, Ok(Ok(_)))
}
