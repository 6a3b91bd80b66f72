//! The listeners, and how they stop.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::OptionFuture;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::connection;
use crate::ops::Scrape;
use crate::services::{Routes, Services};
use crate::site::Site;
use crate::tls::{Tls, TlsFiles};
use crate::verify::Sidecar;

/// For each listener. Further connections wait in the kernel's backlog.
const MAX_CONNECTIONS: usize = 16_384;
const BACKLOG: u32 = 4096;
/// How long requests in progress get to finish.
const DRAIN: Duration = Duration::from_secs(20);

/// Bound but not yet serving, so that a taken port stops the start before anything else happens.
pub struct Server {
    public: TcpListener,
    ops: Option<TcpListener>,
    tls: Option<Arc<Tls>>,
}

impl Server {
    pub fn bind(listen: SocketAddr, ops_listen: Option<SocketAddr>, tls: Option<TlsFiles>) -> Result<Self> {
        raise_open_file_limit();
        let tls = tls.map(Tls::watch).transpose()?;
        let public = bind("listen", listen)?;
        Ok(Self { public, ops: ops_listen.map(|address| bind("ops_listen", address)).transpose()?, tls })
    }

    /// The public address, then the one for metrics.
    pub fn addresses(&self) -> Result<(SocketAddr, Option<SocketAddr>)> {
        Ok((self.public.local_addr()?, self.ops.as_ref().map(TcpListener::local_addr).transpose()?))
    }

    /// Serves until `stop` ends. Then it finishes the requests that it has.
    /// `with_pages` gets the API's routes, and adds the pages and the answers to requests that fit no route.
    pub async fn run(
        self,
        services: &Services,
        with_pages: impl FnOnce(Routes) -> Routes,
        scrape: Scrape,
        stop: impl Future<Output = ()>,
    ) {
        self.serve(Site::of_node(services, with_pages, scrape), stop).await;
    }

    pub async fn run_sidecar(self, sidecar: &Arc<Sidecar>, scrape: Scrape, stop: impl Future<Output = ()>) {
        self.serve(Site::of_sidecar(sidecar, scrape), stop).await;
    }

    async fn serve(self, [public, ops]: [Site; 2], stop: impl Future<Output = ()>) {
        let (connections, closing) = (TaskTracker::new(), CancellationToken::new());
        let ops = OptionFuture::from(self.ops.map(|listener| accept(listener, ops, None, &connections, &closing)));
        tokio::select! {
            () = stop => {}
            () = accept(self.public, public, self.tls, &connections, &closing) => {}
            Some(()) = ops => {}
        }
        closing.cancel();
        connections.close();
        if tokio::time::timeout(DRAIN, connections.wait()).await.is_err() {
            tracing::warn!(connections = connections.len(), "stopping with requests unfinished");
        }
    }
}

fn bind(setting: &str, address: SocketAddr) -> Result<TcpListener> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    listen().with_context(|| format!("{setting}: can't listen on {address}"))
}

/// The usual soft limit of 1,024 is for programs that use `select`.
fn raise_open_file_limit() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

async fn accept(
    listener: TcpListener,
    site: Site,
    tls: Option<Arc<Tls>>,
    tasks: &TaskTracker,
    closing: &CancellationToken,
) {
    let (site, places) = (Arc::new(site), Arc::new(Semaphore::new(MAX_CONNECTIONS)));
    while let Ok(place) = places.clone().acquire_owned().await {
        let (stream, peer) = match listener.accept().await {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!(%error, "can't accept a connection");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let _ = stream.set_nodelay(true);
        let (site, tls, closing, peer) = (site.clone(), tls.clone(), closing.clone(), peer.ip().to_canonical());
        tasks.spawn(async move {
            match tls {
                None => connection::serve(stream, peer, site, closing).await,
                Some(tls) => {
                    if let Some(stream) = Box::pin(tls.accept(stream)).await {
                        Box::pin(connection::serve(stream, peer, site, closing)).await;
                    }
                }
            }
            drop(place);
        });
    }
}
