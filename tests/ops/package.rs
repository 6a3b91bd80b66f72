//! The Debian package.

use std::collections::BTreeSet;

use signet_testkit::{Process, Program};

use crate::sandbox::Sandbox;
use crate::support::{BINARY, commands, path, read, shell};

const UNIT: &str = "/lib/systemd/system/signet.service";

/// Runs the installed unit's command as its user, in its folder.
async fn start_service(machine: &Sandbox) -> Process {
    let script = format!(
        r#"unit() {{ sed -n "s/^$1=//p" {UNIT}; }}
        cd "$(unit WorkingDirectory)"
        exec setpriv --reuid="$(unit User)" --regid="$(unit Group)" --clear-groups --no-new-privs --pdeathsig=keep \
          $(unit ExecStart)"#
    );
    machine.serve(machine.shell(&script)).await
}

#[tokio::test]
async fn the_package_runs_the_quick_start_and_keeps_its_data_through_an_upgrade_and_a_purge() {
    Program::find("systemd-analyze", "systemd");
    let machine = Sandbox::start().await;
    // Without triggers, because indexing every man page on the machine is slow.
    machine
        .shell(r#"dpkg --no-triggers --install "$("$0" "$1")""#)
        .arg(path("deploy/debian/build.sh"))
        .arg(BINARY)
        .run()
        .await;

    assert_eq!(machine.run(&format!("systemd-analyze verify --man=no {UNIT} 2>&1")).await, "");
    machine.run(&format!("systemd-analyze security --offline=true --threshold=20 {UNIT}")).await;
    // Minimal systems tell dpkg to leave man pages out, so they are read from the package.
    let manual = "dpkg-deb --fsys-tarfile signet_*.deb | tar -xO ./usr/share/man/man1/signet-serve.1.gz | gunzip";
    assert!(machine.run(manual).await.contains("machine room"));
    assert!(machine.run(". /usr/share/bash-completion/completions/signet; complete -p signet").await.contains("-F"));
    let modes = machine.run("stat -c '%a %U:%G' /etc/signet/* /var/lib/signet | uniq").await;
    assert_eq!(modes, "640 root:signet\n700 signet:signet");

    let service = start_service(&machine).await;
    let secret = machine.run("cat /etc/signet/admin-secret").await;
    machine.run_quick_start(&secret).await;
    let [_install, administer] = &commands("docs/deployment.md", "The Debian package")[..] else { panic!() };
    assert!(machine.run(administer).await.contains("demo@example.com"));
    let journal = service.terminate().await;
    assert!(journal.status.success());
    for credential in [&secret, &machine.run("cat /etc/signet/admin-password").await] {
        assert!(credential.len() >= 32 && !journal.stdout.contains(credential) && !journal.stderr.contains(credential));
    }
    assert!(journal.stdout.contains("(as in admin_password)") && journal.stdout.contains("(as in admin_secret)"));

    machine.run("sed -i 's/^#log_format.*/log_format = \"json\"/' /etc/signet/signet.toml").await;
    machine.run("dpkg --no-triggers --install signet_*.deb").await;
    let service = start_service(&machine).await;
    assert!(machine.run(administer).await.contains("demo@example.com"));
    assert!(service.terminate().await.stderr.starts_with('{'), "the edited settings must be kept");

    machine.run("dpkg --no-triggers --purge signet; test ! -e /etc/signet; test ! -e /usr/bin/signet").await;
    machine.run("test -s /var/lib/signet/signet.db; test -s /var/lib/signet/secret").await;
}

#[tokio::test]
async fn the_settings_file_names_every_setting_and_no_other() {
    let help = shell("signet serve --help").run().await;
    let variables = help.split("[env: SIGNET_").skip(1).filter_map(|rest| rest.split([']', '=']).next());
    let plain = |name: &str| name.to_lowercase().trim_end_matches("_file").to_owned();
    let known: BTreeSet<_> = variables.map(plain).filter(|name| name != "config").collect();
    let file = read("deploy/debian/signet.toml");
    let named = file.lines().filter_map(|line| line.trim_start_matches('#').split_once(" = "));
    assert_eq!(known, named.map(|(name, _)| plain(name)).collect());
}

#[tokio::test]
async fn the_packaging_scripts_refuse_a_path_that_is_not_signet() {
    for script in ["deploy/debian/build.sh", "deploy/image/build.sh"] {
        let output = Program::at(path(script)).arg(path("Cargo.toml")).env("ENGINE", "buildah").output().await;
        assert!(!output.status.success() && output.stderr.contains("Cargo.toml is not a signet binary"), "{output:?}");
    }
}
