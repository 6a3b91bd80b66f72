//! From the first release, built from git history, to today's build (P11).

#![cfg(test)]

mod stock;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use serde_json::{Value, json};
use signet_testkit::{
    Api, Database, MailServer, Node, PATIENCE, Plan, Program, SECRET, Visitor, between, eventually, first_release,
};

use crate::stock::Stock;

const TODAY: &str = env!("CARGO_BIN_EXE_signet");

async fn restart_as(node: &Node, binary: &str) {
    node.process().terminate().await;
    node.replace_binary(binary);
    node.restart().await;
}

async fn finish_upgrade(node: &Node) -> signet_testkit::Reply {
    node.admin_post("/cluster/finish-upgrade", Value::Null).await
}

async fn refuses_to_start_as_the_release(node: &Node) {
    node.replace_binary(first_release());
    node.respawn();
    assert!(!node.process().wait().await.status.success());
    assert!(node.logs().lines().last().unwrap().contains("needs a newer Signet"));
    assert!(node.local_cli(&["recover-admin"]).output().await.stderr.contains("needs a newer Signet"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_on_sqlite_keeps_everything_and_can_go_back_until_the_upgrade_is_finished() {
    let node = Node::builder(first_release()).start().await;
    let stock = Stock::fill(&node).await;
    restart_as(&node, TODAY).await;
    stock.is_listed_by(&node).await;
    stock.code_is_redeemed_by(&node).await;
    stock.is_judged_rightly_by(&node).await;
    assert!(node.cli(&["cluster", "status"]).run().await.contains("signet cluster finish-upgrade"));
    assert!(node.local_cli(&["doctor"]).run().await.contains("signet cluster finish-upgrade"));
    assert_eq!(node.metric("signet_upgrade_unfinished", &[]).await, 1.0);

    restart_as(&node, first_release()).await;
    stock.is_judged_rightly_by(&node).await;

    restart_as(&node, TODAY).await;
    assert!(node.cli(&["cluster", "finish-upgrade"]).run().await.contains("level 3"));
    assert_eq!(node.admin_get("/audit?action=cluster.finish_upgrade").await.items().len(), 1);
    assert!(!node.cli(&["cluster", "status"]).run().await.contains("finish-upgrade"));
    stock.still_works_on(&node).await;
    node.process().terminate().await;

    let moved = Database::postgres().await;
    node.local_cli(&["migrate", "--to", &moved.url()]).run().await;
    refuses_to_start_as_the_release(&node).await;
    node.reconfigure("database_url", moved.url());
    node.reconfigure("secret_file", node.data_dir().join("secret"));
    refuses_to_start_as_the_release(&node).await;
}

/// Signs in, refreshes, revokes and verifies until `done`, and allows no request to fail. Returns how often it did.
async fn load(gateway: &Api, stock: &Stock, done: &AtomicBool) -> u32 {
    let (client, user) = tokio::join!(gateway.create_client("load"), gateway.create_user("load"));
    let mut rounds = 0;
    while !done.load(Ordering::Relaxed) {
        let tokens = gateway.refresh(&client, &gateway.sign_in(&client, &user).await.refresh).await.tokens();
        gateway.verify(&tokens.access).await.expect(200);
        gateway.revoke(&client, &tokens.refresh).await.expect(200);
        // The gateway takes the nodes in turn.
        for _ in 0..3 {
            gateway.verify(&tokens.access).await.expect(401);
        }
        stock.is_judged_rightly_by(gateway).await;
        rounds += 1;
    }
    rounds
}

#[tokio::test(flavor = "multi_thread")]
async fn a_room_on_postgresql_rolls_to_this_build_under_load() {
    let room = Plan::ONE_ROOM.start(first_release()).await;
    let (gateway, done) = (Api::new(&room.gateway.url()), AtomicBool::new(false));
    let stock = Stock::fill(&gateway).await;
    restart_as(&room.nodes[0], TODAY).await;
    stock.is_listed_by(&room.nodes[0]).await;
    stock.code_is_redeemed_by(&room.nodes[0]).await;

    let roll = async {
        // The first goes back and forth, so that every kind of step is made under load.
        for (node, binary) in [(0, first_release()), (0, TODAY), (1, TODAY), (2, TODAY)] {
            // Until the gateway has seen the last one again.
            tokio::time::sleep(Duration::from_secs(1)).await;
            restart_as(&room.nodes[node], binary).await;
            if binary == TODAY && node < 2 {
                finish_upgrade(&room.nodes[0]).await.expect(409);
            }
        }
        assert_eq!(room.status().await.unwrap()["upgrade_due"], true);
        assert_eq!(finish_upgrade(&room.nodes[1]).await.expect(200).json["level"], 3);
        room.settled().await;
        done.store(true, Ordering::Relaxed);
    };
    let (rounds, ()) = tokio::join!(load(&gateway, &stock, &done), roll);
    assert!(rounds >= 5, "only {rounds} rounds of load");
    stock.still_works_on(&gateway).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_of_the_release_holds_the_level_down_while_it_lives_and_is_fenced_if_it_was_only_paused() {
    let room = Plan::ONE_ROOM.start(first_release()).await;
    let (new, old) = (&room.nodes[0], &room.nodes[2]);
    let (client, user) = (old.create_client("app").await, old.create_user("ada").await);
    let token = old.sign_in(&client, &user).await.access;
    for node in &room.nodes[..2] {
        restart_as(node, TODAY).await;
    }
    let nodes = room.status().await.unwrap()["nodes"].as_array().unwrap().clone();
    let id = nodes.iter().find(|node| node["level"] == 1).unwrap()["id"].as_str().unwrap();
    // The release would drop this field, so storing it raises the level.
    let use_a_new_feature = async || new.admin_patch("/clients/app", json!({"confirm_native": false})).await;
    assert!(finish_upgrade(new).await.expect(409).text.contains(id));
    assert!(use_a_new_feature().await.expect(409).text.contains(id));
    let unknown_to_the_release = json!({
        "allowed_groups": ["staff"], "require_verified_email": true, "consent": true, "resources": ["urn:api"],
        "introspects": ["api"], "attribute_claims": ["desk"], "access_token_typ": "JWT", "grants": ["device_code"],
        "require_mfa": true, "jwks_uri": "https://keys.example/", "workload": {"issuer": "https://ci.example", "subject": "main"},
    });
    for (field, value) in unknown_to_the_release.as_object().unwrap() {
        new.admin_patch("/clients/app", json!({field: value})).await.expect(409);
        new.admin_post("/clients", json!({"grants": [], field: value})).await.expect(409);
    }
    new.admin_patch("/settings", json!({"client_metadata_hosts": ["*"]})).await.expect(409);

    new.admin_patch("/settings", json!({"require_mfa": "admins"})).await.expect(409);
    let unknown_hash =
        new.cli(&["user", "import", "-"]).input("username,password_hash\nbo,{SHA}AAAAAAAAAAAAAAAAAAAAAAAAAAA=\n");
    assert!(unknown_hash.output().await.stderr.contains(id));
    // The release would let the user in by their password alone.
    let enrol = async || {
        let mut visitor = Visitor::default();
        visitor.sign_in(new, &user).await;
        visitor.enrol_totp(new, signet_testkit::unix_time()).await.unwrap().1
    };
    assert!(enrol().await.expect(409).text.contains(id));
    old.sign_in(&client, &user).await;
    // The release would show the rows of an import that is written in steps.
    let imports_in_steps = async |name: &str| {
        stock::import_user(new, name).await;
        room.database(0).sql("SELECT MAX(import_id) FROM signet_users").await != "0"
    };
    assert!(!imports_in_steps("early").await);

    old.verify(&token).await.expect(200);
    assert_eq!(new.lookups("filter").await, 0.0, "the release tells no filter of its revocations");
    old.process().freeze();
    eventually(PATIENCE, async || enrol().await.status == 200).await;
    use_a_new_feature().await.expect(200);
    use_a_filter(&room.nodes[..2], &token).await;
    old.process().thaw();
    for _ in 0..10 {
        assert!(old.verify(&token).await.status >= 500);
        assert!(old.password(&client, &user.name, &user.password).await.status >= 500);
        assert!(old.revoke(&client, &token).await.status >= 500);
        assert!(old.get("/login").await.status >= 500);
        assert!(old.admin_patch("/clients/app", json!({"name": "rewritten"})).await.status >= 500);
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    new.verify(&token).await.expect(200);
    assert!(imports_in_steps("late").await);
    refuses_to_start_as_the_release(old).await;
}

async fn use_a_filter(nodes: &[Arc<Node>], token: &str) {
    for node in nodes {
        node.filter_is_up().await;
        node.verify(token).await.expect(200);
        assert!(node.lookups("filter").await > 0.0);
    }
}

/// Building a second release would take CI past its time.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "builds another release; docs/testing.md says when to run it"]
async fn a_room_of_the_second_release_uses_filters_only_once_its_last_node_is_shut_out() {
    let room = Plan::ONE_ROOM.start(&signet_testkit::release("c3fe32f")).await;
    let (new, old) = (&room.nodes[0], &room.nodes[2]);
    let (client, user) = (old.create_client("app").await, old.create_user("ada").await);
    let (revoked, good) = (old.sign_in(&client, &user).await.access, old.sign_in(&client, &user).await.access);
    for node in &room.nodes[..2] {
        restart_as(node, TODAY).await;
    }
    new.admin_patch("/clients/app", json!({"confirm_native": false})).await.expect(200);
    finish_upgrade(new).await.expect(409);
    old.revoke(&client, &revoked).await.expect(200);
    new.verify(&revoked).await.expect(401);
    assert_eq!(new.lookups("filter").await, 0.0);

    old.process().freeze();
    eventually(PATIENCE, async || finish_upgrade(new).await.status == 200).await;
    use_a_filter(&room.nodes[..2], &good).await;
    new.verify(&revoked).await.expect(401);
    old.process().thaw();
    assert!(old.revoke(&client, &good).await.status >= 500 && old.verify(&good).await.status >= 500);
    old.respawn();
    assert!(!old.process().wait().await.status.success() && old.logs().contains("needs a newer Signet"));
}

#[tokio::test]
async fn a_new_deployment_starts_at_the_highest_level() {
    let node = Node::builder(TODAY).start().await;
    let status = node.admin_get("/cluster").await.json;
    assert_eq!((&status["level"], &status["upgrade_due"]), (&json!(3), &json!(false)));
    refuses_to_start_as_the_release(&node).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_migration_that_has_to_wait_for_a_backup_holds_up_no_sign_in() {
    let room = Plan { nodes: 2, shards: 1, ..Plan::ONE_ROOM }.start(first_release()).await;
    let (database, [old, new]) = (room.database(0), &room.nodes[..]) else { panic!("two nodes") };
    let (client, user) = (old.create_client("app").await, old.create_user("ada").await);
    let backup = Program::find("psql", "postgresql").arg(database.url());
    let backup = backup.input("BEGIN;\nSELECT COUNT(*) FROM signet_users;\n\\! sleep 600\n").spawn();
    backup.wait_until(|| async { backup.stdout().contains("row") }).await;

    new.process().terminate().await;
    new.replace_binary(TODAY);
    new.respawn();
    eventually(PATIENCE, async || database.sql("SELECT COUNT(*) FROM pg_locks WHERE NOT granted").await != "0").await;
    old.with_timeout(Duration::from_secs(5)).sign_in(&client, &user).await;
    backup.kill();
    room.supervise(1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_mailed_link_and_a_secret_that_was_pasted_with_its_newline_carry_over() {
    let (mail, database) = tokio::join!(MailServer::plain(), Database::postgres());
    let node = Node::builder(first_release()).database(&database.url()).set("secret", format!("{SECRET}\n"));
    // Without a name in the URL, the release greets with its IP address, which the mail server refuses.
    let smtp_url = format!("smtp://{}/id.example.com", mail.address());
    let node = node.set("smtp_url", smtp_url).set("mail_from", "id@example.com").start().await;
    node.set(json!({"registration": "open", "registration_requires": ["email"]})).await;
    let mut visitor = Visitor::default();
    let page = visitor.get(&node, "/register").await;
    let fields = [("username", "ada"), ("email", "ada@example.com"), ("password", "correct horse battery")];
    visitor.submit(&node, "/register", &page, &fields).await.expect(303);
    let text = mail.any_mail().await.replace("=\r\n", "").replace("=\n", "");
    let link = format!("/confirm/{}", between(&text, "/confirm/", '\n').trim());

    restart_as(&node, TODAY).await;
    restart_as(&node, first_release()).await;
    node.reconfigure("secret", SECRET);
    restart_as(&node, TODAY).await;
    let page = visitor.get(&node, &link).await.expect(200);
    visitor.submit(&node, &link, &page, &[]).await.expect(200);
    assert_eq!(node.admin_get("/users?q=ada@").await.items()[0]["email_verified"], true);
}
