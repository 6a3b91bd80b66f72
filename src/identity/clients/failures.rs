//! Tells the admin when a request is at odds with its client's settings: in the log, and on the client's page.

use std::sync::Arc;

use quick_cache::sync::Cache;
use serde::Serialize;
use signet_base::clock::{self, Time};
use signet_base::error::{Error, Result};
use signet_base::metrics::METRICS;
use signet_base::secret::row_key;
use signet_checks::mirror::Mirror;
use signet_model::audit::Actor;
use signet_store::Store;
use signet_store::applications::Failure;
use utoipa::ToSchema;

const KEPT_FOR: i64 = 7 * 86_400;
/// For each client, on each node. Anyone can cause a failure, and each costs a write.
const MOST_A_MINUTE: u32 = 30;

#[derive(Serialize, ToSchema)]
#[schema(as = ClientFailure)]
pub struct FailureInfo {
    /// When it last happened, in Unix seconds.
    pub at: i64,
    /// The OAuth error code.
    pub error: String,
    pub detail: String,
    pub address: Option<String>,
}

pub struct Failures {
    store: Store,
    mirror: Arc<Mirror>,
    /// For each client, a minute and the failures in it.
    counts: parking_lot::Mutex<Cache<String, (Time, u32)>>,
}

impl Failures {
    pub fn new(store: Store, mirror: Arc<Mirror>) -> Self {
        Self { store, mirror, counts: Cache::new(1000).into() }
    }

    /// `detail` must hold no secret. One for a client that is not registered goes only to the log.
    pub async fn note(&self, actor: &Actor, client_id: &str, error: &'static str, detail: &str) {
        METRICS.client_failures.with_label_values(&[error]).inc();
        let client = self.mirror.clients.get(client_id).map_or("", |_| client_id);
        if !self.may_tell(client, actor.now / 60) {
            return;
        }
        tracing::warn!(client, error, detail, "a request does not fit its client's settings");
        if client.is_empty() {
            return;
        }
        let failure = Failure {
            id: row_key(client, detail),
            client_id: client.into(),
            error: error.into(),
            detail: detail.into(),
            address: actor.address.map(|address| address.to_string()),
            at_micros: clock::now_micros(),
            expires_at: actor.now + KEPT_FOR,
        };
        if let Err(error) = self.mirror.health.unless_down(self.store.add_failure(&failure)).await {
            tracing::debug!(client, %error, "a failure is missing from its client's page");
        }
    }

    fn may_tell(&self, client: &str, minute: Time) -> bool {
        let counts = self.counts.lock();
        let count = counts.get(client).filter(|(of, _)| *of == minute).map_or(1, |(_, count)| count.saturating_add(1));
        counts.insert(client.into(), (minute, count));
        count <= MOST_A_MINUTE
    }

    /// Newest first.
    pub async fn latest(&self, client_id: &str) -> Result<Vec<FailureInfo>> {
        self.mirror.clients.get(client_id).ok_or(Error::NotFound("client"))?;
        let info = |Failure { at_micros, error, detail, address, .. }| FailureInfo {
            at: at_micros / 1_000_000,
            error,
            detail,
            address,
        };
        Ok(self.store.failures(client_id).await?.into_iter().map(info).collect())
    }
}
