//! The guides, followed as they are written. docs/testing.md says what each kind of block means.

use std::fs;
use std::ops::RangeBounds;
use std::path::Path;

use signet_testkit::{
    ADMIN_SECRET, Api, Certificate, Database, MailServer, Node, PATIENCE, Port, Program, Redis, eventually, javascript,
    pass_cases, temp_dir,
};

use crate::support::{BINARY, is_settled, path, read, rewrite, shell};

/// The tests' own Python, no other user, and no job left behind.
const PRELUDE: &str = r#"exec 2>&1
python3() { "$PYTHON" "$@"; }
runuser() { "${@:4}"; }
install() { cp "${@:5}"; }
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
"#;

/// Where the guides' names lead in a test.
struct Stage<'a> {
    dir: &'a Path,
    names: Vec<(&'static str, String)>,
    authority: Option<&'a Certificate>,
}

impl Stage<'_> {
    /// Each block's kind and text, in the steps with these numbers.
    fn blocks(&self, guide: &str, steps: impl RangeBounds<usize>) -> Vec<(String, String)> {
        let page = self
            .names
            .iter()
            .fold(read(&format!("docs/guides/{guide}.md")), |page, (name, own)| page.replace(name, own));
        let chosen = page.split("\n## ").enumerate().filter(|(number, _)| steps.contains(number));
        let blocks =
            chosen.flat_map(|(_, step)| step.split("```").skip(1).step_by(2).filter_map(|it| it.split_once('\n')));
        blocks.map(|(kind, text)| (kind.into(), text.into())).collect()
    }

    fn text(&self, guide: &str, steps: impl RangeBounds<usize>, kind: &str) -> String {
        self.blocks(guide, steps).into_iter().filter(|block| block.0 == kind).map(|block| block.1).collect()
    }

    /// Gives what the commands printed.
    async fn follow(&self, guide: &str, steps: impl RangeBounds<usize> + Clone) -> String {
        let script = self.text(guide, steps.clone(), "sh");
        let is_elsewhere =
            ["example.com:", ".internal", ":8080/", " /etc/", " /var/"].iter().any(|it| script.contains(it));
        assert!(!script.is_empty() && !is_elsewhere, "{guide}: {script}");
        let mut program =
            shell(&[PRELUDE, &script].concat()).dir(self.dir).env("PYTHON", path("tests/.venv/bin/python"));
        if let Some(certificate) = self.authority {
            program =
                program.env("SSL_CERT_FILE", certificate.authority()).env("CURL_CA_BUNDLE", certificate.authority());
        }
        let printed = program.run().await;
        let mut lines = printed.lines();
        for wanted in self.text(guide, steps, "text").lines() {
            assert!(lines.any(|line| shows(line, wanted)), "{guide} promises {wanted:?}, but got:\n{printed}");
        }
        printed
    }
}

fn shows(line: &str, wanted: &str) -> bool {
    wanted.split('…').try_fold(line, |rest, part| Some(rest.split_once(part.trim())?.1)).is_some()
}

#[tokio::test]
async fn a_newcomer_gets_from_nothing_to_a_wiki_behind_a_passkey_and_on_to_an_application_and_an_api() {
    let builder = Node::builder(BINARY).unset("admin_secret").on_localhost();
    let (dir, node, [site, wiki, sidecar]) =
        (builder.dir().to_owned(), builder.start().await, [(); 3].map(|()| Port::reserve()));
    let names = vec![
        ("localhost:8080", format!("localhost:{}", node.address().port())),
        ("localhost:8000", format!("localhost:{site}")),
        ("127.0.0.1:8081", sidecar.address().to_string()),
    ];
    let stage = Stage { dir: &dir, names, authority: None };
    let printed = stage.follow("first-steps", ..).await;
    let invitation = printed.split_whitespace().find(|word| word.contains("/invitation/")).unwrap();

    let ports = [("127.0.0.1:3000", wiki.address().to_string()), ("127.0.0.1:8080", node.address().to_string())];
    fs::create_dir_all(dir.join("deploy/forward-auth")).unwrap();
    fs::write(dir.join("deploy/forward-auth/Caddyfile"), rewrite(&read("deploy/forward-auth/Caddyfile"), &ports))
        .unwrap();
    stage.follow("guard-an-application", 1..=2).await;
    fs::write(dir.join("main"), "{\n\tadmin off\n\tdefault_bind 127.0.0.1\n}\nimport Caddyfile\n").unwrap();
    let caddy = Program::find("caddy", "caddy").args(["run", "--adapter", "caddyfile", "--config", "main"]).dir(&dir);
    let caddy = caddy.env("XDG_CONFIG_HOME", &dir).env("XDG_DATA_HOME", &dir).spawn();
    caddy.wait_for_port(&site).await;
    stage.follow("guard-an-application", 4..=4).await;
    let browser = javascript("ops/guides.test.js").env("ISSUER", node.url()).env("INVITATION", invitation);
    let browser = browser.env("ADMIN_SECRET", fs::read_to_string(node.data_dir().join("admin-secret")).unwrap().trim());
    let browser = browser.env("SITE", format!("http://localhost:{site}/")).env("WIKI_PORT", wiki.to_string());
    let step = stage.text("guard-an-application", 5..=5, "sh").replace("signet", BINARY);
    pass_cases(browser.env("TAKE_AWAY", step).env("FOLDER", &dir)).await;

    for guide in ["connect-an-application", "protect-an-api", "troubleshooting"] {
        stage.follow(guide, ..).await;
    }
}

#[tokio::test]
async fn a_production_node_is_set_up_grows_to_a_room_and_is_upgraded() {
    let (certificate, etc, ops) = (Certificate::generate().await, temp_dir(), Port::reserve());
    let (mail, database, first, second, third) = tokio::join!(
        MailServer::start("wrapped", Some(&certificate)),
        Database::postgres(),
        Redis::start(),
        Redis::start(),
        Redis::start()
    );
    let builder = Node::builder(BINARY);
    let (own, peers, data) =
        (builder.address().to_string(), builder.cluster_address().to_string(), builder.dir().join("signet-data"));
    let names = vec![
        ("auth.example.com:8443", own.clone()),
        ("0.0.0.0:8443", own.clone()),
        ("127.0.0.1:9464", ops.address().to_string()),
        ("signet:PASSWORD@mail.example.com", format!("ann:hunter2%2Fx@{}", mail.address())),
        ("postgres://signet:PASSWORD@db.internal/signet", database.url()),
        ("redis://:PASSWORD@redis-1.internal:6379", first.url()),
        ("redis://:PASSWORD@redis-2.internal:6379", second.url()),
        ("redis://:PASSWORD@redis-3.internal:6379", third.url()),
        ("0.0.0.0:7946", peers.clone()),
        ("signet-1.internal:7946", peers),
        ("/etc/signet", etc.path().display().to_string()),
        ("/var/lib/signet", data.display().to_string()),
    ];
    let (stage, file) =
        (Stage { dir: etc.path(), names, authority: Some(&certificate) }, etc.path().join("signet.toml"));
    fs::copy(certificate.cert(), etc.path().join("fullchain.pem")).unwrap();
    fs::copy(certificate.key(), etc.path().join("privkey.pem")).unwrap();
    fs::write(etc.path().join("admin-secret"), ADMIN_SECRET).unwrap();
    let settings =
        format!("data_dir = {data:?}\nops_listen = \"{}\"\n{}", ops.address(), stage.text("production", .., "toml"));
    fs::write(&file, &settings).unwrap();
    let builder = builder.unset("listen").unset("ops_listen").set("config", &file).set("shutdown_delay", "0");
    let node = builder.env("SSL_CERT_FILE", certificate.authority()).spawn();
    let site = Api::trusting(&format!("https://{own}"), Some(&certificate));
    eventually(PATIENCE, async || site.get("/readyz").await.status == 200).await;
    stage.follow("production", ..).await;
    assert!(mail.any_mail().await.contains("X-RcptTo: ann@example.com"));

    let token = site.admin_token().await;
    node.process().terminate().await;
    stage.follow("grow", 2..=2).await;
    fs::write(&file, settings + &stage.text("grow", .., "toml")).unwrap();
    node.respawn();
    eventually(PATIENCE, async || site.get("/readyz").await.status == 200 && is_settled(&site, 1, 2).await).await;
    site.verify(&token).await.expect(200);
    stage.follow("grow", 4..).await;
    eventually(PATIENCE, async || is_settled(&site, 1, 3).await).await;
    stage.follow("upgrade", ..).await;
}
