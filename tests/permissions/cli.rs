//! `signet group`, `signet permission`, and the import and export commands.

use std::os::unix::fs::PermissionsExt;

use signet_testkit::temp_dir;

use crate::support::{BCRYPT, SIGNAL, start};

#[tokio::test]
async fn an_admin_builds_explains_and_removes_a_permission() {
    let (node, _) = start().await;
    node.create_user("anna").await;
    let run = async |words: &str| node.cli(&words.split(' ').collect::<Vec<_>>()).run().await;
    for command in [
        "group add 诊断组",
        "permission method add data/read",
        "permission source add EAST",
        &format!("permission item add EAST {SIGNAL}"),
        "permission link add data/read EAST",
        &format!("permission grant 诊断组 data/read EAST {SIGNAL}"),
    ] {
        run(command).await;
    }
    let explain = format!("permission explain anna data/read EAST {SIGNAL}");
    assert!(run(&explain).await.starts_with("Denied: the user is in none of the groups"));
    run("group add-member 诊断组 anna").await;
    let explained = run(&explain).await;
    assert!(explained.starts_with("Allowed") && explained.contains("诊断组"), "{explained}");
    for (command, shown) in [
        (&*format!("permission who data/read EAST {SIGNAL}"), "anna"),
        ("group members 诊断组", "anna"),
        ("user groups anna", "诊断组"),
        ("permission access anna", "EAST"),
        ("permission list pcs", SIGNAL),
    ] {
        assert!(run(command).await.contains(shown), "{command}");
    }

    let wider = node.cli(&["permission", "revoke", "诊断组", "data/read", "EAST"]).output().await;
    assert!(wider.stderr.contains("no rule with exactly these names"));
    let dots = node.cli(&["permission", "link", "delete", ".", "."]).output().await;
    assert!(dots.stderr.contains("must not be . or .."));
    run(&format!("permission revoke 诊断组 data/read EAST {SIGNAL}")).await;
    assert!(run(&explain).await.starts_with("Denied: no group has a rule"));
}

#[tokio::test]
async fn files_go_in_and_out_and_bad_rows_fail_the_command() {
    let ((node, _), dir) = (start().await, temp_dir());
    let users = format!("username,password_hash,groups\nanna,{BCRYPT},ops\n");
    std::fs::write(dir.path().join("users.csv"), &users).unwrap();
    let signet = |args: &[&str]| node.cli(args).dir(dir.path());
    let tried = signet(&["user", "import", "users.csv", "--dry-run"]).run().await;
    assert_eq!(tried, "Rows read: 1. A real run would add: users 1, groups 1, members 1.");
    let bad = signet(&["user", "import", "-"]).input(format!("{users}bo,x,\ncy,y,\n")).output().await;
    assert!(!bad.status.success() && bad.stderr.contains("line 4: password_hash is in no known format"), "{bad:?}");
    assert!(signet(&["user", "import", "users.csv"]).run().await.contains("Added: users 1"));

    let file = dir.path().join("out.csv");
    std::fs::write(&file, "older").unwrap();
    std::os::unix::fs::symlink(&file, dir.path().join("latest.csv")).unwrap();
    signet(&["user", "export", "latest.csv"]).run().await;
    assert!(std::fs::read_to_string(&file).unwrap().contains(&format!(",anna,,,{BCRYPT},active,ops,,,,,\r\n")));
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    let import = |row: &str, flags: &[&str]| {
        signet(&[&["permission", "import", "-"], flags].concat()).input(format!("group,method,source,item\n{row}"))
    };
    import("ops,read,,", &[]).run().await;
    assert!(import(",read,EAST,", &[]).output().await.stderr.contains("widen"));
    import(",read,EAST,", &["--widen"]).run().await;
    assert!(signet(&["permission", "export"]).run().await.contains("ops,read,,\r\n,read,EAST,"));

    let token = node.admin_token().await;
    assert!(!signet(&["user", "logout-all"]).output().await.status.success());
    node.verify(&token).await.expect(200);
    signet(&["user", "logout-all", "--yes"]).run().await;
    node.verify(&token).await.expect(401);
}
