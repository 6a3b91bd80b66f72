//! The admin console. Each test starts its servers and runs a script, which holds the cases.

use signet_testkit::{
    ADMIN_PASSWORD, ADMIN_SECRET, Database, Node, NodeBuilder, PATIENCE, Program, Redis, eventually, javascript,
};

fn node() -> NodeBuilder {
    Node::builder(env!("CARGO_BIN_EXE_signet"))
}

fn script(name: &str, node: &Node) -> Program {
    let program = javascript(&format!("console/{name}.test.js")).env("ISSUER", node.url());
    program.env("ADMIN_SECRET", ADMIN_SECRET).env("ADMIN_PASSWORD", ADMIN_PASSWORD)
}

async fn run(script: Program) {
    let process = script.spawn();
    eventually(10 * PATIENCE, async || !process.is_running()).await;
    let output = process.wait().await;
    println!("{}", output.stdout);
    assert!(output.status.success() && output.stdout.contains("\nok "), "the script failed: {}", output.stderr);
}

#[tokio::test]
async fn an_admin_does_the_days_work_in_a_browser_under_an_issuer_with_a_path() {
    run(script("journey", &node().issuer_path("/auth").start().await)).await;
}

#[tokio::test]
async fn only_an_admin_gets_anything_from_any_route() {
    run(script("guard", &node().start().await)).await;
}

#[tokio::test]
async fn forms_change_what_they_say_and_explain_what_they_refuse() {
    run(script("forms", &node().start().await)).await;
}

#[tokio::test]
async fn the_console_leads_the_way_and_repeats_nothing() {
    run(script("care", &node().issuer_path("/auth").start().await)).await;
}

/// With `SCREENSHOTS` set to a directory, the browser opens every page and not only a sample, and saves its picture.
#[tokio::test]
async fn every_page_of_a_room_is_accessible_and_shows_names_as_text() {
    let (database, first, second, spare) =
        tokio::join!(Database::postgres(), Redis::start(), Redis::start(), Redis::start());
    let member = node().database(&database.url());
    let issuer = format!("http://{}", member.address());
    let node = member.cluster(&issuer, &[first.url(), second.url()]).start().await;
    run(script("pages", &node).env("SPARE_SHARD", spare.url())).await;
}
