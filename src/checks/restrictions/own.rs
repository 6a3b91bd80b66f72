//! The filter of a node in a room: how it is fed from the log, and how the room's nodes tell each other's.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use signet_base::error::Result;
use signet_base::{clock, secret};
use signet_cluster::ControlPlane;
use signet_store::Store;
use signet_store::filters::Listed;
use signet_store::restrictions::{Entry, LogPage, PAGE, Position};
use tokio::sync::watch;
use tokio::time::MissedTickBehavior;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::filter::{Filter, Restriction};
use super::reading::{FRESH, Horizon};
use super::roster::{Place, Roster};

/// Other rooms' revocations arrive this much later at most, and each node pays a query for it.
const PERIOD: Duration = Duration::from_millis(250);
const LEAVING_DEADLINE: Duration = Duration::from_secs(1);

/// How a node takes part in its room.
pub struct Membership<'a> {
    pub room: &'a str,
    pub plane: ControlPlane<Store>,
    /// Where peers reach the node, if it keeps a filter. Without one it still tells the others'.
    pub filter_at: Option<&'a str>,
}

pub struct Own {
    shared: Arc<Shared>,
    plane: ControlPlane<Store>,
    following: DropGuard,
}

struct Shared {
    store: Store,
    /// Starts the id of each of its listings.
    id: String,
    filter: Filter,
    roster: watch::Sender<Roster>,
    is_allowed: AtomicBool,
    keeps_filter: bool,
}

impl Own {
    pub fn start(store: Store, horizon: Horizon, Membership { room, plane, filter_at }: Membership) -> Self {
        // A filter's place rests on the node's pulse, and SQLite has none.
        let filter_at = filter_at.filter(|_| !store.is_sqlite());
        let shared = Arc::new(Shared {
            store,
            id: secret::new_id(),
            filter: Filter::default(),
            roster: watch::Sender::default(),
            is_allowed: false.into(),
            keeps_filter: filter_at.is_some(),
        });
        let (listener, stop) = (Arc::downgrade(&shared), CancellationToken::new());
        plane.listen(move |notice| listener.upgrade().is_some_and(|shared| shared.take(notice)));
        let follower = Follower {
            shared: shared.clone(),
            room: room.into(),
            address: filter_at.map(Into::into),
            horizon,
            position: Position::default(),
            listing: None,
            given_up: Vec::new(),
            last_round: Moment::now(),
        };
        tokio::spawn(stop.clone().run_until_cancelled_owned(follower.run()));
        Self { shared, plane, following: stop.drop_guard() }
    }

    pub fn filter(&self) -> &Filter {
        &self.shared.filter
    }

    /// The deployment has shut out the nodes that tell nobody. A new listing's wait outlasts their shards' last marks.
    pub fn allow_marks(&self) {
        self.shared.is_allowed.store(true, Ordering::Release);
    }

    /// Returns when no filter in the room can be believed without these entries. That may be never, so the caller
    /// gives up when every mark from before `committed` has run out. Says whether all confirmed.
    pub async fn write(&self, entries: &[Entry], committed: Instant) -> bool {
        if self.shared.keeps_filter {
            self.shared.filter.add(entries.iter().map(Restriction::from));
        }
        let live = self.when(|roster| roster.covers(committed)).await;
        let tell = async |peer: &Listed| {
            let is_gone = |roster: &Roster| roster.live().all(|live| live.id != peer.id);
            tokio::select! {
                true = self.tell(peer, entries) => true,
                _ = self.when(is_gone) => false,
            }
        };
        join_all(live.iter().map(tell)).await.into_iter().all(|confirmed| confirmed)
    }

    /// The live filters, once the roster meets a condition.
    async fn when(&self, condition: impl FnMut(&Roster) -> bool) -> Vec<Listed> {
        // It can't fail while this holds the sender.
        let mut roster = self.shared.roster.subscribe();
        roster.wait_for(condition).await.iter().flat_map(|roster| roster.live().cloned()).collect()
    }

    async fn tell(&self, peer: &Listed, entries: &[Entry]) -> bool {
        for part in entries.chunks(PAGE) {
            let notice = (&peer.id, part.iter().map(Restriction::from).collect::<Vec<_>>());
            let Ok(notice) = serde_json::to_string(&notice) else {
                return false;
            };
            if !self.plane.notify(&peer.address, notice).await {
                return false;
            }
        }
        true
    }

    /// Spares the others the wait for this filter's mark. Call it when the node answers no more requests.
    pub async fn leave(&self) {
        self.following.token().cancel();
        self.shared.filter.clear();
        let _ = tokio::time::timeout(LEAVING_DEADLINE, self.shared.store.unlist_filters(&self.shared.id)).await;
    }
}

impl Shared {
    /// A notice names the filter that it is meant for, because another process may have come to have its address.
    fn take(&self, notice: &str) -> bool {
        let read = serde_json::from_str::<(String, Vec<Restriction>)>(notice).ok();
        read.filter(|(id, _)| id.starts_with(&self.id)).map(|(_, restrictions)| self.filter.add(restrictions)).is_some()
    }
}

struct Follower {
    shared: Arc<Shared>,
    room: String,
    address: Option<String>,
    horizon: Horizon,
    position: Position,
    listing: Option<(String, Place)>,
    /// Earlier listings that may still be stored. Each is deleted by its own id, since a statement that was given up
    /// may yet run, and must not hit the present one.
    given_up: Vec<String>,
    last_round: Moment,
}

/// One moment on two clocks, of which only the first counts while the machine is suspended.
#[derive(Clone, Copy)]
struct Moment {
    uptime: i64,
    instant: Instant,
}

impl Moment {
    /// In this order, a pause between the two makes a mark shorter.
    fn now() -> Self {
        Self { uptime: clock::uptime_micros(), instant: Instant::now() }
    }

    fn was_suspended_since(self, before: Self) -> bool {
        self.uptime - before.uptime > (self.instant - before.instant + PERIOD).as_micros() as i64
    }
}

impl Follower {
    async fn run(mut self) {
        let mut ticks = tokio::time::interval(PERIOD);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            // The node's health check is what reports a database that doesn't answer.
            if !matches!(self.round().await, Ok(true)) {
                self.shared.filter.forget_before(self.horizon.load(Ordering::Relaxed));
                ticks.tick().await;
            }
        }
    }

    /// Says whether there is more to read at once.
    async fn round(&mut self) -> Result<bool> {
        let Shared { store, id, filter, roster, .. } = &*self.shared.clone();
        self.position.versions = self.position.versions.newest(filter.versions());
        let began = Moment::now();
        let Some(page) = store.read_log(&self.position, &self.room).await? else {
            tracing::warn!(
                "the restriction log is not the one that the filter was following; reading it from the start"
            );
            // What peers have told it goes too, and the wait for a new place outlasts that.
            filter.clear();
            self.position = Position::default();
            return self.list_anew().await.map(|()| true);
        };
        let others = page.filters.iter().filter(|listed| !listed.id.starts_with(id)).cloned();
        roster.send_modify(|roster| roster.note(others, page.as_of, Instant::now()));
        self.position = page.position.clone();
        if self.address.is_some() {
            filter.add(page.entries.iter().map(Restriction::from));
            filter.reach(page.position.versions);
            if self.renew_mark(&page, began).is_none() {
                self.list_anew().await?;
            }
        }
        // Or each node that starts would wait for it once more.
        let lapsed = roster.borrow().lapsed().next().map(|listed| listed.id.clone());
        if let Some(id) = lapsed {
            store.unlist_filters(&id).await?;
        }
        Ok(!page.complete)
    }

    /// `None` if it has no place.
    fn renew_mark(&mut self, page: &LogPage, began: Moment) -> Option<()> {
        let was_suspended = began.was_suspended_since(std::mem::replace(&mut self.last_round, began));
        let (id, place) = self.listing.as_mut().filter(|_| !was_suspended)?;
        page.filters.iter().find(|listed| listed.id == *id && Some(listed.pulse) >= page.pulse)?;
        if place.renew(page.as_of, Instant::now())? && page.complete {
            self.shared.filter.mark(began.uptime, (page.as_of + FRESH).saturating_duration_since(began.instant));
        }
        Some(())
    }

    async fn list_anew(&mut self) -> Result<()> {
        let Shared { store, id, filter, is_allowed, .. } = &*self.shared;
        let Some(address) = self.address.as_ref().filter(|_| is_allowed.load(Ordering::Acquire)) else {
            return Ok(());
        };
        filter.unmark();
        let id = format!("{id}{}", secret::new_id());
        self.given_up.extend(self.listing.replace((id.clone(), Place::new(Instant::now()))).map(|(old, _)| old));
        while let Some(old) = self.given_up.last() {
            store.unlist_filters(old).await?;
            self.given_up.pop();
        }
        store.list_filter(&id, &self.room, address).await
    }
}
