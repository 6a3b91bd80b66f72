//! Calls to other nodes, over pooled connections.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::net::TcpStream;
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout};
use tokio_rustls::client::TlsStream;

use super::{Handshake, Refusal, Reply, Request, wire};
use crate::{NodeId, Peer};

const CALL_DEADLINE: Duration = Duration::from_secs(3);
/// Shorter than the server's, so that it is the caller who gives up an idle connection.
const IDLE_LIMIT: Duration = Duration::from_secs(30);
/// Bounds what piles up for a peer that is frozen.
const CALLS_PER_PEER: usize = 32;

pub(crate) struct Client {
    handshake: Arc<Handshake>,
    /// From the directory. The membership has addresses too, but only a leader can correct those.
    addresses: Mutex<HashMap<NodeId, String>>,
    links: Mutex<HashMap<String, (Arc<Link>, Instant)>>,
}

impl Client {
    pub fn new(handshake: Arc<Handshake>) -> Client {
        Client { handshake, addresses: Mutex::default(), links: Mutex::default() }
    }

    /// Takes note of where the nodes are now, and closes the connections to addresses that are no longer called.
    pub fn locate(&self, peers: &[Peer]) {
        *self.addresses.lock() = peers.iter().map(|peer| (peer.id, peer.address.clone())).collect();
        self.links.lock().retain(|_, (_, used)| used.elapsed() < IDLE_LIMIT);
    }

    /// Calls the request's target, at `fallback` unless the directory lists it.
    pub async fn call(&self, fallback: &str, request: Request) -> Result<Reply, Refusal> {
        let address = self.addresses.lock().get(&request.target).cloned().unwrap_or_else(|| fallback.to_owned());
        self.call_at(address, request).await
    }

    pub async fn call_at(&self, address: String, request: Request) -> Result<Reply, Refusal> {
        let link = self.link(address);
        // Raft drops a heartbeat sooner than a distant peer can be connected. As a task, the attempt goes on and
        // leaves its connection for the next one.
        let call = tokio::spawn(async move {
            let outcome = timeout(CALL_DEADLINE, link.exchange(&request)).await.unwrap_or_else(|late| Err(late.into()));
            link.note(outcome.as_ref().err());
            outcome.map_err(|error| Refusal::Unreachable(format!("{}: {error}", link.address)))?
        });
        call.await.map_err(|_| Refusal::Stopped)?
    }

    fn link(&self, address: String) -> Arc<Link> {
        let mut links = self.links.lock();
        let (link, used) = links.entry(address).or_insert_with_key(|address| {
            let link = Link {
                address: address.clone(),
                handshake: self.handshake.clone(),
                calls: Semaphore::new(CALLS_PER_PEER),
                idle: Mutex::default(),
                failure: Mutex::default(),
            };
            (Arc::new(link), Instant::now())
        });
        *used = Instant::now();
        link.clone()
    }
}

struct Link {
    address: String,
    handshake: Arc<Handshake>,
    calls: Semaphore,
    idle: Mutex<Vec<(TlsStream<TcpStream>, Instant)>>,
    failure: Mutex<Option<io::ErrorKind>>,
}

impl Link {
    async fn exchange(&self, request: &Request) -> io::Result<Result<Reply, Refusal>> {
        let _permit = self.calls.acquire().await.map_err(io::Error::other)?;
        // The peer may have restarted since an idle connection was made, so its failure says nothing.
        if let Some(stream) = self.take_idle()
            && let Ok(reply) = self.exchange_on(stream, request).await
        {
            return Ok(reply);
        }
        self.exchange_on(self.handshake.connect(&self.address).await?, request).await
    }

    fn take_idle(&self) -> Option<TlsStream<TcpStream>> {
        let mut idle = self.idle.lock();
        idle.retain(|(_, since)| since.elapsed() < IDLE_LIMIT);
        idle.pop().map(|(stream, _)| stream)
    }

    async fn exchange_on(
        &self,
        mut stream: TlsStream<TcpStream>,
        request: &Request,
    ) -> io::Result<Result<Reply, Refusal>> {
        wire::send(&mut stream, request).await?;
        let reply = wire::receive(&mut stream).await?;
        self.idle.lock().push((stream, Instant::now()));
        Ok(reply)
    }

    /// Logs a change in the peer's state, not each of the calls that fail.
    fn note(&self, error: Option<&io::Error>) {
        let kind = error.map(io::Error::kind);
        if error.is_some() {
            self.idle.lock().clear();
        }
        if std::mem::replace(&mut *self.failure.lock(), kind) == kind {
            return;
        }
        match error {
            Some(error) => tracing::warn!(peer = ?self.address, "cannot talk to a peer: {error}"),
            None => tracing::info!(peer = ?self.address, "a peer answers again"),
        }
    }
}
