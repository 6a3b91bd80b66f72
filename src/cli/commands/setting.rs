//! `signet setting`

use anyhow::{Context, Result, anyhow};
use reqwest::Method;
use serde_json::{Value, json};

use super::api::Api;
use super::duration;

#[derive(clap::Subcommand)]
pub enum Action {
    /// Show the cluster settings
    List,
    /// Change one, on every node
    Set {
        name: String,
        /// A duration such as 15m or 60d, a comma-separated list, or text. Empty clears it
        value: String,
    },
}

pub async fn run(action: Action, api: &Api) -> Result<()> {
    let mut settings = api.call(Method::GET, &["settings"]).await?;
    if let Action::Set { name, value } = action {
        // The present value shows the type. Every number is a duration.
        let value = match settings
            .get(&name)
            .with_context(|| format!("{name} is not a setting; `signet setting list` shows them"))?
        {
            Value::Number(_) => json!(duration::parse(&value).map_err(|cause| anyhow!("{name} {cause}"))?),
            Value::Array(_) => value.split(',').map(str::trim).filter(|item| !item.is_empty()).collect(),
            _ => json!(Some(value).filter(|text| !text.is_empty())),
        };
        settings = api.patch(&["settings"], &json!({ name: value })).await?;
    }
    for value in settings.as_object_mut().into_iter().flat_map(|settings| settings.values_mut()).filter(|_| !api.json) {
        if let Some(seconds) = value.as_i64() {
            *value = duration::show(seconds).into();
        } else if let Some((start, _)) =
            value.as_str().filter(|text| text.len() > 80).and_then(|text| text.split_at_checked(60))
        {
            *value = format!("{start}…").into();
        }
    }
    api.show(&settings)
}
