//! A realm as Keycloak exports it. The files follow its source code; no Keycloak has written them.

use serde_json::{Value, json};
use signet_testkit::{Client, Database, Program, claims, python, temp_dir};

use crate::support::{Permissions, builder, column, created, expect_bad_rows, start};

const PASSWORD: &str = "crème brûlée";
const TOTP_KEY: &str = "Zx81mQpL0aVw7TnRk4Ye";

fn otp(digits: u32) -> Value {
    let how = json!({"subType": "totp", "digits": digits, "counter": 0, "period": 30, "algorithm": "HmacSHA1"});
    json!({"type": "otp", "secretData": json!({"value": TOTP_KEY}).to_string(), "credentialData": how.to_string()})
}

/// The realm without its users, and its users.
async fn realm() -> (Value, Vec<Value>) {
    let passwords: Vec<Value> =
        serde_json::from_str(&python().args(["permissions/make.py", "realm", PASSWORD]).run().await)
            .expect("the answer has it");
    let person = |name: &str, credentials: Value| json!({"id": format!("id-{name}"), "username": name, "enabled": true, "credentials": credentials, "realmRoles": ["default-roles-shop"]});
    let mut users: Vec<_> =
        passwords.iter().enumerate().map(|(number, it)| person(&format!("hash{number}"), json!([it]))).collect();
    let password = &passwords[0];
    users.extend([
        json!({
            "id": "id-ada", "username": "ada", "enabled": true, "email": "ada@example.com", "emailVerified": true, "firstName": "Ada",
            "attributes": {"desk": ["12"], "floors": ["1", "2"]}, "groups": ["/staff/finance"], "credentials": [password],
        }),
        json!({"id": "id-left", "username": "left", "enabled": false, "credentials": [password]}),
        person("coded", json!([password, otp(6)])),
        person("eight", json!([password, otp(8)])),
        person("keyed", json!([password, {"type": "webauthn"}])),
        person("admin", json!([password])),
        json!({"username": "service-account-wiki", "serviceAccountClientId": "wiki", "enabled": true, "realmRoles": ["editor"]}),
        json!({"username": "from-ldap", "enabled": true, "federationLink": "ldap"}),
    ]);
    let realm = json!({
        "realm": "shop",
        "roles": {"realm": [
            {"name": "default-roles-shop", "composites": {"realm": ["offline_access", "reader"]}},
            {"name": "reader"}, {"name": "editor", "composites": {"realm": ["staff", "editor"]}}, {"name": "staff"}, {"name": "offline_access"},
        ], "client": {"wiki": [{"name": "owner"}], "account": [{"name": "view-profile"}]}},
        "groups": [{"name": "staff", "path": "/staff", "realmRoles": ["editor"], "subGroups": [{"name": "finance", "path": "/staff/finance"}]}],
        "identityProviders": [{"alias": "google"}],
        "clients": [
            {"clientId": "account", "publicClient": true},
            {
                "clientId": "wiki", "secret": "the-old-secret-of-the-wiki-12345", "directAccessGrantsEnabled": true,
                "rootUrl": "https://wiki.example.com/", "redirectUris": ["/callback", "/*"], "webOrigins": ["+"],
                "attributes": {"post.logout.redirect.uris": "+##https://example.com/bye"}, "protocolMappers": [{"name": "desk"}],
            },
            {"clientId": "hidden", "secret": "**********", "authenticationFlowBindingOverrides": {"browser": "x"}},
            {"clientId": "old", "protocol": "saml"},
        ],
    });
    (realm, users)
}

#[tokio::test]
async fn a_realm_carries_over_and_the_rest_is_listed() {
    let ((realm, users), database, dir) = (realm().await, Database::postgres().await, temp_dir());
    let node = builder().database(&database.url()).start().await;
    // As `kc.sh export --dir` writes it, but with the users first.
    for (name, part) in [("a-users-0.json", &json!({"realm": "shop", "users": users})), ("shop-realm.json", &realm)] {
        std::fs::write(dir.path().join(name), format!("{part:#}")).unwrap();
    }
    let import = |flags: &[&str]| node.cli(&[&["import", "keycloak", dir.path().to_str().unwrap()], flags].concat());
    assert!(import(&["--dry-run"]).run().await.contains("would add: users 11, groups 5, members 12, clients 2."));
    assert_eq!(column(&node.admin_get("/clients").await, "id"), ["admin"]);
    let told = import(&[]).run().await;
    for loss in [
        "wiki: https://wiki.example.com/*",
        "wiki: desk",
        "wiki: owner",
        "google",
        "  old",
        "  eight",
        "  keyed",
        "from-ldap",
        "  hidden",
    ] {
        assert!(told.contains(loss), "{loss}: {told}");
    }
    assert!(
        !told.contains("view-profile") && !told.contains("old-secret") && !database.dump().await.contains(TOTP_KEY)
    );

    let wiki = Client { id: "wiki".into(), secret: "the-old-secret-of-the-wiki-12345".into() };
    for name in ["hash0", "hash1", "hash2", "hash3", "hash4", "hash5", "ada"] {
        assert_eq!(claims(&node.password(&wiki, name, PASSWORD).await.tokens().access)["sub"], format!("id-{name}"));
    }
    for name in ["left", "eight", "keyed", "admin"] {
        node.password(&wiki, name, PASSWORD).await.expect_error(400, "invalid_grant");
    }
    node.password(&wiki, "coded", PASSWORD).await.expect_error(400, "mfa_required");
    let hex: String = TOTP_KEY.bytes().map(|byte| format!("{byte:02x}")).collect();
    let code = Program::find("oathtool", "oathtool").args(["--totp", &hex]).run().await;
    let form = [("grant_type", "password"), ("username", "coded"), ("password", PASSWORD), ("otp", code.trim())];
    node.form("/oauth/token", &wiki, &form).await.tokens();

    let ada = node.admin_get("/users/id-ada").await.json;
    assert_eq!(
        (&ada["email_verified"], &ada["attributes"]),
        (&json!(true), &json!({"desk": "12", "floors": ["1", "2"]}))
    );
    assert_eq!(
        column(&node.admin_get("/users/id-ada/groups").await, "name"),
        ["editor", "role:staff", "staff/finance"]
    );
    assert_eq!(column(&node.admin_get("/users/id-coded/groups").await, "name"), ["reader"]);
    let client = node.admin_get("/clients/wiki").await.json;
    assert_eq!(client["redirect_uris"], json!(["https://wiki.example.com/callback"]));
    assert_eq!(
        client["post_logout_redirect_uris"],
        json!(["https://example.com/bye", "https://wiki.example.com/callback"])
    );
    assert_eq!(client["allowed_origins"], json!(["https://wiki.example.com"]));
    assert_eq!(node.admin_get("/clients/hidden").await.json["status"], "blocked");
    assert!(import(&[]).run().await.contains("Added: nothing."));
    assert_eq!(node.metric("signet_imports_total", &["kind=\"keycloak\"", "outcome=\"done\""]).await, 2.0);

    let enrolled = json!({"realm": "shop", "users": [{"id": "id-hash0", "username": "hash0", "enabled": true, "credentials": [otp(6)]}]});
    node.upload("import/keycloak?update=true", enrolled.to_string()).await.expect(200);
    node.password(&wiki, "hash0", PASSWORD).await.expect_error(400, "mfa_required");
    for (key, is_another) in [(TOTP_KEY, false), ("after-a-lost-phone-1", true)] {
        let again = node.upload("import/keycloak?update=true", enrolled.to_string().replace(TOTP_KEY, key)).await;
        assert_eq!(again.expect(200).text.contains("reset-factors"), is_another);
    }
}

#[tokio::test]
async fn what_kept_people_out_there_still_does_or_is_listed() {
    let (node, app) = start().await;
    let secret = "a-secret-that-is-long-enough-1234";
    let service = |id: &str, more: Value| {
        let mut client = json!({"clientId": id, "secret": secret, "serviceAccountsEnabled": true});
        client.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        client
    };
    let person = |name: &str, password: &str| json!({"username": name, "enabled": true, "credentials": [{"type": "password", "value": password}]});
    let flows = |requirement: &str| {
        json!([
            {"alias": "forms", "builtIn": true, "authenticationExecutions": [{"flowAlias": "Browser - OTP", "requirement": requirement}]},
            {"alias": "Browser - OTP", "builtIn": true, "authenticationExecutions": [{"authenticator": "auth-otp-form", "requirement": "REQUIRED"}]},
        ])
    };
    let mut realm = json!({
        "realm": "shop", "enabled": false, "authenticationFlows": flows("CONDITIONAL"), "federatedUsers": [{"id": "f:ldap:bo"}],
        "clients": [
            service("running", json!({})),
            service("stopped", json!({})),
            service("expired", json!({"attributes": {"client.secret.expiration.time": "1000"}})),
            service("gold", json!({"attributes": {"minimum.acr.value": "gold"}})),
            service("narrow", json!({"fullScopeAllowed": false, "attributes": {"dpop.bound.access.tokens": "true"}})),
        ],
        "users": [
            person("templated", "${ADMIN_PASSWORD}"),
            person("+447700900123", PASSWORD),
            {"username": "service-account-running", "serviceAccountClientId": "running", "enabled": true},
            {"username": "service-account-stopped", "serviceAccountClientId": "stopped", "enabled": false},
        ],
    });
    let told = node.upload("import/keycloak", realm.to_string()).await.expect(200).text;
    for loss in
        ["realm is disabled", "f:ldap:bo", "templated", "tel-NUMBER", "DPoP", "only some roles", "Service accounts"]
    {
        assert!(told.contains(loss), "{loss}: {told}");
    }
    assert!(!told.contains("demands of everyone"), "{told}");
    node.password(&app, "templated", "${ADMIN_PASSWORD}").await.expect_error(400, "invalid_grant");
    node.password(&app, "+44 7700 900123", PASSWORD).await.tokens();
    for (id, status) in [("running", 200), ("stopped", 400), ("expired", 401), ("gold", 401)] {
        let client = Client { id: id.into(), secret: secret.into() };
        assert_eq!(node.client_credentials(&client).await.status, status, "{id}");
    }
    assert!(!node.admin_get("/clients/narrow").await.json["scopes"].to_string().contains("groups"));

    realm["authenticationFlows"] = flows("REQUIRED");
    assert!(node.upload("import/keycloak?dry_run=true", realm.to_string()).await.text.contains("demands of everyone"));
    realm["groups"] = json!([{"name": "a/b"}, {"name": "a", "subGroups": [{"name": "b"}]}]);
    assert!(
        node.upload("import/keycloak", realm.to_string()).await.expect(400).text.contains("two groups with the path")
    );
}

#[tokio::test]
async fn a_file_that_is_no_whole_realm_changes_nothing_and_says_why() {
    let (node, _) = start().await;
    let long = format!(r#"{{"realm": "a", "users": [{{"username": "{}"}}]}}"#, "x".repeat(1 << 20));
    for (file, cause) in [
        ("username,email\n", "not valid JSON on line 1"),
        ("{\"realm\": \"a\",\n\"users\": \"hunter2\"}", "as line 2 shows"),
        ("{\"realm\": \"a\", \"users\": [{}", "cut short"),
        ("[{\"realm\": \"master\"}, {\"realm\": \"a\"}]", "several realms"),
        ("{}", "it has no \"realm\""),
        ("", "it has no \"realm\""),
        (&long, "1 MiB for one user"),
    ] {
        let detail = node.upload("import/keycloak", file).await.expect(400).string("detail");
        assert!(detail.contains(cause) && !detail.contains("hunter2"), "{detail}");
    }
    let twice = r#"{"realm": "a", "clients": [{"clientId": "wiki"}], "users": [{"username": "ada", "email": "a@example.com"}, {"username": "bo", "email": "A@example.com"}]}"#;
    expect_bad_rows(node.upload("import/keycloak", twice).await, &[(1, "the user \\\"bo\\\": email is the same")]);
    node.admin_get("/clients/wiki").await.expect(404);
    assert_eq!(
        created(
            node.upload("import/keycloak", "\u{feff}[{\"realm\": \"a\", \"users\": [{\"username\": \"ada\"}]}]").await
        ),
        json!({"users": 1})
    );
}
