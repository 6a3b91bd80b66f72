//! `signet serve`

use std::net::{Ipv4Addr, SocketAddr};

use anyhow::Result;
use secrecy::ExposeSecret;
use signet_api::{Routes, Server};
use signet_model::issuer::Issuer;

use super::daemon::{start_logging, stop_signal};
use super::output::print;
use crate::config::{Config, Sources};
use crate::node::Node;
use crate::node::admin::FirstAdmin;
use crate::node::data_dir::DataDir;

pub async fn run(sources: &Sources) -> Result<()> {
    let config = Config::load(sources)?;
    start_logging(config.log_level, config.json_logs);
    for warning in &config.warnings {
        tracing::warn!("{warning}");
    }
    let server = Server::bind(config.listen, Some(config.ops_listen), config.tls.clone())?;
    let (public, ops) = server.addresses()?;
    let ops = ops.unwrap_or(config.ops_listen);
    let issuer = config.issuer.clone().unwrap_or_else(|| Issuer::of_socket(public, config.tls.is_some()));
    let url = match config.tls {
        // The certificate is for the public name.
        Some(_) => issuer.url.clone(),
        None => Issuer::of_socket(reachable(public), false).url,
    };

    let node = Node::start(&config, &issuer, |admin| drop(print(&credentials(admin, &url)))).await?;
    let signalled = stop_signal()?;
    DataDir::at(&config.data_dir).keep_url(&url)?;
    let listening = Issuer::of_socket(public, config.tls.is_some()).url;
    print(&format!(
        "Signet is listening on {listening}\n  issuer   {0}\n  console  {0}/admin\n  metrics  http://{ops}/metrics",
        issuer.url
    ))?;
    tracing::info!(version = env!("CARGO_PKG_VERSION"), room = config.room, %public, "started");

    let services = &node.parts.services;
    let pages = |api: Routes| signet_pages::add_to(api.merge(signet_console::routes(services)), services);
    let stop = async {
        signalled.await;
        tracing::info!("draining");
        // Not ready, but still serving, so that load balancers turn away first.
        services.mirror.health.start_draining();
        tokio::time::sleep(config.shutdown_delay).await;
    };
    let outcome = tokio::select! {
        () = server.run(services, pages, node.parts.scrape.clone(), stop) => Ok(()),
        fenced = node.hold() => Err(fenced),
    };
    node.stop().await;
    outcome
}

fn reachable(address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() { (Ipv4Addr::LOCALHOST, address.port()).into() } else { address }
}

/// What a new admin needs to know. It goes to standard output, never to the log.
pub fn credentials(admin: &FirstAdmin, url: &str) -> String {
    let password = admin.password.as_ref().map_or("(as in admin_password)", ExposeSecret::expose_secret);
    let secret = admin.secret.as_ref().map(ExposeSecret::expose_secret);
    format!(
        "The admin's credentials. They are shown only this once:\n  \
         user admin, password  {password}\n  \
         client admin, secret  {}\n\n\
         Get a token:\n  \
         curl -u admin:{} -d grant_type=client_credentials {url}/oauth/token\n",
        secret.unwrap_or("(as in admin_secret)"),
        secret.unwrap_or("\"$SIGNET_ADMIN_SECRET\""),
    )
}
