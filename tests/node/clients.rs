//! Registered clients: how they authenticate and what they may do.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use signet_testkit::{Client, Fetch, claims};

use crate::support::{Site, assert_problem, signet, with};

#[tokio::test]
async fn basic_credentials_work_raw_and_form_encoded() {
    let awkward = "a+b c%41:d/e=f&0123456789abcdef0123456789";
    let node = signet().set("admin_secret", awkward).start().await;
    let encoded: String = form_urlencoded::byte_serialize(awkward.as_bytes()).collect();
    let escaped = utf8_percent_encode(awkward, NON_ALPHANUMERIC).to_string();
    for (id, secret) in [("admin", awkward), ("admin", &encoded), ("%61dmin", &escaped)] {
        node.client_credentials(&Client { id: id.into(), secret: secret.into() }).await.expect(200);
    }
    let in_body = [("grant_type", "client_credentials"), ("client_id", "admin"), ("client_secret", awkward)];
    node.request("POST", "/oauth/token").form(&in_body).fetch().await.expect(200);
}

#[tokio::test]
async fn a_secret_needs_no_encoding_is_shown_once_and_can_be_replaced() {
    let site = Site::start().await;
    let secret = site.admin_post("/clients/app/secret", Value::Null).await.expect(200).string("secret");
    for secret in [&secret, &site.app.secret] {
        assert!(
            secret.len() >= 32 && secret.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c)),
            "{secret}"
        );
    }
    for path in ["/clients", "/clients/app"] {
        let shown = site.admin_get(path).await.expect(200).text;
        assert!(!shown.contains(&secret) && !shown.contains("secret"), "{shown}");
    }
    site.client_credentials(&site.app).await.expect_error(401, "invalid_client");
    site.client_credentials(&Client { id: "app".into(), secret }).await.expect(200);
}

#[tokio::test]
async fn only_an_active_client_that_proves_itself_gets_or_resolves_tokens() {
    let site = Site::start().await;
    let token = site.tokens().await.access;
    let (blocked, deleted) = (site.create_client("blocked").await, site.create_client("deleted").await);
    for client in [&blocked, &deleted] {
        site.parse(client, &token).await.expect(200);
    }
    site.admin_patch("/clients/blocked", json!({"status": "blocked"})).await.expect(200);
    site.admin_delete("/clients/deleted").await.expect(204);

    let claiming = |id: &str, secret: &str| Client { id: id.into(), secret: secret.into() };
    let impostors = [claiming("app", "wrong"), claiming("app", ""), claiming("APP", &site.app.secret)];
    for client in impostors.iter().chain([&blocked, &deleted]) {
        let refused = site.client_credentials(client).await.expect_error(401, "invalid_client");
        assert!(refused.header("www-authenticate").is_some_and(|challenge| challenge.starts_with("Basic")));
        site.password(client, "ada", &site.ada.password).await.expect_error(401, "invalid_client");
        site.introspect(client, &token).await.expect_error(401, "invalid_client");
        site.parse(client, &token).await.expect_error(401, "invalid_client");
        site.revoke(client, &token).await.expect_error(401, "invalid_client");
    }
    site.assert_good(&token, "after refused revocations").await;
}

#[tokio::test]
async fn a_client_has_only_the_grants_and_scopes_that_it_lists() {
    let site = Site::start().await;
    let narrow = site.create_client_with("narrow", json!({"grants": ["password"], "scopes": ["read", "write"]})).await;
    site.client_credentials(&narrow).await.expect_error(400, "unauthorized_client");
    assert_eq!(site.sign_in(&narrow, &site.ada).await.refresh, "");

    let ask = async |scope| {
        let password = site.ada.password.as_str();
        let fields = [("grant_type", "password"), ("username", "ada"), ("password", password), ("scope", scope)];
        site.form("/oauth/token", &narrow, &fields).await
    };
    assert_eq!(claims(&ask("read").await.tokens().access)["scope"], "read");
    for scope in ["read delete", "READ", "signet:admin"] {
        ask(scope).await.expect_error(400, "invalid_scope");
    }

    let public = site.create_client_with("spa", json!({"public": true, "grants": ["password", "refresh_token"]})).await;
    assert_eq!(public.secret, "");
    let tokens = site.refresh(&public, &site.sign_in(&public, &site.ada).await.refresh).await.tokens();
    site.parse(&public, &tokens.access).await.expect_error(401, "invalid_client");
    site.introspect(&public, &tokens.access).await.expect_error(401, "invalid_client");
    site.revoke(&public, &tokens.access).await.expect(200);
    site.assert_refused(&tokens.access, "revoked by a public client").await;
}

#[tokio::test]
async fn an_invalid_client_is_refused_by_field() {
    let site = Site::start().await;
    let valid = json!({"id": "new", "name": "New", "grants": ["client_credentials"]});
    let cases = [
        ("id", json!("")),
        ("id", json!("line\nbreak")),
        ("alg", json!("none")),
        ("alg", json!("A256GCM")),
        ("token_format", json!("plain")),
        ("access_token_ttl", json!(0)),
        ("status", json!("asleep")),
    ];
    for (field, value) in cases {
        assert_problem(site.admin_post("/clients", with(&valid, field, value)).await, 400, field);
    }
    // With no secret, anybody could get this client's own token.
    site.admin_post("/clients", with(&valid, "public", json!(true))).await.expect(400);
    assert_problem(site.admin_post("/clients", with(&valid, "id", json!("app"))).await, 409, "id");
    site.admin_post("/clients", valid).await.expect(201);
}

#[tokio::test]
async fn browsers_may_call_only_from_a_clients_allowed_origins() {
    const ALLOW: &str = "access-control-allow-origin";
    let site = Site::start().await;
    let home = "https://app.example.com";
    let spa = site.create_client_with("spa", json!({"allowed_origins": [home]})).await;
    let call = async |client: &Client, origin: &str, path: &str, fields: &[(&str, &str)]| {
        let request = site.request("POST", path).basic_auth(&client.id, Some(&client.secret));
        request.header("origin", origin).form(fields).fetch().await
    };
    let grant = [("grant_type", "client_credentials")];

    let preflight = site.request("OPTIONS", "/oauth/token").header("origin", home);
    let preflight = preflight.header("access-control-request-method", "POST");
    let preflight = preflight.header("access-control-request-headers", "authorization").fetch().await;
    assert!((200..300).contains(&preflight.status), "{preflight:?}");
    assert!([Some(home), Some("*")].contains(&preflight.header(ALLOW)));
    assert!(preflight.header("access-control-allow-headers").unwrap().to_lowercase().contains("authorization"));

    assert_eq!(call(&spa, home, "/oauth/token", &grant).await.expect(200).header(ALLOW), Some(home));
    assert_eq!(call(&spa, home, "/oauth/revoke", &[("token", "x")]).await.expect(200).header(ALLOW), Some(home));
    // A script must be able to read an error too, to tell a spent token from a network fault.
    let spent = [("grant_type", "refresh_token"), ("refresh_token", "x")];
    assert_eq!(call(&spa, home, "/oauth/token", &spent).await.expect(400).header(ALLOW), Some(home));

    for origin in ["https://app.example.com.example.net", "http://app.example.com", "null"] {
        assert_eq!(call(&spa, origin, "/oauth/token", &grant).await.header(ALLOW), None, "{origin}");
    }
    assert_eq!(call(&site.app, home, "/oauth/token", &grant).await.header(ALLOW), None);

    for path in ["/.well-known/jwks.json", "/.well-known/oauth-authorization-server"] {
        let reply = site.request("GET", path).header("origin", home).fetch().await;
        assert!([Some(home), Some("*")].contains(&reply.header(ALLOW)), "{path}");
    }
}

#[tokio::test]
async fn a_preflight_passes_with_any_librarys_headers() {
    const ASKED: &str = "authorization,cache-control,traceparent,x-requested-with";
    let (site, home) = (Site::start().await, "https://app.example.com");
    site.create_client_with("spa", json!({"allowed_origins": [home]})).await;
    let preflight = async |path: &str, origin: &str| {
        let request = site.request("OPTIONS", path).header("origin", origin);
        let request = request.header("access-control-request-method", "GET");
        let reply = request.header("access-control-request-headers", ASKED).fetch().await.expect(204);
        assert_eq!(reply.header("access-control-allow-headers"), Some(ASKED), "{path}");
        assert_eq!(reply.header("access-control-allow-credentials"), None, "{path}");
        reply.header("access-control-allow-origin").map(String::from)
    };
    for path in ["/oauth/token", "/oauth/revoke", "/oauth/userinfo", "/v1/permissions"] {
        assert_eq!(preflight(path, home).await.as_deref(), Some(home), "{path}");
        assert_eq!(preflight(path, "https://other.example.com").await, None, "{path}");
    }
    for name in ["jwks.json", "openid-configuration", "oauth-authorization-server"] {
        assert_eq!(preflight(&format!("/.well-known/{name}"), home).await.as_deref(), Some("*"), "{name}");
    }
}

#[tokio::test]
async fn confirm_native_is_on_until_an_admin_turns_it_off_and_the_trail_says_so() {
    let site = Site::start().await;
    let asks = async |id: &str| site.admin_get(&format!("/clients/{id}")).await.json["confirm_native"].clone();
    assert_eq!(asks("app").await, true);
    site.cli(&["client", "set", "app", "--confirm-native", "false"]).run().await;
    site.cli(&["client", "set", "app", "--name", "Renamed"]).run().await;
    site.cli(&["client", "add", "tool", "--public", "--confirm-native=false"]).run().await;
    assert_eq!([asks("app").await, asks("tool").await], [false, false]);
    assert_problem(site.admin_patch("/clients/app", json!({"confirm_native": "no"})).await, 400, "confirm_native");

    let events = site.admin_get("/audit?limit=3").await.items();
    let details: Vec<_> = events.iter().map(|event| &event["detail"]).collect();
    assert_eq!(details, ["tool, confirm_native=false", "name", "confirm_native=false"]);
    let schemas = &site.get("/openapi.json").await.json["components"]["schemas"];
    assert_eq!(schemas["ClientSpec"]["properties"]["confirm_native"]["type"], "boolean");
}

#[tokio::test]
async fn the_command_line_warns_of_a_risky_client_and_stores_it() {
    let site = Site::start().await;
    let warnings = async |args: &[&str]| {
        let output = site.cli(&[&["client"], args, &["--json"]].concat()).output().await;
        assert!(output.status.success(), "{}", output.stderr);
        assert_eq!(serde_json::from_str::<Value>(&output.stdout).unwrap()["id"], "wiki");
        output.stderr
    };
    let redirects = "http://wiki.example/back,http://localhost/back";
    let plain = warnings(&["add", "wiki", "--grants", "authorization_code", "--redirect-uris", redirects]).await;
    assert!(plain.starts_with("warning: the redirect http://wiki.example/back is plain http"), "{plain}");
    assert_eq!(plain.lines().count(), 1);
    assert!(site.local_cli(&["doctor"]).run().await.contains("wiki: the redirect http://wiki.example/back"));
    let mut read = site.admin_get("/clients/wiki").await.json;
    read.as_object_mut().unwrap().remove("created_at");
    assert_eq!(site.admin_patch("/clients/wiki", read.clone()).await.expect(200).json["warnings"], read["warnings"]);
    assert_eq!(warnings(&["set", "wiki", "--redirect-uris", "https://wiki.example/back"]).await, "");
    let admin = warnings(&["set", "wiki", "--scopes", "read,signet:admin", "--audience", "billing"]).await;
    assert!(admin.starts_with("warning: signet:admin is listed beside the audience billing"), "{admin}");
}
