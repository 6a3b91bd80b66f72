//! The view of a room: Redis shards on a ring, two owners for each subject.
//!
//! Nodes learn of a new shard list at different moments. That is safe because two rings never have fresh marks at
//! once: the old ring's marks stop at the change, and the new ring's begin only when those have aged. A writer that
//! sees a fresh mark therefore knows that no reader believes any other ring.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use futures_util::future::join_all;
use serde::{Deserialize, Serialize};
use signet_base::batch::Batcher;
use signet_store::Store;
use signet_store::restrictions::{Entry, PAGE};
use tokio_util::task::AbortOnDropHandle;
use utoipa::ToSchema;

use super::follower::Follower;
use super::log::LogReader;
use super::placement::Placement;
use super::probe::{Names, Probe};
use super::reading::{FRESH, Horizon, OUTLAST_MARKS, Reading, Readings};
use super::room::Room;
use super::server::ShardUrl;
use super::shard::Shard;

/// The version of what Signet keeps in Redis. It is part of every key.
const FORMAT: u32 = 1;
const FREEING_ATTEMPTS: usize = 30;

pub struct Sharded {
    log: LogReader,
    horizon: Horizon,
    room: String,
    prefix: String,
    current: ArcSwapOption<Shards>,
    /// The revision last adopted.
    adopted: parking_lot::Mutex<i64>,
}

/// One shard list.
struct Shards {
    placement: Arc<Placement>,
    members: Vec<Member>,
}

struct Member {
    shard: Arc<Shard>,
    share: f64,
    reads: Batcher<Names, Option<Reading>>,
    follower: AbortOnDropHandle<()>,
}

impl Shards {
    fn owners(&self, subject: &str) -> impl Iterator<Item = &Member> {
        self.placement.ring.owners(subject.as_bytes()).iter().filter_map(|index| self.members.get(*index))
    }
}

/// Drops the hash of a list that has been replaced. The new list's needs the memory, and a hash that is left to
/// expire blocks the server while it is freed. A node that still reads it finds no mark, and asks SQL.
async fn free(shard: Arc<Shard>) {
    for _ in 0..FREEING_ATTEMPTS {
        if async { shard.clear(&shard.server.link_or_connect().await?).await }.await.is_ok() {
            return;
        }
        tokio::time::sleep(FRESH).await;
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RoomReport {
    pub lag: Option<f64>,
    pub shards: Vec<ShardReport>,
}

#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct ShardReport {
    pub address: String,
    /// The fraction of subjects of which it is the first owner.
    pub share: f64,
    /// It answers, and its mark is fresh.
    pub healthy: bool,
    /// The age of its mark in seconds, or null if it has none.
    pub lag: Option<f64>,
    pub problem: Option<String>,
}

impl RoomReport {
    /// A report for each of `urls`, also those that the reporting node doesn't know of yet.
    pub fn for_list(&self, urls: &[ShardUrl]) -> Vec<ShardReport> {
        let report = |url: &ShardUrl| match self.shards.iter().find(|shard| shard.address == url.address()) {
            Some(report) => report.clone(),
            None => ShardReport {
                address: url.address().into(),
                problem: Some("no node reports on it".into()),
                ..Default::default()
            },
        };
        urls.iter().map(report).collect()
    }
}

impl Sharded {
    pub(super) fn new(store: Store, horizon: Horizon, deployment: i64, room: &str) -> Self {
        let prefix = format!("signet:{deployment:x}:{FORMAT}:{room}");
        Self {
            log: LogReader::new(store, room),
            horizon,
            room: room.into(),
            prefix,
            current: ArcSwapOption::empty(),
            adopted: Default::default(),
        }
    }

    pub(super) fn adopt(&self, revision: i64, rooms: &BTreeMap<String, Room>) {
        let mut adopted = self.adopted.lock();
        if revision <= *adopted {
            return;
        }
        *adopted = revision;
        match (rooms.get(&self.room), &*self.current.load()) {
            (Some(room), Some(shards)) if shards.placement.id == room.ring => {
                shards.placement.stands_at.store(revision, Ordering::Release);
            }
            (room, _) => {
                let old = self.current.swap(room.map(|room| Arc::new(self.start(revision, room))));
                for member in old.iter().flat_map(|old| &old.members) {
                    member.follower.abort();
                    tokio::spawn(free(member.shard.clone()));
                }
            }
        }
    }

    fn start(&self, revision: i64, room: &Room) -> Shards {
        let addresses: Vec<String> = room.urls.iter().map(|url| url.address().into()).collect();
        tracing::info!(room = self.room, shards = addresses.join(", "), "following a shard list");
        let markable_from = Instant::now() + if room.replaces_another { OUTLAST_MARKS } else { Duration::ZERO };
        let placement = Arc::new(Placement::new(room.ring, &addresses, revision, markable_from));
        let member = |(index, (url, share)): (usize, (&ShardUrl, f64))| {
            let shard = Arc::new(Shard::new(url.clone(), &format!("{}:{}", self.prefix, room.ring)));
            let follower =
                Follower::new(self.log.clone(), shard.clone(), placement.clone(), index, self.horizon.clone());
            let reader = shard.clone();
            let reads = Batcher::spawn(512, move |probes: Vec<Names>| {
                let shard = reader.clone();
                async move { shard.read(&probes).await }
            });
            Member { shard, share, reads, follower: AbortOnDropHandle::new(tokio::spawn(follower.run())) }
        };
        let members = room.urls.iter().zip(placement.ring.shares()).enumerate().map(member).collect();
        Shards { placement, members }
    }

    /// Asks the subject's owners in turn, until one has a fresh mark.
    pub(super) async fn read(&self, probe: &Probe) -> Readings {
        let mut readings = [None; 2];
        let Some(shards) = self.current.load_full() else {
            return readings;
        };
        let mut owners = shards.placement.owners(probe).map(|index| shards.members.get(index));
        // Either owner's fresh mark will do, and a round trip costs far more than a question.
        if let [Some(first), Some(second)] = owners
            && !first.reads.is_gathering()
            && second.reads.is_gathering()
            && second.shard.status.lock().complete_as_of.is_some_and(|mark| mark.elapsed() < FRESH)
        {
            owners.reverse();
        }
        for (reading, owner) in readings.iter_mut().zip(owners.into_iter().flatten()) {
            if owner.shard.server.is_connected() {
                *reading = owner.reads.ask(probe.names.clone()).await.ok().flatten();
            }
            if reading.is_some_and(|reading| !reading.standing.stale) {
                break;
            }
        }
        readings
    }

    /// Says whether every shard concerned took its entries and has a fresh mark.
    pub(super) async fn write(&self, entries: &[Entry]) -> bool {
        let Some(shards) = self.current.load_full() else {
            return false;
        };
        let writes = shards.members.iter().enumerate().map(|(index, member)| {
            let own: Vec<_> = entries.iter().filter(|entry| shards.placement.puts(entry, index)).collect();
            async move {
                let mut confirmed = true;
                for part in own.chunks(PAGE) {
                    let write = async { member.shard.write(&member.shard.server.link()?, part, None).await };
                    confirmed &= matches!(write.await, Ok(Some(age)) if age < FRESH);
                }
                confirmed
            }
        });
        join_all(writes).await.into_iter().all(|confirmed| confirmed)
    }

    /// Adds one to a counter that the room shares, as far as its owners can be reached.
    pub async fn count(&self, name: &str, window: i64) {
        if let Some(shards) = self.current.load_full() {
            let key = self.counter_key(name);
            join_all(shards.owners(name).map(|owner| owner.shard.count(&key, window))).await;
        }
    }

    /// The higher of the owners' counts, and the seconds that it has left.
    pub async fn counted(&self, name: &str) -> Option<(u32, i64)> {
        let (shards, key) = (self.current.load_full()?, self.counter_key(name));
        join_all(shards.owners(name).map(|owner| owner.shard.counted(&key))).await.into_iter().flatten().max()
    }

    fn counter_key(&self, name: &str) -> String {
        format!("{}:count:{name}", self.prefix)
    }

    pub(super) fn report(&self) -> RoomReport {
        let report = |member: &Member| {
            let status = member.shard.status.lock().clone();
            let lag = status.complete_as_of.map(|mark| mark.elapsed());
            ShardReport {
                address: member.shard.server.url.address().into(),
                share: member.share,
                healthy: member.shard.server.is_connected() && lag.is_some_and(|lag| lag < FRESH),
                lag: lag.map(|lag| lag.as_secs_f64()),
                problem: status.problem,
            }
        };
        let shards: Vec<_> = self.current.load().iter().flat_map(|shards| &shards.members).map(report).collect();
        // Any two shards share some subjects, which are as far behind as the better of the two.
        let mut lags: Vec<_> = shards.iter().map(|shard| shard.lag.filter(|_| shard.problem.is_none())).collect();
        lags.sort_by(|a, b| b.unwrap_or(f64::INFINITY).total_cmp(&a.unwrap_or(f64::INFINITY)));
        RoomReport { lag: lags.get(1).or(lags.first()).copied().flatten(), shards }
    }
}
