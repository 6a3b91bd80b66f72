//! `signet key`

use anyhow::Result;
use reqwest::Method;

use super::api::Api;
use super::ask;

#[derive(clap::Subcommand)]
pub enum Action {
    /// List the trusted keys
    List,
    /// Make the next keys active, and publish new ones
    Rotate {
        /// Even within ten minutes of the last rotation, when some verifiers may not have the next keys
        #[arg(long)]
        force: bool,
    },
    /// Stop trusting a leaked key, which ends every token that it signed or encrypted
    Withdraw { kid: String },
}

pub async fn run(action: Action, api: &Api) -> Result<()> {
    match action {
        Action::List => {}
        Action::Rotate { force } => {
            drop(api.send(api.request(Method::POST, &["keys", "rotate"]).query(&[("force", force)])).await?)
        }
        Action::Withdraw { kid } => {
            ask::first(api, async || Ok(format!("Withdraw the key {kid}? Every token that it made ends at once.")))
                .await?;
            // No list follows: the key may be the one that signed this command's own token.
            api.call(Method::DELETE, &["keys", &kid]).await?;
            return api.confirm("Withdrew the key.");
        }
    }
    let mut keys = api.list(&["keys"], &[], None).await?;
    keys.sort_by_key(|key| (key["alg"].to_string(), key["state"].to_string(), key["created_at"].as_i64()));
    api.show_list(&keys, &["kid", "alg", "state", "created_at", "activated_at", "retired_at"])
}
