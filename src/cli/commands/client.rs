//! `signet client`

use anyhow::{Result, ensure};
use reqwest::Method;
use serde_json::{Value, json};
use signet_model::clients::ClientSpec;

use super::api::Api;
use super::client_kind::{self, Kind};
use super::flags::Flags;
use super::{ask, output};

#[derive(clap::Subcommand)]
pub enum Action {
    /// Register a client. Its secret is shown once
    Add {
        id: String,
        /// Set the fields that such an application needs, and print what to paste into it
        #[arg(long, value_enum)]
        kind: Option<Kind>,
        /// A browser or mobile app, which has no secret
        #[arg(long)]
        public: bool,
        #[command(flatten)]
        fields: Flags<ClientSpec>,
    },
    /// List clients
    List {
        /// Part of an id or a name
        search: Option<String>,
    },
    /// Show a client
    Show { id: String },
    /// Change a client. Blocking it, or taking a scope away, ends its tokens
    Set {
        id: String,
        #[command(flatten)]
        fields: Flags<ClientSpec>,
    },
    /// Delete a client, and end its tokens
    Delete {
        id: String,
        /// Even the client admin, without which no command works until `signet recover-admin` is run
        #[arg(long)]
        force: bool,
    },
    /// Give a client a new secret. The old one stops working at once
    Secret { id: String },
    /// List the latest requests that did not fit a client's settings
    Failures { id: String },
}

/// The client as which the commands call.
const OWN: &str = "admin";

fn show(api: &Api, mut client: Value) -> Result<()> {
    let warnings = client.as_object_mut().and_then(|fields| fields.shift_remove("warnings")).unwrap_or_default();
    api.show(&client)?;
    warn(&warnings);
    Ok(())
}

/// Warnings go to standard error, where they are seen even if a script takes the rest.
fn warn(warnings: &Value) {
    for warning in output::items(warnings).filter_map(Value::as_str) {
        eprintln!("warning: {}", output::printable(warning));
    }
}

/// A misspelt name shuts people out. The change has been made, so a failure to look is no failure of the command.
async fn warn_of_unknown_groups(api: &Api, given: &Value) {
    for name in output::items(&given["allowed_groups"]).filter_map(Value::as_str) {
        let found = api.list(&["groups"], &[("q", Some(name))], None).await;
        if found.is_ok_and(|found| found.iter().all(|group| group["name"] != name)) {
            warn(&json!([format!(
                "there is no group {name}, so that name admits nobody; `signet group add` makes one"
            )]));
        }
    }
}

async fn add(api: &Api, kind: Option<Kind>, mut body: Value) -> Result<()> {
    kind.map_or(Ok(()), |kind| kind.complete(&mut body))?;
    if body.get("grants").is_none() {
        body["grants"] = json!([]);
    }
    // First, because nothing may fail between making the secret and showing it.
    let issuer = if kind.is_some() { api.issuer().await? } else { String::new() };
    let client = api.call_with(Method::POST, &["clients"], &body).await?;
    let shortfall = client_kind::shortfall(&client).filter(|_| kind != Some(Kind::Proxy));
    match kind.filter(|_| !api.json) {
        Some(kind) => {
            let reader = if kind == Kind::Proxy { "proxy" } else { "application" };
            let settings = output::fields(&kind.settings(&issuer, &client));
            output::print(&format!("Added the client. Give the {reader} these settings:\n\n{settings}"))?;
            warn(&client["warnings"]);
        }
        None => show(api, client.clone())?,
    }
    warn(&json!([shortfall]));
    warn_of_unknown_groups(api, &client).await;
    Ok(())
}

pub async fn run(action: Action, api: &Api) -> Result<()> {
    match action {
        Action::Add { id, kind, public, fields } => {
            let mut body = fields.body()?;
            body["id"] = json!(id);
            if public {
                body["public"] = json!(true);
            }
            add(api, kind, body).await
        }
        Action::List { search } => {
            let clients = api.list(&["clients"], &[("q", search.as_deref())], None).await?;
            api.show_list(&clients, &["id", "name", "grants", "public", "status", "created_at"])
        }
        Action::Show { id } => show(api, api.call(Method::GET, &["clients", &id]).await?),
        Action::Set { id, fields } => {
            let changes = fields.body()?;
            let decisive = ["status", "grants", "scopes", "jwks", "jwks_uri", "workload"];
            if id == OWN && decisive.iter().any(|field| changes.get(field).is_some()) {
                ask::first(api, async || {
                    Ok("The commands call as this client, and this may shut them out. Change it?".into())
                })
                .await?;
            }
            let client = api.patch(&["clients", &id], &changes).await?;
            show(api, client.clone())?;
            if changes.get("allowed_groups").is_some() {
                warn_of_unknown_groups(api, &client).await;
            }
            Ok(())
        }
        Action::Delete { id, force } => {
            ensure!(
                id != OWN || force,
                "the commands call as the client admin, so none would work without it; add --force to delete it anyway"
            );
            ask::first(api, async || {
                let name = api.call(Method::GET, &["clients", &id]).await?["name"].take();
                Ok(format!(
                    "Delete the client {id} ({name})? Its secret, its tokens and people's consents to it go too."
                ))
            })
            .await?;
            api.call(Method::DELETE, &["clients", &id]).await?;
            api.confirm("Deleted the client.")
        }
        Action::Failures { id } => api.show_list(
            &api.list(&["clients", &id, "failures"], &[], None).await?,
            &["at", "error", "address", "detail"],
        ),
        Action::Secret { id } => {
            let client = api.call(Method::POST, &["clients", &id, "secret"]).await?;
            show(api, client.clone())?;
            api.keep_admin_secret(client["secret"].as_str().filter(|_| id == OWN))
        }
    }
}
