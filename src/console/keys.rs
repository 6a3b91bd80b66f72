//! The keys, and their lives on one line of time.

use askama::Template;
use signet_base::clock::{Time, stamp};
use signet_base::error::Error;
use signet_checks::deployment::Deployment;
use signet_model::described::{Input, required};
use signet_model::fields::Fields;
use signet_pages::{Answer, Filled, Visit, with_query};
use signet_tokens::keys::{KeyInfo, KeyState};

use crate::fields::{Layout, NO_FIELDS};
use crate::frame::{Frame, KEYS};
use crate::parts::{Actions, Button, Cell, asked};
use crate::question::Question;
use crate::table::Table;

/// Where time begins in the picture, and how far it runs. `timeline.html` has the rest.
const LEFT: i64 = 190;
const SPAN: i64 = 770;
const ROW: usize = 24;
const FIRST_ROW: usize = 32;
/// So that a stage of a few seconds can be seen.
const THINNEST: i64 = 4;

const FORCE: Layout = Layout::new("key", &[required("force", Input::Flag)]);

#[derive(Template)]
#[template(path = "timeline.html")]
struct Timeline<'a> {
    visit: &'a Visit,
    lives: Vec<Life>,
    bottom: usize,
    now: i64,
    due: i64,
    due_date: String,
}

struct Life {
    y: usize,
    alg: &'static str,
    kid: String,
    /// The class, the left edge and the width.
    stages: Vec<(&'static str, i64, i64)>,
}

impl<'a> Timeline<'a> {
    fn new(visit: &'a Visit, keys: &[KeyInfo]) -> Self {
        let (now, due) = (visit.actor.now, due_at(visit));
        let start = keys.iter().map(|key| key.created_at).fold(now, Time::min);
        let end = due + (due - start) / 4 + 1;
        let x = |time: Time| LEFT + (time.clamp(start, end) - start) * SPAN / (end - start);
        let life = |(row, key): (usize, &KeyInfo)| {
            let activated = key.activated_at.unwrap_or(due);
            let retired = key.retired_at.unwrap_or(if key.activated_at.is_some() { due } else { end });
            let spent = (retired + visit.settings().access_token_ttl).max(now);
            let stages =
                [("next", key.created_at, activated), ("active", activated, retired), ("retiring", retired, spent)];
            let stages = stages.into_iter().filter(|(_, from, to)| from < to && *from < end);
            let stages = stages.map(|(class, from, to)| (class, x(from), (x(to) - x(from)).max(THINNEST))).collect();
            Life { y: FIRST_ROW + row * ROW, alg: key.alg.as_str(), kid: key.kid.clone(), stages }
        };
        let lives = keys.iter().enumerate().map(life).collect();
        let bottom = FIRST_ROW + keys.len() * ROW;
        Self { visit, lives, bottom, now: x(now), due: x(due), due_date: stamp(due, "%F") }
    }
}

/// When the keys will next rotate by themselves.
pub fn due_at(visit: &Visit) -> Time {
    visit.snapshot.state.keys.due_at(visit.settings().key_rotation_interval).max(visit.actor.now)
}

/// Its place in the list, and its badge.
fn state(key: &KeyInfo) -> (u8, Cell) {
    match key.state {
        KeyState::Active => (0, Cell::Badge("good", "key-active")),
        KeyState::Next => (1, Cell::Badge("", "key-next")),
        KeyState::Retiring => (2, Cell::Badge("warn", "key-retiring")),
    }
}

pub async fn list(visit: Visit) -> Answer {
    let placed = |key: KeyInfo| (format!("{} {} {}", state(&key).0, key.alg.as_str(), key.kid), key);
    let placed = Vec::from_iter(visit.snapshot.state.keys.list().into_iter().map(placed));
    let page = asked(&visit).page_of(placed, |(place, _)| place)?.map(|(_, key)| key);
    let timeline = Timeline::new(&visit, &page.items);
    let rows = page.map(|key| {
        let withdraw = Button::danger("key-withdraw", with_query("/admin/keys/withdraw", [("kid", key.kid.as_str())]));
        let since = Cell::time(key.retired_at.or(key.activated_at).unwrap_or(key.created_at));
        let (alg, badge) = (Cell::Text(key.alg.as_str().into()), state(&key).1);
        vec![Cell::Code(key.kid), alg, badge, since, Cell::Button(withdraw)]
    });
    let buttons = vec![Button::danger("everyone-out", "/admin/keys/sign-everyone-out")];
    Frame::front(&visit, KEYS)
        .buttons([Button::primary("key-rotate", "/admin/keys/rotate")])
        .with(timeline)
        .with(Table::paged(&visit, &["key", "algorithm", "status", "since", "actions"], rows, "keys"))
        .with(Actions { visit: &visit, key: "key-emergency", subject: "", buttons })
        .show()
}

pub async fn rotate(deployment: &Deployment, visit: Visit, posted: Option<Filled>) -> Answer {
    let question = Question::new(&visit, KEYS, "key-rotate", "", KEYS.path);
    let is_early = visit.snapshot.state.keys.rotatable_at() > visit.actor.now;
    let question = if is_early { question.fields(&FORCE) } else { question.harmless() };
    let rotate = |given: Fields| deployment.rotate_keys(&visit.actor, given.contains_key("force"));
    question.ask(posted, "rotated", rotate).await
}

pub async fn withdraw(deployment: &Deployment, visit: Visit, posted: Option<Filled>) -> Answer {
    let kid = visit.query.require("kid")?;
    visit.snapshot.keys.get(kid).ok_or(Error::NotFound("key"))?;
    let question = Question::new(&visit, KEYS, "key-withdraw", kid, KEYS.path);
    question.ask(posted, "withdrawn", |_| deployment.withdraw_key(&visit.actor, kid)).await
}

pub async fn sign_everyone_out(deployment: &Deployment, visit: Visit, mut posted: Option<Filled>) -> Answer {
    if NO_FIELDS.submit(&visit, &mut posted, |_| deployment.sign_everyone_out(&visit.actor)).await?.is_some() {
        visit.forget_session();
        return Ok(visit.redirect("/logout"));
    }
    Question::new(&visit, KEYS, "everyone-out", "", KEYS.path).show(posted)
}
