//! Nodes, rooms, and each room's ring of shards.

use askama::Template;
use signet_base::error::{Error, Result};
use signet_checks::deployment::{Deployment, Overview, RoomOverview};
use signet_checks::restrictions::{ShardReport, ShardUrl};
use signet_model::described::{Input, required};
use signet_pages::{Answer, Filled, Visit, with_query};

use crate::fields::{Layout, text};
use crate::frame::{CLUSTER, Frame};
use crate::parts::{Button, Cell, Heading, Notice};
use crate::question::Question;
use crate::table::Table;

/// As many as the stylesheet has.
const COLOURS: usize = 6;
/// Between two arcs, in hundredths of the ring.
const GAP: f64 = 0.8;

const SHARD: Layout = Layout::new("shard", &[required("urls", Input::Url)]);

#[derive(Template)]
#[template(path = "ring.html")]
struct Ring<'a> {
    visit: &'a Visit,
    arcs: Vec<Arc>,
    healthy: usize,
    legend: Table<'a>,
}

/// A shard's many small stretches of the ring, drawn as one. The numbers are in hundredths of the ring.
struct Arc {
    start: f64,
    length: f64,
    colour: usize,
    healthy: bool,
    title: String,
}

fn percent(share: f64) -> String {
    format!("{:.1}%", share * 100.0)
}

fn lag(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.0} ms", seconds * 1000.0) } else { format!("{seconds:.1} s") }
}

impl<'a> Ring<'a> {
    fn new(visit: &'a Visit, room: &RoomOverview) -> Self {
        let (mut arcs, mut start) = (Vec::new(), 0.0);
        let gap = if room.shards.len() > 1 { GAP } else { 0.0 };
        for (index, ShardReport { address, share, healthy, .. }) in room.shards.iter().enumerate() {
            let (length, title) = ((share * 100.0 - gap).max(0.0), format!("{address}: {}", percent(*share)));
            arcs.push(Arc { start, length, colour: index % COLOURS, healthy: *healthy, title });
            start += share * 100.0;
        }
        let rows = room.shards.iter().enumerate().map(|(index, shard)| {
            let names = [("room", room.name.as_str()), ("shard", shard.address.as_str())];
            let remove = Button::danger("console-remove", with_query("/admin/cluster/remove-shard", names));
            vec![
                Cell::Legend(index % COLOURS, shard.address.clone()),
                Cell::Code(percent(shard.share)),
                match shard.problem {
                    _ if shard.healthy => Cell::Badge("good", "shard-healthy"),
                    Some(_) => Cell::Badge("bad", "shard-failing"),
                    None => Cell::Badge("warn", "shard-catching-up"),
                },
                shard.lag.map(lag).map_or(Cell::Blank, Cell::Code),
                if room.shards.len() > 1 { Cell::Button(remove) } else { Cell::Blank },
            ]
        });
        let legend = Table::whole(visit, &["shard", "share", "status", "lag", "actions"], rows);
        Self { visit, healthy: arcs.iter().filter(|arc| arc.healthy).count(), arcs, legend }
    }
}

pub async fn show(deployment: &Deployment, visit: Visit) -> Answer {
    let Overview { leader, upgrade_due, nodes, rooms, .. } = deployment.overview().await?;
    let leaderless = leader.is_none().then(|| Notice { class: "warn", text: visit.t("cluster-no-leader") });
    let mut frame = Frame::front(&visit, CLUSTER).with_some(leaderless);
    if upgrade_due {
        let heading = Heading::new(&visit, visit.t("upgrade-due")).about(visit.t("upgrade-due-about"));
        frame = frame.with(heading.buttons([Button::plain("upgrade-finish", "/admin/cluster/finish-upgrade")]));
    }
    for room in &rooms {
        let to = |page| with_query(page, [("room", room.name.as_str())]);
        let is_live = nodes.iter().any(|node| node.room == room.name);
        let is_sharded = !room.shards.is_empty() && !deployment.runs_alone();
        let about = match room.lag {
            _ if !is_live => visit.t("room-empty"),
            _ if !is_sharded => visit.t("room-alone"),
            Some(seconds) => visit.t_with("room-lag", lag(seconds)),
            None => visit.t("room-lag-unknown"),
        };
        let buttons = [
            (!is_live).then(|| Button::danger("room-retire", to("/admin/cluster/retire-room"))),
            is_sharded.then(|| Button::plain("shard-add", to("/admin/cluster/add-shard"))),
        ];
        let heading = Heading::new(&visit, visit.t_with("room-title", &room.name)).about(about);
        frame = frame.with(heading.buttons(buttons.into_iter().flatten()));
        frame = frame.with_some(is_sharded.then(|| Ring::new(&visit, room)));
        for shard in room.shards.iter().filter(|_| is_live && is_sharded) {
            let text = shard.problem.as_ref().map(|problem| format!("{}: {problem}", shard.address));
            frame = frame.with_some(text.map(|text| Notice { class: "bad", text }));
        }
    }
    let rows = nodes.into_iter().map(|node| {
        let role = match node.voter {
            _ if leader.as_ref() == Some(&node.id) => Cell::Badge("", "node-leader"),
            true => Cell::Words("node-voter"),
            false => Cell::Words("node-learner"),
        };
        let address = node.address.map_or(Cell::Blank, Cell::Code);
        let clock =
            node.clock_offset.map_or(Cell::Blank, |offset| Cell::Code(format!("{:+} s", offset.round() as i64)));
        vec![Cell::Code(node.id), Cell::Text(node.room), address, role, Cell::Code(node.level.to_string()), clock]
    });
    frame
        .with(Heading::new(&visit, visit.t("cluster-nodes")).about(visit.t("cluster-nodes-about")))
        .with(Table::whole(&visit, &["node", "room", "peer", "role", "level", "clock"], rows))
        .show()
}

/// The room that the address names, and the addresses of its shards.
fn subject(visit: &Visit) -> Result<(&str, Vec<String>)> {
    let name = visit.query.require("room")?;
    let room = visit.snapshot.state.rooms.get(name).ok_or(Error::NotFound("room"))?;
    Ok((name, room.urls.iter().map(|url| url.address().into()).collect()))
}

pub async fn add_shard(deployment: &Deployment, visit: Visit, posted: Option<Filled>) -> Answer {
    let (actor, (room, mut shards)) = (&visit.actor, subject(&visit)?);
    let add = |given| async move {
        let typed = text(&given, "urls");
        let url: ShardUrl = typed.parse().map_err(|cause: String| Error::invalid("urls", cause))?;
        // Adding one again is how its password is changed.
        shards.retain(|address| address != url.address());
        shards.push(typed.into());
        deployment.set_shards(actor, room, &shards).await
    };
    let question = Question::new(&visit, CLUSTER, "shard-add", room, CLUSTER.path).harmless().fields(&SHARD);
    question.ask(posted, "added", add).await
}

pub async fn remove_shard(deployment: &Deployment, visit: Visit, posted: Option<Filled>) -> Answer {
    let ((room, mut shards), shard) = (subject(&visit)?, visit.query.require("shard")?);
    shards.remove(shards.iter().position(|address| address == shard).ok_or(Error::NotFound("shard"))?);
    let question = Question::new(&visit, CLUSTER, "shard-remove", shard, CLUSTER.path);
    question.ask(posted, "removed", |_| deployment.set_shards(&visit.actor, room, &shards)).await
}

pub async fn retire_room(deployment: &Deployment, visit: Visit, posted: Option<Filled>) -> Answer {
    let (room, _) = subject(&visit)?;
    let question = Question::new(&visit, CLUSTER, "room-retire", room, CLUSTER.path);
    question.ask(posted, "removed", |_| deployment.retire_room(&visit.actor, room)).await
}

pub async fn finish_upgrade(deployment: &Deployment, visit: Visit, posted: Option<Filled>) -> Answer {
    let question = Question::new(&visit, CLUSTER, "upgrade-finish", "", CLUSTER.path);
    question.ask(posted, "saved", |_| deployment.finish_upgrade(&visit.actor)).await
}
