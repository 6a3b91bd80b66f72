//! A whole deployment: rooms of nodes and shards on one database, with a fault to be had on every link.

mod junction;
mod standby;

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::Value;

use self::junction::Callers;
pub use self::junction::Junction;
use self::standby::Succession;
use crate::{Database, Galera, HAProxy, Node, PATIENCE, Port, Redis, eventually, eventually_some};

/// Counts are for each room.
#[derive(Clone, Copy)]
pub struct Plan {
    /// Three rooms on Galera, or else one on PostgreSQL.
    pub galera: bool,
    pub nodes: usize,
    pub shards: usize,
    /// Running, but not in the ring. They come last in [`Room::shards`].
    pub spare_shards: usize,
    /// How many seconds every other node's clock is ahead.
    pub skew: i64,
    /// Whether the node of this number keeps a filter.
    pub filters: fn(usize) -> bool,
}

/// Nodes are numbered through all rooms.
pub struct Deployment {
    pub nodes: Vec<Arc<Node>>,
    pub rooms: Vec<Room>,
    /// HAProxy in front of every node. The issuer is its port at `localhost`, where there can be passkeys.
    pub gateway: HAProxy,
    /// The way to each node's peer port.
    peers: Vec<Junction>,
    store: Store,
    plan: Plan,
}

pub struct Room {
    pub name: String,
    pub nodes: Range<usize>,
    pub shards: Vec<Shard>,
    pub database_link: Junction,
}

pub struct Shard {
    pub redis: Redis,
    pub link: Junction,
}

enum Store {
    Postgres(Box<Succession>),
    Galera(Galera),
}

impl Plan {
    pub const ONE_ROOM: Self = Self { galera: false, nodes: 3, shards: 3, spare_shards: 0, skew: 0, filters: |_| true };
    pub const THREE_ROOMS: Self =
        Self { galera: true, nodes: 2, shards: 2, spare_shards: 0, skew: 0, filters: |_| true };

    fn skew_of(self, node: usize) -> i64 {
        if node % 2 == 1 { self.skew } else { 0 }
    }

    /// Starts every node at the same moment on an empty database, and waits until the group has formed.
    pub async fn start(self, binary: &str) -> Deployment {
        let (store, names) = if self.galera {
            (Store::Galera(Galera::start().await), &["east", "west", "north"][..])
        } else {
            (Store::Postgres(Succession::of(Database::postgres().await).into()), &["main"][..])
        };
        let (callers, count, port) = (Callers::default(), names.len() * self.nodes, Port::reserve());
        let issuer = format!("http://localhost:{}", port.address().port());
        let (mut rooms, mut builders, mut peers) = (Vec::new(), Vec::new(), Vec::new());
        for (index, name) in names.iter().enumerate() {
            let (nodes, mut shards) = (index * self.nodes..(index + 1) * self.nodes, Vec::new());
            for redis in join_all((0..self.shards + self.spare_shards).map(|_| Redis::start())).await {
                shards.push(Shard { link: Junction::to(redis.address(), &callers, 0..count).await, redis });
            }
            let urls: Vec<_> = shards[..self.shards].iter().map(Shard::url).collect();
            let database_link = Junction::to(store.of_room(index).address(), &callers, nodes.clone()).await;
            let database = store.of_room(index).url_via(database_link.address());
            for number in nodes.clone() {
                let node = Node::builder(binary).database(&database).cluster(&issuer, &urls).set("room", name);
                let link = Junction::to(node.cluster_address(), &callers, 0..count).await;
                let node = node.set("cluster_advertise", link.address().to_string());
                let node = if (self.filters)(number) { node } else { node.set("local_filter", "false") };
                let skew = self.skew_of(number);
                builders.push(if skew == 0 { node } else { node.clock_offset(skew) });
                peers.push(link);
            }
            rooms.push(Room { name: (*name).into(), nodes, shards, database_link });
        }
        let nodes = {
            // Held, so that no node calls before it is known.
            let mut known = callers.lock();
            let nodes: Vec<_> = builders.into_iter().map(|node| Arc::new(node.spawn())).collect();
            known.extend(nodes.iter().map(Arc::downgrade));
            nodes
        };
        join_all(nodes.iter().map(|node| node.ready())).await;
        let gateway = HAProxy::start(port, &nodes.iter().map(|node| node.address()).collect::<Vec<_>>()).await;
        let deployment = Deployment { nodes, rooms, gateway, peers, store, plan: self };
        deployment.settled().await;
        deployment
    }
}

impl Deployment {
    /// The server that this room's nodes use.
    pub fn database(&self, room: usize) -> &Database {
        self.store.of_room(room)
    }

    pub fn galera(&self) -> &Galera {
        match &self.store {
            Store::Galera(galera) => galera,
            Store::Postgres(_) => panic!("this deployment is on PostgreSQL"),
        }
    }

    /// How many seconds the plan sets this node's clock ahead.
    pub fn skew_of(&self, node: usize) -> i64 {
        self.plan.skew_of(node)
    }

    pub fn room_of(&self, node: usize) -> usize {
        self.rooms.iter().position(|room| room.nodes.contains(&node)).expect("a node's number")
    }

    /// `GET /cluster`, from the first node that answers it.
    pub async fn status(&self) -> Option<Value> {
        for node in &self.nodes {
            let reply = node.with_timeout(Duration::from_secs(5)).admin_get("/cluster").await;
            if reply.status == 200 {
                return Some(reply.json);
            }
        }
        None
    }

    /// Waits for a Raft leader, and returns its number.
    pub async fn leader(&self) -> usize {
        eventually_some(PATIENCE, async || {
            let status = self.status().await?;
            let leader = status["nodes"].as_array()?.iter().find(|node| node["id"] == status["leader"])?;
            self.peers.iter().position(|link| leader["address"] == link.address().to_string())
        })
        .await
    }

    /// Waits until the group has a leader, these nodes and no others, and its voters, and every shard is trusted.
    pub async fn settled(&self) {
        let count = self.nodes.len();
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
        eventually(PATIENCE, async || {
            let Some(status) = self.status().await else { return false };
            let (nodes, rooms) = (list(&status["nodes"]), list(&status["rooms"]));
            let voters = nodes.iter().filter(|node| node["voter"] == true).count();
            let mut shards = rooms.iter().flat_map(|room| list(&room["shards"]));
            !status["leader"].is_null()
                && nodes.len() == count
                && voters >= (count.min(5) - 1) | 1
                && rooms.len() == self.rooms.len()
                && shards.all(|shard| shard["healthy"] == true)
        })
        .await;
    }

    /// Delays the Raft and Galera links between rooms.
    pub fn delay_between_rooms(&self, each_way: Duration) {
        self.galera().delay(each_way);
        for room in &self.rooms {
            self.across(&room.nodes, |link, caller| link.delay(caller, each_way));
        }
    }

    /// Silently drops the Raft traffic between these nodes and all the others.
    pub fn partition_peers(&self, nodes: &Range<usize>) {
        self.across(nodes, Junction::black_hole);
    }

    pub fn heal_peers(&self, nodes: &Range<usize>) {
        self.across(nodes, Junction::heal);
    }

    /// Kills a room's nodes, shards and Galera member.
    pub fn kill_room(&self, room: usize) {
        // Frozen first, so that no part sees another die.
        self.each_process(room, crate::Process::freeze);
        self.each_process(room, crate::Process::kill);
    }

    /// Starts what [`Self::kill_room`] killed, and waits until its nodes are ready.
    pub async fn restart_room(&self, room: usize) {
        join_all(self.rooms[room].shards.iter().map(|shard| shard.redis.restart())).await;
        self.galera().restart(room).await;
        join_all(self.rooms[room].nodes.clone().map(|node| self.supervise(node))).await;
    }

    /// Acts on a room's nodes, shards and database.
    pub fn each_process(&self, room: usize, act: impl Fn(&crate::Process)) {
        self.rooms[room].nodes.clone().for_each(|node| act(self.nodes[node].process()));
        self.rooms[room].shards.iter().for_each(|shard| act(shard.redis.process()));
        act(self.database(room).process());
    }

    /// Starts a node until it is ready, as a service manager would: it gives up if it finds no database.
    pub async fn supervise(&self, node: usize) {
        self.supervise_until(node, "/readyz").await;
    }

    pub async fn supervise_until(&self, node: usize, check: &str) {
        let node = &self.nodes[node];
        eventually(PATIENCE, async || {
            if !node.process().is_running() {
                node.respawn();
            }
            node.ops(check).await.status == 200
        })
        .await;
    }

    /// Gives PostgreSQL a synchronous standby.
    pub async fn add_standby(&self) -> Database {
        self.postgres().add_standby().await
    }

    /// Makes the standby the [`Self::database`], and moves no node to it. The old primary, if it still runs, goes on
    /// answering reads, and its commits wait for ever.
    pub async fn promote(&self, standby: Database) {
        self.postgres().promote(standby).await;
    }

    fn postgres(&self) -> &Succession {
        match &self.store {
            Store::Postgres(servers) => servers,
            Store::Galera(_) => panic!("this deployment is on Galera"),
        }
    }

    /// Acts on each peer link, in both directions, that has exactly one end among `nodes`.
    fn across(&self, nodes: &Range<usize>, act: impl Fn(&Junction, usize)) {
        for (callee, link) in self.peers.iter().enumerate() {
            let callers = (0..self.nodes.len()).filter(|caller| nodes.contains(caller) != nodes.contains(&callee));
            callers.for_each(|caller| act(link, caller));
        }
    }
}

impl Shard {
    pub fn url(&self) -> String {
        self.redis.url_via(self.link.address())
    }
}

impl Store {
    fn of_room(&self, room: usize) -> &Database {
        match self {
            Self::Postgres(servers) => servers.primary(),
            Self::Galera(galera) => galera.member(room),
        }
    }
}
