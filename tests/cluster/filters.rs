//! The filter in each node, which spares the shards most questions. `tests/faults` tries its promises.

use futures_util::future::join_all;
use serde_json::json;
use signet_testkit::{Database, Node, PATIENCE, Plan, Redis, eventually};

use crate::{BINARY, Holder, node_on};

/// Who answered the check of this token, once the node's timing lets the `expected` one do so.
async fn is_answered_by(node: &Node, token: &str, status: u16, expected: &str) {
    eventually(PATIENCE, async || {
        let before = node.lookups(expected).await;
        node.verify(token).await.expect(status);
        node.lookups(expected).await > before
    })
    .await;
}

async fn waits(node: &Node) -> f64 {
    node.metric("signet_unconfirmed_revocations_total", &[]).await
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_answers_for_itself_unless_the_token_may_be_restricted_and_writers_wait_only_for_a_live_one() {
    let room = Plan { shards: 1, filters: |node| node < 2, ..Plan::ONE_ROOM }.start(BINARY).await;
    let [first, second, without] = &room.nodes[..] else { panic!("three nodes") };
    let (holder, bob) = (Holder::new(without, "ada").await, first.create_user("bob").await);
    let new_token = async || first.sign_in(&holder.client, &bob).await.access;
    let plain = new_token().await;
    is_answered_by(first, &plain, 200, "filter").await;
    // Ada was once logged off, and only the ring knows which of her tokens that covers.
    is_answered_by(first, &holder.good, 200, "shard").await;
    is_answered_by(first, &holder.revoked, 401, "shard").await;
    is_answered_by(without, &plain, 200, "shard").await;
    assert_eq!(without.lookups("filter").await, 0.0);

    // An edit of the client must not make all its tokens hit, and a block needs no shard.
    without.admin_patch("/clients/app", json!({"status": "blocked"})).await.expect(200);
    first.verify(&plain).await.expect(401);
    without.admin_patch("/clients/app", json!({"status": "active"})).await.expect(200);
    is_answered_by(second, &plain, 401, "filter").await;
    is_answered_by(second, &new_token().await, 200, "filter").await;

    let revokes_without_waiting = async || {
        let (token, before) = (new_token().await, waits(without).await);
        without.revoke(&holder.client, &token).await.expect(200);
        first.verify(&token).await.expect(401);
        waits(without).await == before
    };
    eventually(PATIENCE, revokes_without_waiting).await;
    second.process().kill();
    eventually(PATIENCE, revokes_without_waiting).await;
    let listed = async || room.database(0).sql("SELECT COUNT(*) FROM signet_filters").await;
    eventually(PATIENCE, async || listed().await == "1").await;
    without.process().terminate().await;
    first.process().terminate().await;
    assert_eq!(listed().await, "0", "a node that stops takes its filter off the list");
}

#[tokio::test(flavor = "multi_thread")]
async fn filters_work_on_mariadb_and_are_built_anew_from_a_log_that_was_restored() {
    let (database, shard) = tokio::join!(Database::mariadb(), Redis::start());
    let nodes = join_all([0, 1].map(|_| node_on(&database, &[&shard]).start())).await;
    let client = nodes[0].create_client_with("app", json!({"grants": ["client_credentials"]})).await;
    let token = nodes[0].client_credentials(&client).await.string("access_token");
    is_answered_by(&nodes[1], &token, 200, "filter").await;
    nodes[0].revoke(&client, &token).await.expect(200);
    nodes[1].verify(&token).await.expect(401);

    let unnumbered = "SELECT COUNT(*) FROM signet_restrictions WHERE seq IS NULL";
    eventually(PATIENCE, async || database.sql(unnumbered).await == "0").await;
    database
        .sql("DELETE FROM signet_restrictions; UPDATE signet_counters SET amount = 1 WHERE name = 'v:clients'")
        .await;
    eventually(PATIENCE, async || nodes[1].verify(&token).await.status == 200).await;
    is_answered_by(&nodes[1], &token, 200, "filter").await;
}
