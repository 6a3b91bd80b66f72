//! What a newcomer does first.

use signet_testkit::{ADMIN_SECRET, Client, Fetch, Program, temp_dir};

use crate::support::{credential, signet};

fn shell(script: &str) -> Program {
    Program::find("curl", "curl");
    Program::find("jq", "jq");
    Program::find("bash", "bash").args(["-euo", "pipefail", "-c", script])
}

#[tokio::test]
async fn the_readmes_quick_start_runs_as_written() {
    let readme = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/README.md")).unwrap();
    let section = readme.split("\n## ").find(|section| section.starts_with("Quick start")).unwrap();
    let script: String = section.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap()).collect();
    assert!(script.contains("SIGNET=${SIGNET:-http://127.0.0.1:8080}"));
    assert_eq!(script.matches("://").count(), 1, "every request must go to $SIGNET");

    let (node, dir) = (signet().start().await, temp_dir());
    let printed =
        shell(&script).env("SIGNET", node.url()).env("ADMIN_SECRET", ADMIN_SECRET).dir(dir.path()).run().await;

    // The node's own count shows that each step did what the text says.
    assert_eq!(node.admin_get("/users").await.items().len(), 2, "{printed}");
    let steps =
        [("/oauth/token", 200, 3.0), ("/v1/verify", 200, 1.0), ("/oauth/revoke", 200, 1.0), ("/v1/verify", 401, 1.0)];
    for (route, status, times) in steps {
        let labels = [format!("route=\"{route}\""), format!("status=\"{status}\"")];
        let count = node.metric("signet_http_requests_total", &[&labels[0], &labels[1]]).await;
        // One token request is this test's own.
        assert!(count >= times + f64::from(route == "/oauth/token"), "{route} {status}: {count}\n{printed}");
    }
    assert!(printed.rfind("401") > printed.find("200"), "{printed}");
}

#[tokio::test]
async fn a_first_start_prints_credentials_once_and_a_command_that_gets_a_token() {
    let node = signet().unset("admin_password").unset("admin_secret").start().await;
    node.process().wait_until(|| async { node.process().stdout().contains("/oauth/token") }).await;
    let console = format!("console  {}/admin", node.url());
    node.process().wait_until(|| async { node.process().stdout().contains(&console) }).await;
    let banner = node.process().stdout();

    let command = banner.lines().map(str::trim).find(|line| line.starts_with("curl ")).unwrap();
    assert!(command.contains(&format!("{}/oauth/token", node.url())), "{banner}");
    let answer: serde_json::Value = serde_json::from_str(&shell(command).run().await).unwrap();
    node.verify(answer["access_token"].as_str().unwrap()).await.expect(200);

    let (password, secret) = (credential(&banner, "password"), credential(&banner, "secret"));
    node.client_credentials(&Client { id: "admin".into(), secret: secret.clone() }).await.expect(200);
    let token = answer["access_token"].as_str().unwrap();
    let client = serde_json::json!({"id": "app", "name": "App", "public": true, "grants": ["password"]});
    node.request("POST", "/admin/v1/clients").bearer_auth(token).json(&client).fetch().await.expect(201);
    node.password(&Client { id: "app".into(), secret: String::new() }, "admin", &password).await.expect(200);

    node.restart().await;
    let output = node.process().terminate().await;
    let later = format!("{}{}", &output.stdout[banner.len()..], output.stderr);
    assert!(later.contains(node.url()) && !later.contains(&password) && !later.contains(&secret), "{later}");
}
