//! The settings of one node. A bad value stops the start and names itself.

mod pasted;
mod sources;

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use ipnet::IpNet;
use secrecy::{ExposeSecret, SecretString};
use signet_api::TlsFiles;
use signet_checks::restrictions::{self, ShardUrl};
use signet_identity::mail::Mail;
use signet_model::issuer::Issuer;
use tracing::Level;

pub use self::pasted::without_line_end;
pub use self::sources::{Sources, line_at, read_toml, read_value, toml_error};

const SHARDS: &[&str] = &["redis", "rediss", "valkey", "valkeys"];
const LEVELS: &[(&str, Level)] = &[
    ("error", Level::ERROR),
    ("warn", Level::WARN),
    ("warning", Level::WARN),
    ("info", Level::INFO),
    ("debug", Level::DEBUG),
];
/// Secrets that someone may try to guess, the length below which each is weak, and what to do then.
const GUESSED: [(&str, usize, &str); 3] = [
    ("admin_secret", 20, "get a new one with `signet client secret admin`, and remove this setting"),
    ("admin_password", 12, "change the password of the user admin, and remove this setting"),
    ("secret", 32, "make one with `openssl rand -hex 32`, and keep this one as previous_secret for one start"),
];

pub struct Config {
    pub listen: SocketAddr,
    pub issuer: Option<Issuer>,
    pub ops_listen: SocketAddr,
    pub data_dir: PathBuf,
    pub database_url: Option<SecretString>,
    pub database_connections: u32,
    pub secret: Option<SecretString>,
    pub previous_secret: Option<SecretString>,
    pub redis_urls: Vec<ShardUrl>,
    pub room: String,
    pub local_filter: bool,
    pub cluster_listen: SocketAddr,
    pub cluster_advertise: String,
    pub trusted_proxies: Vec<IpNet>,
    /// `None`: anywhere.
    pub verify_from: Option<Vec<IpNet>>,
    pub tls: Option<TlsFiles>,
    pub mail: Option<Mail>,
    pub admin_password: Option<SecretString>,
    pub admin_secret: Option<SecretString>,
    pub shutdown_delay: Duration,
    pub json_logs: bool,
    pub log_level: Level,
    /// What works as it is given, but may not be what was meant.
    pub warnings: Vec<String>,
}

struct Given(HashMap<&'static str, String>);

impl Given {
    /// `expected` completes "must be". The value is not repeated, because it may be a secret in the wrong place.
    fn read<T>(&self, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
        self.0.get(name).map(|text| parse(text.trim()).ok_or_else(|| anyhow!("{name} must be {expected}"))).transpose()
    }

    fn address(&self, name: &str, default_port: u16) -> Result<SocketAddr> {
        let given =
            self.read(name, "an address and a port, such as 0.0.0.0:8080", |text| text.to_socket_addrs().ok()?.next())?;
        Ok(given.unwrap_or(([127, 0, 0, 1], default_port).into()))
    }

    fn path(&self, name: &str) -> Result<Option<PathBuf>> {
        self.read(name, "a path", |text| (!text.is_empty()).then(|| text.into()))
    }

    fn secret(&self, name: &str, shortest: usize) -> Result<Option<SecretString>> {
        let Some(text) = self.0.get(name) else {
            return Ok(None);
        };
        ensure!(text.chars().count() >= shortest, "{name} must be at least {shortest} characters");
        ensure!(text.len() <= 1024, "{name} must be at most 1,024 bytes");
        Ok(Some(text.as_str().into()))
    }

    /// One that people or programs will have to give back, which they do without a line end.
    fn credential(&self, name: &str) -> Result<Option<SecretString>> {
        Ok(self.secret(name, 8)?.map(|given| without_line_end(given.expose_secret()).into()))
    }

    fn url(&self, name: &str, schemes: &[&str]) -> Result<Option<String>> {
        self.0.get(name).map(|text| pasted::url(name, text, schemes)).transpose()
    }

    fn word<T: Copy>(&self, name: &str, expected: &str, words: &[(&str, T)]) -> Result<Option<T>> {
        self.read(name, expected, |text| Some(words.iter().find(|(word, _)| word.eq_ignore_ascii_case(text))?.1))
    }

    fn shards(&self) -> Result<Vec<ShardUrl>> {
        let shard = |text: &str| {
            // The schemes of sockets are left to the parser.
            let text = if text.contains("unix:") { text.into() } else { pasted::url("redis_urls", text, SHARDS)? };
            text.parse().map_err(|cause| anyhow!("redis_urls {cause}; in a password, write a comma as %2C"))
        };
        list(self.0.get("redis_urls").map_or("", String::as_str)).map(shard).collect()
    }

    fn warnings(&self, issuer: Option<&Issuer>) -> Vec<String> {
        let mut warnings = Vec::new();
        if let (Some(issuer), Some(typed)) = (issuer, self.0.get("issuer").map(|typed| typed.trim()))
            && issuer.url != typed
        {
            let url = &issuer.url;
            warnings.push(format!("the issuer is {url}, not {typed} as it was typed: give applications exactly {url}"));
        }
        for (name, shortest, advice) in GUESSED {
            if self.0.get(name).is_some_and(|text| pasted::is_guessable(without_line_end(text), shortest)) {
                warnings.push(format!("{name} is weak, and could be guessed: {advice}"));
            }
        }
        for name in ["database_url", "smtp_url"] {
            warnings.extend(self.0.get(name).and_then(|url| pasted::doubt_about_url(name, url)));
        }
        warnings
    }

    fn networks(&self, name: &str) -> Result<Option<Vec<IpNet>>> {
        self.read(name, NETWORKS, networks)
    }
}

/// What `networks` reads.
pub const NETWORKS: &str = "`none`, `anywhere`, or a list of addresses or CIDRs such as 10.0.0.0/8";

pub fn networks(text: &str) -> Option<Vec<IpNet>> {
    let network = |text: &str| text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).ok();
    match text.to_lowercase().as_str() {
        "none" => Some(Vec::new()),
        "anywhere" => ["0.0.0.0/0", "::/0"].into_iter().map(network).collect(),
        _ => list(text).map(network).collect(),
    }
}

fn list(text: &str) -> impl Iterator<Item = &str> {
    text.split([',', '\n']).map(str::trim).filter(|item| !item.is_empty())
}

fn both_or_neither<A, B>(names: [&str; 2], a: Option<A>, b: Option<B>) -> Result<Option<(A, B)>> {
    ensure!(a.is_some() == b.is_some(), "{} and {} must be set together", names[0], names[1]);
    Ok(a.zip(b))
}

impl Config {
    pub fn load(sources: &Sources) -> Result<Self> {
        let given = Given(sources.resolve()?);
        let redis_urls = given.shards()?;
        let issuer =
            given.read("issuer", "an http or https URL of up to 255 characters, with no query", Issuer::parse)?;
        let mut warnings = given.warnings(issuer.as_ref());
        let cluster_listen = given.address("cluster_listen", 7946)?;
        let host_and_port = |text: &str| {
            let (host, port) = text.rsplit_once(':')?;
            (!host.is_empty() && !host.contains(['/', ' ']) && port.parse::<u16>().is_ok_and(|port| port > 0))
                .then(|| text.to_owned())
        };
        let tls = both_or_neither(["tls_cert", "tls_key"], given.path("tls_cert")?, given.path("tls_key")?)?;
        let from = given.read("mail_from", "an email address", |text| text.parse().ok())?;
        let mail = both_or_neither(["smtp_url", "mail_from"], given.url("smtp_url", &["smtp", "smtps"])?, from)?;
        let mail = mail.map(|(url, from)| Mail::parse(&url, from, issuer.as_ref(), &mut warnings)).transpose()?;
        let delay = given
            .read("shutdown_delay", "a number of seconds up to 300", |text| text.parse().ok().filter(|s| *s <= 300))?;
        let config = Self {
            listen: given.address("listen", 8080)?,
            ops_listen: given.address("ops_listen", 9464)?,
            data_dir: given.path("data_dir")?.unwrap_or_else(|| "signet-data".into()),
            database_url: given
                .url("database_url", &["postgres", "postgresql", "mysql", "mariadb", "sqlite"])?
                .map(Into::into),
            database_connections: given
                .read("database_connections", "a number from 2 to 1000", |text| {
                    text.parse().ok().filter(|n| (2..=1000).contains(n))
                })?
                .unwrap_or(10),
            secret: given.secret("secret", 32)?,
            previous_secret: given.secret("previous_secret", 32)?,
            room: given.0.get("room").map_or("main", |room| room.trim()).into(),
            local_filter: given
                .word("local_filter", "true or false", &[("true", true), ("false", false)])?
                .unwrap_or(true),
            cluster_listen,
            cluster_advertise: given
                .read("cluster_advertise", "a host and a port, such as node-1.internal:7946", host_and_port)?
                .unwrap_or_else(|| cluster_listen.to_string()),
            trusted_proxies: given.networks("trusted_proxies")?.unwrap_or_default(),
            verify_from: given.networks("verify_from")?,
            tls: tls.map(|(cert, key)| TlsFiles { cert, key }),
            admin_password: given.credential("admin_password")?,
            admin_secret: given.credential("admin_secret")?,
            shutdown_delay: Duration::from_secs(delay.unwrap_or(if redis_urls.is_empty() { 0 } else { 3 })),
            json_logs: given.word("log_format", "text or json", &[("text", false), ("json", true)])?.unwrap_or(false),
            log_level: given.word("log_level", "error, warn, info or debug", LEVELS)?.unwrap_or(Level::INFO),
            issuer,
            redis_urls,
            mail,
            warnings,
        };
        // A proxy that strips such a prefix would leave a path that looks as if it still had one.
        let path = config.issuer.as_ref().map_or("", |issuer| &issuer.path);
        ensure!(
            !["/oauth", "/admin", "/v1", "/account", "/reset", "/confirm", "/assets", "/sdk"].contains(&path),
            "issuer must not have the path {path}, which Signet's own routes use"
        );
        restrictions::check_room_name("room", &config.room)?;
        if !config.redis_urls.is_empty() {
            config.check_for_a_room(&given)?;
        }
        Ok(config)
    }

    /// Defaults that suit one node would be silently wrong behind a load balancer.
    fn check_for_a_room(&self, given: &Given) -> Result<()> {
        restrictions::check_shards("redis_urls", &self.redis_urls)?;
        ensure!(self.issuer.is_some(), "issuer is required with redis_urls: give the URL of the load balancer");
        ensure!(
            given.0.contains_key("trusted_proxies"),
            "trusted_proxies must be stated with redis_urls: give the load balancer's addresses, or `none`"
        );
        if self
            .cluster_advertise
            .parse::<SocketAddr>()
            .is_ok_and(|address| address.ip().is_unspecified() || address.port() == 0)
        {
            bail!("cluster_advertise is required, because peers can't connect to {}", self.cluster_advertise);
        }
        Ok(())
    }

    pub fn uses_sqlite(&self) -> bool {
        self.database_url.as_ref().is_none_or(|url| url.expose_secret().starts_with("sqlite:"))
    }
}
