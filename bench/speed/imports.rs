//! How an import's time and memory grow with its users, on SQLite.

use std::io::{BufWriter, Write};
use std::time::Instant;

use serde_json::json;
use signet_testkit::{Node, temp_dir};

use crate::subject::binary;
use crate::{table, usage};

const HASH: &str = "$2b$04$Xv8XGaulC8WZ4pADDuDWOucuBHHnvaIGHyQK6IWLthmExCmDnzYmO";

pub async fn scale() {
    for (kind, command) in [("realm", ["import", "keycloak"]), ("CSV", ["user", "import"])] {
        let (small, memory) = import(kind, command, 100_000).await;
        let (large, _) = import(kind, command, 1_000_000).await;
        table::at_most("seconds for 100,000", small, 60.0);
        table::at_most("MB at the peak", memory, 300.0);
        table::at_most("time for 1,000,000 / 100,000", large / small, 12.0);
    }
}

/// Returns the seconds that it took, and the node's peak memory. Ids and names come in no order, as real ones do.
async fn import(kind: &str, command: [&str; 2], count: usize) -> (f64, f64) {
    let (dir, mut rng) = (temp_dir(), fastrand::Rng::with_seed(1));
    let path = dir.path().join("users");
    let mut file = BufWriter::new(std::fs::File::create(&path).expect("a file"));
    let groups: Vec<_> = (0..100).map(|number| json!({"name": format!("team{number}")})).collect();
    let (start, end) = match kind {
        "realm" => (
            format!("{{\"realm\": \"shop\", \"groups\": {}, \"users\": [{{\"username\": \"first\"}}", json!(groups)),
            "]}",
        ),
        _ => ("id,username,email,given_name,family_name,password_hash,groups".into(), ""),
    };
    let password = json!({
        "type": "password",
        "secretData": json!({"value": "A".repeat(43), "salt": "A".repeat(22)}).to_string(),
        "credentialData": json!({"hashIterations": 27500, "algorithm": "pbkdf2-sha256"}).to_string(),
    });
    let users = (0..count).map(|number| {
        let (id, name, group) = (format!("{:036x}", rng.u128(..)), format!("user{:x}", rng.u64(..)), format!("team{}", number % 100));
        let user = || json!({
            "id": id, "username": name, "enabled": true, "email": format!("{name}@example.com"), "emailVerified": true,
            "firstName": "Given", "lastName": "Family", "groups": [format!("/{group}")], "credentials": [password],
        });
        if kind == "realm" { format!(",\n{:#}", user()) } else { format!("\n{id},{name},{name}@example.com,Given,Family,{HASH},{group}") }
    });
    [start]
        .into_iter()
        .chain(users)
        .chain([end.into()])
        .try_for_each(|text| file.write_all(text.as_bytes()))
        .expect("room");
    file.into_inner().expect("room").sync_all().expect("a disk");

    let node = Node::builder(&binary()).start().await;
    let began = Instant::now();
    let import = node.cli(&command).arg(&path).spawn();
    while import.is_running() {
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
    let (seconds, memory) = (began.elapsed().as_secs_f64(), usage::peak_mb(node.process().id()));
    assert!(import.stdout().contains(&format!("members {count}")), "{}{}", import.stdout(), import.stderr());
    println!("  {kind}, {count} users: {seconds:.1} s, {memory:.0} MB");
    (seconds, memory)
}
