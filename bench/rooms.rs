//! Three rooms on Galera: how soon another room refuses a revoked token, how long sign-ins pause when a room is lost,
//! and whether a large import or sync makes the other rooms stale.
//!
//! `cargo bench --profile dist --bench rooms`. `ROOMS_REVOCATIONS` (1000), `ROOMS_USERS` (100000),
//! `ROOMS_PEOPLE` (50000) and `ROOMS_DELAY_MS` (50, each way) change the run.

use std::cell::Cell;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use futures_util::future::{join, join_all};
use futures_util::{StreamExt, stream};
use signet_testkit::{Api, Client, Deployment, Fetch, PATIENCE, Plan, Process, Slapd, User, eventually};
use tokio::time::sleep;

/// Revocations under way at once.
const LANES: usize = 4;
const POLL: Duration = Duration::from_millis(2);
const P99_TARGET: Duration = Duration::from_millis(250);
const MAX_TARGET: Duration = Duration::from_secs(2);
const PAUSE_TARGET: Duration = Duration::from_secs(15);
const BCRYPT: &str = "$2b$04$Xv8XGaulC8WZ4pADDuDWOucuBHHnvaIGHyQK6IWLthmExCmDnzYmO";

#[derive(Clone, Copy, Debug)]
enum Loss {
    Killed,
    Partitioned,
    Frozen,
}

struct Bench {
    deployment: Deployment,
    client: Client,
    user: User,
}

#[tokio::main]
async fn main() -> ExitCode {
    let (count, delay) = (number("ROOMS_REVOCATIONS", 1000), Duration::from_millis(number("ROOMS_DELAY_MS", 50)));
    assert!(count > 0, "ROOMS_REVOCATIONS must be at least 1");
    let binary = std::env::var("BENCH_BINARY").unwrap_or(env!("CARGO_BIN_EXE_signet").into());
    let deployment = Plan::THREE_ROOMS.start(&binary).await;
    let (client, user) =
        join(deployment.nodes[0].create_client("bench"), deployment.nodes[0].create_user("bench")).await;
    deployment.delay_between_rooms(delay);
    let bench = Bench { deployment, client, user };
    println!("Three rooms, {delay:?} apart each way; {binary}");

    let mut times: Vec<_> =
        stream::iter(0..count as usize).map(|n| bench.revocation(n)).buffer_unordered(LANES).collect().await;
    times.sort();
    let [p50, p99, max] = [50, 99, 100].map(|percent| times[(times.len() * percent).div_ceil(100) - 1]);
    println!("From a revocation's answer to its refusal in both other rooms, over {count}:");
    println!("  p50 {p50:.1?}, p99 {p99:.1?} (target {:?}), max {max:.1?} (target {MAX_TARGET:?})", P99_TARGET + delay);
    let mut met = p99 <= P99_TARGET + delay && max <= MAX_TARGET;

    let users = number("ROOMS_USERS", 100_000);
    println!("Verifications in the other rooms, during a large change (target: none stale or failed):");
    met &= bench.stays_fresh(&format!("importing {users} users into a group"), bench.import(users)).await;
    met &= bench.stays_fresh("deleting that group", bench.delete_group()).await;
    let people = number("ROOMS_PEOPLE", 50_000);
    let (slapd, slowest) = (Slapd::start(people as usize).await, Cell::default());
    met &= bench.stays_fresh(&format!("a first sync of {people} people"), bench.sync(&slapd, &slowest)).await;
    println!("  the slowest revocation during that sync: {:.1?} (target {MAX_TARGET:?})", slowest.get());
    met &= slowest.get() <= MAX_TARGET;

    println!(
        "The longest wait for a sign-in in the other rooms, when the leader's room is lost (target {PAUSE_TARGET:?}):"
    );
    for loss in [Loss::Killed, Loss::Partitioned, Loss::Frozen] {
        let pause = bench.pause(loss).await;
        println!("  {loss:?}: {pause:.1?}");
        met &= pause <= PAUSE_TARGET;
    }
    println!("{}", if met { "Every target is met." } else { "A target is missed." });
    ExitCode::from(u8::from(!met))
}

impl Bench {
    /// The time until the later of the other two rooms has answered 401.
    async fn revocation(&self, number: usize) -> Duration {
        let home = number % self.deployment.rooms.len();
        let token = self.node_in(home).sign_in(&self.client, &self.user).await.access;
        for node in self.others(home) {
            node.verify(&token).await.expect(200);
        }
        // So that revocations fall at every point of the rooms' catch-up cycle.
        sleep(Duration::from_millis(fastrand::u64(..500))).await;
        self.node_in(home).revoke(&self.client, &token).await.expect(200);
        let answered = Instant::now();
        join_all(self.others(home).map(async |node| {
            while node.verify(&token).await.status != 401 {
                assert!(answered.elapsed() < PATIENCE, "a revoked token is still not refused");
                sleep(POLL).await;
            }
        }))
        .await;
        answered.elapsed()
    }

    async fn import(&self, users: u64) {
        let rows: String = (0..users).map(|n| format!("user{n},user{n}@example.com,{BCRYPT},everyone\n")).collect();
        let node = self.node_in(0).with_timeout(20 * PATIENCE);
        let request = node.request("POST", "/admin/v1/users/import").bearer_auth(node.admin_token().await);
        let report = request.body(format!("username,email,password_hash,groups\n{rows}")).fetch().await.expect(200);
        assert_eq!(report.json["created"]["users"], users);
    }

    /// Revokes tokens until it has ended.
    async fn sync(&self, slapd: &Slapd, slowest: &Cell<Duration>) {
        self.node_in(0).admin_post("/providers", slapd.provider("corp")).await.expect(201);
        for number in 0.. {
            slowest.set(slowest.get().max(self.revocation(number).await));
            let report = self.node_in(0).admin_get("/providers/corp").await.json["last_sync"].take();
            if !report.is_null() {
                return assert_eq!(report["outcome"], "done", "{report}");
            }
        }
    }

    /// Until its last row has gone.
    async fn delete_group(&self) {
        self.node_in(0).admin_delete("/groups/everyone").await.expect(204);
        let hidden = async || self.deployment.galera().member(0).sql("SELECT id FROM signet_hidden").await;
        eventually(20 * PATIENCE, async || hidden().await.is_empty()).await;
    }

    /// Verifies in the other rooms while the first makes a change, and until they have had time to apply it.
    async fn stays_fresh(&self, what: &str, change: impl Future<Output = ()>) -> bool {
        let (started, took) = (Instant::now(), Cell::new(None));
        let changing = async {
            change.await;
            took.set(Some(started.elapsed()));
        };
        let verifying = self.others(0).map(async |node| {
            let (mut token, mut issued) = (node.admin_token().await, Instant::now());
            let [mut all, mut stale, mut failed] = [0_u64; 3];
            while took.get().is_none_or(|took| started.elapsed() < took + PAUSE_TARGET) {
                if issued.elapsed() > PATIENCE {
                    (token, issued) = (node.admin_token().await, Instant::now());
                }
                let reply = node.verify(&token).await;
                all += 1;
                stale += u64::from(reply.header("x-auth-stale").is_some());
                failed += u64::from(reply.status != 200);
                sleep(10 * POLL).await;
            }
            [all, stale, failed]
        });
        let (rooms, ()) = join(join_all(verifying), changing).await;
        let [all, stale, failed] = [0, 1, 2].map(|count| rooms.iter().map(|room| room[count]).sum::<u64>());
        println!("  {what}, in {:.1?}: {stale} stale and {failed} failed of {all}", took.get().unwrap_or_default());
        stale + failed == 0
    }

    async fn pause(&self, loss: Loss) -> Duration {
        let deployment = &self.deployment;
        let room = deployment.room_of(deployment.leader().await);
        let nodes = &deployment.rooms[room].nodes;
        match loss {
            Loss::Killed => deployment.kill_room(room),
            Loss::Frozen => deployment.each_process(room, Process::freeze),
            Loss::Partitioned => {
                deployment.galera().isolate(room);
                deployment.partition_peers(nodes);
            }
        }
        let pauses = join_all(self.others(room).map(|node| self.longest_wait(node))).await;
        match loss {
            Loss::Killed => deployment.restart_room(room).await,
            Loss::Frozen => deployment.each_process(room, Process::thaw),
            Loss::Partitioned => {
                deployment.galera().heal();
                deployment.heal_peers(nodes);
            }
        }
        deployment.galera().synced(room).await;
        deployment.settled().await;
        pauses.into_iter().max().unwrap_or_default()
    }

    /// Signs in over and over, for longer than the target, and returns the longest time between two successes.
    async fn longest_wait(&self, node: &Api) -> Duration {
        let (lost, mut longest) = (Instant::now(), Duration::ZERO);
        while lost.elapsed() < PAUSE_TARGET {
            let waiting = Instant::now();
            while node.password(&self.client, &self.user.name, &self.user.password).await.status != 200 {
                assert!(waiting.elapsed() < PATIENCE, "sign-ins have not resumed");
                sleep(Duration::from_millis(50)).await;
            }
            longest = longest.max(waiting.elapsed());
        }
        longest
    }

    fn node_in(&self, room: usize) -> &Api {
        &self.deployment.nodes[self.deployment.rooms[room].nodes.start]
    }

    /// A node of each room but this one.
    fn others(&self, room: usize) -> impl Iterator<Item = &Api> {
        (0..self.deployment.rooms.len()).filter(move |other| *other != room).map(|other| self.node_in(other))
    }
}

fn number(variable: &str, default: u64) -> u64 {
    std::env::var(variable)
        .map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{variable} must be a number")))
}
