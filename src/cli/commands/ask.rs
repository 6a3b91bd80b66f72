//! Asks a person before something is lost. A script is never asked.

use std::io::{IsTerminal, stderr, stdin, stdout};

use anyhow::{Context, Result, ensure};

use super::api::Api;
use super::output::printable;

const MOST_COUNTED: usize = 1000;

pub fn is_possible(api: &Api) -> bool {
    let is_waived = api.yes || api.json || std::env::var_os("SIGNET_YES").is_some_and(|value| !value.is_empty());
    !is_waived && stdin().is_terminal() && stdout().is_terminal() && stderr().is_terminal()
}

/// Fails unless the answer is yes. The question is worked out only if there is someone to ask.
pub async fn first(api: &Api, question: impl AsyncFnOnce() -> Result<String>) -> Result<()> {
    if !is_possible(api) {
        return Ok(());
    }
    eprint!("{} [y/N] ", printable(&question().await?));
    let answer = stdin().lines().next().transpose()?.unwrap_or_default();
    ensure!(matches!(&*answer.trim().to_lowercase(), "y" | "yes"), "nothing was changed");
    Ok(())
}

/// Of standard input, where other users of the machine can't see it.
pub fn first_line(what: &str) -> Result<String> {
    Ok(stdin().lines().next().with_context(|| format!("standard input has no {what}"))??)
}

/// Such as "3 rules", for the list at `path`.
pub async fn count(api: &Api, path: &[&str], noun: &str) -> Result<String> {
    Ok(counted(api.list(path, &[], Some(MOST_COUNTED + 1)).await?.len(), noun))
}

/// The same for the rules whose `fields` have these names.
pub async fn count_rules(api: &Api, fields: &[(&str, &str)]) -> Result<String> {
    let rules = api.list(&["rules"], &[("q", fields.last().map(|field| field.1))], None).await?;
    Ok(counted(rules.iter().filter(|rule| fields.iter().all(|(field, name)| rule[field] == *name)).count(), "rule"))
}

fn counted(count: usize, noun: &str) -> String {
    match count {
        1 => format!("1 {noun}"),
        0..=MOST_COUNTED => format!("{count} {noun}s"),
        _ => format!("over {MOST_COUNTED} {noun}s"),
    }
}
