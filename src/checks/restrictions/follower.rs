//! Copies the log to one shard and renews its mark.
//!
//! Every node follows for every shard of its room, so there is nothing to elect and a shard that one node can't
//! reach is still kept fresh. A node skips its round when another has just made one.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use signet_base::error::{Error, Result};
use signet_base::secret;
use signet_store::Version;
use signet_store::restrictions::{Entry, LogPage, PAGE};
use tokio::time::MissedTickBehavior;

use super::log::LogReader;
use super::placement::Placement;
use super::reading::Horizon;
use super::server::Link;
use super::shard::{Progress, Round, Shard};
use super::tenure::{Reached, Step, Tenure};

const PERIOD: Duration = Duration::from_millis(100);
/// How recent another node's round must be to stand in for this node's. Over `PERIOD`, so that one node keeps the
/// job, and the room's queries don't grow with its nodes.
const JUST_NOW: Duration = Duration::from_millis(150);
/// The same while the shard is being rebuilt, when a round takes longer.
const STILL_BUILDING: Duration = Duration::from_millis(500);
/// A mark of this age shows that the other node's rounds aren't doing the job, as when it reads from an old primary.
const AGEING: Duration = Duration::from_secs(1);
const RECORD_DEADLINE: Duration = Duration::from_secs(3);
const HOUSEKEEPING: Duration = Duration::from_secs(1);

pub struct Follower {
    log: LogReader,
    shard: Arc<Shard>,
    placement: Arc<Placement>,
    index: usize,
    horizon: Horizon,
    id: String,
    tenure: Tenure,
    sweep_cursor: u64,
    kept_house: Instant,
}

impl Follower {
    pub fn new(log: LogReader, shard: Arc<Shard>, placement: Arc<Placement>, index: usize, horizon: Horizon) -> Self {
        Self {
            log,
            shard,
            placement,
            index,
            horizon,
            id: secret::new_id(),
            tenure: Tenure::default(),
            sweep_cursor: 0,
            kept_house: Instant::now(),
        }
    }

    pub async fn run(mut self) {
        let mut ticks = tokio::time::interval(PERIOD);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let outcome = self.round().await;
            self.note_problem(outcome.as_ref().err().map(ToString::to_string));
            if !matches!(outcome, Ok(true)) {
                ticks.tick().await;
            }
        }
    }

    /// Says whether there is more to copy at once. An error is the shard's; the database's are reported elsewhere.
    async fn round(&mut self) -> Result<bool> {
        let link = self.shard.server.link_or_connect().await?;
        if self.kept_house.elapsed() >= HOUSEKEEPING {
            self.kept_house = Instant::now();
            self.shard.server.require_still_fit(&link).await?;
            self.sweep_cursor =
                self.shard.sweep(&link, self.sweep_cursor, self.horizon.load(Ordering::Relaxed)).await?;
        }

        let may_begin_marking = Instant::now() >= self.placement.markable_from;
        let round = self.shard.begin(&link).await?;
        self.note_mark(round.mark_age);
        let patience = if round.ever_marked { JUST_NOW } else { STILL_BUILDING };
        if round.last_follower.as_ref().is_some_and(|(id, ago)| *id != self.id && *ago < patience)
            && round.mark_age.is_none_or(|age| age < AGEING)
        {
            return Ok(false);
        }

        // A database that hangs must not keep a dropped link from being made again: the outage grace needs it.
        let dropped = async {
            while self.shard.server.is_connected() {
                tokio::time::sleep(PERIOD).await;
            }
        };
        let read = tokio::select! {
            read = self.read(&round) => read,
            () = dropped => return Ok(false),
        };
        let page = match read {
            Ok(Some(page)) => page,
            Ok(None) => {
                tracing::warn!(
                    shard = self.shard.server.url.address(),
                    "the shard was following another log; rebuilding it"
                );
                return self.shard.clear(&link).await.map(|()| true);
            }
            Err(_) => return Ok(false),
        };
        // A change that this node has yet to read may have replaced the ring, whose marks must then stop.
        if page.position.versions.of(Version::Control) > self.placement.stands_at.load(Ordering::Acquire) {
            return Ok(false);
        }

        let address = self.shard.server.url.address();
        let recorded = page.runs.get(address);
        let reached = Reached { run: &link.run_id, connected_at: link.made_at, has_fresh_mark: round.has_fresh_mark() };
        match self.tenure.step(recorded, &reached, round.began, Instant::now()) {
            Step::Mark => self.copy(&link, &round, &page, may_begin_marking || round.ever_marked).await,
            Step::Fill => self.copy(&link, &round, &page, false).await,
            Step::Reconnect => {
                self.shard.server.drop_link(&link);
                Ok(true)
            }
            Step::Yield => Err(Error::Unavailable("another node reaches another server at this address".into())),
            Step::Record => {
                let recording = self.log.store.record_shard_run(&self.log.room, address, &link.run_id, recorded);
                Ok(matches!(tokio::time::timeout(RECORD_DEADLINE, recording).await, Ok(Ok(()))))
            }
        }
    }

    async fn read(&self, round: &Round) -> Result<Option<Arc<LogPage>>> {
        // What was published before the hash lost its mark is missing from it, and may be younger than the last pulse.
        if !round.has_fresh_mark() {
            self.log.store.prove().await?;
        }
        self.log.read(round.position.clone()).await
    }

    /// Says whether there is more to copy.
    async fn copy(&self, link: &Arc<Link>, round: &Round, page: &LogPage, may_mark: bool) -> Result<bool> {
        let versions = Version::ALL.map(|version| Entry::version(version, page.position.versions.of(version), 0));
        let own: Vec<_> =
            page.entries.iter().chain(&versions).filter(|entry| self.placement.puts(entry, self.index)).collect();
        let mark = (page.complete && may_mark).then_some(page.as_of);

        // A long backlog goes in parts, so that no script holds the server up. The last part moves the position.
        let mut parts = own.chunks(PAGE).peekable();
        while let Some(part) = parts.next() {
            let (position, mark) =
                if parts.peek().is_none() { (&page.position, mark) } else { (&round.position, None) };
            let progress = Progress { round, position, mark, follower: &self.id };
            self.note_mark(self.shard.write(link, part, Some(progress)).await?);
        }
        Ok(!page.complete)
    }

    fn note_mark(&self, age: Option<Duration>) {
        self.shard.status.lock().complete_as_of = age.and_then(|age| Instant::now().checked_sub(age));
    }

    fn note_problem(&self, problem: Option<String>) {
        let before = std::mem::replace(&mut self.shard.status.lock().problem, problem.clone());
        let shard = self.shard.server.url.address();
        match problem {
            Some(problem) if before.as_ref() != Some(&problem) => {
                tracing::warn!(shard, problem, "a shard can't be used")
            }
            None if before.is_some() => tracing::info!(shard, "a shard is back"),
            _ => {}
        }
    }
}
