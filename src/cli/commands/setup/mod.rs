//! `signet apply` and `signet export`

mod read;
mod write;

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use reqwest::{Method, StatusCode};
use serde_json::Value;

use self::read::File;
use super::api::{Api, Remote, checked};
use super::ask;
use super::output::{self, items, print, printable, words};

#[derive(clap::Args)]
pub struct Apply {
    /// A TOML file, such as `signet export` writes
    file: PathBuf,
    /// Show the plan, change nothing, and exit with 2 if anything would change
    #[arg(long)]
    dry_run: bool,
    /// Delete what the file's sections don't name. Never users, and never the client admin
    #[arg(long)]
    prune: bool,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Args)]
pub struct Export {
    /// [default: standard output]
    file: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
}

pub async fn export(Export { file, remote }: Export) -> Result<()> {
    let api = Api::connect(remote).await?;
    let setup = api.call(Method::GET, &["setup"]).await?;
    let text = if api.json { format!("{setup:#}\n") } else { write::toml(&setup) };
    match file.filter(|path| path != Path::new("-")) {
        Some(path) => output::save(&path, async |file| Ok(file.write_all(text.as_bytes())?)).await,
        None => print(text.trim_end()),
    }
}

pub async fn apply(Apply { file: path, dry_run, prune, remote }: Apply) -> Result<ExitCode> {
    let file = File::read(&path).with_context(|| path.display().to_string())?;
    let api = Api::connect(remote).await?;
    let send = |dry_run| {
        api.request(Method::POST, &["setup"])
            .query(&[("dry_run", dry_run), ("prune", prune)])
            .json(&file.document)
            .send()
    };
    // A file with faults gets no question: the real run names them, and changes nothing.
    if prune && !dry_run && ask::is_possible(&api) {
        let plan: Value = send(true).await?.json().await?;
        let doomed =
            Vec::from_iter(items(&plan["changes"]).filter(|it| it["action"] == "delete").map(|it| words(&it["what"])));
        if !doomed.is_empty() {
            ask::first(&api, async || Ok(format!("This deletes: {}. Go ahead?", doomed.join(", ")))).await?;
        }
    }
    let response = send(dry_run).await?;
    if response.status() == StatusCode::BAD_REQUEST {
        let problem: Value = response.json().await?;
        for error in items(&problem["errors"]) {
            let keys: Vec<_> = items(&error["path"]).filter_map(Value::as_str).collect();
            let table = printable(&keys[..keys.len().min(2)].join("."));
            eprintln!("{}: line {}: {table}: {}", path.display(), file.line_of(&keys), words(&error["detail"]));
        }
        bail!(if problem["errors"].is_array() { "nothing was changed".into() } else { words(&problem["detail"]) });
    }
    let outcome: Value = checked(response).await?.json().await?;
    for warning in file.warnings.iter().cloned().chain(items(&outcome["warnings"]).map(words)) {
        eprintln!("warning: {warning}");
    }
    if api.json {
        api.show(&outcome)?
    } else {
        tell(&outcome)?
    }
    Ok(if dry_run && items(&outcome["changes"]).next().is_some() { ExitCode::from(2) } else { ExitCode::SUCCESS })
}

fn tell(outcome: &Value) -> Result<()> {
    for change in items(&outcome["changes"]) {
        print(&format!("{:<6} {}", words(&change["action"]), words(&change["what"])))?;
    }
    for new in items(&outcome["secrets"]) {
        let of = words(&new["of"]);
        // Whatever else reads the output is probably a log.
        print(&match (std::io::stdout().is_terminal(), of.split_once(' ')) {
            (false, Some(("client", id))) => {
                format!("The {of} has a secret that nobody knows: `signet client secret {id}` gives it one.")
            }
            (false, Some((_, id))) => {
                format!("The {of} has a token that nobody knows: `signet provider token {id}` gives it one.")
            }
            _ => format!("The secret of the {of}, shown only this once: {}", words(&new["secret"])),
        })?;
    }
    print(&match (items(&outcome["changes"]).count(), outcome["dry_run"] == true) {
        (0, _) => "Nothing to change.".into(),
        (count, true) => format!("Changes that a real run would make: {count}."),
        (count, false) => format!("Changes made: {count}."),
    })
}
