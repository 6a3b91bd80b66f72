//! What the nodes' filters and the sidecar save, and what they cost.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use serde_json::json;
use signet_testkit::{Api, Client, Database, Link, Node, Plan, Redis, Sidecar};
use tokio::time::sleep;

use crate::checking::LIVE_TOKENS;
use crate::load::Load;
use crate::peers::Peer;
use crate::subject::{Subject, binary};
use crate::table::{self, TURN, Table};
use crate::usage;

/// On one connection, so that no question shares a round trip.
pub async fn distant_shards() {
    let behind_links = async |has_filter| {
        let shards = join_all((0..3).map(|_| Redis::start())).await;
        let links = join_all(shards.iter().map(|shard| Link::to(shard.address()))).await;
        links.iter().for_each(|link| link.delay(Duration::from_micros(500)));
        let urls: Vec<_> = shards.iter().zip(&links).map(|(shard, link)| shard.url_via(link.address())).collect();
        (Subject::in_a_room(Database::postgres().await, shards, &urls, has_filter).await, links)
    };
    let (alone, with, without) = (Subject::on_sqlite().await, behind_links(true).await, behind_links(false).await);
    let load = async |it: &Subject| Load { connections: 1, ..it.verify(&it.tokens(&it.client, LIVE_TOKENS).await, "") };
    let loads = [
        ("one node", load(&alone).await),
        ("shards", load(&with.0).await),
        ("shards, no filter", load(&without.0).await),
    ];
    let table = Table::interleave(&loads).await;
    let [alone, with, without] = loads.map(|(name, _)| table::median(table.column(name, |sample| sample.p50_ms)));
    println!("  median ms: {alone:.3} alone, {with:.3} with shards, {without:.3} with shards and no filter");
    table::at_most("median with shards / alone", with / alone, 1.2);
}

pub async fn shard_commands() {
    let room = Subject::with_three_shards().await;
    let tokens = room.tokens(&room.client, LIVE_TOKENS).await;
    let commands = async || {
        let counts = join_all(room.shards.iter().map(async |shard| {
            let stats = shard.command(&["INFO", "stats"]).await;
            let count = stats.lines().find_map(|line| line.strip_prefix("total_commands_processed:"));
            count.and_then(|count| count.trim().parse::<f64>().ok()).expect("a count")
        }));
        (counts.await.into_iter().sum::<f64>(), Instant::now())
    };
    let per_second =
        |(before, from): (f64, Instant), (after, to): (f64, Instant)| (after - before) / (to - from).as_secs_f64();
    let before = commands().await;
    sleep(TURN).await;
    let followers = per_second(before, commands().await);
    println!("  {followers:.0} commands a second when idle");
    for connections in [1, 8, 64] {
        let before = commands().await;
        let rate = Load { connections, ..room.verify(&tokens, "") }.run(TURN).await.rate;
        let all = per_second(before, commands().await);
        println!("  {all:.0} commands a second at {rate:.0} verifications a second");
        table::at_most("more commands for each verification", (all - followers).max(0.0) / rate, 0.01);
    }
}

async fn service(api: &Api) -> Client {
    api.create_client_with("service", json!({"grants": ["client_credentials"]})).await
}

/// Milliseconds.
async fn revoke_one(api: &Api, client: &Client) -> (String, f64) {
    let (token, began) = (api.client_credentials(client).await.string("access_token"), Instant::now());
    api.revoke(client, &token).await.expect(200);
    (token, began.elapsed().as_secs_f64() * 1000.0)
}

/// Three nodes on a database that syncs its disk, with no proxy between them.
async fn room_of(binary: &str, has_filter: bool) -> (Vec<Node>, Database, Vec<Redis>) {
    let (database, shards) = (Database::durable_postgres().await, join_all((0..3).map(|_| Redis::start())).await);
    let urls: Vec<_> = shards.iter().map(Redis::url).collect();
    let node = || Node::builder(binary).database(&database.url()).cluster("http://localhost", &urls);
    let nodes = join_all((0..3).map(|_| node().set("local_filter", has_filter.to_string()).start())).await;
    sleep(Duration::from_secs(6)).await;
    (nodes, database, shards)
}

/// Beside `BENCH_BASELINE`, or else beside this build with no filters.
pub async fn revoking() {
    let baseline = std::env::var("BENCH_BASELINE").unwrap_or(binary());
    let rooms = [room_of(&binary(), true).await, room_of(&baseline, false).await];
    let clients = join_all(rooms.iter().map(|(nodes, ..)| service(&nodes[0]))).await;
    let mut times = [Vec::new(), Vec::new()];
    for turn in 0..6000 {
        let (room, node) = (turn % 2, turn / 2 % 3);
        times[room].push(revoke_one(&rooms[room].0[node], &clients[room]).await.1);
    }
    let [with, without] = times.map(|times| [0.5, 0.99].map(|share| table::percentile(times.clone(), share)));
    println!("  p50 and p99 in ms: {with:.2?} with filters, {without:.2?} without");
    table::at_most("p99 with / without", with[1] / without[1], 1.5);

    let (nodes, mut delayed) = (&rooms[0].0, 0.0);
    nodes[2].process().kill();
    let killed = Instant::now();
    while killed.elapsed() < Duration::from_secs(10) {
        delayed += (revoke_one(&nodes[0], &clients[0]).await.1 - with[1]).max(0.0) / 1000.0;
    }
    table::at_most("seconds by which a killed node delays revocations, in all", delayed, 3.0);
}

pub async fn idle_queries() {
    let rate = async |nodes| {
        let room = Plan { nodes, ..Plan::ONE_ROOM }.start(&binary()).await;
        let database = room.database(0);
        database.sql("ALTER SYSTEM SET log_statement = 'all'").await;
        database.sql("SELECT pg_reload_conf()").await;
        let logged = || database.process().stderr().lines().filter(|line| line.contains("LOG:")).count() as f64;
        sleep(Duration::from_secs(5)).await;
        let before = logged();
        sleep(Duration::from_secs(15)).await;
        (logged() - before) / 15.0
    };
    let (two, five) = (rate(2).await, rate(5).await);
    println!("  statements a second: {two:.1} from two nodes, {five:.1} from five");
    assert!(two > 0.0, "the database logs no statements");
    table::at_most("for each added node", (five - two) / 3.0, 15.0);
}

pub async fn sidecar() {
    let (room, bare) = (Subject::with_three_shards().await, Peer::bare_hyper().await);
    let sidecar = Sidecar::start(&binary(), &[room.node.url()], &Sidecar::client(&room.node).await).await;
    let (client, process) = (service(&room.node).await, vec![sidecar.process().id()]);
    let mut delays = Vec::new();
    for _ in 0..300 {
        // At any moment between two of its questions.
        sleep(Duration::from_millis(fastrand::u64(..200))).await;
        let (token, answered) = (revoke_one(&room.node, &client).await.0, Instant::now());
        while sidecar.verify(&token).await.status != 401 {
            sleep(Duration::from_millis(2)).await;
        }
        delays.push(answered.elapsed().as_secs_f64() * 1000.0);
    }
    table::at_most("p99 of ms from a revocation's answer to its refusal", table::percentile(delays, 0.99), 500.0);
    table::at_most("MB when idle", usage::resident_mb(&process), 20.0);

    let tokens = room.tokens(&room.client, LIVE_TOKENS).await;
    let load = |url: &str, servers| Load::verify(format!("{url}/v1/verify?audience=app"), &tokens, servers);
    let forwards = sidecar.metric("signet_sidecar_forwards_total").await;
    let loads = [("bare hyper", load(&bare.url, vec![bare.process.id()])), ("sidecar", load(sidecar.url(), process))];
    Table::interleave(&loads).await.ratio("sidecar", "bare hyper", 0.85);
    assert!(sidecar.metric("signet_sidecar_forwards_total").await == forwards, "the sidecar did not decide it all");
}
