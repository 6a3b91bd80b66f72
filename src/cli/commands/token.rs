//! `signet token`

use std::net::IpAddr;

use anyhow::{Result, ensure};
use reqwest::Method;
use serde_json::json;

use super::api::{Api, given};
use super::ask;
use super::output::{print, words};

#[derive(clap::Subcommand)]
pub enum Action {
    /// Say whether a token is good and, if it is not, why. A refusal exits with 1
    Inspect {
        /// Other users of this machine can see it here [default: the first line of standard input]
        token: Option<String>,
        /// The audience that the service asks for
        #[arg(long)]
        audience: Option<String>,
        /// The IP address from which the token is used
        #[arg(long)]
        ip: Option<IpAddr>,
    },
}

pub async fn run(Action::Inspect { token, audience, ip }: Action, api: &Api) -> Result<()> {
    let token = match token.filter(|token| token != "-") {
        Some(token) => token,
        None => ask::first_line("token")?,
    };
    let question = given(json!({ "token": token, "audience": audience, "ip": ip }));
    let found = api.call_with(Method::POST, &["tokens", "inspect"], &question).await?;
    let detail = words(&found["detail"]);
    if api.json {
        api.show(&found)?;
    } else {
        print(&format!("{}: {detail}.", if found["good"] == true { "Good" } else { "Refused" }))?;
        found["claims"].is_object().then(|| api.show(&found["claims"])).transpose()?;
    }
    ensure!(found["good"] == true, "the token is refused ({})", found["reason"].as_str().unwrap_or_default());
    Ok(())
}
