//! The faults. Each strikes, lasts a while, is mended, and waits for the recovery, and tells the history what it
//! excuses and what it demands.

mod clock;
mod database;
mod filter;
mod node;
mod room;
mod shard;

use fastrand::Rng;
use futures_util::future::join_all;
use serde_json::{Value, json};
use signet_testkit::{Deployment, PATIENCE, Reply, eventually, eventually_some};

use crate::history::Time;
use crate::stage::{Stage, pause};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    NodeKilled,
    NodeFrozen,
    LeaderKilledInRotation,
    RollingRestart,
    AllNodesReplaced,
    ClockAhead,
    ClockBehind,
    NodePausedPastItsMark,
    NodeCutOffFromPeers,
    NodeJoins,
    OldNodeJoins,
    SidecarCutOff,
    ShardKilled,
    ShardFrozen,
    ShardFlushed,
    ShardRestored,
    AllShardsDown,
    ShardOutOfOneNodesReach,
    ShardAddedAndRemoved,
    ShardsRepointed,
    DatabaseRestarted,
    DatabaseCutOff,
    DatabaseOutOfOneNodesReach,
    DatabaseFailover,
    FailoverNodeByNode,
    MemberLagging,
    LeadersRoomKilled,
    LeadersRoomPartitioned,
    RoomKilled,
    RoomFrozen,
    RoomPartitioned,
    RoomReplaced,
}

/// One fault in the making.
struct Strike<'a> {
    stage: &'a Stage,
    deployment: &'a Deployment,
    /// Where it falls, unless it is aimed at the leader.
    room: usize,
    rng: Rng,
}

impl Fault {
    pub async fn strike(self, stage: &Stage, room: usize, rng: Rng) {
        let mut it = Strike { stage, deployment: &stage.deployment, room, rng };
        if matches!(self, Self::LeadersRoomKilled | Self::LeadersRoomPartitioned) {
            it.room = it.deployment.room_of(it.deployment.leader().await);
        }
        match self {
            Self::NodeKilled => it.kill_node().await,
            Self::NodeFrozen => it.freeze_node().await,
            Self::LeaderKilledInRotation => it.kill_leader_in_rotation().await,
            Self::RollingRestart => it.restart_nodes_in_turn().await,
            Self::AllNodesReplaced => it.replace_all_nodes().await,
            Self::ClockAhead => it.misset_clock(3600).await,
            Self::ClockBehind => it.misset_clock(-3600).await,
            Self::NodePausedPastItsMark => it.pause_node_past_its_mark().await,
            Self::NodeCutOffFromPeers => it.part_node_from_peers().await,
            Self::NodeJoins => it.join_amid_revocations(false).await,
            Self::OldNodeJoins => it.join_amid_revocations(true).await,
            Self::SidecarCutOff => it.cut_off_sidecar().await,
            Self::ShardKilled => it.kill_shards(false).await,
            Self::AllShardsDown => it.kill_shards(true).await,
            Self::ShardFrozen => it.freeze_shard().await,
            Self::ShardFlushed => it.flush_shard().await,
            Self::ShardRestored => it.restore_shard().await,
            Self::ShardOutOfOneNodesReach => it.part_node_from_shard().await,
            Self::ShardAddedAndRemoved => it.add_and_remove_shard().await,
            Self::ShardsRepointed => it.repoint_shards().await,
            Self::DatabaseRestarted => it.restart_database().await,
            Self::DatabaseCutOff => it.cut_off_database().await,
            Self::DatabaseOutOfOneNodesReach => it.part_node_from_database().await,
            Self::DatabaseFailover => it.fail_over().await,
            Self::FailoverNodeByNode => it.fail_over_node_by_node().await,
            Self::MemberLagging => it.hold_back_member().await,
            Self::RoomKilled | Self::LeadersRoomKilled => it.kill_room().await,
            Self::RoomFrozen => it.freeze_room().await,
            Self::RoomPartitioned | Self::LeadersRoomPartitioned => it.partition_room().await,
            Self::RoomReplaced => it.replace_room().await,
        }
    }
}

impl Strike<'_> {
    fn nodes(&self) -> std::ops::Range<usize> {
        self.deployment.rooms[self.room].nodes.clone()
    }

    fn any_node(&mut self) -> usize {
        self.rng.usize(self.nodes())
    }

    /// Lets `time` pass, beginning with a burst of verifications.
    async fn hold(&self, time: Time) {
        self.stage.burst();
        pause(time).await;
    }

    /// Holds for longer than a mark stays fresh.
    async fn hold_briefly(&mut self) {
        let time = 2.5 + self.rng.f64();
        self.hold(time).await;
    }

    /// Waits until each node is ready and reads the database, and then for requests that were doomed before.
    async fn recovery(&self, nodes: impl IntoIterator<Item = usize>) {
        self.stage.burst();
        join_all(nodes.into_iter().map(|number| {
            let node = &self.deployment.nodes[number];
            eventually(PATIENCE, async || {
                node.ops("/readyz").await.status == 200 && node.admin_get("/users?limit=1").await.status == 200
            })
        }))
        .await;
        self.hold(1.5).await;
    }

    /// Waits until the group can make a change again.
    async fn leadership(&mut self) {
        let change = json!({"audit_retention": self.rng.u32(86_400..864_000)});
        self.administer("PATCH", "/settings", change).await;
    }

    /// Repeats an operator's request, on any node, until it succeeds.
    async fn administer(&mut self, method: &str, path: &str, body: Value) -> Reply {
        eventually_some(PATIENCE, async || {
            let place = self.stage.places[self.rng.usize(..self.deployment.nodes.len())];
            let reply = self.stage.api(place).admin(method, path, body.clone()).await;
            // A new shard that is slow to answer is refused.
            let slow = reply.status == 400 && reply.text.contains("timed out");
            // An earlier attempt may have succeeded unheard.
            let gone = reply.status == 404 && method == "DELETE";
            assert!(slow || gone || matches!(reply.status, 0 | 200..300 | 409 | 503), "{method} {path}: {reply:?}");
            (gone || (200..300).contains(&reply.status)).then_some(reply)
        })
        .await
    }
}
