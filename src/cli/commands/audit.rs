//! `signet audit`

use anyhow::Result;
use serde_json::Value;
use signet_base::clock;
use signet_model::audit::Actor;
use signet_model::protocol::CLIENT_PREFIX;

use super::api::{Api, Remote};
use super::{duration, user};

#[derive(clap::Args)]
pub struct Audit {
    /// Text to search for
    search: Option<String>,
    /// Who did it: a user's name, email address or id, a client's id, or system
    #[arg(long)]
    actor: Option<String>,
    /// Such as user.create
    #[arg(long)]
    action: Option<String>,
    /// What it was done to: a user, as for --actor, or the id or name of anything else
    #[arg(long)]
    target: Option<String>,
    /// How far back, such as 2h
    #[arg(long, value_name = "DURATION", value_parser = duration::parse)]
    since: Option<i64>,
    /// Stop after this many
    #[arg(long, default_value_t = 100)]
    limit: usize,
    #[command(flatten)]
    remote: Remote,
}

/// The ids of the user who has this name, and of those who had it when they were deleted.
async fn people(api: &Api, name: &str) -> Result<Vec<String>> {
    let deletions = api.list(&["audit"], &[("action", Some("user.delete")), ("q", Some(name))], None).await?;
    let former = deletions.iter().filter(|event| event["detail"] == name).filter_map(|event| event["target"].as_str());
    let mut ids = Vec::from_iter(user::named(api, name).await?.into_iter().chain(former.map(String::from)));
    ids.retain(|id| id != name);
    ids.sort();
    ids.dedup();
    Ok(ids)
}

/// Each value under which the trail may have what `text` names. Those after the first are ids.
async fn readings(api: &Api, text: Option<String>, is_actor: bool) -> Result<Vec<Option<String>>> {
    let Some(text) = text.filter(|text| !text.is_empty()) else { return Ok(vec![None]) };
    let mut all = vec![text.clone()];
    if !(is_actor && Actor::is_reserved(&text)) {
        all.extend(people(api, &text).await?);
        all.extend(is_actor.then(|| format!("{CLIENT_PREFIX}{text}")));
    }
    Ok(all.into_iter().map(Some).collect())
}

pub async fn run(audit: Audit) -> Result<()> {
    let api = Api::connect(audit.remote).await?;
    let since = audit.since.map(|ago| (clock::now() - ago).to_string());
    let (actors, targets) = (readings(&api, audit.actor, true).await?, readings(&api, audit.target, false).await?);
    let (search, action) = (audit.search.as_deref(), audit.action.as_deref());
    let mut events = Vec::new();
    for actor in &actors {
        let find = async |search, action, target| {
            let filters = [("q", search), ("action", action), ("target", target)];
            let always = [("actor", actor.as_deref()), ("since", since.as_deref())];
            api.list(&["audit"], &[&filters[..], &always].concat(), Some(audit.limit)).await
        };
        for target in &targets {
            events.extend(find(search, action, target.as_deref()).await?);
        }
        // The target of these is the group, and the person is in the detail.
        let of_members =
            ["member.create", "member.delete"].into_iter().filter(|own| action.is_none_or(|it| it == *own));
        for own in of_members {
            for id in targets.iter().skip(1).flatten() {
                let is_sought = |event: &Value| {
                    let has =
                        |field: &str| event[field].as_str().zip(search).is_some_and(|(text, it)| text.contains(it));
                    event["detail"] == *id && (search.is_none() || ["actor", "action", "target"].into_iter().any(has))
                };
                events.extend(find(Some(id), Some(own), None).await?.into_iter().filter(is_sought));
            }
        }
    }
    // Ids sort by time.
    events.sort_by(|a, b| b["id"].as_str().cmp(&a["id"].as_str()));
    events.dedup();
    events.truncate(audit.limit);
    api.show_list(&events, &["at", "actor", "address", "action", "target", "detail"])
}
