//! `signet audit`

use anyhow::Result;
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

/// Each value under which the trail may have what `text` names.
async fn readings(api: &Api, text: Option<String>, is_actor: bool) -> Result<Vec<Option<String>>> {
    let Some(text) = text.filter(|text| !text.is_empty()) else { return Ok(vec![None]) };
    let mut all = vec![text.clone()];
    if !(is_actor && Actor::is_reserved(&text)) {
        all.extend(user::named(api, &text).await?.into_iter().filter(|id| *id != text));
        all.extend(is_actor.then(|| format!("{CLIENT_PREFIX}{text}")));
    }
    Ok(all.into_iter().map(Some).collect())
}

pub async fn run(audit: Audit) -> Result<()> {
    let api = Api::connect(audit.remote).await?;
    let since = audit.since.map(|ago| (clock::now() - ago).to_string());
    let (actors, targets) = (readings(&api, audit.actor, true).await?, readings(&api, audit.target, false).await?);
    let mut events = Vec::new();
    for actor in &actors {
        for target in &targets {
            let filters = [
                ("q", &audit.search),
                ("actor", actor),
                ("action", &audit.action),
                ("target", target),
                ("since", &since),
            ];
            let filters = filters.map(|(name, value)| (name, value.as_deref()));
            events.extend(api.list(&["audit"], &filters, Some(audit.limit)).await?);
        }
    }
    // Ids sort by time.
    events.sort_by(|a, b| b["id"].as_str().cmp(&a["id"].as_str()));
    events.truncate(audit.limit);
    api.show_list(&events, &["at", "actor", "address", "action", "target", "detail"])
}
