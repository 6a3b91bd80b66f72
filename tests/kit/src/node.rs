//! A Signet node: the built binary, run as an operator would.

use std::ffi::OsStr;
use std::net::SocketAddr;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::time::Duration;

use parking_lot::Mutex;
use tempfile::TempDir;

use crate::program::subdirectories;
use crate::{Api, Certificate, Output, Port, Process, Program, Reply, temp_dir};

pub const ADMIN_PASSWORD: &str = "admin-password-for-tests";
pub const ADMIN_SECRET: &str = "admin-secret-for-tests-0123456789abcdef";
/// The cluster secret of nodes on a shared database.
pub const SECRET: &str = "cluster-secret-for-tests-0123456789abcdef";

/// Settings are passed as variables. The node works in a directory of its own, so `data_dir` keeps its default.
pub struct NodeBuilder {
    program: Program,
    api: Api,
    listen: Port,
    ops: Port,
    cluster: Port,
    dir: TempDir,
}

/// Dereferences to its [`Api`].
pub struct Node {
    process: Process,
    /// What the next start runs.
    program: Mutex<Program>,
    ops: Api,
    setup: NodeBuilder,
}

impl NodeBuilder {
    /// A node setting, by its name in `signet.toml`.
    pub fn set(self, setting: &str, value: impl AsRef<OsStr>) -> Self {
        self.env(&variable(setting), value)
    }

    /// Takes back a setting, also one that the kit gives by default.
    pub fn unset(self, setting: &str) -> Self {
        Self { program: self.program.without_env(&variable(setting)), ..self }
    }

    pub fn env(self, name: &str, value: impl AsRef<OsStr>) -> Self {
        Self { program: self.program.env(name, value), ..self }
    }

    /// Arguments after `serve`.
    pub fn args(self, args: &[&str]) -> Self {
        Self { program: self.program.args(args), ..self }
    }

    /// Uses this database, with [`SECRET`].
    pub fn database(self, url: &str) -> Self {
        self.set("database_url", url).set("secret", SECRET)
    }

    /// Joins a room with these shards, with all that Redis requires. Loopback is a trusted proxy.
    pub fn cluster(self, issuer: &str, redis_urls: &[String]) -> Self {
        let peers = self.cluster_address().to_string();
        self.set("issuer", issuer)
            .set("redis_urls", redis_urls.join(","))
            .set("cluster_listen", peers)
            .set("trusted_proxies", "127.0.0.0/8")
    }

    /// Serves under `path`, such as `/auth`.
    pub fn issuer_path(self, path: &str) -> Self {
        let issuer = format!("http://{}{path}", self.address());
        Self { api: Api::new(&issuer), ..self.set("issuer", issuer) }
    }

    /// Browsers offer passkeys there, and not at an IP address.
    pub fn on_localhost(self) -> Self {
        let issuer = format!("http://localhost:{}", self.address().port());
        self.set("issuer", issuer)
    }

    pub fn tls(self, certificate: &Certificate) -> Self {
        let issuer = format!("https://{}", self.address());
        let api = Api::trusting(&issuer, Some(certificate));
        Self { api, ..self.set("issuer", issuer).set("tls_cert", certificate.cert()).set("tls_key", certificate.key()) }
    }

    /// Sets the node's wall clock this many seconds ahead, or behind if negative.
    pub fn clock_offset(self, seconds: i64) -> Self {
        Self { program: with_clock_offset(self.program, self.dir.path(), seconds), ..self }
    }

    pub fn address(&self) -> SocketAddr {
        self.listen.address()
    }

    /// Where it will listen for peers: the target for a [`crate::Link`] that `cluster_advertise` names.
    pub fn cluster_address(&self) -> SocketAddr {
        self.cluster.address()
    }

    /// The working directory.
    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// Starts the node without waiting for it.
    pub fn spawn(self) -> Node {
        let ops = Api::new(&format!("http://{}", self.ops.address())).with_timeout(Duration::from_secs(10));
        Node { process: self.program.clone().spawn(), program: Mutex::new(self.program.clone()), ops, setup: self }
    }

    /// Starts the node and waits until it is ready.
    pub async fn start(self) -> Node {
        let node = self.spawn();
        node.ready().await;
        node
    }

    /// Requires the start to fail, and returns what the node said.
    pub async fn refusal(self) -> String {
        let node = self.spawn();
        let Output { status, stderr, .. } = node.process.wait().await;
        assert!(status.code().is_some_and(|code| code != 0 && code != 101), "expected a refusal, got {status}");
        stderr
    }
}

impl Node {
    /// `binary` is `env!("CARGO_BIN_EXE_signet")`, which only the daemon's own tests can name.
    pub fn builder(binary: &str) -> NodeBuilder {
        let (dir, listen, ops) = (temp_dir(), Port::reserve(), Port::reserve());
        let (public, private) = (listen.address().to_string(), ops.address().to_string());
        let program = Program::at(binary).arg("serve").dir(dir.path());
        let api = Api::new(&format!("http://{public}"));
        NodeBuilder { program, api, listen, ops, cluster: Port::reserve(), dir }
            .set("listen", public)
            .set("ops_listen", private)
            .set("admin_password", ADMIN_PASSWORD)
            .set("admin_secret", ADMIN_SECRET)
    }

    /// A client that can outlive this borrow, for a spawned task.
    pub fn api(&self) -> Api {
        self.setup.api.clone()
    }

    pub fn address(&self) -> SocketAddr {
        self.setup.address()
    }

    pub fn cluster_address(&self) -> SocketAddr {
        self.setup.cluster_address()
    }

    /// The daemon, to kill, terminate or freeze.
    pub fn process(&self) -> &Process {
        &self.process
    }

    pub fn data_dir(&self) -> PathBuf {
        self.setup.dir().join("signet-data")
    }

    /// The log of every run so far.
    pub fn logs(&self) -> String {
        self.process.stderr()
    }

    /// Waits until `/readyz` is green.
    pub async fn ready(&self) {
        self.process.wait_until(|| async { self.ops("/readyz").await.status == 200 }).await;
    }

    /// Changes a node setting from the next start on.
    pub fn reconfigure(&self, setting: &str, value: impl AsRef<OsStr>) {
        self.edit(|program| program.env(&variable(setting), value));
    }

    /// Like [`NodeBuilder::clock_offset`], from the next start on. If this run was started with an offset, even of 0,
    /// its clock jumps at once.
    pub fn shift_clock(&self, seconds: i64) {
        self.edit(|program| with_clock_offset(program, self.setup.dir(), seconds));
    }

    /// Runs another build of Signet from the next start on. Returns the one before.
    pub fn replace_binary(&self, binary: &str) -> String {
        std::mem::replace(&mut self.program.lock().path, binary.into()).display().to_string()
    }

    /// Kills the node if it still runs, and starts it on the same ports and disk without waiting for it.
    pub fn respawn(&self) {
        self.process.restart_as(&self.program.lock());
    }

    /// [`Self::respawn`], then waits until it is ready. For a clean stop, terminate its process first.
    pub async fn restart(&self) {
        self.respawn();
        self.ready().await;
    }

    /// Kills the node if it still runs, and deletes its disk.
    pub fn wipe(&self) {
        self.process.kill();
        if self.data_dir().exists() {
            std::fs::remove_dir_all(self.data_dir()).expect("a data directory to delete");
        }
    }

    pub async fn restart_on_empty_disk(&self) {
        self.wipe();
        self.restart().await;
    }

    /// A `GET` on the operations port.
    pub async fn ops(&self, path: &str) -> Reply {
        self.ops.get(path).await
    }

    pub async fn metrics(&self) -> String {
        self.ops("/metrics").await.expect(200).text
    }

    /// The sum of the series called `name` that have all of `labels`, each written like `status="200"`.
    pub async fn metric(&self, name: &str, labels: &[&str]) -> f64 {
        sum_of(&self.metrics().await, name, labels)
    }

    /// How many checks for a revocation the `filter`, a `shard` or the `database` has answered.
    pub async fn lookups(&self, by: &str) -> f64 {
        self.metric("signet_restriction_lookups_total", &[&format!("answered_by=\"{by}\"")]).await
    }

    /// Waits until the node believes its own filter.
    pub async fn filter_is_up(&self) {
        self.process.wait_until(|| async { self.metric("signet_filter_up", &[]).await == 1.0 }).await;
    }

    /// `signet ARGS`, aimed at this node's admin API from elsewhere.
    pub fn cli(&self, args: &[&str]) -> Program {
        Program::at(&self.program.lock().path).args(args).args(["--url", self.url(), "--admin-secret", ADMIN_SECRET])
    }

    /// `signet ARGS` beside the node: in its directory and with its settings, as `doctor` and `migrate` are run.
    pub fn local_cli(&self, args: &[&str]) -> Program {
        self.program.lock().clone().without_args().args(args)
    }

    fn edit(&self, change: impl FnOnce(Program) -> Program) {
        let mut program = self.program.lock();
        *program = change(program.clone());
    }
}

impl Deref for Node {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.setup.api
    }
}

pub(crate) fn sum_of(text: &str, name: &str, labels: &[&str]) -> f64 {
    let samples = text.lines().filter_map(|line| line.strip_prefix(name)?.rsplit_once(' '));
    samples
        .filter(|(series, _)| series.is_empty() || series.starts_with('{'))
        .filter(|(series, _)| labels.iter().all(|label| series.contains(label)))
        .map(|(_, value)| value.parse::<f64>().expect("a number"))
        .sum()
}

fn variable(setting: &str) -> String {
    format!("SIGNET_{}", setting.to_uppercase())
}

/// Preloads the library itself, because the `faketime` wrapper would stand between the node and its signals.
fn with_clock_offset(program: Program, dir: &Path, seconds: i64) -> Program {
    let libraries = subdirectories("/usr/lib", "faketime/libfaketimeMT.so.1");
    // Renamed into place, so that a running node never reads half of it.
    let (draft, file) = (dir.join("clock.new"), dir.join("clock"));
    std::fs::write(&draft, format!("{seconds:+}\n")).expect("a file for the clock");
    std::fs::rename(draft, &file).expect("a file for the clock");
    program
        .env("LD_PRELOAD", libraries.first().expect("libfaketime is missing: apt-get install faketime"))
        .env("FAKETIME_TIMESTAMP_FILE", file)
        .env("FAKETIME_NO_CACHE", "1")
        .env("FAKETIME_DONT_FAKE_MONOTONIC", "1")
        .env("FAKETIME_DISABLE_SHM", "1")
}
