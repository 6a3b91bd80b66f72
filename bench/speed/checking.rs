//! Verification and introspection.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use signet_testkit::{Client, PATIENCE, eventually, unix_time};

use crate::load::{Load, Mode};
use crate::peers::{self, Peer};
use crate::subject::Subject;
use crate::table::{self, TURN, Table};
use crate::usage;

pub const LIVE_TOKENS: usize = 10_000;

pub async fn verify() {
    let (alone, room, bare) =
        (Subject::on_sqlite().await, Subject::with_three_shards().await, Peer::bare_hyper().await);
    let sealed = alone.node.create_client_with("sealed", json!({"token_format": "encrypted", "audience": "app"})).await;
    let (tokens, encrypted) =
        (alone.tokens(&alone.client, LIVE_TOKENS).await, alone.tokens(&sealed, LIVE_TOKENS).await);
    let haproxy = peers::haproxy(&alone.node, &tokens[0]).await;
    let permission = permit_everyone(&alone).await;
    let in_room = room.verify(&room.tokens(&room.client, LIVE_TOKENS).await, "");
    let fallbacks = room.node.metric("signet_sql_fallbacks_total", &[]).await;

    let table = Table::interleave(&[
        ("bare hyper", Load::verify(format!("{}/v1/verify?audience=app", bare.url), &tokens, vec![bare.process.id()])),
        ("one node", alone.verify(&tokens, "")),
        // Only a GET takes the express lane.
        ("one node, through hyper", Load { method: "POST", ..alone.verify(&tokens, "") }),
        ("encrypted", alone.verify(&encrypted, "")),
        ("with a permission", alone.verify(&tokens, permission)),
        ("three shards", in_room),
        ("HAProxy jwt_verify", Load::verify(haproxy.url(), &tokens, vec![haproxy.process().id()])),
    ])
    .await;
    assert!(room.node.metric("signet_sql_fallbacks_total", &[]).await == fallbacks, "the shards did not answer it all");
    table.ratio("one node", "bare hyper", 0.85);
    table.ratio("one node", "HAProxy jwt_verify", 3.5);
    println!(
        "  one node, through hyper / bare hyper: {:.2}",
        table.median_ratio("one node, through hyper", "bare hyper")
    );
    table.ratio("three shards", "bare hyper", 0.85);
    table.ratio("three shards", "one node", 0.95);
    table.ratio("three shards", "HAProxy jwt_verify", 2.5);
    table.ratio("encrypted", "one node", 0.9);
    table.ratio("with a permission", "one node", 0.9);
}

pub async fn details() {
    let subject = Subject::on_sqlite().await;
    let tokens = subject.tokens(&subject.client, LIVE_TOKENS).await;
    permit_everyone(&subject).await;
    for user in &subject.users {
        let details =
            json!({"name": "A Full Name", "email": format!("{}@example.com", user.name), "email_verified": true});
        subject.node.admin_patch(&format!("/users/{}", user.id), details).await.expect(200);
    }
    let asking = subject.verify(&tokens, "&group=staff&with=groups,email,name");
    let table = Table::interleave(&[("plain", subject.verify(&tokens, "")), ("with group and with", asking)]).await;
    table.ratio("with group and with", "plain", 0.8);
}

/// Returns the query that asks for the permission.
async fn permit_everyone(subject: &Subject) -> &'static str {
    let things = [
        "/groups/staff",
        "/methods/read",
        "/sources/archive",
        "/sources/archive/items/a1",
        "/methods/read/sources/archive",
    ];
    let members = subject.users.iter().map(|user| format!("/groups/staff/members/{}", user.id));
    for path in things.into_iter().map(String::from).chain(members) {
        let reply = subject.node.admin("PUT", &path, Value::Null).await;
        assert!(reply.status < 300, "{path}: {}", reply.text);
    }
    subject
        .node
        .admin_post("/groups/staff/rules", json!({"method": "read", "source": "archive", "item": "a1"}))
        .await
        .expect(201);
    "&method=read&source=archive&item=a1"
}

pub async fn first_seen() {
    let subject = Subject::on_sqlite().await;
    let tokens = subject.tokens(&subject.client, 120_000).await;
    let haproxy = peers::haproxy(&subject.node, &tokens[0]).await;
    let mut table = Table::default();
    for _ in 0..table::rounds() {
        // A restart empties the signature cache.
        subject.node.restart().await;
        table.add("every token new", Load { mode: Mode::Once, ..subject.verify(&tokens, "") }.run(TURN).await);
        assert!(subject.node.metric("signet_signature_cache_hits_total", &[]).await == 0.0, "a token was seen twice");
        let peer = Load::verify(haproxy.url(), &tokens, vec![haproxy.process().id()]);
        table.add("HAProxy jwt_verify", Load { mode: Mode::Once, ..peer }.run(TURN).await);
    }
    table.print();
    table.ratio("every token new", "HAProxy jwt_verify", 1.0);
}

pub async fn million_tokens() {
    let subject = Subject::on_sqlite().await;
    let tokens = subject.tokens(&subject.client, 1_000_000).await;
    let (few, all) = (subject.verify(&tokens[..LIVE_TOKENS], ""), subject.verify(&tokens, ""));
    let mut table = Table::default();
    for _ in 0..table::rounds() {
        table.add("10,000", few.run(TURN).await);
        // Long enough to come to the end of them.
        table.add("a million", all.run(6 * TURN).await);
    }
    table.print();
    let checked = subject.node.metric("signet_signature_cache_misses_total", &[]).await;
    assert!(checked == 0.0, "{checked} tokens were not remembered");
    table.ratio("a million", "10,000", 0.7);
    table::at_most("MB in all", table::percentile(table.column("a million", |sample| sample.memory_mb), 0.99), 150.0);
}

pub async fn introspect() {
    let (subject, peer) = (Subject::on_sqlite().await, Peer::oidc_provider(LIVE_TOKENS).await);
    let load = |url, client, items, servers| Load {
        items,
        ..Load::form(url, client, "token={}", r#""active":true"#, servers)
    };
    let (ours, theirs) =
        (subject.tokens(&subject.client, LIVE_TOKENS).await, (0..LIVE_TOKENS).map(|n| format!("token-{n}")).collect());
    let their_client = Client { id: "ES256".into(), secret: "secret".into() };
    let table = Table::interleave(&[
        ("Signet", load(format!("{}/oauth/introspect", subject.node.url()), &subject.client, ours, subject.servers())),
        (
            "oidc-provider",
            load(format!("{}/token/introspection", peer.url), &their_client, theirs, vec![peer.process.id()]),
        ),
    ])
    .await;
    table.ratio("Signet", "oidc-provider", 8.0);
}

pub async fn restrictions() {
    let (empty, full) = (Subject::with_three_shards().await, Subject::with_three_shards().await);
    let tokens = [empty.tokens(&empty.client, LIVE_TOKENS).await, full.tokens(&full.client, LIVE_TOKENS).await];
    // Straight into the log, as a million revocations would have left it.
    let fill = format!(
        "BEGIN; UPDATE signet_counters SET amount = amount + 1000000 WHERE name = 'sequence'; \
         INSERT INTO signet_restrictions (id, seq, name, subject, threshold, created_at) \
         SELECT left(md5('e' || n), 20), amount - 1000000 + n, 'i:' || left(md5('i' || n), 20), left(md5('s' || n), 20), 1, {} \
         FROM generate_series(1, 1000000) n, signet_counters WHERE name = 'sequence'; COMMIT; ANALYZE",
        unix_time()
    );
    full.database.as_ref().expect("a database").sql(&fill).await;
    let held = async || {
        let mut fields = 0;
        for shard in &full.shards {
            let key = shard.command(&["KEYS", "signet:*"]).await;
            fields += shard.command(&["HLEN", key.trim()]).await.trim().parse::<u32>().expect("a number");
        }
        fields
    };
    eventually(PATIENCE, async || held().await >= 2_000_000).await;
    full.shards_are_fresh().await;

    let plain = full.verify(&tokens[1], "");
    // Every twentieth has a session of its own, which is ended.
    let mut mixed = Load { refused: 0.05, ..plain.clone() };
    for (item, user) in mixed.items.iter_mut().step_by(20).zip(full.users.iter().cycle()) {
        let ended = full.node.sign_in(&full.client, user).await;
        full.node.revoke(&full.client, &ended.refresh).await.expect(200);
        *item = ended.access;
    }
    assert!(full.node.metric("signet_filter_names", &[]).await >= 1e6, "the filter lacks the restrictions");
    let none = empty.verify(&tokens[0], "");
    let table = Table::interleave(&[("none", none), ("a million", plain), ("a million, 5% refused", mixed)]).await;
    table.ratio("a million", "none", 0.9);
    table.ratio("a million, 5% refused", "none", 0.8);
    let [without, with] = [&empty, &full].map(|subject| usage::resident_mb(&[subject.node.process().id()]));
    table::at_most("MB more in the node", with - without, 16.0);

    let started = Instant::now();
    full.shards[0].flush().await;
    tokio::time::sleep(Duration::from_millis(300)).await;
    full.shards_are_fresh().await;
    let rebuilt = started.elapsed();
    assert!(held().await >= 2_000_000, "the shard was marked before it was whole");
    table::at_most("seconds to rebuild a flushed shard", rebuilt.as_secs_f64(), 10.0);
}
