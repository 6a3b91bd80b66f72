//! The clients. They keep their pace whatever is slow, so that a stuck node does not quieten the others.

use std::sync::Arc;

use fastrand::Rng;
use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::{self, FuturesUnordered};
use serde_json::Value;
use signet_testkit::Reply;

use crate::history::{Call, Key, Place, Time, Way, seconds};
use crate::stage::Stage;
use crate::story::{Clients, Story};

const STORIES_A_SECOND: f64 = 0.75;
/// Over all nodes and the sidecar.
const VERIFICATIONS_A_SECOND: f64 = 28.0;

/// Runs until dropped.
pub async fn run(stage: Arc<Stage>, clients: Clients, mut rng: Rng) {
    let stage = &*stage;
    let mut regular = Story::new(stage, 0, &clients.plain, rng.fork());
    regular.create_user("user").await.expect("a first user");
    let regular = &regular;

    let period = stage.verifiers.len() as f64 / VERIFICATIONS_A_SECOND;
    let verifiers = join_all(stage.verifiers.iter().map(|&place| {
        every(period, 12, rng.fork(), move |_, mut rng| async move {
            if let Some(token) = stage.pick_token(&mut rng) {
                stage.verify(place, &token).await;
            }
        })
    }));
    let bursts = join_all(stage.verifiers.iter().map(|&place| bursts(stage, place, rng.fork())));
    // Enough to tell when each room's sign-ins resume.
    let sign_ins = join_all(stage.deployment.rooms.iter().map(|room| {
        every(1.0, 15, rng.fork(), move |number, mut rng| async move {
            let place = stage.places[rng.usize(room.nodes.clone())];
            regular.sign_in(place, &format!("{}{number}", room.name)).await;
        })
    }));
    let watchers = every(1.0, 12, rng.fork(), |number, _| watch(stage, number as usize % stage.deployment.nodes.len()));
    let stories = every(1.0 / STORIES_A_SECOND, 24, rng.fork(), |number, rng| {
        let way = way_of(number as usize);
        let story = Story::new(stage, number + 1, clients.suited_to(way), rng);
        async move {
            story.play(way).await;
        }
    });
    tokio::join!(verifiers, bursts, sign_ins, watchers, stories, stage.watch_for_stalls());
}

/// After the last fault: every token and every user, once more in every room.
pub async fn sweep(stage: &Stage, rng: &mut Rng) {
    for room in &stage.deployment.rooms {
        let place = stage.places[rng.usize(room.nodes.clone())];
        let verify = async |token| stage.verify(place, &token).await;
        stream::iter(stage.tokens_in_use()).for_each_concurrent(8, verify).await;
        let look_up = async |(id, user)| {
            stage.record(place, stage.api(place).admin_get(&format!("/users/{id}")), |_| Call::Lookup(user)).await;
        };
        stream::iter(stage.users()).for_each_concurrent(8, look_up).await;
    }
}

/// The ES256 keys that have been active, from `GET /keys`.
fn activated_keys(reply: &Reply) -> Vec<Key> {
    let key = |key: &Value| {
        let (kid, activated_at) = (key["kid"].as_str()?.into(), key["activated_at"].as_i64()?);
        (key["alg"] == "ES256").then_some(Key { kid, active: key["state"] == "active", activated_at })
    };
    reply.json["items"].as_array().into_iter().flatten().filter_map(key).collect()
}

fn way_of(story: usize) -> Way {
    // Each round starts one further on, so that every way meets both a raced name and a plain one.
    let round = story / Way::ALL.len();
    match Way::ALL[(story + round) % Way::ALL.len()] {
        // A withdrawal puts the next rotation off, so one in each round would leave none. Its turns go to the
        // longest stories, which a fault is the likeliest to cut short.
        Way::WithdrawKey if round % 4 == 2 => Way::WithdrawConsent,
        Way::WithdrawKey if round % 2 == 1 => Way::ResetFactors,
        way => way,
    }
}

async fn bursts(stage: &Stage, place: Place, mut rng: Rng) {
    loop {
        stage.bursts.notified().await;
        let tokens: Vec<_> = (0..16).filter_map(|_| stage.pick_token(&mut rng)).collect();
        join_all(tokens.iter().map(|token| stage.verify(place, token))).await;
    }
}

/// What a gateway and an operator see of a node.
async fn watch(stage: &Stage, node: usize) {
    let place = stage.places[node];
    let api = stage.api(place);
    let published = |reply: &Reply| {
        let keys = reply.json["keys"].as_array().into_iter().flatten();
        Call::Jwks(
            keys.filter(|key| key["alg"] == "ES256").filter_map(|key| Some(key["kid"].as_str()?.into())).collect(),
        )
    };
    tokio::join!(
        stage.record(place, api.get("/readyz"), |_| Call::Ready),
        stage.record(place, api.get("/.well-known/jwks.json"), published),
        stage.record(place, api.admin_get("/keys?q=ES256&limit=1000"), |reply| Call::Keys(activated_keys(reply))),
    );
}

/// Starts a numbered job every `period`, unless `limit` of them are still running.
async fn every<F: Future<Output = ()>>(period: Time, limit: usize, mut rng: Rng, job: impl Fn(u32, Rng) -> F) {
    let mut ticks = tokio::time::interval(seconds(period));
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    let (mut running, mut number) = (FuturesUnordered::new(), 0);
    loop {
        tokio::select! {
            _ = ticks.tick(), if running.len() < limit => {
                running.push(job(number, rng.fork()));
                number += 1;
            }
            Some(()) = running.next() => {}
        }
    }
}
