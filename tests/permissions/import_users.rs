//! Users as CSV, and the passwords that they bring.

use futures_util::future::join_all;
use serde_json::json;
use signet_testkit::{Database, Fetch, claims};

use crate::support::{BCRYPT, PASSWORD, Permissions, column, created, expect_bad_rows, start};

const MD5: &str = "3cb4e732631f47e6eb961f34554b7cde";
const FILE: &str = r#"id,username,email,phone,password_hash,status,groups
1,José,Jose@Example.com,+44 7700 900123,$2a$04$zdYS3PGj7q.WTB5qW9veHuQ7urIKMGPZaLmbR1.Tr6U6I/oD9UsTC,,ops;诊断组
auth0|2,王芳,,,$2y$04$NPCw4jzwGWy1pykWcvO/HO.jBEqaMO.W.hstZDn/3TmE9wtKriOx2,Active,"""R&D; west"""
3,django,,,pbkdf2_sha256$1000$c2FsdHNhbHRzYWx0c2FsdA$vkY6ZToSb+DBH63rqtyIbYVUi3pT13X1+NwKyFMKUEg=,,
4,argon,,,"$argon2d$v=19$m=64,t=1,p=2$c2l4dGVlbiBieXRlIHNsdA$kKts4YxzRTo7/pYM4IIW6g",,
5,=md5,,,3cb4e732631f47e6eb961f34554b7cde,,ops
6,left,,,$2b$04$Xv8XGaulC8WZ4pADDuDWOucuBHHnvaIGHyQK6IWLthmExCmDnzYmO,disabled,
,no id or password,new@example.com,,,,
"#;
const SIGNING_IN: [(&str, &str); 5] =
    [("1", "josé"), ("auth0|2", "王芳"), ("3", "django"), ("4", "argon"), ("5", "=md5")];

#[tokio::test]
async fn users_keep_their_ids_and_passwords_which_become_argon2id_at_the_first_sign_in() {
    let (node, client) = start().await;
    let database = Database::sqlite_file(node.data_dir().join("signet.db"));
    let counts = json!({"users": 7, "groups": 3, "members": 4});
    assert_eq!(created(node.upload("users/import?dry_run=true", FILE).await), counts);
    assert_eq!(column(&node.admin_get("/users").await, "username"), ["admin"]);
    assert_eq!(created(node.upload("users/import", FILE).await), counts);
    assert!(!database.dump().await.contains(MD5) && !node.logs().contains(MD5));

    for (id, name) in SIGNING_IN {
        node.password(&client, name, "wrong horse").await.expect_error(400, "invalid_grant");
        let token = node.password(&client, name, PASSWORD).await.tokens().access;
        assert_eq!(node.verify(&token).await.expect(200).header("x-auth-user-id"), Some(id));
        let stored = database.sql(&format!("SELECT password_hash FROM signet_users WHERE id = '{id}'")).await;
        assert!(stored.starts_with("$argon2id$v=19$m=19456,"), "{stored}");
    }
    node.password(&client, "0044-7700-900123", PASSWORD).await.tokens();
    for name in ["left", "new@example.com"] {
        node.password(&client, name, PASSWORD).await.expect_error(400, "invalid_grant");
    }

    // A second run undoes nothing that has happened since.
    node.admin_patch("/users/1", json!({"password": "a new password", "email": "j@example.com"})).await.expect(200);
    let again = node.upload("users/import", FILE).await;
    let warning = json!({"line": 2, "field": null, "detail": "the user already exists, and keeps their present email"});
    assert_eq!((again.json["warnings"].clone(), created(again)), (json!([warning]), json!({})));
    node.password(&client, "josé", "a new password").await.tokens();
}

#[tokio::test]
async fn an_export_is_safe_in_a_spreadsheet_and_moves_the_users_to_another_deployment() {
    let ((old, _), (new, client)) = tokio::join!(start(), start());
    old.upload("users/import", FILE).await.expect(200);
    let details =
        json!({"email_verified": true, "given_name": "José", "name": "Dr J", "attributes": {"desk": [1, "a;=b"]}});
    old.admin_patch("/users/1", details.clone()).await.expect(200);
    let without_admin =
        |file: String| file.lines().filter(|line| !line.contains(",admin,")).collect::<Vec<_>>().join("\n");
    let exported = old.export("users").await;
    assert!(exported.contains(",'=md5,") && exported.contains(",'+447700900123,"), "{exported}");
    assert_eq!(old.admin_get("/audit?action=user.export").await.items().len(), 1);

    assert!(new.upload("users/import", exported.clone()).await.expect(200).text.contains("is an admin here"));
    assert_eq!(without_admin(new.export("users").await), without_admin(exported));
    let moved = new.admin_get("/users/1").await.json;
    assert!(details.as_object().unwrap().iter().all(|(field, value)| moved[field] == *value), "{moved}");
    assert_eq!(column(&new.at("GET", &["users", "auth0|2", "groups"]).await, "name"), ["R&D; west"]);
    for (id, name) in SIGNING_IN {
        assert_eq!(claims(&new.password(&client, name, PASSWORD).await.tokens().access)["sub"], id);
    }
}

#[tokio::test]
async fn every_bad_row_is_named_and_none_of_the_file_is_imported() {
    let (node, client) = start().await;
    node.load("ops,read,,").await;
    node.upload("users/import", format!("id,username,email,password_hash\n1,anna,a@example.com,{BCRYPT}"))
        .await
        .expect(200);
    let rows = [
        ("2,good,g@example.com,,,,ops", ""),
        ("3,sha,,,$1$salt$secret-hash,,", "password_hash is in no known format"),
        (&format!("4,slow,,,{},,", BCRYPT.replace("$04$", "$31$")), "over the limit"),
        ("client:admin,spy,,,,,", "id must not start with client:"),
        ("编号,wide,,,,,", "id must be"),
        ("5,GOOD,,,,,", "username is the same as on line 2"),
        ("6,other,G@Example.com ,,,,", "email is the same as on line 2"),
        ("1,stranger,,,,,ops", "id belongs to another user: anna"),
        (",anna,another@example.com,,,,ops", "username belongs to another user"),
        (",admin,,,,,ops", "username may be another user's"),
        ("7,phone,,7700900123,,,", "country code"),
        ("8,locked,,,,locked,", "status must be"),
        ("9,commas,,,,,\"ops,chiefs\"", "separated by semicolons"),
        ("11.0,float,,,,,", "id looks as if a spreadsheet"),
        ("12,rounded,,8.6138E+12,,,", "phone looks as if a spreadsheet"),
        ("10,,,,,,", "username must not be empty"),
    ];
    let file = format!("id,username,email,phone,password_hash,status,groups\n{}", rows.map(|(row, _)| row).join("\n"));
    let reply = node.upload("users/import", file).await;
    assert!(!reply.text.contains("secret-hash"));
    expect_bad_rows(reply, &(2..).zip(rows.map(|(_, cause)| cause)).skip(1).collect::<Vec<_>>());
    assert_eq!(column(&node.admin_get("/users").await, "username"), ["admin", "anna"]);

    // A user who is already here joins the row's groups, and the tokens that are out follow.
    let token = node.password(&client, "anna", PASSWORD).await.tokens().access;
    assert_eq!(node.may(&token, &["read"]).await, 403);
    assert_eq!(
        created(node.upload("users/import", "id,username,password_hash,groups\n1,Anna,,ops").await),
        json!({"members": 1})
    );
    assert_eq!(node.may(&token, &["read"]).await, 200);
}

#[tokio::test]
async fn fifty_sign_ins_during_an_import_on_sqlite_all_succeed() {
    let (node, client) = start().await;
    let file = |numbers: std::ops::Range<u32>| {
        let rows: String =
            numbers.map(|number| format!("{number},user{number},{BCRYPT},group {}\n", number % 20)).collect();
        format!("id,username,password_hash,groups\n{rows}")
    };
    node.upload("users/import", file(0..50)).await.expect(200);

    let request = node.request("POST", "/admin/v1/users/import").bearer_auth(node.admin_token().await);
    let mut response = request.header("accept", "application/x-ndjson").body(file(50..20_050)).send().await.unwrap();
    let mut told = String::new();
    let mut read_until = async |word: &str| {
        while !told.contains(word) && !told.contains("\"report\"") {
            told += std::str::from_utf8(&response.chunk().await.unwrap().expect("more progress")).unwrap();
        }
    };
    read_until("\"writing\"").await;
    let names: Vec<_> = (0..50).map(|number| format!("user{number}")).collect();
    for reply in join_all(names.iter().map(|name| node.password(&client, name, PASSWORD))).await {
        reply.expect(200);
    }
    read_until("\"report\"").await;
    assert!(told.contains("\"users\":20000"), "{told}");
    assert_eq!(node.export("users").await.lines().count(), 20_052);
    assert!(!node.logs().contains("locked"));
}

#[tokio::test]
async fn an_upload_that_is_too_large_or_is_a_form_is_refused_at_once() {
    let (node, _) = start().await;
    let request = async || node.request("POST", "/admin/v1/users/import").bearer_auth(node.admin_token().await);
    let endless = reqwest::Body::wrap_stream(futures_util::stream::pending::<std::io::Result<Vec<u8>>>());
    let large = request().await.header("content-length", (256 << 20) + 1).body(endless).fetch().await;
    assert!(large.expect(413).string("detail").contains("256 MiB"));
    request().await.header("content-type", "multipart/form-data; boundary=x").fetch().await.expect(415);
}
