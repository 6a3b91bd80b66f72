//! `signet cluster`

use anyhow::{Context, Result, anyhow, bail, ensure};
use reqwest::Method;
use serde_json::{Value, json};
use signet_checks::restrictions::ShardUrl;

use super::api::Api;
use super::ask;
use super::output::{self, items};

#[derive(clap::Subcommand)]
pub enum Action {
    /// Show the nodes, the leader, and each shard's share and lag
    Status,
    /// Add a Redis shard to a room, while it serves
    AddShard {
        #[arg(value_name = "REDIS_URL")]
        shard: String,
        #[command(flatten)]
        room: Room,
    },
    /// Take a shard out of a room, while it serves
    RemoveShard {
        /// Its address, as `status` shows it, or its URL
        shard: String,
        #[command(flatten)]
        room: Room,
    },
    /// Forget a room whose nodes have all stopped
    RetireRoom { room: String },
    /// Turn on what only the new release can do, once every node runs it. The older one can't start afterwards
    FinishUpgrade,
}

#[derive(clap::Args)]
pub struct Room {
    /// Needed if there are several
    #[arg(long)]
    room: Option<String>,
}

impl Room {
    /// The room's name, and its shards' addresses.
    fn find(self, cluster: &Value) -> Result<(String, Vec<String>)> {
        let matching: Vec<_> = items(&cluster["rooms"])
            .filter(|room| self.room.as_ref().is_none_or(|name| room["name"] == *name))
            .collect();
        let [room] = matching[..] else {
            bail!(
                self.room.map_or("there are several rooms: give --room".into(), |name| format!("no such room: {name}"))
            );
        };
        let addresses = items(&room["shards"]).filter_map(|shard| shard["address"].as_str()).map(String::from);
        Ok((room["name"].as_str().context("the node's answer has no room name")?.into(), addresses.collect()))
    }
}

pub async fn run(action: Action, api: &Api) -> Result<()> {
    let cluster = api.call(Method::GET, &["cluster"]).await?;
    let (room, shards) = match action {
        Action::Status => return show(api, &cluster),
        Action::RetireRoom { room } => {
            ask::first(api, async || Ok(format!("Retire the room {room}? Its list of shards is forgotten."))).await?;
            api.call(Method::DELETE, &["rooms", &room]).await?;
            return api.confirm("Retired the room.");
        }
        Action::FinishUpgrade => {
            if cluster["upgrade_due"] == true {
                ask::first(api, async || Ok("Finish the upgrade? The older release can never start again.".into()))
                    .await?;
            }
            let level = api.call(Method::POST, &["cluster", "finish-upgrade"]).await?["level"].take();
            let idle = if level == cluster["level"] { " It was so already." } else { "" };
            return api.confirm(&format!("The deployment is at level {level}.{idle}"));
        }
        Action::AddShard { shard, room } => {
            let (room, mut shards) = room.find(&cluster)?;
            let url: ShardUrl =
                shard.parse().map_err(|_| anyhow!("the shard must be a URL such as redis://host:6379"))?;
            // Adding one again is how its password is changed.
            shards.retain(|address| address != url.address());
            shards.push(shard);
            (room, shards)
        }
        Action::RemoveShard { shard, room } => {
            let (room, mut shards) = room.find(&cluster)?;
            let address = shard.parse::<ShardUrl>().map_or(shard, |url| url.address().into());
            ensure!(shards.contains(&address), "room {room} has no shard {address}");
            shards.retain(|kept| *kept != address);
            (room, shards)
        }
    };
    show(api, &api.call_with(Method::PUT, &["rooms", &room, "shards"], &json!({ "urls": shards })).await?)
}

fn show(api: &Api, cluster: &Value) -> Result<()> {
    if api.json {
        return api.show(cluster);
    }
    let node = |node: &Value| {
        let role = match node["voter"].as_bool() {
            _ if node["id"] == cluster["leader"] => "leader",
            Some(true) => "voter",
            _ => "learner",
        };
        json!({
            "node": node["id"],
            "room": node["room"],
            "address": node["address"],
            "role": role,
            "level": node["level"],
            "clock": node["clock_offset"].as_f64().map(|offset| format!("{:+} s", offset.round() as i64)),
        })
    };
    let shard = |room: &Value, shard: &Value| {
        json!({
            "shard": shard["address"],
            "room": room["name"],
            "share": shard["share"].as_f64().map(|share| format!("{:.1}%", share * 100.0)),
            "lag": shard["lag"].as_f64().map(|lag| format!("{:.0} ms", lag * 1000.0)),
            "state": shard["problem"].as_str().unwrap_or(if shard["healthy"] == true { "healthy" } else { "catching up" }),
        })
    };
    let nodes: Vec<_> = items(&cluster["nodes"]).map(node).collect();
    let shards: Vec<_> =
        items(&cluster["rooms"]).flat_map(|room| items(&room["shards"]).map(move |own| shard(room, own))).collect();
    output::print(&output::table(&nodes, &["node", "room", "address", "role", "level", "clock"]))?;
    if cluster["upgrade_due"] == true {
        output::print("\nEvery node runs the new release. To finish the upgrade: signet cluster finish-upgrade")?;
    }
    if cluster["leader"].is_null() {
        output::print("\nThere is no leader, so keys and settings can't change. Everything else goes on.")?;
    }
    if shards.is_empty() {
        return output::print("\nNo shards: restrictions are held in the node's memory.");
    }
    output::print(&format!("\n{}", output::table(&shards, &["shard", "room", "share", "lag", "state"])))
}
