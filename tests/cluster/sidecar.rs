//! `signet sidecar`, and the feed that it reads.

use futures_util::future::join_all;
use serde_json::{Value, json};
use signet_testkit::{
    Api, Client, Fetch, Link, Node, PATIENCE, Plan, Program, Reply, Sidecar, Visitor, claims, eventually, header,
    unix_time,
};

use crate::BINARY;

const FORWARDS: &str = "signet_sidecar_forwards_total";

async fn feed(node: &Api, client: &Client, query: &str) -> Reply {
    node.request("GET", &format!("/v1/revocations{query}")).basic_auth(&client.id, Some(&client.secret)).fetch().await
}

async fn comes_to(status: u16, sidecar: &Sidecar, token: &str) {
    eventually(PATIENCE, async || sidecar.verify(token).await.status == status).await;
}

async fn decides_itself(sidecar: &Sidecar, token: &str) {
    eventually(PATIENCE, async || {
        let before = sidecar.metric(FORWARDS).await;
        sidecar.verify(token).await.status == 200 && sidecar.metric(FORWARDS).await == before
    })
    .await;
}

#[tokio::test]
async fn it_answers_as_a_node_does_and_asks_only_what_it_cannot_know() {
    let node = Node::builder(BINARY).set("trusted_proxies", "127.0.0.0/8").start().await;
    let (ada, here, there) = (node.create_user("ada").await, "203.0.113.7", "198.51.100.1");
    let token_of = async |id: &str, mut fields: Value| {
        fields["audience"] = "api".into();
        node.forwarded_for(here).sign_in(&node.create_client_with(id, fields).await, &ada).await.access
    };
    // Each token, and whether a sidecar can read it.
    let mut tokens = vec![("nonsense".to_owned(), true)];
    for alg in ["ES256", "RS256", "EdDSA", "HS256"] {
        tokens.push((token_of(alg, json!({"alg": alg})).await, alg != "HS256"));
    }
    tokens.push((format!("{}AAAA", tokens[1].0), true));
    tokens.push((token_of("bound", json!({"bind_ip": true})).await, true));
    tokens.push((token_of("sealed", json!({"token_format": "encrypted", "bind_ip": true})).await, false));
    let sidecar = Sidecar::start(BINARY, &[node.url()], &Sidecar::client(&node).await).await;

    let told = |mut reply: Reply| {
        ["date", "x-request-id"].into_iter().for_each(|name| drop(reply.headers.remove(name)));
        (reply.status, reply.headers, reply.text)
    };
    let own = ["", "?audience=api&scope=openid", "?audience=other", "?scope=admin", "?mfa=1"];
    let others = ["?with=name,email", "?group=staff", "?method=read", "?credential=cookie"];
    for ((token, is_readable), query) in
        tokens.iter().flat_map(|token| own.iter().chain(&others).map(move |query| (token, query)))
    {
        for from in [here, there] {
            let expected = told(node.forwarded_for(from).verify_with(token, query).await);
            // On a slow machine the feed may lapse, and then it rightly asks.
            eventually(PATIENCE, async || {
                let before = sidecar.metric(FORWARDS).await;
                assert_eq!(
                    told(sidecar.forwarded_for(from).verify_with(token, query).await),
                    expected,
                    "{query} {token}"
                );
                let knows_enough = own.contains(query) || (expected.0 == 401 && !query.contains("cookie"));
                (sidecar.metric(FORWARDS).await == before) == (*is_readable && knows_enough)
            })
            .await;
        }
    }

    let mut visitor = Visitor::default();
    visitor.sign_in(&node, &ada).await;
    assert_eq!(visitor.get(&sidecar, "/v1/verify").await.expect(200).header("x-auth-username"), Some("ada"));
    assert_eq!(told(sidecar.get("/v1/verify").await), told(node.get("/v1/verify").await));
    sidecar.introspect(&Client::admin(), &tokens[1].0).await.expect(404);
    assert!(!sidecar.process().stderr().contains(&tokens[1].0));
}

#[tokio::test]
async fn it_follows_revocations_a_withdrawn_key_a_new_secret_and_a_restored_database() {
    let node = Node::builder(BINARY).start().await;
    let (app, ada, own) =
        (node.create_client("app").await, node.create_user("ada").await, Sidecar::client(&node).await);
    let sidecar = Sidecar::start(BINARY, &[node.url()], &own).await;
    let sign_in = async || {
        let token = node.sign_in(&app, &ada).await.access;
        decides_itself(&sidecar, &token).await;
        token
    };
    let token = sign_in().await;
    node.revoke(&app, &token).await.expect(200);
    comes_to(401, &sidecar, &token).await;

    let token = sign_in().await;
    node.admin_delete(&format!("/keys/{}", header(&token)["kid"].as_str().unwrap())).await.expect(204);
    comes_to(401, &sidecar, &token).await;

    let kept = sign_in().await;
    node.process().terminate().await;
    let (data, backup) = (node.data_dir(), node.data_dir().with_extension("backup"));
    Program::find("cp", "coreutils").arg("-a").arg(&data).arg(&backup).run().await;
    node.restart().await;
    node.admin_patch("/clients/app", json!({"status": "blocked"})).await.expect(200);
    comes_to(401, &sidecar, &kept).await;
    node.wipe();
    std::fs::rename(backup, data).unwrap();
    node.restart().await;
    decides_itself(&sidecar, &kept).await;

    sidecar.replace_secret(&node.admin_post("/clients/sidecar/secret", json!({})).await.expect(200).string("secret"));
    node.log_off(&ada).await.expect(204);
    comes_to(401, &sidecar, &kept).await;
    eventually(PATIENCE, async || sidecar.metric("signet_filter_names").await == 2.0).await;
    assert!(sidecar.process().terminate().await.status.success());
}

#[tokio::test]
async fn a_token_that_it_has_passed_is_refused_once_the_issuer_has_changed() {
    let node = Node::builder(BINARY).start().await;
    let (app, ada) = (node.create_client("app").await, node.create_user("ada").await);
    let sidecar = Sidecar::start(BINARY, &[node.url()], &Sidecar::client(&node).await).await;
    let former = node.sign_in(&app, &ada).await.access;
    decides_itself(&sidecar, &former).await;

    node.reconfigure("issuer", "https://id.example.com");
    node.restart().await;
    decides_itself(&sidecar, &node.sign_in(&app, &ada).await.access).await;
    node.verify(&former).await.expect(401);
    sidecar.verify(&former).await.expect(401);
}

#[tokio::test(flavor = "multi_thread")]
async fn it_outlives_its_node_and_can_tell_nothing_once_it_has_lost_them_all() {
    let room = Plan { nodes: 2, shards: 1, ..Plan::ONE_ROOM }.start(BINARY).await;
    let ([first, second], link) = ([&room.nodes[0], &room.nodes[1]], Link::to(room.nodes[1].address()).await);
    let (app, ada) = (first.create_client("app").await, first.create_user("ada").await);
    let (revoked, good) = (first.sign_in(&app, &ada).await.access, first.sign_in(&app, &ada).await.access);
    // The first has no feed, like a node of an earlier release.
    let urls = [&format!("{}/none", first.url()), first.url(), &format!("http://{}", link.address())];
    let sidecar = Sidecar::start(BINARY, &urls, &Sidecar::client(first).await).await;

    first.process().freeze();
    sidecar.verify_with(&good, "?with=name").await.expect(200);
    second.revoke(&app, &revoked).await.expect(200);
    comes_to(401, &sidecar, &revoked).await;
    decides_itself(&sidecar, &good).await;

    first.process().kill();
    link.cut();
    comes_to(503, &sidecar, &good).await;
    sidecar.get("/readyz").await.expect(503);
    sidecar.get("/healthz").await.expect(200);
    link.heal();
    decides_itself(&sidecar, &good).await;

    // The node's outage grace reaches the service through it.
    room.rooms[0].database_link.cut(1);
    eventually(PATIENCE, async || sidecar.verify(&good).await.header("x-auth-stale") == Some("1")).await;
    sidecar.get("/readyz").await.expect(200);
}

#[tokio::test]
async fn the_feed_is_for_its_scope_and_comes_in_pages_that_name_nobody() {
    let node = Node::builder(BINARY).start().await;
    let (app, ada, own) =
        (node.create_client("app").await, node.create_user("ada").await, Sidecar::client(&node).await);
    let bearing = async |token: &str| node.request("GET", "/v1/revocations").bearer_auth(token).fetch().await.status;
    let for_people = node.create_client_with("people", json!({"scopes": ["signet:revocations"]})).await;
    assert_eq!(bearing(&node.client_credentials(&own).await.string("access_token")).await, 200);
    assert_eq!(bearing(&node.sign_in(&for_people, &ada).await.access).await, 403);
    node.get("/v1/revocations").await.expect(401);
    feed(&node, &app, "").await.expect(403);
    feed(&node, &Client { secret: "wrong".into(), ..own.clone() }, "").await.expect(401);
    assert_eq!(feed(&node, &own, "?cursor=x").await.expect(400).json["field"], "cursor");
    for place in [999_999, i64::MAX] {
        feed(&node, &own, &format!("?cursor=1.{place}.0.0.0.x")).await.expect(410);
    }
    let refused = Sidecar::spawn(Program::at(BINARY), &[node.url()], &app).process().wait().await;
    assert!(!refused.status.success() && refused.stderr.contains("signet:revocations"), "{}", refused.stderr);

    let token = node.sign_in(&app, &ada).await.access;
    assert_eq!(node.introspect(&own, &token).await.expect(200).json, json!({"active": false}));
    let question = json!({"user_id": ada.id, "checks": []});
    node.request("POST", "/v1/check").basic_auth(&own.id, Some(&own.secret)).json(&question).fetch().await.expect(403);
    node.revoke(&app, &token).await.expect(200);
    let fill = format!(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 6000) \
         INSERT INTO signet_restrictions (id, name, subject, threshold, created_at) SELECT 'e' || i, 'i:' || i, 's', 1, {} FROM n",
        unix_time()
    );
    let database = signet_testkit::Database::sqlite_file(node.data_dir().join("signet.db"));
    database.sql(&fill).await;
    eventually(PATIENCE, async || {
        database.sql("SELECT COUNT(*) FROM signet_restrictions WHERE seq IS NULL").await == "0"
    })
    .await;
    let first = feed(&node, &own, "").await.expect(200);
    let second = feed(&node, &own, &format!("?cursor={}", first.string("cursor"))).await.expect(200);
    assert_eq!([&first.json["complete"], &second.json["complete"]], [false, true]);
    let names =
        [&first, &second].map(|page| page.json["restrictions"].as_array().unwrap().iter().map(|it| &it["name"]));
    let names: Vec<_> = names.into_iter().flatten().collect();
    assert!(names.len() == 6001 && names.contains(&&json!(format!("i:{}", claims(&token)["jti"].as_str().unwrap()))));
    assert_eq!(second.json["keys"], node.get("/.well-known/jwks.json").await.json["keys"]);
    assert!(!first.text.contains(&ada.id));

    // More places at once than one batch of reads holds.
    let from_the_start = async |number| feed(&node, &own, &format!("?cursor=1.0.0.0.0.{number}")).await.expect(200);
    for page in join_all((0..16).map(from_the_start)).await {
        assert_eq!(page.json["restrictions"], first.json["restrictions"]);
    }
}
