//! `signet group`

use anyhow::{Context, Result};
use reqwest::Method;
use serde_json::json;

use super::api::Api;
use super::output::items;
use super::permission::{Search, name};
use super::{ask, user};

#[derive(clap::Subcommand)]
pub enum Action {
    /// Add a group
    Add(Group),
    /// List groups
    List(Search),
    /// Rename a group. The clients and settings that list it follow
    Rename {
        #[command(flatten)]
        group: Group,
        #[arg(value_parser = name)]
        new_name: String,
    },
    /// Delete a group and its rules. Its users stay
    Delete(Group),
    /// List a group's members
    Members {
        #[command(flatten)]
        group: Group,
        #[command(flatten)]
        search: Search,
    },
    /// Put users in a group
    AddMember(Members),
    /// Take users out of a group
    RemoveMember(Members),
}

#[derive(clap::Args)]
pub struct Group {
    #[arg(value_parser = name)]
    group: String,
}

#[derive(clap::Args)]
pub struct Members {
    #[arg(value_parser = name)]
    group: String,
    /// Ids, user names or email addresses
    #[arg(required = true)]
    users: Vec<String>,
}

impl Members {
    /// Finds them all first, so that a mistyped name changes nothing.
    async fn set(self, api: &Api, are_members: bool) -> Result<()> {
        let (mut ids, mut idle) = (Vec::new(), Vec::new());
        for text in &self.users {
            ids.push(user::find(api, text).await?);
        }
        for (id, text) in ids.iter().zip(&self.users) {
            let path = ["groups", &self.group, "members", id];
            let changed = match are_members {
                true => api.put(&path).await?,
                false => api.call(Method::DELETE, &path).await.map(|_| true).with_context(|| match ids[0] == *id {
                    true => format!("{text} was not removed"),
                    false => format!("those before {text} were removed, but not the rest"),
                })?,
            };
            idle.extend((!changed).then_some(text.as_str()));
        }
        api.confirm(&match (are_members, idle.len()) {
            (false, _) => "Removed from the group.".into(),
            (_, 0) => "Added to the group.".into(),
            (_, count) if count == ids.len() => "Already in the group, so nothing was changed.".into(),
            _ => format!("Added to the group, except those who were in it already: {}.", idle.join(", ")),
        })
    }
}

async fn losses(api: &Api, group: &str) -> Result<String> {
    let members = ask::count(api, &["groups", group, "members"], "member").await?;
    let rules = ask::count(api, &["groups", group, "rules"], "rule").await?;
    let clients = api.list(&["clients"], &[], None).await?;
    let admitting = clients.iter().filter(|client| items(&client["allowed_groups"]).any(|own| own == group));
    let closed = match Vec::from_iter(admitting.filter_map(|client| client["id"].as_str())).join(", ") {
        none if none.is_empty() => none,
        ids => format!(" It no longer lets anyone into {ids}."),
    };
    Ok(format!("Delete the group {group}, with its {rules}? Its {members} will stay as users.{closed}"))
}

pub async fn run(action: Action, api: &Api) -> Result<()> {
    match action {
        Action::Add(Group { group }) => api.confirm(match api.put(&["groups", &group]).await? {
            true => "Added the group.",
            false => "The group exists already, so nothing was changed.",
        }),
        Action::List(search) => search.show(api, &["groups"], &["name"]).await,
        Action::Rename { group: Group { group }, new_name } => {
            api.call_with(Method::PATCH, &["groups", &group], &json!({ "name": new_name })).await?;
            api.confirm(match group == new_name {
                true => "That is its name already, so nothing was changed.",
                false => "Renamed the group. Change the name in any proxy or application that asks for it.",
            })
        }
        Action::Delete(Group { group }) => {
            ask::first(api, async || losses(api, &group).await).await?;
            api.call(Method::DELETE, &["groups", &group]).await?;
            api.confirm("Deleted the group and its rules.")
        }
        Action::Members { group: Group { group }, search } => {
            search.show(api, &["groups", &group, "members"], &["id", "username", "email", "status"]).await
        }
        Action::AddMember(members) => members.set(api, true).await,
        Action::RemoveMember(members) => members.set(api, false).await,
    }
}
