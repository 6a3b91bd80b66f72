//! `import` and `export` for users and for permissions, and `signet import keycloak`.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use futures_util::{StreamExt, TryStreamExt, stream};
use indicatif::{ProgressBar, ProgressStyle};
use reqwest::{Body, Method, Response, header};
use serde_json::Value;
use signet_identity::import::Rows;
use signet_sheets::{Fault, MAX_BYTES, Options, Upload};
use tokio::io::{AsyncBufReadExt, AsyncReadExt};
use tokio_util::io::{ReaderStream, StreamReader};

use super::api::{Api, checked};
use super::output::words;
use super::output::{self, items};

#[derive(clap::Args)]
#[group(skip)]
pub struct Import {
    /// A CSV file, an .xlsx or .ods workbook, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
pub struct Export {
    /// Written whole or not at all, and readable by its owner alone [default: standard output]
    file: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
pub enum From {
    /// Import a realm: its users, groups, roles and clients
    Keycloak {
        /// What `kc.sh export` wrote: a file, or a folder with one realm
        file: PathBuf,
        /// Check the file and say what would change, but change nothing
        #[arg(long)]
        dry_run: bool,
        /// Change the users who are already here, to what the realm says. Nobody leaves a group
        #[arg(long)]
        update: bool,
        /// Mail an invitation to each new user who has no password
        #[arg(long)]
        invite: bool,
    },
}

pub async fn run(From::Keycloak { file, dry_run, update, invite }: From, api: &Api) -> Result<()> {
    let mut files = vec![file.clone()];
    if file.is_dir() {
        files = file.read_dir()?.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
        files.retain(|path| path.extension().is_some_and(|ending| ending == "json"));
        files.sort();
    }
    let options = Options { dry_run, update, invite, ..Options::default() };
    send(api, &["import", "keycloak"], &files, &options, Rows::Keycloak.most_bytes()).await
}

impl Import {
    pub async fn run(self, api: &Api, what: &str) -> Result<()> {
        if self.options.widen && what == "users" {
            bail!("--widen is only for `signet permission import`");
        }
        send(api, &[what, "import"], &[self.file], &self.options, MAX_BYTES).await
    }
}

/// The files go one after the other, as one body.
async fn send(api: &Api, route: &[&str], files: &[PathBuf], options: &Options, most: u64) -> Result<()> {
    let (mut paths, mut length) = (Vec::new(), 0);
    for file in files {
        let path = if file == Path::new("-") { Path::new("/dev/stdin") } else { file };
        let cannot_read = || format!("can't read {}", path.display());
        let metadata = path.metadata().with_context(cannot_read)?;
        if metadata.is_dir() {
            bail!("{} is a folder", path.display());
        } else if metadata.is_file() {
            std::fs::File::open(path).with_context(cannot_read)?;
        }
        length += metadata.len();
        paths.push(path.to_owned());
    }
    if length > most {
        bail!(Upload::too_large(most));
    }
    // It is drawn on a terminal only.
    let bar = ProgressBar::new(length).with_message("sending");
    bar.set_style(ProgressStyle::with_template("{msg:8} {wide_bar} {percent:>3}% {elapsed}")?);
    let sent = bar.clone();
    // Each is opened in its turn: a realm's folder may have thousands.
    let chunks = stream::iter(paths)
        .then(tokio::fs::File::open)
        .map_ok(move |file| ReaderStream::with_capacity(file.take(most + 1), 64 << 10))
        .try_flatten()
        .inspect_ok(move |chunk| sent.inc(chunk.len() as u64));
    let request = api.request(Method::POST, route).query(&options.pairs());
    let request = request.header(header::ACCEPT, "application/x-ndjson").body(Body::wrap_stream(chunks));
    let outcome = async { follow(checked(request.send().await?).await?, &bar).await }.await;
    bar.finish_and_clear();
    tell(api, &outcome?)
}

/// Shows the progress, and returns the last line.
async fn follow(response: Response, bar: &ProgressBar) -> Result<Value> {
    const LOST: &str = "lost the node, which may still finish the import; it is safe to run again";
    let mut lines = StreamReader::new(response.bytes_stream().map_err(std::io::Error::other)).lines();
    loop {
        let line: Value = serde_json::from_str(&lines.next_line().await.context(LOST)?.context(LOST)?)?;
        let Some(step) = line.get("progress") else { return Ok(line) };
        bar.set_message(words(&step["phase"]));
        bar.set_length(step["total"].as_u64().unwrap_or_default().max(1));
        bar.set_position(step["done"].as_u64().unwrap_or_default());
    }
}

fn tell(api: &Api, outcome: &Value) -> Result<()> {
    let (problem, report) = (outcome.get("problem"), &outcome["report"]);
    let told = problem.unwrap_or(report);
    if api.json {
        api.show(told)?;
    } else {
        let warnings: Vec<Fault> = serde_json::from_value(told["warnings"].clone()).unwrap_or_default();
        for (lines, detail) in Fault::folded(&warnings) {
            let noun = if lines.contains(',') { "lines" } else { "line" };
            eprintln!("warning: {noun} {lines}: {}", output::printable(detail));
        }
        if let Some(more) = told["more_warnings"].as_u64().filter(|more| *more > 0) {
            eprintln!("warning: {more} more like these");
        }
        for fault in items(&told["errors"]) {
            eprintln!("line {}: {}", fault["line"], words(&fault["detail"]));
        }
    }
    if let Some(problem) = problem {
        bail!(words(&problem["detail"]));
    }
    if api.json {
        return Ok(());
    }
    for change in items(&report["changes"]) {
        output::print(&format!("line {}: {}", change["line"], words(&change["detail"])))?;
    }
    let counts = report["created"].as_object().into_iter().flatten().filter(|(_, count)| **count != 0);
    let counts: Vec<_> = counts.map(|(kind, count)| format!("{kind} {count}")).collect();
    let counts = if counts.is_empty() { "nothing".into() } else { counts.join(", ") };
    let [add, change, invite] = match report["dry_run"] == true {
        true => ["A real run would add", "It would change", "It would invite"],
        false => ["Added", "Changed", "Invited"],
    };
    let others = [(change, "updated"), (invite, "invited")].map(|(verb, field)| {
        report[field]
            .as_u64()
            .filter(|count| *count > 0)
            .map_or(String::new(), |count| format!(" {verb}: users {count}."))
    });
    output::print(&format!("Rows read: {}. {add}: {counts}.{}", report["rows"], others.concat()))?;
    for (index, loss) in items(&report["left_out"]).enumerate() {
        let names: Vec<_> = items(&loss["names"]).take(20).map(|name| format!("  {}\n", words(name))).collect();
        let more = loss["count"].as_u64().unwrap_or_default().saturating_sub(names.len() as u64);
        let more = if more > 0 { format!("  and {more} more\n") } else { String::new() };
        let (title, [what, advice]) =
            (if index == 0 { "\nLeft out\n" } else { "" }, ["what", "advice"].map(|it| words(&loss[it])));
        output::print(&format!("{title}\n{what}:\n{}{more}  → {advice}", names.concat()))?;
    }
    Ok(())
}

impl Export {
    pub async fn run(self, api: &Api, what: &str) -> Result<()> {
        let response = checked(api.request(Method::GET, &[what, "export"]).send().await?).await?;
        let Some(path) = self.file.filter(|path| path != Path::new("-")) else {
            return copy(response, &mut std::io::stdout()).await;
        };
        output::save(&path, async |file| copy(response, file).await).await
    }
}

async fn copy(mut response: Response, to: &mut impl Write) -> Result<()> {
    while let Some(chunk) = response.chunk().await.context("the export was cut short")? {
        match to.write_all(&chunk) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
            written => written?,
        }
    }
    Ok(())
}
