//! No admin action is one large transaction, and one that is cut short leaves nothing.

use serde_json::Value;
use signet_testkit::{Api, Database, Galera, Node, PATIENCE, eventually};

use crate::support::{BCRYPT, PASSWORD, Permissions, builder, created};

/// Of each kind of thing. A transaction may change fewer rows than that.
const MANY: usize = 2000;
/// A step's sessions and their families, and a few rows beside.
const MOST_ROWS: usize = 1010;

fn users() -> String {
    let rows: String = (0..MANY).map(|n| format!("{n},user{n},{BCRYPT},staff\n")).collect();
    format!("id,username,password_hash,groups\n{rows}")
}

async fn count(database: &Database, rows: &str) -> usize {
    database.sql(&format!("SELECT COUNT(*) FROM signet_{rows}")).await.trim().parse().expect("a number")
}

/// Adds sessions of a user, each with a family, and as many families of the first.
async fn add_sessions(database: &Database, user: &str) {
    let generation = database.sql(&format!("SELECT generation FROM signet_users WHERE id = '{user}'")).await;
    let sessions = "signet_sessions (id, user_id, generation, created_at, expires_at, keep_until)";
    let families =
        "signet_families (id, session_id, client_id, client_generation, scope, step, token_hash, spent, expires_at)";
    let (mut script, later) = (String::new(), signet_testkit::unix_time() + 9000);
    for numbers in Vec::from_iter(0..MANY).chunks(500) {
        let mut insert = |table, row: &dyn Fn(&usize) -> String| {
            script += &format!("INSERT INTO {table} VALUES {};\n", Vec::from_iter(numbers.iter().map(row)).join(","));
        };
        insert(sessions, &|n| format!("('s{user}-{n}', '{user}', {generation}, 0, {later}, {later})"));
        insert(families, &|n| format!("('f{user}-{n}', 's{user}-{n}', 'app', 0, '', 0, '', '', {later})"));
        insert(families, &|n| format!("('g{user}-{n}', 's{user}-0', 'app', 0, '', 0, '', '', {later})"));
    }
    database.sql(&script).await;
}

/// Every admin action whose work grows with the data.
async fn make_large_changes(node: &Api, database: &Database) {
    let client = node.create_client("app").await;
    assert_eq!(created(node.upload("users/import", users()).await)["members"], MANY);
    let rows = |n| format!("staff,read,EAST,{n}\nops,write,WEST,{n}\nops,plot,NORTH,{n}\ng{n},tune,SOUTH,ip\n");
    node.load(&(0..MANY).map(rows).collect::<String>()).await;
    let token = node.password(&client, "user7", PASSWORD).await.tokens().access;
    assert_eq!(node.may(&token, &["read", "EAST", "1999"]).await, 200);

    node.delete(&["groups", "staff"]).await;
    assert_eq!(node.may(&token, &["read", "EAST", "1999"]).await, 403);
    node.delete(&["methods", "write"]).await;
    node.delete(&["sources", "NORTH"]).await;
    node.delete(&["sources", "SOUTH", "items", "ip"]).await;
    assert!(node.admin_get("/rules").await.items().is_empty());

    for user in ["7", "8", "9"] {
        add_sessions(database, user).await;
    }
    node.admin_delete("/sessions/s7-0").await.expect(204);
    node.admin_post("/users/7/logout", Value::Null).await.expect(204);
    node.verify(&token).await.expect(401);
    node.delete(&["users", "8"]).await;
    // An import begins by finishing what earlier changes left.
    node.load("ops,other,,").await;
    for (rows, left) in [("hidden", 0), ("rules", 1), ("members", 0), ("items", 2 * MANY), ("sessions", MANY)] {
        assert_eq!(count(database, rows).await, left, "{rows}");
    }
    node.admin_post("/logout", Value::Null).await.expect(204);
    assert_eq!(count(database, "sessions").await, 0);
}

#[tokio::test]
async fn on_galera_no_admin_action_makes_a_large_write_set() {
    let galera = Galera::start().await;
    let member = galera.member(0);
    let node = builder().database(&member.url()).start().await;
    // A larger transaction now fails.
    member.sql(&format!("SET GLOBAL wsrep_max_ws_rows = {MOST_ROWS}")).await;
    make_large_changes(&node, member).await;
}

#[tokio::test]
async fn on_postgres_no_admin_action_is_a_large_transaction() {
    let database = Database::postgres().await;
    let node = builder().database(&database.url()).start().await;
    let triggers = ["users", "groups", "items", "members", "links", "rules", "sessions", "families"].map(|table| {
        format!("CREATE TRIGGER tally AFTER INSERT OR UPDATE OR DELETE ON signet_{table} FOR EACH ROW EXECUTE FUNCTION tally();")
    });
    let tally = "CREATE TABLE tally (tx BIGINT); CREATE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS \
        'BEGIN INSERT INTO tally VALUES (txid_current()); RETURN NULL; END';";
    database.sql(&format!("{tally} {}", triggers.concat())).await;
    make_large_changes(&node, &database).await;
    let largest = database.sql("SELECT COUNT(*) FROM tally GROUP BY tx ORDER BY 1 DESC LIMIT 1").await;
    assert!((500..=MOST_ROWS).contains(&largest.trim().parse().unwrap()), "{largest}");
}

/// Kills the node when an import has written every user and most memberships, and starts it again.
/// Memberships are written in the order of their users' ids, as text.
async fn kill_during_an_import(database: &Database) -> Node {
    let node = builder().database(&database.url()).start().await;
    let stall = "CREATE TABLE stall AS SELECT 1; CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS \
        'BEGIN WHILE EXISTS (SELECT FROM stall) LOOP PERFORM pg_sleep(0.05); END LOOP; RETURN NULL; END'; \
        CREATE TRIGGER stall AFTER INSERT ON signet_members FOR EACH ROW WHEN (NEW.user_id = '999') \
        EXECUTE FUNCTION stall();";
    database.sql(stall).await;
    let nothing_is_seen = async || {
        assert!(node.admin_get("/users?q=user").await.items().is_empty());
        node.admin_get("/users/0").await.expect(404);
        assert!(node.admin_get("/groups").await.items().is_empty());
    };
    tokio::select! {
        reply = node.upload("users/import", users()) => panic!("it should have stalled: {reply:?}"),
        () = eventually(PATIENCE, async || count(database, "members").await > MANY / 2) => {}
    }
    nothing_is_seen().await;
    node.process().kill();
    database.sql("DELETE FROM stall").await;
    node.restart().await;
    nothing_is_seen().await;
    node
}

#[tokio::test]
async fn an_import_whose_node_was_killed_shows_nothing_and_can_be_run_again() {
    let database = Database::postgres().await;
    let node = kill_during_an_import(&database).await;
    let again = created(node.upload("users/import", users()).await);
    assert_eq!([&again["users"], &again["groups"], &again["members"]], [MANY, 1, MANY]);
    assert_eq!(node.admin_get("/audit?action=user.import").await.items().len(), 1);
}

#[tokio::test]
async fn the_names_of_a_killed_import_come_free_by_themselves() {
    let database = Database::postgres().await;
    let node = kill_during_an_import(&database).await;
    eventually(PATIENCE, async || count(&database, "hidden").await == 0).await;
    assert_eq!((count(&database, "users").await, count(&database, "members").await), (1, 0));
    node.create_user("user0").await;
    node.put(&["groups", "staff"]).await;
}
