//! `signet sidecar`

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use secrecy::SecretString;
use signet_api::{Fed, Networks, Server, Sidecar, Uplink};
use signet_base::clock;
use signet_base::error::Error;
use signet_base::metrics::METRICS;
use tracing::Level;
use url::Url;

use super::daemon::{start_logging, stop_signal};
use super::output::print;
use crate::config;

const ASK_EVERY: Duration = Duration::from_millis(200);
/// Each try with a wrong secret counts as a guess.
const AFTER_A_REFUSAL: Duration = Duration::from_secs(10);
const TIDY_EVERY: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Options {
    /// The cluster's URL. Give several, with commas, to go straight to the nodes
    #[arg(long, env = "SIGNET_URL", required = true, value_delimiter = ',', value_parser = web_url)]
    url: Vec<Url>,
    /// A client that lists the scope signet:revocations
    #[arg(long, env = "SIGNET_CLIENT_ID", value_name = "ID")]
    client_id: String,
    /// A file with that client's secret. It is read again when the secret is refused
    #[arg(long, env = "SIGNET_CLIENT_SECRET_FILE", value_name = "FILE")]
    client_secret_file: PathBuf,
    /// Address for /v1/verify, /healthz and /readyz
    #[arg(long, env = "SIGNET_LISTEN", value_name = "ADDRESS", default_value = "127.0.0.1:8081", value_parser = address)]
    listen: SocketAddr,
    /// Address for /metrics and health checks [default: none]
    #[arg(long, env = "SIGNET_OPS_LISTEN", value_name = "ADDRESS", value_parser = address)]
    ops_listen: Option<SocketAddr>,
    /// Whose X-Forwarded-For is believed
    #[arg(long, env = "SIGNET_TRUSTED_PROXIES", value_name = "CIDRS", default_value = "none")]
    trusted_proxies: String,
    /// How long to go on serving, not ready, after SIGTERM
    #[arg(long, env = "SIGNET_SHUTDOWN_DELAY", value_name = "SECONDS", default_value_t = 0)]
    shutdown_delay: u16,
    /// The format of the log
    #[arg(long, env = "SIGNET_LOG_FORMAT", value_name = "FORMAT", default_value = "text", value_parser = ["text", "json"])]
    log_format: String,
    /// error, warn, info or debug
    #[arg(long, env = "SIGNET_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: Level,
}

fn web_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("it must be an http or https URL")
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let found = std::net::ToSocketAddrs::to_socket_addrs(text.trim()).ok().and_then(|mut all| all.next());
    found.ok_or("it must be an address and a port, such as 127.0.0.1:8081")
}

impl Options {
    fn secret(&self) -> Result<SecretString> {
        // The path is not repeated: the secret itself may have been put in its place.
        Ok(config::read_value(&self.client_secret_file).context("--client-secret-file")?.into())
    }
}

pub async fn run(options: Options) -> Result<()> {
    start_logging(options.log_level, options.log_format == "json");
    let trusted_proxies = config::networks(options.trusted_proxies.trim())
        .with_context(|| format!("--trusted-proxies must be {}", config::NETWORKS))?;
    let (secret, signalled) = (options.secret()?, stop_signal()?);
    let server = Server::bind(options.listen, options.ops_listen, None)?;
    let networks = Networks { trusted_proxies, verify_from: None };
    let sidecar = Arc::new(Sidecar::new(Uplink::new(options.url.clone())?, networks));
    print(&format!("The sidecar is listening on http://{}", server.addresses()?.0))?;

    let measured = sidecar.clone();
    let scrape = Arc::new(move || {
        measured.replica.measure();
        METRICS.render_for_sidecar().map_err(Error::internal)
    });
    let stop = async {
        signalled.await;
        sidecar.start_draining();
        tokio::time::sleep(Duration::from_secs(options.shutdown_delay.into())).await;
    };
    tokio::select! {
        () = server.run_sidecar(&sidecar, scrape, stop) => Ok(()),
        refused = follow(&sidecar, &options, secret) => Err(refused),
    }
}

/// Keeps the replica up with the feed. It returns only if the client is refused from the start, which is a mistake
/// in the set-up. Later it goes on, since the cluster can still be asked about each token.
async fn follow(
    Sidecar { replica, uplink, .. }: &Sidecar,
    options: &Options,
    mut secret: SecretString,
) -> anyhow::Error {
    let (mut cursor, mut trouble, mut tidied) = (None, None, Instant::now());
    loop {
        let (began, asked) = (tokio::time::Instant::now(), clock::uptime_micros());
        let (pause, problem) = match uplink.read_feed(&options.client_id, &secret, cursor.as_deref()).await {
            Ok(Fed::Page(page)) => {
                let pause = if page.complete { ASK_EVERY } else { Duration::ZERO };
                cursor = Some(page.cursor.clone());
                replica.absorb(page, asked);
                (pause, None)
            }
            Ok(Fed::Gone) => {
                tracing::warn!("the cluster's log is not the one that this was following; reading it from the start");
                replica.clear();
                cursor = None;
                (ASK_EVERY, None)
            }
            Ok(Fed::Refused(why)) if !replica.has_been_complete() => {
                return anyhow!("client {}: {why}", options.client_id);
            }
            Ok(Fed::Refused(why)) => {
                secret = options.secret().unwrap_or(secret);
                (if trouble.as_ref() == Some(&why) { AFTER_A_REFUSAL } else { ASK_EVERY }, Some(why))
            }
            Err(error) => (ASK_EVERY, Some(error.to_string())),
        };
        match (&trouble, &problem) {
            (None, Some(cause)) => {
                tracing::warn!(cause, "lost the feed; the cluster is asked about every token until it is back")
            }
            (Some(_), None) => tracing::info!("the feed is back"),
            _ => {}
        }
        trouble = problem;
        if tidied.elapsed() >= TIDY_EVERY {
            tidied = Instant::now();
            replica.drop_expired();
        }
        tokio::time::sleep_until(began + pause).await;
    }
}
