//! Whether a token has been revoked.
//!
//! The log in SQL is the truth. A view of it answers the reads: a map in a node that runs alone, and
//! otherwise a filter in each node, with the room's Redis shards behind it.
//!
//! An empty answer from a view proves nothing unless the view is known to be complete, so each carries a mark:
//! the time as of which it holds the whole log. Two rules then keep a revoked token from coming back:
//!
//! - A reader believes a view only if its mark is younger than `FRESH`. Otherwise it asks SQL.
//! - A writer commits to SQL and writes to the views. If it can't be sure of them all, it waits until every mark
//!   from before its commit has stopped being fresh.

mod filter;
mod follower;
mod hashes;
mod local;
mod log;
mod own;
mod placement;
mod probe;
mod reading;
mod room;
mod roster;
mod server;
mod shard;
mod sharded;
mod tenure;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use signet_base::batch::Batcher;
use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_base::metrics::METRICS;
use signet_store::Store;
use signet_store::restrictions::Entry;

pub(crate) use self::filter::Filter;
pub use self::filter::Restriction;
use self::local::Local;
pub(crate) use self::log::LogReader;
pub use self::own::Membership;
use self::own::Own;
use self::probe::Names;
pub use self::probe::Probe;
use self::reading::{Horizon, Readings, fresh, within};
pub use self::reading::{OUTLAST_MARKS, Standing};
pub use self::room::{Room, check_room_name, check_shards};
pub use self::server::ShardUrl;
pub use self::sharded::{RoomReport, ShardReport, Sharded};
use crate::health::Health;

const SQL_PATIENCE: Duration = Duration::from_secs(10);
/// The longest that a node holds back its readiness for its shards' first marks.
const WARM_UP: Duration = Duration::from_secs(10);

enum View {
    Local(Arc<Local>),
    Sharded(Sharded, Own),
}

pub struct Restrictions {
    view: View,
    horizon: Horizon,
    /// Two batches at a time is what bounds the load that a lost view puts on the database.
    sql: Batcher<Names, Standing>,
    health: Arc<Health>,
    started: Instant,
    warm: AtomicBool,
}

impl Restrictions {
    /// For a node that runs alone. Its view counts only while `renew_lease` says that it is alone.
    pub fn local(store: &Store, health: Arc<Health>) -> Self {
        let horizon = Horizon::default();
        Self::new(View::Local(Local::start(store.clone(), horizon.clone())), horizon, store, health)
    }

    /// For a node in a room. It reads SQL until `adopt` gives it the room's shards.
    pub fn sharded(store: &Store, health: Arc<Health>, deployment: i64, membership: Membership) -> Self {
        let horizon = Horizon::default();
        let shards = Sharded::new(store.clone(), horizon.clone(), deployment, membership.room);
        Self::new(View::Sharded(shards, Own::start(store.clone(), horizon.clone(), membership)), horizon, store, health)
    }

    fn new(view: View, horizon: Horizon, store: &Store, health: Arc<Health>) -> Self {
        let store = store.clone();
        let sql = Batcher::with_lanes(2, 500, move |probes: Vec<Names>| {
            let store = store.clone();
            async move {
                let names: Vec<_> = probes.iter().flat_map(Names::iter).collect();
                let (thresholds, versions) = store.thresholds(&names).await?;
                let revoked = probes.iter().map(|probe| probe.is_revoked(|name| thresholds.get(name).copied()));
                Ok(revoked.map(|revoked| Standing { revoked, stale: false, versions }).collect())
            }
        });
        Self { view, horizon, sql, health, started: Instant::now(), warm: false.into() }
    }

    /// Asks the node's own memory, then the shards, then SQL, and then makes do with what was known less than `grace` ago.
    pub async fn check(&self, probe: &Probe, grace: Duration) -> Result<Standing> {
        let known = match &self.view {
            View::Local(local) => fresh(&[local.read(probe), None]),
            View::Sharded(_, own) => own.filter().judge(probe),
        };
        match known {
            Some(standing) => {
                METRICS.filter_lookups.inc();
                Ok(standing)
            }
            None => Box::pin(self.ask(probe, grace)).await,
        }
    }

    async fn ask(&self, probe: &Probe, grace: Duration) -> Result<Standing> {
        let readings = self.read(probe).await;
        match fresh(&readings) {
            Some(standing) => Ok(self.count_view(standing)),
            None => Box::pin(self.fall_back(probe, readings, grace)).await,
        }
    }

    fn count_view(&self, standing: Standing) -> Standing {
        if self.shards().is_some() { &METRICS.shard_lookups } else { &METRICS.filter_lookups }.inc();
        standing
    }

    async fn read(&self, probe: &Probe) -> Readings {
        match &self.view {
            View::Local(local) => [local.read(probe), None],
            View::Sharded(sharded, _) => sharded.read(probe).await,
        }
    }

    async fn fall_back(&self, probe: &Probe, mut old: Readings, grace: Duration) -> Result<Standing> {
        METRICS.sql_fallbacks.inc();
        let mut first_failure = None;
        loop {
            let error = match self.health.unless_down(self.sql.ask_within(SQL_PATIENCE, probe.names.clone())).await {
                Err(error @ Error::Unavailable(_)) => error,
                // Being busy is no outage: the database may know better than the view.
                answer => return answer.inspect(|_| METRICS.database_lookups.inc()),
            };
            let failing_since = *first_failure.get_or_insert_with(Instant::now);
            let (usable, has_view) = (within(grace, &old), old.iter().any(Option::is_some));
            if let Some(standing) = self.health.after_failure(error, failing_since, grace, has_view, usable).await? {
                return Ok(self.count_view(standing));
            }
            old = self.read(probe).await;
            if let Some(standing) = fresh(&old) {
                return Ok(self.count_view(standing));
            }
        }
    }

    /// Takes entries that are committed to SQL. When it returns, every node of the room acts on them.
    #[inline(never)]
    pub fn publish<'a>(&'a self, entries: &'a [Entry]) -> BoxFuture<'a, ()> {
        // Boxed, so that the code for Redis is compiled once and not in every crate that revokes.
        Box::pin(self.write(entries))
    }

    async fn write(&self, entries: &[Entry]) {
        let committed = Instant::now();
        let outlasted = (committed + OUTLAST_MARKS).into();
        let (viewed, filtered) = match &self.view {
            _ if entries.is_empty() => (true, true),
            View::Local(local) => (local.write(entries), true),
            View::Sharded(sharded, own) => {
                let filters = tokio::time::timeout_at(outlasted, own.write(entries, committed));
                let (shards, filters) = tokio::join!(sharded.write(entries), filters);
                (shards, filters == Ok(true))
            }
        };
        if !(viewed && filtered) {
            METRICS.unconfirmed_revocations.inc();
        }
        if !viewed {
            tokio::time::sleep_until(outlasted).await;
        }
    }

    /// Returns once every node of the room acts on all that is committed now. A request that finds its revocation
    /// already made needs this: whoever made it may have died before publishing it.
    pub async fn settle(&self) {
        let outlasted = tokio::time::sleep(OUTLAST_MARKS);
        match &self.view {
            View::Local(local) => tokio::select! {
                () = local.caught_up() => {}
                () = outlasted => {}
            },
            View::Sharded(..) => outlasted.await,
        }
    }

    pub fn shards(&self) -> Option<&Sharded> {
        match &self.view {
            View::Local(_) => None,
            View::Sharded(sharded, _) => Some(sharded),
        }
    }

    /// Follows the room's shard list as this revision of the control document has it.
    pub fn adopt(&self, revision: i64, rooms: &BTreeMap<String, Room>) {
        if let Some(sharded) = self.shards() {
            sharded.adopt(revision, rooms);
        }
    }

    /// Every node that can still revoke tells the filters, so this node may come to believe its own.
    pub fn allow_filter(&self) {
        if let View::Sharded(_, own) = &self.view {
            own.allow_marks();
        }
    }

    /// For a node that answers no more requests.
    pub async fn leave(&self) {
        if let View::Sharded(_, own) = &self.view {
            own.leave().await;
        }
    }

    /// Sets the filter's gauges.
    pub fn measure(&self) {
        if let View::Sharded(_, own) = &self.view {
            own.filter().measure();
        }
    }

    /// No other node can have started before `until`.
    pub fn renew_lease(&self, until: Instant) {
        if let View::Local(local) = &self.view {
            local.renew_lease(until);
        }
    }

    /// Lets the views drop entries made before `time`.
    pub fn forget_before(&self, time: Time) {
        self.horizon.store(time, Ordering::Relaxed);
    }

    /// Restrictions made before this time cover only expired tokens.
    pub(crate) fn horizon(&self) -> Time {
        self.horizon.load(Ordering::Relaxed)
    }

    /// A node that has just started in a new room has nothing to answer from if the database pauses. Shards that
    /// can't be reached are not waited for, and nor is a list that comes once the node is serving.
    pub fn is_warming_up(&self) -> bool {
        let is_waiting =
            !self.warm.load(Ordering::Relaxed) && self.shards().is_some() && self.started.elapsed() < WARM_UP && {
                let shards = self.report().shards;
                shards.is_empty() || shards.iter().any(|shard| shard.lag.is_none() && shard.problem.is_none())
            };
        self.warm.fetch_or(!is_waiting, Ordering::Relaxed);
        is_waiting
    }

    pub fn report(&self) -> RoomReport {
        match &self.view {
            View::Local(local) => RoomReport { lag: local.lag().map(|lag| lag.as_secs_f64()), shards: Vec::new() },
            View::Sharded(sharded, _) => sharded.report(),
        }
    }
}
