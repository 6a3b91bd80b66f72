//! Machine rooms and their shard lists.

use std::collections::BTreeSet;

use serde::Serialize;
use signet_base::error::{Error, Result};
use signet_model::audit::Actor;
use utoipa::ToSchema;

use super::change::Deployment;
use crate::level::{self, NodeReport};
use crate::restrictions::{Room, RoomReport, ShardReport, ShardUrl, check_room_name, check_shards};

#[derive(Serialize, ToSchema)]
pub struct Overview {
    /// The id of the Raft leader, or null while there is none.
    pub leader: Option<String>,
    /// The deployment's level. Nodes of a lower one can't serve.
    pub level: u32,
    /// Every live node is above that level, so `POST /cluster/finish-upgrade` would raise it.
    pub upgrade_due: bool,
    pub nodes: Vec<NodeOverview>,
    pub rooms: Vec<RoomOverview>,
}

#[derive(Serialize, ToSchema)]
pub struct NodeOverview {
    pub id: String,
    pub room: String,
    /// Its peer address. Null for a node that runs alone.
    pub address: Option<String>,
    pub voter: bool,
    /// The highest level that its release knows.
    pub level: u32,
    /// Seconds by which its clock is ahead of the database's. Null if its release doesn't say.
    pub clock_offset: Option<f64>,
}

#[derive(Serialize, ToSchema)]
pub struct RoomOverview {
    pub name: String,
    /// Seconds by which the room's view is behind the restriction log. Null if no node of the room can say.
    pub lag: Option<f64>,
    pub shards: Vec<ShardReport>,
}

impl Deployment {
    pub async fn overview(&self) -> Result<Overview> {
        let (snapshot, raft, live) =
            (self.mirror.control.current(), self.mirror.control.plane.status(), self.store.live_nodes().await?);
        let names: BTreeSet<_> = snapshot.state.rooms.keys().chain(live.iter().map(|node| &node.room)).collect();
        let rooms = names.into_iter().map(|name| {
            // No node talks to another room's shards: it shows what that room's nodes last wrote down.
            let mut reports = live.iter().filter(|node| node.room == *name).map(|node| NodeReport::of(node).room);
            let report: RoomReport = if *name == self.room {
                self.restrictions.report()
            } else {
                reports.find(|report| report.lag.is_some() || !report.shards.is_empty()).unwrap_or_default()
            };
            let urls = snapshot.state.rooms.get(name).map_or(&[][..], |room| &room.urls);
            RoomOverview { name: name.clone(), lag: report.lag, shards: report.for_list(urls) }
        });
        let rooms = rooms.collect();
        let level = snapshot.state.level();
        let upgrade_due = level < level::CURRENT && level::older_nodes(&live, level::CURRENT).is_empty();
        let nodes = live.into_iter().map(|node| {
            let report = NodeReport::of(&node);
            NodeOverview {
                voter: raft.members.iter().any(|member| member.voter && member.id == node.id.cast_unsigned()),
                id: node.id.to_string(),
                room: node.room,
                address: node.address,
                level: report.level,
                clock_offset: report.clock_ms.map(|clock| (clock - node.seen_ms) as f64 / 1000.0),
            }
        });
        Ok(Overview { leader: raft.leader.map(|id| id.to_string()), level, upgrade_due, nodes: nodes.collect(), rooms })
    }

    /// Replaces a room's shard list. An item is a URL, or the address of a shard that the room already has, which
    /// lets a caller keep a shard without knowing its password.
    pub async fn set_shards(&self, actor: &Actor, room: &str, items: &[String]) -> Result<()> {
        check_room_name("room", room)?;
        if self.runs_alone() {
            return Err(Error::conflict("this node runs alone; start it with redis_urls to use shards"));
        }
        let current = self.mirror.sync().await?.state.rooms.get(room).map(|room| room.urls.clone()).unwrap_or_default();
        let mut urls = Vec::new();
        for item in items {
            urls.push(match current.iter().find(|url| url.address() == item) {
                Some(kept) => kept.clone(),
                None => item.parse().map_err(|cause| Error::invalid("urls", cause))?,
            });
        }
        check_shards("urls", &urls)?;
        for url in urls.iter().filter(|url| room == self.room && !current.contains(url)) {
            let unfit =
                |cause| Error::invalid("urls", format!("lists {}, which can't be used: {cause}", url.address()));
            url.inspect().await.map_err(unfit)?;
        }
        let addresses = urls.iter().map(ShardUrl::address).collect::<Vec<_>>().join(", ");
        let snapshot = self.change(|state| {
            let before = state.rooms.get(room);
            if before.is_some_and(|before| before.urls == urls) {
                return Ok(None);
            }
            state.rooms.insert(room.into(), Room::new(urls.clone(), before));
            Ok(Some(actor.event("room.shards", room, &addresses)))
        });
        let snapshot = snapshot.await?;
        self.restrictions.adopt(snapshot.revision, &snapshot.state.rooms);
        Ok(())
    }

    /// Gives this node's room its first shard list, if it has none.
    pub async fn open_room(&self, actor: &Actor) -> Result<()> {
        let (name, urls) = (&self.room, &self.redis_urls);
        if urls.is_empty() || self.mirror.control.peek().state.rooms.contains_key(name) {
            return Ok(());
        }
        let opened = self.change(|state| {
            if state.rooms.contains_key(name) {
                return Ok(None);
            }
            state.rooms.insert(name.clone(), Room::new(urls.clone(), None));
            Ok(Some(actor.event("room.open", name, "")))
        });
        opened.await.map(drop)
    }

    pub async fn retire_room(&self, actor: &Actor, room: &str) -> Result<()> {
        if self.store.live_nodes().await?.iter().any(|node| node.room == room && node.address.is_some()) {
            return Err(Error::conflict("the room still has live nodes; stop them first"));
        }
        let retired = self.change(|state| {
            state.rooms.remove(room).ok_or(Error::NotFound("room"))?;
            Ok(Some(actor.event("room.retire", room, "")))
        });
        retired.await.map(drop)
    }
}
