//! How the command line looks after the person who types: questions, plain answers, and explanations.

use futures_util::future::join_all;
use serde_json::{Value, json};
use signet_testkit::{ADMIN_SECRET, Client, Fetch, Node, Output, Program};

use crate::support::{BINARY, Site, signet, text};

async fn say(node: &Node, line: &str) -> Output {
    node.cli(&line.split(' ').collect::<Vec<_>>()).output().await
}

/// All that a command says, which must succeed.
async fn said(node: &Node, line: &str) -> String {
    let output = say(node, line).await;
    assert!(output.status.success(), "{line}: {output:?}");
    output.stdout + &output.stderr
}

async fn on_a_terminal(node: &Node, line: &str, answer: &str) -> Output {
    let script = Program::find("script", "bsdutils").args([
        "--quiet",
        "--return",
        "--command",
        &format!("{BINARY} {line}"),
        "/dev/null",
    ]);
    script.env("SIGNET_URL", node.url()).env("SIGNET_ADMIN_SECRET", ADMIN_SECRET).input(answer).output().await
}

#[tokio::test]
async fn on_a_terminal_a_deletion_says_what_goes_with_it_and_waits_for_a_yes() {
    let node = signet().start().await;
    for line in [
        "user add ann",
        "permission grant staff read reports pay --create",
        "group add-member staff ann",
        "client add wiki --allowed-groups staff",
    ] {
        said(&node, line).await;
    }
    let before = node.admin_get("/audit").await.json;
    for (line, losses) in [
        ("group delete staff", "with its 1 rule? Its 1 member will stay as users. It no longer lets anyone into wiki."),
        ("user delete ann", "has 0 sessions and is in 1 group"),
        ("permission source delete reports", "with 1 item and 1 rule?"),
        ("permission method delete read", "with 1 link and 1 rule?"),
        ("permission item delete reports pay", "with 1 rule?"),
        ("permission revoke staff read reports pay", "lose what it gives"),
        ("permission link delete read reports", "give nothing"),
        ("client delete wiki", "Its secret, its tokens"),
        ("client set admin --status blocked", "may shut them out"),
    ] {
        let asked = on_a_terminal(&node, line, "\n").await;
        assert!(!asked.status.success() && asked.stdout.contains(losses), "{line}: {asked:?}");
    }
    assert!(say(&node, "client delete admin --yes").await.stderr.contains("--force"));
    assert_eq!(node.admin_get("/audit").await.json, before);

    assert!(on_a_terminal(&node, "user delete ann", "Y\n").await.stdout.contains("Deleted the user."));
    assert!(!on_a_terminal(&node, "group delete staff --yes", "").await.stdout.contains("[y/N]"));
    assert!(node.admin_get("/groups").await.items().is_empty());
    said(&node, "client delete admin --force").await;
    assert!(!say(&node, "client list").await.status.success());
}

#[tokio::test]
async fn a_kind_of_client_gets_what_fits_and_a_useless_one_gets_a_warning() {
    let node = signet().start().await;
    let (uri, sign_in) = ("--redirect-uris https://a.example/back", json!(["authorization_code", "refresh_token"]));
    for (kind, rest, wanted) in [
        ("web", uri, json!({"public": false, "grants": sign_in, "allowed_origins": []})),
        ("spa", uri, json!({"public": true, "grants": sign_in, "allowed_origins": ["https://a.example"]})),
        ("native", "--grants device_code", json!({"public": true, "grants": ["device_code"]})),
        ("proxy", uri, json!({"grants": []})),
    ] {
        let printed = said(&node, &format!("client add {kind} --kind {kind} {rest}")).await;
        assert!(printed.contains(node.url()) && printed.contains("secret") == (kind == "web"), "{printed}");
        assert_eq!(printed.contains("warning"), kind == "native", "{printed}");
        let client = node.admin_get(&format!("/clients/{kind}")).await.json;
        assert!(wanted.as_object().unwrap().iter().all(|(field, value)| client[field] == *value), "{client}");
    }
    let printed = said(&node, "client add job --kind service").await;
    let job = Client { id: "job".into(), secret: printed.split_whitespace().last().unwrap().into() };
    node.client_credentials(&job).await.expect(200);
    assert!(say(&node, "client add bare --kind web").await.stderr.contains("needs --redirect-uris"));
    assert!(said(&node, &format!("client add idle {uri}")).await.contains("can sign nobody in"));
}

#[tokio::test]
async fn an_answer_says_what_is_missing_and_when_nothing_happened() {
    let node = signet().start().await;
    let missing = "the group staff, the method read, the source reports, the link from read to reports, the item pay";
    assert!(say(&node, "permission grant staff read reports pay").await.stderr.contains(missing));
    assert!(said(&node, "permission grant staff read reports pay --create").await.contains(missing));
    said(&node, "permission grant auditors read --create").await;
    let wider = say(&node, "permission grant staff read salaries --create").await;
    assert!(wider.stderr.contains("would also open that source to the group \"auditors\""), "{wider:?}");
    assert_eq!(node.admin_get("/sources").await.items().len(), 1);
    for advised in wider.stderr.split('`').filter_map(|part| part.strip_prefix("signet ")) {
        said(&node, &advised.replace('"', "")).await;
    }
    said(&node, "permission grant staff read salaries").await;
    assert!(said(&node, "client add pay --allowed-groups staff,staf").await.contains("there is no group staf,"));
    assert!(!said(&node, "client set pay --allowed-groups staff").await.contains("warning"));

    for line in [
        "group add sales",
        "group add-member sales admin",
        "permission method add write",
        "permission grant sales write",
        "user set admin --name Boss",
        "setting set session_ttl 1d",
    ] {
        assert!(!said(&node, line).await.contains("othing was changed"), "{line}");
        assert!(said(&node, line).await.contains("othing was changed"), "{line}");
    }
    assert!(!said(&node, "user set admin --password some-other-words").await.contains("othing was changed"));

    said(&node, "user add system").await;
    let actions = async |filter: &str| {
        let found: Value = serde_json::from_str(&said(&node, &format!("audit --json {filter}")).await).unwrap();
        Vec::from_iter(found["items"].as_array().unwrap().iter().map(|event| text(&event["action"]).to_owned()))
    };
    assert_eq!(actions("--actor admin --target system").await, ["user.create"]);
    assert_eq!(actions("--actor system --target admin").await, ["setup"]);
    assert_eq!(actions("--target sales").await, ["rule.create", "member.create", "group.create"]);
    for line in ["user add bob", "group add-member sales bob", "group remove-member sales bob", "user delete bob"] {
        said(&node, line).await;
    }
    assert_eq!(actions("--target bob").await, ["user.delete", "member.delete", "member.create", "user.create"]);
    assert_eq!(actions("--target bob --action member.create sales").await, ["member.create"]);
    assert_eq!(said(&node, "user list --only admins-no-factor").await.lines().count(), 2);
}

#[tokio::test]
async fn inspecting_a_token_names_the_cause_of_its_refusal() {
    let site = Site::start().await;
    let inspect = async |token: &str, flags: &[&str], wanted: &str| {
        let output = site.cli(&[&["token", "inspect"], flags].concat()).input(format!("{token}\n")).output().await;
        assert!(output.stdout.contains(wanted) && !output.stdout.contains(token), "{wanted}: {output:?}");
        assert_eq!(output.status.success(), wanted == "Good");
    };
    let [first, second] = [site.tokens().await, site.tokens().await];
    inspect(&format!("Bearer {}", first.access), &[], "Good").await;
    inspect(&first.access, &["--audience", "other"], "the audience app, not other").await;
    inspect(&first.access[..first.access.len() - 4], &[], "signature is wrong").await;
    inspect("nonsense", &[], "not a token of Signet's").await;
    inspect(&signet().start().await.admin_token().await, &[], "another deployment").await;
    inspect(&first.refresh, &[], "refresh token, which only /oauth/token takes; it is the latest").await;
    let refreshed = site.refresh(&site.app, &first.refresh).await;
    inspect(&first.refresh, &[], "has been spent").await;
    inspect(text(&refreshed.json["id_token"]), &[], "an ID token").await;

    site.revoke(&site.app, &first.refresh).await.expect(200);
    inspect(&first.access, &[], "its session has ended").await;
    said(&site, &format!("user logout {}", site.ada.id)).await;
    inspect(&second.access, &[], "all its user's tokens were ended").await;
    let third = site.tokens().await;
    said(&site, "setting set require_mfa everyone").await;
    inspect(&third.refresh, &[], "no second factor").await;
    said(&site, "client set app --status blocked").await;
    inspect(&second.access, &[], "its client was blocked").await;
    inspect(&third.refresh, &[], "its client was blocked").await;
}

#[tokio::test]
async fn a_renamed_group_keeps_its_members_its_rules_and_their_tokens() {
    let site = Site::start().await;
    let join = format!("group add-member staff {}", site.ada.id);
    let provider = r#"provider add hr --kind scim --group-map {"All":"everyone"}"#;
    for line in [
        "permission grant staff read --create",
        &join,
        "group add everyone",
        provider,
        "client set app --allowed-groups staff,x",
        "setting set client_metadata_groups staff",
    ] {
        said(&site, line).await;
    }
    let tokens = site.tokens().await;
    let status = async |query: &str| {
        site.request("GET", &format!("/v1/verify?{query}")).bearer_auth(&tokens.access).fetch().await.status
    };
    assert_eq!(status("group=staff").await, 200);
    assert!(say(&site, "group rename staff everyone").await.stderr.contains("taken"));
    assert!(say(&site, "group rename everyone all").await.stderr.contains("the provider hr"));

    said(&site, "client add payroll --allowed-groups finance").await;
    for (name, cause) in [("finance", "payroll lists the new name"), ("hr:Sales", "the provider hr")] {
        assert!(say(&site, &format!("group rename staff {name}")).await.stderr.contains(cause), "{name}");
    }

    said(&site, "group rename staff 员工").await;
    assert_eq!([status("group=staff").await, status("group=%E5%91%98%E5%B7%A5&method=read").await], [403, 200]);
    site.refresh(&site.app, &tokens.refresh).await.expect(200);
    assert_eq!(site.admin_get("/clients/app").await.json["allowed_groups"], json!(["x", "员工"]));
    assert_eq!(site.admin_get("/settings").await.json["client_metadata_groups"], json!(["员工"]));
    assert_eq!(site.admin_get("/audit?action=group.rename").await.items()[0]["detail"], "staff");
}

#[tokio::test]
async fn renames_at_once_shut_nobody_out() {
    let site = Site::start().await;
    let join = format!("group add-member g0 {}", site.ada.id);
    for line in ["group add g0", &join, "setting set client_metadata_groups g0"] {
        said(&site, line).await;
    }
    let (tokens, mut name) = (site.tokens().await, "g0".to_owned());
    for round in 1..=6 {
        site.admin_patch("/clients/app", json!({"allowed_groups": [name, "other"]})).await.expect(200);
        let (path, rivals) =
            (format!("/groups/{name}"), [format!("g{round}"), format!("g{round}"), format!("h{round}")]);
        let replies = join_all(rivals.iter().map(|to| site.admin_patch(&path, json!({"name": to})))).await;
        assert!(replies.iter().any(|reply| reply.status == 204) && replies.iter().all(|reply| reply.status < 500));
        name = text(&site.admin_get("/groups").await.items()[0]["name"]).into();
        assert_eq!(site.admin_get("/clients/app").await.json["allowed_groups"], json!(["other", name]));
        assert_eq!(site.admin_get("/settings").await.json["client_metadata_groups"], json!([name]));
        site.verify(&tokens.access).await.expect(200);
    }
}

#[tokio::test]
async fn of_two_groups_that_race_for_one_name_both_stay_allowed() {
    let site = Site::start().await;
    for line in ["group add a", "group add b", "client set app --allowed-groups a,b"] {
        said(&site, line).await;
    }
    join_all(["/groups/a", "/groups/b"].map(|path| site.admin_patch(path, json!({"name": "c"})))).await;
    let groups = Vec::from_iter(site.admin_get("/groups").await.items().into_iter().map(|group| group["name"].clone()));
    assert_eq!(groups[1], "c");
    assert_eq!(site.admin_get("/clients/app").await.json["allowed_groups"], json!(groups));
}
