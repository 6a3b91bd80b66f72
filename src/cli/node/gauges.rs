//! The metrics that are read when they are asked for.

use std::sync::Arc;

use signet_base::clock;
use signet_base::error::{Error, Result};
use signet_base::metrics::METRICS;
use signet_checks::level;
use signet_checks::mirror::Mirror;
use signet_checks::restrictions::Restrictions;
use signet_passwords::Hasher;
use signet_store::Store;

pub struct Gauges {
    pub room: String,
    pub store: Store,
    pub mirror: Arc<Mirror>,
    pub restrictions: Arc<Restrictions>,
    pub hasher: Arc<Hasher>,
}

impl Gauges {
    pub fn scrape(&self) -> Result<String> {
        // Two scrapes at once must not see each other's half-filled gauges.
        static ONE_AT_A_TIME: parking_lot::Mutex<()> = parking_lot::Mutex::new(());
        let _turn = ONE_AT_A_TIME.lock();
        self.measure();
        METRICS.render(&self.room).map_err(Error::internal)
    }

    fn measure(&self) {
        let Mirror { health, control, .. } = &*self.mirror;
        let (report, raft, pool) = (self.restrictions.report(), control.plane.status(), self.store.pool_use());
        METRICS.restriction_lag.set(report.lag.unwrap_or(f64::INFINITY));
        self.restrictions.measure();
        METRICS.shard_up.reset();
        METRICS.shard_lag.reset();
        for shard in report.shards {
            METRICS.shard_up.with_label_values(&[&shard.address]).set(shard.healthy.into());
            METRICS.shard_lag.with_label_values(&[&shard.address]).set(shard.lag.unwrap_or(f64::INFINITY));
        }
        for (state, count) in [("idle", pool.idle), ("busy", pool.busy), ("limit", pool.limit)] {
            METRICS.sql_connections.with_label_values(&[state]).set(count as i64);
        }
        METRICS.database_up.set(health.database_is_up().into());
        METRICS.hash_queue.set(self.hasher.queued() as i64);
        METRICS.raft_leader.set(control.plane.is_leader().into());
        METRICS.raft_has_leader.set(raft.leader.is_some().into());
        METRICS.raft_lag.set(raft.last_index.saturating_sub(raft.applied_index) as i64);
        METRICS.raft_applied.set(raft.applied_index as i64);
        let voters = raft.members.iter().filter(|member| member.voter).count();
        for (role, count) in [("voter", voters), ("learner", raft.members.len() - voters)] {
            METRICS.raft_members.with_label_values(&[role]).set(count as i64);
        }
        let (snapshot, standing) = (control.peek(), clock::standing());
        METRICS.clock_offset.set(standing.ahead_ms as f64 / 1000.0);
        METRICS.clock_wrong.set(standing.require_fit().is_err().into());
        METRICS.upgrade_unfinished.set((snapshot.state.level() < level::CURRENT).into());
        METRICS.key_age.set((clock::now() - snapshot.state.keys.rotated_at()) as f64);
        METRICS.key_rotation_interval.set(snapshot.settings().key_rotation_interval as f64);
    }
}
