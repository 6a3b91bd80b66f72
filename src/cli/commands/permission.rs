//! `signet permission`

use anyhow::{Context, Result};
use reqwest::Method;
use serde_json::Value;

use super::api::Api;
use super::grant::Grant;
use super::transfer::{Export, Import};
use super::{ask, output, user};

const RULE: &[&str] = &["id", "group", "method", "source", "item", "in_effect"];

#[derive(clap::Subcommand)]
pub enum Action {
    /// Give a group a method: on every linked source, on one source, or on one item
    Grant {
        #[command(flatten)]
        rule: Rule,
        /// First add the group, method, source, link and item, where they are missing
        #[arg(long)]
        create: bool,
    },
    /// Delete the rule that has exactly these names
    Revoke(Rule),
    /// List rules
    List {
        /// Only this group's
        #[arg(long, value_parser = name)]
        group: Option<String>,
        #[command(flatten)]
        search: Search,
    },
    /// Say which rules allow a user a check, or what is missing
    Explain {
        /// An id, a user name or an email address
        user: String,
        #[command(flatten)]
        resource: Resource,
    },
    /// List the users for whom a check passes
    Who(Resource),
    /// Sum up a user's access by group, method and source
    Access {
        /// An id, a user name or an email address
        user: String,
    },
    /// Add, delete and list methods
    #[command(subcommand)]
    Method(Names),
    /// Add, delete and list data sources
    #[command(subcommand)]
    Source(Names),
    /// Add, delete and list a source's items
    #[command(subcommand)]
    Item(Items),
    /// Add, delete and list the sources that a method can work on
    #[command(subcommand)]
    Link(Links),
    /// Add the rules in a CSV file or a workbook, and the groups, resources and links that it names
    Import(Import),
    /// Write the rules, groups, resources and links as CSV
    Export(Export),
}

#[derive(clap::Args)]
pub struct Rule {
    #[arg(value_parser = name)]
    group: String,
    #[command(flatten)]
    resource: Resource,
}

#[derive(clap::Args)]
pub struct Resource {
    #[arg(value_parser = name)]
    method: String,
    #[arg(value_parser = name)]
    source: Option<String>,
    #[arg(value_parser = name)]
    item: Option<String>,
}

#[derive(clap::Subcommand)]
pub enum Names {
    /// Add one
    Add {
        #[arg(value_parser = name)]
        name: String,
    },
    /// Delete one, and whatever names it
    Delete {
        #[arg(value_parser = name)]
        name: String,
    },
    /// List them
    List(Search),
}

#[derive(clap::Subcommand)]
pub enum Items {
    /// Add an item to a source
    Add(Item),
    /// Delete an item and its rules
    Delete(Item),
    /// List a source's items
    List {
        #[arg(value_parser = name)]
        source: String,
        #[command(flatten)]
        search: Search,
    },
}

#[derive(clap::Args)]
pub struct Item {
    #[arg(value_parser = name)]
    source: String,
    #[arg(value_parser = name)]
    item: String,
}

#[derive(clap::Subcommand)]
pub enum Links {
    /// Link a method to a source. Rules for the whole method then reach it too
    Add(Link),
    /// Unlink them. Their rules stay, and give nothing
    Delete(Link),
    /// List the sources that a method is linked to
    List {
        #[arg(value_parser = name)]
        method: String,
        #[command(flatten)]
        search: Search,
    },
}

#[derive(clap::Args)]
pub struct Link {
    #[arg(value_parser = name)]
    method: String,
    #[arg(value_parser = name)]
    source: String,
}

#[derive(clap::Args)]
pub struct Search {
    /// Part of a name
    search: Option<String>,
    /// Stop after this many
    #[arg(long)]
    limit: Option<usize>,
}

/// Checked here too, because `.` and `..` would vanish from a URL and leave another route.
pub fn name(text: &str) -> signet_base::error::Result<String> {
    signet_permissions::name::read("a name", text)
}

impl Search {
    pub async fn show(self, api: &Api, path: &[&str], columns: &[&str]) -> Result<()> {
        api.show_list(&api.list(path, &[("q", self.search.as_deref())], self.limit).await?, columns)
    }
}

impl Resource {
    fn pairs(&self) -> [(&'static str, Option<&str>); 3] {
        [("method", Some(&self.method)), ("source", self.source.as_deref()), ("item", self.item.as_deref())]
    }
}

pub async fn run(action: Action, api: &Api) -> Result<()> {
    match action {
        Action::Grant { rule: Rule { group, resource: Resource { method, source, item } }, create } => {
            Grant { group: &group, method: &method, source: source.as_deref(), item: item.as_deref() }
                .run(api, create)
                .await
        }
        Action::Revoke(Rule { group, resource }) => {
            let search = resource.pairs().iter().filter_map(|(_, name)| *name).collect::<Vec<_>>().join(" ");
            let rules = api.list(&["groups", &group, "rules"], &[("q", Some(&search))], None).await?;
            let is_it = |rule: &&Value| resource.pairs().iter().all(|(field, name)| rule[field].as_str() == *name);
            let id = rules.iter().find(is_it).and_then(|rule| rule["id"].as_str());
            let id = id.context("the group has no rule with exactly these names")?;
            ask::first(api, async || Ok(format!("Delete the rule? The members of {group} lose what it gives.")))
                .await?;
            api.call(Method::DELETE, &["groups", &group, "rules", id]).await?;
            api.confirm("Deleted the rule.")
        }
        Action::List { group: Some(group), search } => search.show(api, &["groups", &group, "rules"], RULE).await,
        Action::List { group: None, search } => search.show(api, &["rules"], RULE).await,
        Action::Explain { user, resource } => explain(api, &user, &resource).await,
        Action::Who(resource) => api.show_list(
            &api.list(&["permissions", "who"], &resource.pairs(), None).await?,
            &["id", "username", "email"],
        ),
        Action::Access { user } => {
            let mut grants = api.list(&["users", &user::find(api, &user).await?, "access"], &[], None).await?;
            for grant in grants.iter_mut().filter(|grant| !api.json && grant["items"].is_null()) {
                grant["items"] = "all".into();
            }
            api.show_list(&grants, &["group", "method", "source", "items"])
        }
        Action::Method(action) => names(api, "methods", action).await,
        Action::Source(action) => names(api, "sources", action).await,
        Action::Item(Items::Add(Item { source, item })) => add(api, &["sources", &source, "items", &item]).await,
        Action::Item(Items::Delete(Item { source, item })) => {
            ask::first(api, async || {
                let rules = ask::count_rules(api, &[("source", &source), ("item", &item)]).await?;
                Ok(format!("Delete the item {item}, with {rules}?"))
            })
            .await?;
            delete(api, &["sources", &source, "items", &item]).await
        }
        Action::Item(Items::List { source, search }) => {
            search.show(api, &["sources", &source, "items"], &["name"]).await
        }
        Action::Link(Links::Add(Link { method, source })) => add(api, &["methods", &method, "sources", &source]).await,
        Action::Link(Links::Delete(Link { method, source })) => {
            ask::first(api, async || Ok(format!("Unlink them? The rules for {method} then give nothing on {source}.")))
                .await?;
            delete(api, &["methods", &method, "sources", &source]).await
        }
        Action::Link(Links::List { method, search }) => {
            search.show(api, &["methods", &method, "sources"], &["name"]).await
        }
        Action::Import(import) => import.run(api, "permissions").await,
        Action::Export(export) => export.run(api, "permissions").await,
    }
}

async fn explain(api: &Api, user: &str, resource: &Resource) -> Result<()> {
    let request = api.request(Method::GET, &["permissions", "explain"]).query(&resource.pairs());
    let explanation = api.send(request.query(&[("user_id", user::find(api, user).await?)])).await?;
    if api.json {
        return api.show(&explanation);
    }
    let verdict = if explanation["allowed"] == true { "Allowed" } else { "Denied" };
    output::print(&format!("{verdict}: {}.", output::words(&explanation["detail"])))?;
    match explanation["rules"].as_array().filter(|rules| !rules.is_empty()) {
        Some(rules) => api.show_list(rules, RULE),
        None => Ok(()),
    }
}

async fn names(api: &Api, collection: &str, action: Names) -> Result<()> {
    match action {
        Names::Add { name } => add(api, &[collection, &name]).await,
        Names::Delete { name } => {
            ask::first(api, async || {
                let (noun, list, held) =
                    if collection == "methods" { ("method", "sources", "link") } else { ("source", "items", "item") };
                let held = ask::count(api, &[collection, &name, list], held).await?;
                Ok(format!(
                    "Delete the {noun} {name}, with {held} and {}?",
                    ask::count_rules(api, &[(noun, &name)]).await?
                ))
            })
            .await?;
            delete(api, &[collection, &name]).await
        }
        Names::List(search) => search.show(api, &[collection], &["name"]).await,
    }
}

async fn add(api: &Api, path: &[&str]) -> Result<()> {
    api.confirm(if api.put(path).await? { "Added." } else { "It exists already, so nothing was changed." })
}

async fn delete(api: &Api, path: &[&str]) -> Result<()> {
    api.call(Method::DELETE, path).await?;
    api.confirm("Deleted.")
}
