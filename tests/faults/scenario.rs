//! Runs a scenario: traffic, each fault in turn, random mixes of them, and then the checker.

use std::panic::{AssertUnwindSafe, resume_unwind};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use futures_util::FutureExt;
use futures_util::future::join_all;
use serde_json::json;
use signet_testkit::{PATIENCE, Plan, eventually};
use tokio_util::task::AbortOnDropHandle;

use crate::checker::{self, Coverage};
use crate::fault::Fault;
use crate::history::{State, Terms, Time};
use crate::stage::{Stage, pause};
use crate::story::Clients;
use crate::traffic;

const SHOWN_FOR_EACH_RULE: usize = 3;

pub struct Scenario {
    pub name: &'static str,
    pub plan: Plan,
    pub terms: Terms,
    /// On the Raft and Galera links between rooms, each way.
    pub delay: Option<Duration>,
    /// Each of these strikes alone, in this order.
    pub singly: &'static [Fault],
    /// A mix takes one fault from each of these, and lets them overlap.
    pub mixed: &'static [&'static [Fault]],
    /// How long to go on starting mixes, unless `FAULTS_SECONDS` says.
    pub mixing: Time,
}

/// Keeps the logs of a run that fails in any way.
struct Evidence<'a> {
    stage: &'a Stage,
    seed: u64,
    dir: PathBuf,
}

impl Scenario {
    pub async fn run(self) {
        // Two deployments at once would saturate a small machine, and a saturated one proves nothing about time.
        static MACHINE: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
        let _alone = MACHINE.lock().await;
        // Now, because building it would stall everything else.
        if self.singly.contains(&Fault::OldNodeJoins) {
            signet_testkit::first_release();
        }
        let seed = variable("FAULTS_SEED").unwrap_or(1);
        let mut rng = Rng::with_seed(seed);
        let (stage, clients) = self.set_up().await;
        let dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("faults-{}-{seed}", self.name));
        let _evidence = Evidence { stage: &stage, seed, dir };
        let traffic = AbortOnDropHandle::new(tokio::spawn(traffic::run(stage.clone(), clients, rng.fork())));

        // If the deployment does not recover, what led up to that is still worth reading.
        if let Err(panic) = AssertUnwindSafe(self.strike(&stage, &mut rng)).catch_unwind().await {
            self.report(&stage).await;
            resume_unwind(panic);
        }

        // A slow machine or a short list of faults may need longer to see everything once.
        let deadline = stage.now() + 90.0;
        while stage.now() < deadline && !Coverage::of(&stage.history()).gaps().is_empty() {
            pause(3.0).await;
        }
        traffic::sweep(&stage, &mut rng).await;
        assert!(!traffic.is_finished(), "the clients stopped");
        let (violations, gaps) = self.report(&stage).await;
        assert!(violations == 0, "{violations} violations; the first of each rule are above");
        assert!(gaps.is_empty(), "the run tested too little: {gaps:#?}");
    }

    async fn strike(&self, stage: &Stage, rng: &mut Rng) {
        // Until there are revoked tokens for the first fault to revive.
        eventually(PATIENCE, async || stage.history().ops.iter().filter(|op| op.refused()).count() >= 30).await;
        let only: Option<String> = variable("FAULTS_ONLY");
        let chosen =
            |fault: &Fault| only.as_ref().is_none_or(|only| only.split(',').any(|name| name == format!("{fault:?}")));
        let known = [self.singly, &self.mixed.concat()].concat();
        assert!(known.iter().any(chosen), "FAULTS_ONLY names none of {known:?}");
        for fault in self.singly.iter().copied().filter(chosen) {
            self.step(stage, &[fault], rng.fork()).await;
        }
        let until = stage.now() + variable("FAULTS_SECONDS").unwrap_or(self.mixing);
        // Apart, because the number of mixes depends on the machine.
        let mut mixer = rng.fork();
        while stage.now() < until {
            let pick = |kind: &&[Fault]| mixer.choice(kind.iter().copied().filter(chosen).collect::<Vec<_>>());
            let mix: Vec<_> = self.mixed.iter().filter_map(pick).collect();
            if mix.is_empty() {
                break;
            }
            self.step(stage, &mix, mixer.fork()).await;
        }
    }

    async fn set_up(&self) -> (Arc<Stage>, Clients) {
        let binary = variable("FAULTS_BINARY").unwrap_or(env!("CARGO_BIN_EXE_signet").to_owned());
        let filters = match variable::<bool>("FAULTS_FILTERS") {
            Some(true) => |_| true,
            Some(false) => |_| false,
            None => self.plan.filters,
        };
        let deployment = Plan { filters, ..self.plan }.start(&binary).await;
        let settings = json!({
            "outage_grace": self.terms.outage_grace as u64,
            "refresh_grace": self.terms.refresh_grace as u64,
            "key_rotation_interval": self.terms.rotation_interval as u64,
        });
        deployment.nodes[0].set(settings).await;
        let clients = Clients::create(&deployment.nodes[0]).await;
        let stage = Stage::new(deployment, self.terms, &binary).await;
        if let Some(delay) = self.delay {
            stage.deployment.delay_between_rooms(delay);
        }
        (Arc::new(stage), clients)
    }

    /// Each fault of a mix falls in a room of its own, if there are several.
    async fn step(&self, stage: &Stage, faults: &[Fault], mut rng: Rng) {
        let name = format!("{faults:?} at {:.0} s", stage.now());
        println!("{}: {name}", self.name);
        let _step = stage.open_for_all(State::Step(name));
        let rooms = stage.deployment.rooms.len();
        let first_room = rng.usize(..rooms);
        join_all(faults.iter().enumerate().map(|(index, fault)| {
            let mut rng = rng.fork();
            async move {
                pause(if faults.len() > 1 { 2.0 * rng.f64() } else { 0.0 }).await;
                fault.strike(stage, (first_room + index) % rooms, rng).await;
            }
        }))
        .await;
        // Nothing is excused here, so whatever has not recovered shows.
        stage.burst();
        pause(0.5).await;
    }

    /// Prints the checker's findings. Returns the number of violations, and what was tested too little.
    async fn report(&self, stage: &Stage) -> (usize, Vec<String>) {
        let history = stage.whole_history().await;
        let (violations, coverage) = (checker::check(&history), Coverage::of(&history));
        println!("{}: {} requests in {:.0} s\n{coverage}", self.name, history.ops.len(), stage.now());
        let mut unstalled = history.clone();
        unstalled.windows.retain(|window| window.state != State::Stall);
        let excused = checker::check(&unstalled).len().saturating_sub(violations.len());
        println!("{} violations, and {excused} more that only a stall excuses", violations.len());
        let mut shown = Vec::new();
        for violation in &violations {
            if shown.iter().filter(|rule| **rule == violation.rule).count() < SHOWN_FOR_EACH_RULE {
                shown.push(violation.rule);
                let count = violations.iter().filter(|other| other.rule == violation.rule).count();
                println!("({count} in all) {violation}");
            }
        }
        (violations.len(), coverage.gaps())
    }
}

impl Drop for Evidence<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            match self.stage.save(&self.dir) {
                Ok(()) => println!("FAULTS_SEED={}; the history and the logs are in {}", self.seed, self.dir.display()),
                Err(error) => println!("FAULTS_SEED={}; the logs could not be kept: {error}", self.seed),
            }
        }
    }
}

fn variable<T: FromStr>(name: &str) -> Option<T> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} can't be `{text}`")))
}
