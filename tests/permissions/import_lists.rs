//! Lists as people have them: other headings, other hashes, workbooks, and second thoughts.

use serde_json::{Value, json};
use signet_testkit::{Database, MailServer, Node, Reply, python, temp_dir};

use crate::support::{BCRYPT, PASSWORD, Permissions, builder, column, created, escaped, expect_bad_rows, start};

async fn user(node: &Node, name: &str) -> Value {
    node.admin_get(&format!("/users?q={}", escaped(name)))
        .await
        .items()
        .pop()
        .unwrap_or_else(|| panic!("no user {name}"))
}

fn refusal(reply: Reply) -> String {
    reply.expect(400).string("detail")
}

#[tokio::test]
async fn whoever_has_left_is_disabled_however_the_list_says_it_or_the_list_is_refused() {
    let (node, _) = start().await;
    for (number, (heading, stays, left)) in [
        ("is_active", "1", "0"),
        ("Enabled", "TRUE", "false"),
        ("Aktiv", "ja", "Nein"),
        ("Disabled", "", "x"),
        ("Is Deleted", "no", "Y"),
        ("Active (Y/N)", "Y", "N"),
        ("Account Status", "Active", "Inactive"),
    ]
    .into_iter()
    .enumerate()
    {
        let file = format!(
            "Staff list\n\nE-Mail Address;{heading}\nstays{number}@example.com;{stays}\n;\nleft{number}@example.com;{left}\n"
        );
        assert_eq!(created(node.upload("users/import", file).await), json!({"users": 2}));
        for (name, status) in [("stays", "active"), ("left", "disabled")] {
            assert_eq!(user(&node, &format!("{name}{number}@")).await["status"], status, "{heading}");
        }
    }
    let unclear = "email,active\na@example.com,\nb@example.com,maybe\nc@example.com,yes\n";
    expect_bad_rows(node.upload("users/import", unclear).await, &[(2, "yes or no"), (3, "yes or no")]);
    expect_bad_rows(node.upload("users/import", "email,user_status\na@example.com,0\n").await, &[(2, "=enabled")]);
    for heading in ["Still active?", "Work status", "Active Directory Status"] {
        assert!(
            refusal(node.upload("users/import", format!("email,{heading}\n")).await).contains("may say who has left")
        );
    }
    for no_header in ["Email,Role,Standing\nrow@example.com,User,Active\n", "username,status,mfa\nrow,disabled,email\n"]
    {
        assert_eq!(created(node.upload("users/import", no_header).await), json!({"users": 1}));
    }
    let dated = "email,Termination Date\na@example.com,\n";
    assert!(refusal(node.upload("users/import", dated).await).contains("may say who has left"));
    node.upload("users/import?column=Termination+Date%3D-", dated).await.expect(200);

    let both = node
        .upload("users/import", "username,Mail,email,status,is_active\nboth,x@example.com,y@example.com,active,0\n")
        .await;
    assert!(both.expect(200).text.contains("\\\"Mail\\\" is passed over"));
    let both = user(&node, "both").await;
    assert_eq!([&both["email"], &both["status"]], ["y@example.com", "active"]);

    node.upload("users/import", "email,Status,Locked\nlocked@example.com,Active,yes\n").await.expect(200);
    assert_eq!(user(&node, "locked@").await["status"], "disabled");
    let deleted = "email,Status,Deleted\na@example.com,Active,2024-03-01\n";
    expect_bad_rows(node.upload("users/import", deleted).await, &[(2, "yes or no")]);
    assert!(refusal(node.upload("users/import", "email,Status,Termination Date\n").await).contains("who has left"));
}

#[tokio::test]
async fn a_file_that_the_first_release_took_is_not_refused_for_the_columns_that_it_passed_over() {
    let (node, _) = start().await;
    let file = format!(
        "username,password_hash,status,Mobile,Mail,email_verified,Active Directory OU,Deleted\n\
         ann,{BCRYPT},active,07700 900123,n/a,2020-01-01 10:00,Sales,2024-03-01\n\
         bo,{BCRYPT},,+447700900123,office@example.com,yes,Sales,\n\
         cy,{BCRYPT},,+447700900123,office@example.com,yes,Sales,\n"
    );
    let reply = node.upload("users/import", file.clone()).await.expect(200);
    let warned = |line: u64, words: &str| {
        let mut warnings = reply.json["warnings"].as_array().unwrap().iter();
        warnings.any(|it| it["line"] == line && it["detail"].as_str().unwrap().contains(words))
    };
    for (line, words) in [
        (2, "the phone is"),
        (2, "the email is"),
        (2, "the email_verified is"),
        (2, "another column"),
        (4, "another user"),
    ] {
        assert!(warned(line, words), "{words}: {}", reply.text);
    }
    assert_eq!(created(reply), json!({"users": 3}));
    let [bo, cy] = [user(&node, "bo").await, user(&node, "cy").await];
    assert_eq!([&bo["phone"], &cy["phone"], &cy["email"]], [&json!("+447700900123"), &Value::Null, &Value::Null]);
    assert!(bo["email"].is_null(), "whoever reads a shared mailbox could reset the password");
    assert_eq!(created(node.upload("users/import", file).await), json!({}));
    let mapped = "Login,Pw,Status,Deleted\ned,,active,yes\n";
    node.upload("users/import?column=Login%3Dusername&column=Pw%3Dpassword_hash", mapped).await.expect(200);
    assert_eq!(user(&node, "ed").await["status"], "disabled");
    expect_bad_rows(node.upload("users/import", "username,Mobile\ndi,n/a\n").await, &[(2, "phone number")]);
    let unheaded = node.upload("permissions/import?dry_run=true", ",group,method\n1,a,read\nledger,b,read\n").await;
    assert_eq!(unheaded.json["warnings"].as_array().unwrap().iter().map(|it| &it["line"]).collect::<Vec<_>>(), [3]);
}

#[tokio::test]
async fn a_staff_list_needs_only_addresses_and_its_other_columns_can_be_named() {
    let mail = MailServer::plain().await;
    let node = builder().set("smtp_url", format!("smtp://{}", mail.address())).set("mail_from", "id@example.com");
    let node = node.set("issuer", "http://id.example.com").start().await;
    let rows: String = (1..=30).map(|number| format!("Zoë,Example,p{number}@example.com,Sales,{number}\n")).collect();
    let file = format!("First Name,Last Name,E-mail,Department,Staff no\n{rows}");
    let import = |flags: &[&str]| node.cli(&[&["user", "import", "-"], flags].concat()).input(&file);

    let tried = import(&["--dry-run"]).output().await;
    assert_eq!(tried.stderr.lines().count(), 3, "{}", tried.stderr);
    assert!(
        tried.stderr.contains("--column \"Department=")
            && tried.stderr.contains("lines 2, 3, 4, 5, 6 (+25): the user has no password")
    );
    assert!(import(&["--column", "Dept=name"]).output().await.stderr.contains("no column \"Dept\""));
    assert!(import(&["--column", "Department=role"]).output().await.stderr.contains("must be THEIRS=ours"));

    let done =
        import(&["--column", "Department=attributes.department", "--column", "staff no=id", "--invite"]).output().await;
    assert_eq!((done.stdout.trim(), &*done.stderr), ("Rows read: 30. Added: users 30. Invited: users 30.", ""));
    let added = node.admin_get("/users/7").await.json;
    assert_eq!(
        [&added["username"], &added["given_name"], &added["attributes"]["department"]],
        ["p7@example.com", "Zoë", "Sales"]
    );
    assert!(mail.any_mail().await.contains("http://id.example.com/"));
    assert_eq!(
        created(node.upload("users/import", "email\np7@example.com\nuser@example.com\n").await),
        json!({"users": 1})
    );
}

#[tokio::test]
async fn update_repairs_an_earlier_import_and_shows_what_it_changes() {
    let (node, client) = start().await;
    node.upload("users/import", format!("username,password_hash\nstayer,{BCRYPT}\nleaver,{BCRYPT}\n"))
        .await
        .expect(200);
    let file = format!(
        "User Name,Email Address,password_hash,is_active,groups\nstayer,s@example.com,{BCRYPT},1,staff\nleaver,l@example.com,{BCRYPT},0,\n"
    );
    // These rows matched when their headings were unknown.
    let again = node.upload("users/import", file.clone()).await;
    assert!(again.text.contains("keeps their present email, status"));
    assert_eq!(created(again), json!({"groups": 1, "members": 1}));

    let token = node.password(&client, "leaver", PASSWORD).await.tokens().access;
    node.set(json!({"registration": "open"})).await;
    expect_bad_rows(node.upload("users/import?update=true", file.clone()).await, &[(3, "may be another user's")]);
    node.set(json!({"registration": "closed"})).await;
    let update = |flags: &[&str]| node.cli(&[&["user", "import", "-", "--update"], flags].concat()).input(&file);
    let plan = update(&["--dry-run"]).run().await;
    assert!(plan.contains(r#"line 3: leaver: email "" → "l@example.com", status active → disabled"#), "{plan}");
    node.verify(&token).await.expect(200);
    assert!(update(&[]).run().await.contains("Changed: users 2."));
    node.verify(&token).await.expect(401);
    node.password(&client, "s@example.com", PASSWORD).await.tokens();
    assert!(!update(&[]).run().await.contains("Changed"));
    assert_eq!(node.admin_get("/audit?action=user.update").await.items().len(), 2);

    let namesake = "user_id,username,email,groups\n77,stayer,other@example.com,finance\n";
    expect_bad_rows(node.upload("users/import?update=true", namesake).await, &[(2, "belongs to another")]);
    assert_eq!(node.upload("users/import?update=true", "email,active\ns@example.com,no\n").await.json["updated"], 1);
    let admin = node.upload("users/import?update=true", "username,status\nadmin,disabled\n").await.expect(200);
    assert!(admin.json["updated"] == 0 && admin.text.contains("whom no import changes"));
    expect_bad_rows(
        node.upload("users/import?update=true", "username,email\nstayer,l@example.com\n").await,
        &[(2, "belongs to another")],
    );
    assert!(refusal(node.upload("users/import?invite=true", "email\n").await).contains("mail server"));
}

#[tokio::test]
async fn hashes_that_other_libraries_made_pass_their_password_and_no_fast_one_is_stored() {
    const ACCENTED: &str = "crème brûlée à 2€";
    let ((old, client), (new, other)) = tokio::join!(start(), start());
    let file = python().args(["permissions/make.py", "hashes", ACCENTED]).run().await;
    assert_eq!(created(old.upload("users/import", file.clone()).await), json!({"users": 19}));
    let stored = Database::sqlite_file(old.data_dir().join("signet.db")).dump().await;
    new.upload("users/import", old.export("users").await).await.expect(200);
    for (name, hash) in file.lines().skip(1).filter_map(|line| line.split_once(',')) {
        assert!(!hash.to_lowercase().starts_with("{s") || !stored.contains(&hash[9..]), "{name}");
        old.forwarded_for("203.0.113.7")
            .password(&client, name, "creme brulee")
            .await
            .expect_error(400, "invalid_grant");
        assert_eq!(new.password(&other, name, ACCENTED).await.status, 200, "{name}");
    }
}

#[tokio::test]
async fn a_workbook_reads_like_its_csv_and_one_past_the_limit_is_refused() {
    let ((node, _), dir) = (start().await, temp_dir());
    python().args(["permissions/make.py", "workbooks"]).arg(dir.path()).run().await;
    let file = |name: &str| std::fs::read(dir.path().join(name)).unwrap();
    for name in ["staff.xlsx", "staff.ods"] {
        let reply = node.upload("users/import", file(name)).await.expect(200);
        assert!(
            reply.json["warnings"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| &it["line"])
                .filter(|line| **line != 1)
                .eq(&[4, 6]),
            "{reply:?}"
        );
        let [one, two] = [node.admin_get("/users/1042").await.json, node.admin_get("/users/7").await.json];
        assert_eq!(
            [&one["family_name"], &one["status"], &two["family_name"], &two["status"]],
            ["O\"Neill, Zoë", "active", "王", "disabled"]
        );
        assert_eq!(column(&node.admin_get("/users/1042/groups").await, "name"), ["finance", "sales"]);
        for id in ["1042", "7"] {
            node.delete(&["users", id]).await;
        }
    }
    expect_bad_rows(node.upload("permissions/import", file("formula.xlsx")).await, &[(3, "formula")]);
    for name in ["merged.xlsx", "merged.ods"] {
        expect_bad_rows(node.upload("permissions/import", file(name)).await, &[(3, "item is merged")]);
    }
    for name in ["repeats.ods", "large.xlsx"] {
        assert!(refusal(node.upload("users/import", file(name)).await).contains("limit for a workbook"), "{name}");
    }
    assert!(refusal(node.upload("users/import", &file("staff.xlsx")[..900]).await).contains("not a workbook"));
}

#[tokio::test]
async fn a_pattern_or_a_list_is_no_new_name_and_a_merged_group_gives_nothing() {
    let (node, _) = start().await;
    assert_eq!(created(node.upload("permissions/import", "Role,Action\nfinance,ledger.read\n").await)["rules"], 1);
    assert!(
        refusal(node.upload("permissions/import", "group,method,System\nfinance,read,crm\n").await)
            .contains("lacks source")
    );

    let odd = "group,method,source,item\nfinance,read,ledger,*\nFinance;HR,read,payroll,\n";
    expect_bad_rows(
        node.upload("permissions/import", odd).await,
        &[(2, "leave the cell empty"), (3, "a row for each")],
    );
    assert_eq!(created(node.upload("permissions/import?literal=true", odd).await)["rules"], 2);
    assert_eq!(created(node.upload("permissions/import", odd).await), json!({}));
    expect_bad_rows(node.upload("users/import", "username,groups\nada,*\n").await, &[(2, "--literal")]);

    let merged = node.upload("permissions/import", "group,method,source,item\nsales,list,crm,\n,write,crm,\n").await;
    assert!(merged.json["warnings"][0]["line"] == 3 && merged.text.contains("merged"));
    assert_eq!(created(merged)["rules"], 1);
}
