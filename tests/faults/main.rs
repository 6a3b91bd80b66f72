//! The fault harness: clients use a real deployment while seeded faults strike it, and a checker reads what they saw
//! against the promises. docs/testing.md says how to run it for longer.

mod checker;
mod fault;
mod history;
mod scenario;
mod stage;
mod story;
mod traffic;

use std::time::Duration;

use signet_testkit::Plan;

use crate::fault::Fault::{self, *};
use crate::history::Terms;
use crate::scenario::Scenario;

/// So that one run tries nodes with a filter and without, side by side.
const ALL_BUT_EVERY_THIRD: fn(usize) -> bool = |node| node % 3 != 2;

const SHARD_FAULTS: &[Fault] = &[
    ShardKilled,
    ShardFrozen,
    ShardFlushed,
    ShardRestored,
    AllShardsDown,
    ShardOutOfOneNodesReach,
    ShardAddedAndRemoved,
    ShardsRepointed,
];

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn one_room_keeps_its_promises() {
    let scenario = Scenario {
        name: "one-room",
        plan: Plan { spare_shards: 1, filters: ALL_BUT_EVERY_THIRD, ..Plan::ONE_ROOM },
        terms: Terms { outage_grace: 8.0, refresh_grace: 5.0, rotation_interval: 10.0, skew: 0.0 },
        delay: None,
        singly: &[
            ShardKilled,
            NodeKilled,
            ShardFrozen,
            NodePausedPastItsMark,
            ShardFlushed,
            LeaderKilledInRotation,
            ShardRestored,
            DatabaseRestarted,
            AllShardsDown,
            DatabaseCutOff,
            ShardOutOfOneNodesReach,
            DatabaseOutOfOneNodesReach,
            ShardAddedAndRemoved,
            RollingRestart,
            ShardsRepointed,
            ClockAhead,
            FailoverNodeByNode,
            ClockBehind,
            NodeCutOffFromPeers,
            NodeJoins,
            SidecarCutOff,
            OldNodeJoins,
            DatabaseFailover,
            AllNodesReplaced,
        ],
        mixed: &[
            SHARD_FAULTS,
            &[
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
                SidecarCutOff,
                OldNodeJoins,
            ],
            &[DatabaseRestarted, DatabaseCutOff, DatabaseOutOfOneNodesReach, DatabaseFailover, FailoverNodeByNode],
        ],
        mixing: 10.0,
    };
    scenario.run().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn three_rooms_keep_their_promises() {
    let scenario = Scenario {
        name: "three-rooms",
        plan: Plan { spare_shards: 1, skew: 5, filters: ALL_BUT_EVERY_THIRD, ..Plan::THREE_ROOMS },
        terms: Terms { outage_grace: 15.0, refresh_grace: 12.0, rotation_interval: 15.0, skew: 5.0 },
        delay: Some(Duration::from_millis(50)),
        singly: &[LeadersRoomPartitioned, RoomFrozen, MemberLagging, LeadersRoomKilled, RoomReplaced],
        mixed: &[
            &[RoomKilled, RoomFrozen, RoomPartitioned, MemberLagging],
            SHARD_FAULTS,
            &[NodeKilled, NodeFrozen, ClockAhead, ClockBehind, NodePausedPastItsMark, NodeJoins, SidecarCutOff],
        ],
        mixing: 10.0,
    };
    scenario.run().await;
}
