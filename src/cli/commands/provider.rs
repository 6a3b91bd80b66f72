//! `signet provider`

use anyhow::{Context, Result, ensure};
use reqwest::Method;
use serde_json::{Value, json};
use signet_model::providers::{Kind, ProviderSpec};

use super::api::Api;
use super::ask;
use super::flags::Flags;

#[derive(clap::Subcommand)]
pub enum Action {
    /// Add a provider. One of the kind scim comes with its token, which is shown once
    Add {
        /// Lower-case letters, digits, hyphens and underscores
        id: String,
        #[arg(long, value_parser = Kind::ALL.map(Kind::as_str))]
        kind: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// List providers
    List,
    /// Show a provider
    Show { id: String },
    /// Change a provider. Disabling it ends the sessions that came by it
    Set {
        id: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// Delete a provider, and end the sessions that came by it. The users that it made stay, disabled
    Delete { id: String },
    /// Try a provider step by step, and change nothing
    Test { id: String },
    /// Read a directory's users and groups now
    Sync {
        id: String,
        /// Go ahead, however many people it disables
        #[arg(long)]
        force: bool,
    },
    /// Give a provider of the kind scim a new token. The old one stops working at once
    Token { id: String },
}

#[derive(clap::Args)]
pub struct Fields {
    #[command(flatten)]
    flags: Flags<ProviderSpec>,
    /// Read the client secret or the bind password from the first line of standard input
    #[arg(long, conflicts_with_all = ["client_secret", "bind_password"])]
    secret_stdin: bool,
}

impl Fields {
    fn body(self, kind: &Value) -> Result<Value> {
        let mut body = self.flags.body()?;
        if self.secret_stdin {
            let secret = ask::first_line("secret")?;
            body[if kind == "ldap" { "bind_password" } else { "client_secret" }] = secret.into();
        }
        Ok(body)
    }
}

pub async fn run(action: Action, api: &Api) -> Result<()> {
    match action {
        Action::Add { id, kind, fields } => {
            let mut body = fields.body(&json!(kind))?;
            (body["id"], body["kind"]) = (json!(id), json!(kind));
            api.show(&api.call_with(Method::POST, &["providers"], &body).await?)
        }
        Action::List => {
            api.show_list(&api.list(&["providers"], &[], None).await?, &["id", "kind", "name", "status", "created_at"])
        }
        Action::Show { id } => api.show(&api.call(Method::GET, &["providers", &id]).await?),
        Action::Set { id, fields } => {
            let body = fields.body(&api.call(Method::GET, &["providers", &id]).await?["kind"])?;
            api.show(&api.patch(&["providers", &id], &body).await?)
        }
        Action::Delete { id } => {
            ask::first(api, async || {
                let name = api.call(Method::GET, &["providers", &id]).await?["name"].take();
                Ok(format!(
                    "Delete the provider {id} ({name})? Its sessions end, and the users that it made are disabled."
                ))
            })
            .await?;
            api.call(Method::DELETE, &["providers", &id]).await?;
            api.confirm("Deleted the provider, and disabled the users that it had made.")
        }
        Action::Test { id } => {
            let diagnosis = api.call(Method::POST, &["providers", &id, "test"]).await?;
            let steps = diagnosis["steps"].as_array().context("the node's answer has no steps")?;
            if api.json { api.show(&diagnosis) } else { api.show_list(steps, &["step", "ok", "detail"]) }?;
            ensure!(
                diagnosis["ok"] == true,
                "the step {} failed",
                steps.last().map_or(&Value::Null, |last| &last["step"])
            );
            Ok(())
        }
        Action::Sync { id, force } => api
            .show(&api.send(api.request(Method::POST, &["providers", &id, "sync"]).query(&[("force", force)])).await?),
        Action::Token { id } => api.show(&api.call(Method::POST, &["providers", &id, "token"]).await?),
    }
}
