//! The Redis servers that a room reads its restrictions from.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use serde_json::{Value, json};
use signet_testkit::{
    Certificate, Database, Node, NodeBuilder, PATIENCE, Plan, Port, Program, Redis, eventually, eventually_some,
    unix_time,
};

use crate::{BINARY, Holder, sql_fallbacks};

/// With no filters, so that every question goes to the shards.
const ROOM: Plan = Plan { filters: |_| false, ..Plan::ONE_ROOM };

fn node_on(database: &Database, shards: &[&Redis]) -> NodeBuilder {
    crate::node_on(database, shards).set("local_filter", "false")
}

/// Commands that Redis 5.0 has, each with the most arguments that it takes there.
const REDIS_5: [(&str, usize); 20] = [
    ("AUTH", 1),
    ("DEL", usize::MAX),
    ("EVALSHA", usize::MAX),
    ("EXEC", 0),
    ("EXPIRE", 2),
    ("GET", 1),
    ("HDEL", usize::MAX),
    ("HGET", 2),
    ("HMGET", usize::MAX),
    ("HSCAN", 6),
    ("HSET", usize::MAX),
    ("HSETNX", 3),
    ("INCR", 1),
    ("INFO", 1),
    ("MULTI", 0),
    ("PING", 1),
    ("SCRIPT", 2),
    ("TIME", 0),
    ("TTL", 1),
    ("UNLINK", usize::MAX),
];

async fn shards_of(node: &Node) -> Vec<Value> {
    node.admin_get("/cluster").await.expect(200).json["rooms"][0]["shards"].as_array().unwrap().clone()
}

/// Waits until the node distrusts its first shard, and says so with `reason`, also in its log.
async fn distrusts(node: &Node, reason: &str) {
    eventually(PATIENCE, async || {
        let shard = &shards_of(node).await[0];
        shard["healthy"] == false && shard["problem"].as_str().is_some_and(|problem| problem.contains(reason))
    })
    .await;
    assert!(node.logs().contains(reason));
}

#[tokio::test]
async fn shards_may_want_a_password_and_tls_and_the_password_stays_hidden() {
    const PASSWORD: &str = "hushhushhush/hushhushhush@9 x";
    let (database, certificate) = tokio::join!(Database::postgres(), Certificate::generate());
    let shard = Redis::builder().password(PASSWORD).tls(&certificate).start().await;
    let node = node_on(&database, &[&shard]).env("SSL_CERT_FILE", certificate.authority()).start().await;
    let holder = Holder::new(&node, "ada").await;
    holder.is_judged_from_shards_by(&node).await;

    let (status, audit) = (node.admin_get("/cluster").await.text, node.admin_get("/audit").await.text);
    for shown in [status, audit, node.logs(), node.process().stdout(), node.metrics().await, database.dump().await] {
        assert!(!shown.contains("hushhushhush"), "{shown}");
    }

    let stranger = Certificate::generate().await;
    let doubter = node_on(&database, &[&shard]).env("SSL_CERT_FILE", stranger.authority()).start().await;
    distrusts(&doubter, "certificate").await;
    holder.is_judged_rightly_by(&doubter).await;
}

#[tokio::test]
async fn a_shard_that_may_evict_keys_is_not_trusted_until_that_is_mended() {
    let (database, shard) = tokio::join!(Database::postgres(), Redis::start());
    let policy = async |policy| shard.command(&["CONFIG", "SET", "maxmemory-policy", policy]).await;
    shard.command(&["CONFIG", "SET", "maxmemory", "64mb"]).await;
    policy("allkeys-lru").await;
    let node = node_on(&database, &[&shard]).start().await;
    let holder = Holder::new(&node, "ada").await;
    distrusts(&node, "noeviction").await;
    holder.is_judged_rightly_by(&node).await;
    assert_eq!(shard.command(&["DBSIZE"]).await, "0");

    policy("noeviction").await;
    holder.is_judged_from_shards_by(&node).await;

    policy("volatile-ttl").await;
    distrusts(&node, "volatile-ttl").await;
    let before = sql_fallbacks(&node).await;
    holder.is_judged_rightly_by(&node).await;
    assert!(sql_fallbacks(&node).await > before);
}

#[tokio::test]
async fn a_shard_that_is_demoted_with_its_sockets_open_revives_nothing_and_recovers_unaided() {
    let (database, shard) = tokio::join!(Database::postgres(), Redis::start());
    let node = node_on(&database, &[&shard]).start().await;
    let mut holder = Holder::new(&node, "ada").await;
    holder.is_judged_from_shards_by(&node).await;

    // Nothing listens there, so the replica keeps its data, and its mark, and goes on answering reads.
    let absent = Port::reserve();
    shard.command(&["REPLICAOF", "127.0.0.1", &absent.to_string()]).await;
    node.log_off(&holder.user).await.expect(204);
    holder.revoked = std::mem::replace(&mut holder.good, node.sign_in(&holder.client, &holder.user).await.access);
    holder.is_judged_rightly_by(&node).await;
    distrusts(&node, "replica").await;

    shard.command(&["REPLICAOF", "NO", "ONE"]).await;
    holder.is_judged_from_shards_by(&node).await;
}

#[tokio::test]
async fn only_commands_of_redis_5_are_sent() {
    let (database, shard) = tokio::join!(Database::postgres(), Redis::start());
    let monitor = Program::find("redis-cli", "redis-tools").args(["-u", &shard.url(), "MONITOR"]).spawn();
    monitor.wait_until(|| async { monitor.stdout().contains("OK") }).await;
    let node = node_on(&database, &[&shard]).start().await;
    let holder = Holder::new(&node, "ada").await;
    holder.is_judged_from_shards_by(&node).await;
    // The throttle and the housekeeping have had their turn.
    let mut guesses = 0;
    eventually(PATIENCE, async || {
        guesses += 1;
        let stranger = node.forwarded_for(&format!("2001:db8:{guesses:x}::1"));
        stranger.password(&holder.client, &format!("nobody{guesses}"), "wrong").await.expect(400);
        monitor.stdout().contains("\"INCR\"")
    })
    .await;
    eventually(PATIENCE, async || monitor.stdout().contains("\"HSCAN\"")).await;
    node.process().kill();
    monitor.kill();

    let mut seen = BTreeSet::new();
    for line in monitor.stdout().lines().skip(1) {
        let words: Vec<_> = line.split_once("] \"").unwrap().1.trim_end_matches('"').split("\" \"").collect();
        let command = words[0].to_uppercase();
        assert!(REDIS_5.iter().any(|(name, most)| *name == command && words.len() - 1 <= *most), "{line}");
        seen.insert(command);
    }
    assert!(seen.contains("HMGET") && seen.contains("EVALSHA"), "{seen:?}");
    // A command that the server rejects is not shown to a monitor.
    let errors = shard.command(&["INFO", "errorstats"]).await;
    assert!(
        errors.lines().filter(|line| line.starts_with("errorstat")).all(|line| line.contains("NOSCRIPT")),
        "{errors}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn shards_are_added_and_removed_through_the_api_and_the_cli() {
    let room = Plan { nodes: 2, shards: 1, spare_shards: 2, ..ROOM }.start(BINARY).await;
    let (shards, [one, other]) = (&room.rooms[0].shards, &room.nodes[..]) else { panic!("two nodes") };
    let address = |shard: usize| shards[shard].link.address().to_string();
    let holder = Holder::new(one, "ada").await;
    let ring_is = async |expected: &[usize]| {
        let listed: Vec<_> = shards_of(other).await.iter().map(|shard| shard["address"].clone()).collect();
        assert_eq!(listed, expected.iter().map(|&shard| address(shard)).collect::<Vec<_>>());
        holder.is_judged_rightly_by_all(&room.nodes).await;
    };

    one.admin("PUT", "/rooms/main/shards", json!({"urls": [shards[0].url(), shards[1].url()]})).await.expect(200);
    ring_is(&[0, 1]).await;
    one.cli(&["cluster", "add-shard", &shards[2].url()]).run().await;
    ring_is(&[0, 1, 2]).await;
    one.cli(&["cluster", "remove-shard", &address(0)]).run().await;
    shards[0].redis.process().kill();
    ring_is(&[1, 2]).await;

    for urls in
        [json!([]), json!([shards[1].url(), shards[1].url()]), json!(["http://localhost"]), json!([shards[0].url()])]
    {
        let refusal = one.admin("PUT", "/rooms/main/shards", json!({"urls": urls})).await.expect(400);
        assert_eq!(refusal.json["field"], "urls");
    }
    // Its `redis_urls` still names only the shard that is gone.
    other.restart().await;
    ring_is(&[1, 2]).await;
    holder.is_judged_from_shards_by(other).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn failed_sign_ins_count_across_the_room_and_outlive_a_shard() {
    let room = ROOM.start(BINARY).await;
    let Holder { client, user, .. } = Holder::new(&room.nodes[0], "ada").await;
    let from = |node: usize, address: &str| room.nodes[node % 3].forwarded_for(address);
    // Six for each node: too few for any one of them, and enough for the room even if a slow shard misses some.
    let guess = async |node| from(node, "203.0.113.7").password(&client, "ada", "wrong").await.status;
    let answers = join_all((0..18).map(guess)).await;
    assert!(answers.iter().all(|status| matches!(status, 400 | 429)), "{answers:?}");
    room.rooms[0].shards[0].redis.process().kill();
    for node in 0..3 {
        // The surviving shard may be late once. A success counts for nothing, so a refusal is still the room's.
        let attempt = async || from(node, "203.0.113.7").password(&client, "ada", &user.password).await;
        let refusal = eventually_some(PATIENCE, async || Some(attempt().await).filter(|reply| reply.status != 200));
        refusal.await.expect_error(429, "slow_down");
    }
    from(0, "203.0.113.8").sign_in(&client, &user).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn verification_needs_no_sql_while_the_shards_are_healthy() {
    let room = Plan { nodes: 2, ..ROOM }.start(BINARY).await;
    let (issuer, verifier) = (&room.nodes[0], &room.nodes[1]);
    let mut holder = Holder::new(issuer, "ada").await;
    holder.is_judged_from_shards_by(verifier).await;

    // The other node keeps the shards fresh. This one has seen none of the tokens that follow.
    room.rooms[0].database_link.cut(1);
    let users = join_all((0..6).map(async |number| issuer.create_user(&format!("user{number}")).await)).await;
    for user in users {
        holder.revoked = issuer.sign_in(&holder.client, &user).await.access;
        issuer.log_off(&user).await.expect(204);
        holder.good = issuer.sign_in(&holder.client, &user).await.access;
        // With no database to turn to, a stalled shard may leave it unable to tell, but never wrong.
        eventually(PATIENCE, async || {
            let (revoked, good) = (verifier.verify(&holder.revoked).await, verifier.verify(&holder.good).await);
            assert!(matches!((revoked.status, good.status), (401 | 503, 200 | 503)), "{revoked:?} {good:?}");
            (revoked.status, good.status, good.header("x-auth-stale")) == (401, 200, None)
        })
        .await;
    }
    verifier.client_credentials(&holder.client).await.expect(503);
}

#[tokio::test(flavor = "multi_thread")]
async fn adding_a_shard_frees_the_old_lists_memory_at_once_and_without_blocking() {
    let room = Plan { nodes: 2, shards: 1, spare_shards: 1, ..ROOM }.start(BINARY).await;
    let ([old, spare], node) = (&room.rooms[0].shards[..], &room.nodes[0]) else { panic!("two shards") };
    let holder = Holder::new(node, "ada").await;
    let key = old.redis.command(&["KEYS", "signet:*"]).await;
    let fill = format!("for i = 1, 20000 do redis.call('HSET', KEYS[1], 'i:' .. i, '1:{}') end", unix_time());
    old.redis.command(&["EVAL", &fill, "1", &key]).await;

    node.cli(&["cluster", "add-shard", &spare.url()]).run().await;
    // A node that has yet to hear of the change may begin the hash again, but fills it no more.
    eventually(PATIENCE, async || old.redis.command(&["HLEN", &key]).await.parse::<u32>().unwrap() < 10).await;
    let freed_in_the_background = async || !old.redis.command(&["INFO"]).await.contains("lazyfreed_objects:0");
    eventually(PATIENCE, freed_in_the_background).await;
    holder.is_judged_from_shards_by(&room.nodes[1]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_has_just_started_stays_ready_when_its_shard_list_changes() {
    let (database, first, second) = tokio::join!(Database::postgres(), Redis::start(), Redis::start());
    let node = node_on(&database, &[&first]).start().await;
    node.admin("PUT", "/rooms/main/shards", json!({"urls": [first.url(), second.url()]})).await.expect(200);
    node.admin("PUT", "/rooms/main/shards", json!({"urls": [second.url()]})).await.expect(200);
    eventually(PATIENCE, async || {
        node.ops("/readyz").await.expect(200);
        shards_of(&node).await[0]["healthy"] == true
    })
    .await;
}

/// The tests above, with Valkey in the place of Redis.
mod conda_forge_valkey {
    macro_rules! on_valkey {
        ($($test:ident),+ $(,)?) => {$(
            #[test]
            fn $test() {
                signet_testkit::on_valkey(super::$test);
            }
        )+};
    }

    on_valkey!(
        shards_may_want_a_password_and_tls_and_the_password_stays_hidden,
        a_shard_that_may_evict_keys_is_not_trusted_until_that_is_mended,
        a_shard_that_is_demoted_with_its_sockets_open_revives_nothing_and_recovers_unaided,
        shards_are_added_and_removed_through_the_api_and_the_cli,
        failed_sign_ins_count_across_the_room_and_outlive_a_shard,
        verification_needs_no_sql_while_the_shards_are_healthy,
        adding_a_shard_frees_the_old_lists_memory_at_once_and_without_blocking,
    );
}
