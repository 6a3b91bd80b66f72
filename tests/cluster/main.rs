//! Several nodes as one service, a behaviour at a time. What holds under faults and concurrency is in `tests/faults`.

#![cfg(test)]

mod clocks;
mod control;
mod database;
mod failover;
mod filters;
mod local;
mod rooms;
mod shards;
mod sidecar;
mod single_use;

use std::sync::Arc;

use signet_testkit::{Client, Database, Node, NodeBuilder, PATIENCE, Redis, User, eventually};

const BINARY: &str = env!("CARGO_BIN_EXE_signet");
const ISSUER: &str = "http://localhost";

/// A node of a room that the test puts together itself.
fn node_on(database: &Database, shards: &[&Redis]) -> NodeBuilder {
    let urls: Vec<_> = shards.iter().map(|shard| shard.url()).collect();
    Node::builder(BINARY).database(&database.url()).cluster(ISSUER, &urls)
}

/// A user with one good token and one revoked one.
struct Holder {
    client: Client,
    user: User,
    good: String,
    revoked: String,
}

impl Holder {
    async fn new(node: &Node, name: &str) -> Self {
        let (client, user) = (node.create_client("app").await, node.create_user(name).await);
        let revoked = node.sign_in(&client, &user).await.access;
        node.log_off(&user).await.expect(204);
        let good = node.sign_in(&client, &user).await.access;
        Self { client, user, good, revoked }
    }

    async fn is_judged_rightly_by(&self, node: &Node) {
        assert_eq!(node.verify(&self.good).await.expect(200).header("x-auth-stale"), None);
        node.verify(&self.revoked).await.expect(401);
    }

    async fn is_judged_rightly_by_all(&self, nodes: &[Arc<Node>]) {
        for node in nodes {
            self.is_judged_rightly_by(node).await;
        }
    }

    /// Waits until the node gives both verdicts without SQL. Just after an outage they are still stale.
    async fn is_judged_from_shards_by(&self, node: &Node) {
        eventually(PATIENCE, async || {
            let before = sql_fallbacks(node).await;
            let fresh = node.verify(&self.good).await.expect(200).header("x-auth-stale").is_none();
            node.verify(&self.revoked).await.expect(401);
            fresh && sql_fallbacks(node).await == before
        })
        .await;
    }
}

async fn sql_fallbacks(node: &Node) -> f64 {
    node.metric("signet_sql_fallbacks_total", &[]).await
}
