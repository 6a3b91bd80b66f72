//! `signet apply` and `signet export`

use std::path::Path;

use serde_json::json;
use signet_testkit::{Client, Database, Fetch, Node, Output, temp_dir};

use crate::support::{Permissions, builder, column, start};

const FILE: &str = r#"[settings]
access_token_ttl = 600
brand_name = "Shop \"Zoë\""

[clients.wiki]
grants = ["password", "client_credentials"]
allowed_groups = ["staff"]
secret_file = "wiki-secret"

[providers.sso]
kind = "oidc"
issuer = "https://sso.example.com"
client_id = "signet"
client_secret_env = "SSO_SECRET"
users_from = { provider = "hr", claim = "email" }

[providers.hr]
kind = "scim"

[groups.staff]

[groups."R&D. west"]
rules = [
  { method = "read" },
  { method = "write", source = "ledger", item = "2026" },
]

[methods.read]
sources = ["ledger"]

[sources.ledger]
items = ["2025", "2026"]
"#;

async fn apply(node: &Node, dir: &Path, file: impl AsRef<[u8]>, flags: &[&str]) -> Output {
    let path = dir.join("setup.toml");
    std::fs::write(&path, file).expect("the command ran");
    node.cli(&[&["apply", path.to_str().expect("the command ran")], flags].concat())
        .env("SSO_SECRET", "the-sso-secret\n")
        .output()
        .await
}

#[track_caller]
fn said(output: Output, code: i32) -> String {
    assert_eq!(output.status.code(), Some(code), "{}{}", output.stdout, output.stderr);
    output.stdout + &output.stderr
}

#[tokio::test]
async fn a_file_is_planned_applied_once_and_exported_to_an_empty_deployment() {
    let (database, dir) = (Database::mariadb().await, temp_dir());
    let (node, empty) = tokio::join!(builder().start(), builder().database(&database.url()).start());
    let (dir, wiki) = (dir.path(), Client { id: "wiki".into(), secret: "the-secret-of-the-wiki".into() });
    std::fs::write(dir.join("wiki-secret"), format!("{}\r\n", wiki.secret)).unwrap();

    let plan = said(apply(&node, dir, FILE, &["--dry-run"]).await, 2);
    for line in [
        "add    client wiki",
        "add    rule R&D. west > write > ledger > 2026",
        "change settings: access_token_ttl 900 → 600",
    ] {
        assert!(plan.contains(line), "{plan}");
    }
    node.client_credentials(&wiki).await.expect(401);
    let done = said(apply(&node, dir, FILE, &[]).await, 0);
    assert!(done.contains("signet provider token hr") && !done.contains("the-s"), "{done}");
    let token = node.client_credentials(&wiki).await.expect(200).string("access_token");

    let (exported, events) = (node.cli(&["export"]).run().await, node.admin_get("/audit").await.items().len());
    let windows = format!("\u{feff}{}", FILE.replace('\n', "\r\n"));
    let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (file, flags) in
        [(windows.as_bytes(), ["--prune"]), (&utf16, ["--dry-run"]), (exported.as_bytes(), ["--prune"])]
    {
        assert!(said(apply(&node, dir, file, &flags).await, 0).starts_with("Nothing to change."));
    }
    assert_eq!(node.admin_get("/audit").await.items().len(), events);
    node.verify(&token).await.expect(200);

    said(apply(&empty, dir, &exported, &[]).await, 0);
    assert_eq!(empty.cli(&["export"]).run().await, exported);
    assert!(!exported.contains("the-s"));

    std::fs::write(dir.join("wiki-secret"), "another-secret-of-the-wiki").unwrap();
    let changed = said(apply(&node, dir, FILE.replace("\"Shop \\\"Zoë\\\"\"", "\"\""), &[]).await, 0);
    assert!(changed.contains("client wiki: secret") && changed.contains("Changes made: 2."), "{changed}");
    node.client_credentials(&Client { secret: "another-secret-of-the-wiki".into(), ..wiki }).await.expect(200);
    assert!(node.admin_get("/settings").await.json["brand_name"].is_null());
}

#[tokio::test]
async fn every_fault_names_its_line_and_nothing_changes() {
    let ((node, _), dir) = (start().await, temp_dir());
    std::fs::write(dir.path().join("wiki-secret"), "the-secret-of-the-wiki").unwrap();
    let before = node.cli(&["export"]).run().await;
    let faulty = FILE
        .replace("= 600", "= \"soon\"")
        .replace("allowed_groups", "alowed_groups")
        .replace("provider = \"hr\"", "provider = \"nobody\"")
        .replace("source = \"ledger\", ", "")
        + "[clients.admin]\nstatus = \"blocked\"\n[users]\n";
    let told = said(apply(&node, dir.path(), faulty, &[]).await, 1);
    for (line, cause) in [
        (2, "whole number"),
        (7, "not a known field"),
        (15, "users_from"),
        (25, "needs source"),
        (34, "way back in"),
        (35, "not one of"),
    ] {
        assert!(told.lines().any(|it| it.contains(&format!("line {line}: ")) && it.contains(cause)), "{line}: {told}");
    }
    for (from, to, cause) in [
        ("SSO_SECRET", "UNSET_SECRET", "line 14: providers.sso: client_secret_env: UNSET_SECRET is not set"),
        ("\"wiki-secret\"", "\"C:\\keys\\wiki\"", "line 8 is not valid TOML"),
        ("\"scim\"", "“scim”", "line 18 is not valid TOML: it has a curly quote"),
    ] {
        let told = said(apply(&node, dir.path(), FILE.replace(from, to), &[]).await, 1);
        assert!(told.contains(cause), "{told}");
    }
    assert_eq!(node.cli(&["export"]).run().await, before);
}

#[tokio::test]
async fn only_prune_deletes_and_only_within_the_files_sections() {
    let ((node, client), dir) = (start().await, temp_dir());
    node.create_client_with("old", json!({"allowed_groups": ["named"]})).await;
    node.load("ops,read,ledger,\nops,write,ledger,\nquiet,list,crm,\nnamed,,,\ngone,,,\n,unused,,").await;
    node.admin_post("/providers", json!({"id": "hr", "kind": "scim"})).await.expect(201);
    let (ada, token) = node.member(&client, "ada", &["ops", "gone"]).await;
    let file = "[clients.app]\nallowed_groups = [\"ops\", \"named\"]\n[groups.ops]\nrules = [{ method = \"read\", source = \"ledger\" }]\n[groups.quiet]\n[methods]\n";
    assert!(!said(apply(&node, dir.path(), file, &[]).await, 0).contains("delete"));
    assert_eq!(node.may(&token, &["write", "ledger"]).await, 200);

    let told = said(apply(&node, dir.path(), file, &["--prune"]).await, 0);
    assert!(told.contains("client admin is not in the file, but is kept"), "{told}");
    assert_eq!([node.may(&token, &["write", "ledger"]).await, node.may(&token, &["read", "ledger"]).await], [403, 200]);
    for (list, field, left) in [
        ("/clients", "id", &["admin", "app"][..]),
        ("/groups", "name", &["named", "ops", "quiet"]),
        ("/methods", "name", &["list", "read"]),
        ("/providers", "id", &["hr"]),
        ("/groups/quiet/rules", "method", &["list"]),
    ] {
        assert_eq!(column(&node.admin_get(list).await, field), left);
    }
    node.load("named,read,,").await;
    let widening = said(apply(&node, dir.path(), "[methods.read]\nsources = [\"crm\"]\n", &["--dry-run"]).await, 2);
    assert!(widening.contains("widens the rule named > read, which is not in the file"), "{widening}");
    said(apply(&node, dir.path(), "[providers]\n", &["--prune"]).await, 0);
    assert!(node.admin_get("/providers").await.items().is_empty());
    node.sign_in(&client, &ada).await;
}

#[tokio::test]
async fn the_provider_of_an_admin_is_not_pruned_and_is_disabled_only_with_a_warning() {
    let ((node, _), dir) = (start().await, temp_dir());
    let token = node.admin_post("/providers", json!({"id": "hr", "kind": "scim"})).await.string("token");
    let made =
        node.request("POST", "/scim/v2/Users").bearer_auth(token).json(&json!({"userName": "boss"})).fetch().await;
    let disabling = "[providers.hr]\nkind = \"scim\"\nstatus = \"disabled\"\n";
    assert!(!said(apply(&node, dir.path(), disabling, &["--dry-run"]).await, 2).contains("an admin signs in"));
    node.admin_patch(&format!("/users/{}", made.string("id")), json!({"role": "admin"})).await.expect(200);
    assert!(said(apply(&node, dir.path(), disabling, &["--dry-run"]).await, 2).contains("an admin signs in"));
    assert!(said(apply(&node, dir.path(), "[providers]\n", &["--prune"]).await, 0).contains("an admin signs in"));
    node.admin_get("/providers/hr").await.expect(200);
}
