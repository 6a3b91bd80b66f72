//! `signet doctor`: what a node with these settings would run into. It changes nothing.

use anyhow::{Result, bail, ensure};
use signet_base::clock;
use signet_checks::control::State;
use signet_checks::level;
use signet_identity::clients::review;
use signet_identity::entry::relying_party;
use signet_store::Store;
use signet_store::nodes::NodeRow;

use super::output::print;
use crate::config::{Config, Sources};
use crate::node::data_dir::DataDir;

const MOST_SKEW_SECONDS: f64 = 5.0;

#[derive(Default)]
struct Findings {
    failures: usize,
}

impl Findings {
    /// Prints one line, and passes on what the check found.
    fn note<T>(&mut self, subject: &str, outcome: Result<(String, T)>) -> Option<T> {
        let (verdict, text, found) = match outcome {
            Ok((text, found)) => ("ok  ", text, Some(found)),
            Err(error) => ("FAIL", format!("{error:#}"), None),
        };
        self.failures += usize::from(found.is_none());
        drop(print(&format!("{verdict}  {subject:<9} {text}")));
        found
    }

    /// For what a node would start with, but should not. It fails no check.
    fn warn(&self, subject: &str, text: &str) {
        drop(print(&format!("WARN  {subject:<9} {text}")));
    }
}

pub async fn run(sources: &Sources) -> Result<()> {
    let mut findings = Findings::default();
    if let Some(config) = findings.note("settings", settings(sources)) {
        config.warnings.iter().for_each(|warning| findings.warn("settings", warning));
        let dir = DataDir::at(&config.data_dir);
        let mut state = None;
        if let Some(Some(store)) = findings.note("database", database(&config, &dir).await) {
            store.warnings().await.iter().for_each(|warning| findings.warn("database", warning));
            findings.note("clock", skew(&store).await);
            state = findings.note("secret", secret(&config, &dir, &store).await).flatten();
            if let Some(state) = &state {
                let live = findings.note("nodes", nodes(&config, &store).await).unwrap_or_default();
                unfinished_upgrade(state, &live).iter().for_each(|warning| findings.warn("upgrade", warning));
                let risks = findings.note("clients", risks(&store).await).unwrap_or_default();
                risks.iter().for_each(|warning| findings.warn("clients", warning));
                let stranded = findings.note("passkeys", passkeys(&config, &store).await).unwrap_or_default();
                stranded.iter().for_each(|warning| findings.warn("passkeys", warning));
            }
        }
        // Once a room exists, its list is the stored one, whatever redis_urls says.
        let stored =
            state.as_ref().and_then(|state| state.rooms.get(&config.room)).filter(|_| !config.redis_urls.is_empty());
        for url in stored.map_or(&config.redis_urls, |room| &room.urls) {
            let found = url.inspect().await.map(|version| (format!("{}: Redis {version}", url.address()), ()));
            findings.note("shard", found.map_err(|error| anyhow::anyhow!("{}: {error}", url.address())));
        }
    }
    ensure!(findings.failures == 0, "{} of the checks failed", findings.failures);
    Ok(())
}

fn settings(sources: &Sources) -> Result<(String, Config)> {
    let config = Config::load(sources)?;
    if let Some(files) = &config.tls {
        signet_api::check_certificate(files)?;
    }
    let shape = if config.redis_urls.is_empty() {
        "a node that runs alone".into()
    } else {
        format!("a node of room {}", config.room)
    };
    Ok((shape, config))
}

async fn database(config: &Config, dir: &DataDir) -> Result<(String, Option<Store>)> {
    if !dir.has_database(config) {
        let place =
            if config.database_url.is_some() { "database_url's folder".into() } else { dir.path().to_string_lossy() };
        return Ok((format!("SQLite will be made in {place}"), None));
    }
    let store = Store::connect(&dir.database_url(config), 2).await?;
    store.require_privileges().await?;
    let schema = match store.pending_migrations().await? {
        None => "empty; the first start sets it up".into(),
        Some(0) => "schema up to date".into(),
        Some(pending) => format!("the next start runs {pending} migrations"),
    };
    Ok((format!("{}, {schema}", store.describe().await?), Some(store)))
}

async fn skew(store: &Store) -> Result<(String, ())> {
    let skew = (store.clock().await? - clock::now_micros() / 1000).abs() as f64 / 1000.0;
    ensure!(skew <= MOST_SKEW_SECONDS, "{skew:.1} s away from the database's; run a time service such as NTP");
    Ok((format!("{skew:.1} s away from the database's"), ()))
}

async fn secret(config: &Config, dir: &DataDir, store: &Store) -> Result<(String, Option<State>)> {
    let checkpoint = if store.pending_migrations().await?.is_some() { store.checkpoint().await? } else { None };
    let secrets = dir.known_secrets(config, checkpoint.as_ref().map(|(checkpoint, _)| checkpoint))?;
    Ok(match secrets.zip(checkpoint) {
        Some((secrets, (checkpoint, _))) => ("opens the keys".into(), Some(State::parse(&checkpoint.open(&secrets)?)?)),
        None => ("no keys are sealed yet".into(), None),
    })
}

async fn nodes(config: &Config, store: &Store) -> Result<(String, Vec<NodeRow>)> {
    let live = store.live_nodes().await?;
    if let Some(issuer) = &config.issuer
        && let Some(other) = live.iter().find(|node| node.issuer != issuer.url)
    {
        bail!("issuer is {} here, but {} on the live node {}", issuer.url, other.issuer, other.id);
    }
    Ok((format!("{} live", live.len()), live))
}

fn unfinished_upgrade(state: &State, live: &[NodeRow]) -> Option<String> {
    (state.level() < level::CURRENT).then(|| match level::older_nodes(live, level::CURRENT).join(", ") {
        names if names.is_empty() => "once you won't go back to the old release: signet cluster finish-upgrade".into(),
        names => format!("these nodes still run an older release: {names}"),
    })
}

async fn risks(store: &Store) -> Result<(String, Vec<String>)> {
    let warnings = review::warnings(store).await?;
    Ok((format!("{} to look into", warnings.len()), warnings))
}

/// A passkey is bound to the issuer's host, so a new host would leave it unusable.
async fn passkeys(config: &Config, store: &Store) -> Result<(String, Vec<String>)> {
    let own = config.issuer.as_ref().and_then(relying_party);
    let hosts = if store.pending_migrations().await? == Some(0) { store.passkey_hosts().await? } else { Vec::new() };
    let stranded = hosts.into_iter().filter(|(host, _)| own.as_ref() != Some(host)).map(|(host, count)| {
        format!(
            "{count} made at {host} won't work with this issuer; keep that host, or their owners need another way in"
        )
    });
    let offer = own
        .as_ref()
        .map_or("not offered: issuer must have a host name, and https".into(), |host| format!("for {host}"));
    Ok((offer, stranded.collect()))
}
