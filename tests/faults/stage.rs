//! The deployment under test, and the record of all that happens to it.

use std::fmt::Write;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use serde_json::json;
use signet_testkit::{Api, Client, Deployment, Link, Reply, Sidecar};
use tokio::sync::Notify;

use crate::history::{Call, Credential, History, NEVER, Op, Place, Span, State, Terms, Time, Window, seconds};

/// Longer than any deadline inside a node, so that a running one always answers.
const TIMEOUT: Duration = Duration::from_secs(30);
/// Tokens live for 900 s, and their expiry is not under test.
const IN_USE_FOR: Time = 600.0;
/// The share of the time in which some process waits for a CPU, above which nothing keeps its deadlines.
const SATURATED: f64 = 0.9;

pub struct Stage {
    pub deployment: Deployment,
    pub terms: Terms,
    /// Every node, and then the load balancer if there is only one room.
    pub places: Vec<Place>,
    /// Those, and the sidecar.
    pub verifiers: Vec<Place>,
    pub sidecar: Sidecar,
    /// The sidecar's way to the load balancer, or with several rooms to the first node.
    pub sidecar_link: Link,
    /// For tokens that a fault makes and revokes itself.
    pub service: Client,
    apis: Vec<Api>,
    started: Instant,
    pub bursts: Notify,
    /// Held by a fault of a link to the database, so that no other mends it halfway.
    pub database_links: tokio::sync::Mutex<()>,
    /// Each request that is under way holds it to read.
    under_way: tokio::sync::RwLock<()>,
    history: Mutex<History>,
    tokens: Mutex<Vec<Token>>,
    /// Those whose creation was acknowledged, by id.
    users: Mutex<Vec<(String, Arc<Credential>)>>,
}

/// An access token, and what is asked about it.
#[derive(Clone)]
pub struct Token {
    pub credential: Arc<Credential>,
    pub text: String,
    pub query: String,
}

/// Closes its window when dropped.
#[must_use]
pub struct Open<'a>(&'a Stage, usize);

impl Stage {
    pub async fn new(deployment: Deployment, terms: Terms, binary: &str) -> Self {
        let nodes = deployment.nodes.iter().enumerate();
        let mut targets: Vec<_> = nodes
            .map(|(n, node)| (Place { room: deployment.room_of(n), node: Some(n), sidecar: false }, node.api()))
            .collect();
        if deployment.rooms.len() == 1 {
            targets.push((Place { room: 0, node: None, sidecar: false }, Api::new(&deployment.gateway.url())));
        }
        let (followed, api) = targets.iter().find(|(place, _)| place.node.is_none()).unwrap_or(&targets[0]);
        let sidecar_link = Link::to(api.url().trim_start_matches("http://").parse().expect("an address")).await;
        let url = format!("http://{}", sidecar_link.address());
        let sidecar = Sidecar::start(binary, &[&url], &Sidecar::client(&deployment.nodes[0]).await).await;
        let service =
            deployment.nodes[0].create_client_with("service", json!({"grants": ["client_credentials"]})).await;
        let places: Vec<_> = targets.iter().map(|(place, _)| *place).collect();
        targets.push((Place { sidecar: true, ..*followed }, sidecar.clone()));
        let (verifiers, apis) = targets.into_iter().map(|(place, api)| (place, api.with_timeout(TIMEOUT))).unzip();
        let history = Mutex::new(History { terms, ops: Vec::new(), windows: Vec::new() });
        let (bursts, database_links, under_way, tokens, users) = Default::default();
        Self {
            deployment,
            terms,
            places,
            verifiers,
            sidecar,
            sidecar_link,
            service,
            apis,
            started: Instant::now(),
            bursts,
            database_links,
            under_way,
            history,
            tokens,
            users,
        }
    }

    pub fn now(&self) -> Time {
        self.started.elapsed().as_secs_f64()
    }

    pub fn api(&self, place: Place) -> &Api {
        &self.apis[self.verifiers.iter().position(|known| *known == place).expect("a place of this stage")]
    }

    pub fn history(&self) -> History {
        lock(&self.history).clone()
    }

    /// A revocation that is still under way would be missing from `history`, though it may have taken effect.
    pub async fn whole_history(&self) -> History {
        let _none_under_way = self.under_way.write().await;
        self.history()
    }

    /// Sends a request and records it as what `call` makes of its answer.
    pub async fn record(
        &self,
        place: Place,
        request: impl Future<Output = Reply>,
        call: impl FnOnce(&Reply) -> Call,
    ) -> (Reply, Span) {
        let _under_way = self.under_way.read().await;
        let from = self.now();
        let mut reply = request.await;
        // The load balancer's way of saying that no answer came.
        if place.node.is_none() && matches!(reply.status, 502 | 504) {
            reply.status = 0;
        }
        let span = Span { from, to: self.now() };
        let (status, stale) = (reply.status, reply.header("x-auth-stale").is_some());
        let said = if (200..300).contains(&status) {
            String::new()
        } else {
            format!("{:.300}", reply.text.replace('\n', " "))
        };
        lock(&self.history).ops.push(Op { span, place, call: call(&reply), status, stale, said });
        (reply, span)
    }

    pub async fn verify(&self, place: Place, token: &Token) {
        let request = self.api(place).verify_with(&token.text, &token.query);
        self.record(place, request, |_| Call::Verify(token.credential.clone())).await;
    }

    pub async fn verify_everywhere(&self, token: &Token) {
        join_all(self.verifiers.iter().map(|&place| self.verify(place, token))).await;
    }

    /// Asks for many verifications at once: a fault's first instants are its most dangerous, and too short for the
    /// steady pace to find.
    pub fn burst(&self) {
        self.bursts.notify_waiters();
    }

    /// Has the token verified again and again from now on.
    pub fn circulate(&self, token: Token) {
        lock(&self.tokens).push(token);
    }

    /// Any token in use; half of the time a recent one, whose revocation may be under way.
    pub fn pick_token(&self, rng: &mut fastrand::Rng) -> Option<Token> {
        let tokens = lock(&self.tokens);
        let recent = if rng.bool() { 30 } else { 1500 };
        let token = rng.choice(&tokens[tokens.len().saturating_sub(recent)..])?;
        self.in_use(token).then(|| token.clone())
    }

    pub fn tokens_in_use(&self) -> Vec<Token> {
        lock(&self.tokens).iter().filter(|token| self.in_use(token)).cloned().collect()
    }

    pub fn remember_user(&self, id: String, credential: Arc<Credential>) {
        lock(&self.users).push((id, credential));
    }

    pub fn users(&self) -> Vec<(String, Arc<Credential>)> {
        lock(&self.users).clone()
    }

    /// Declares a state of these nodes, and of the load balancer that may pass requests to them.
    pub fn open(&self, state: State, nodes: impl IntoIterator<Item = usize>) -> Open<'_> {
        self.open_from(self.now(), state, nodes.into_iter().map(Some).chain([None]).collect())
    }

    pub fn open_for_all(&self, state: State) -> Open<'_> {
        self.open(state, 0..self.deployment.nodes.len())
    }

    /// Declares a state that the load balancer's clients must not notice.
    pub fn open_for_only(&self, state: State, node: usize) -> Open<'_> {
        self.open_from(self.now(), state, vec![Some(node)])
    }

    /// Notes when this process, and with it every link, could not run, and when the machine had no CPU to spare.
    pub async fn watch_for_stalls(&self) {
        loop {
            let (from, waited, mut longest) = (self.now(), cpu_waited(), 0.0);
            while self.now() < from + 1.0 {
                let before = self.now();
                pause(0.05).await;
                longest = Time::max(longest, self.now() - before);
            }
            if longest > 0.5 || cpu_waited() - waited > SATURATED * (self.now() - from) {
                drop(self.open_from(from, State::Stall, self.places.iter().map(|place| place.node).collect()));
            }
        }
    }

    /// Writes the history and every server's log.
    pub fn save(&self, dir: &Path) -> std::io::Result<()> {
        let History { ops, windows, .. } = self.history();
        let mut lines: Vec<_> = ops.iter().map(|op| (op.span.from, op.to_string())).collect();
        lines
            .extend(windows.iter().map(|it| (it.span.from, format!("{:?} {:?} of {:?}", it.span, it.state, it.nodes))));
        lines.sort_by(|a, b| a.0.total_cmp(&b.0));
        let began = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64() - self.now();
        let mut text = format!("Seconds since Unix time {began:.3}. {:?}\n", self.terms);
        lines.iter().try_for_each(|(_, line)| writeln!(text, "{line}")).map_err(std::io::Error::other)?;
        std::fs::create_dir_all(dir)?;
        std::fs::write(dir.join("history.txt"), text)?;
        for (number, node) in self.deployment.nodes.iter().enumerate() {
            std::fs::write(dir.join(format!("node{number}.log")), node.logs())?;
        }
        std::fs::write(dir.join("sidecar.log"), self.sidecar.process().stderr())?;
        for room in 0..self.deployment.rooms.len() {
            std::fs::write(dir.join(format!("database{room}.log")), self.deployment.database(room).process().stderr())?;
        }
        Ok(())
    }

    fn in_use(&self, token: &Token) -> bool {
        self.now() < token.credential.born.from + IN_USE_FOR
    }

    fn open_from(&self, from: Time, state: State, nodes: Vec<Option<usize>>) -> Open<'_> {
        let windows = &mut lock(&self.history).windows;
        windows.push(Window { span: Span { from, to: NEVER }, state, nodes });
        Open(self, windows.len() - 1)
    }
}

impl Drop for Open<'_> {
    fn drop(&mut self) {
        lock(&self.0.history).windows[self.1].span.to = self.0.now();
    }
}

pub async fn pause(time: Time) {
    tokio::time::sleep(seconds(time)).await;
}

/// For how long some process has waited for a CPU since the machine started, if the kernel says.
fn cpu_waited() -> Time {
    let text = std::fs::read_to_string("/proc/pressure/cpu").unwrap_or_default();
    let micros = text.lines().next().and_then(|line| line.rsplit_once("total=")?.1.parse::<f64>().ok());
    micros.unwrap_or(0.0) / 1e6
}

/// The history is still wanted after a panic.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
