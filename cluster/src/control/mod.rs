//! The control plane: one document, changed through Raft and checkpointed to the directory.

mod checkpoints;
mod epochs;
mod group;
mod lease;
mod membership;
mod node;
mod proposals;
#[cfg(test)]
mod tests;
mod timing;
mod voters;

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio_util::sync::DropGuard;
use tokio_util::task::TaskTracker;

use self::checkpoints::Checkpoints;
use self::epochs::Epochs;
use self::node::Node;
use self::timing::Timing;
use crate::peers::{self, Call, Client, Handshake, Reply, Request};
use crate::raft::Place;
use crate::{Directory, DirectoryError, Disk, Error, NodeId, Secrets};

pub struct Options {
    pub room: String,
    /// Where to listen for peers. `None` is the caller's guarantee that this is the only node.
    pub listen: Option<SocketAddr>,
    /// The `host:port` at which peers reach this node. It may be a DNS name or a proxy.
    pub advertise: String,
    pub secrets: Secrets,
}

/// What the group agrees on. The bytes mean nothing to this crate, and never rest or travel unsealed.
pub struct Document {
    pub revision: i64,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Debug)]
pub struct Member {
    pub id: NodeId,
    pub room: String,
    pub address: String,
    pub voter: bool,
}

/// The group as this node knows it. A node that has yet to be admitted knows no members.
#[derive(Clone, Debug, Default)]
pub struct Status {
    pub epoch: i64,
    pub leader: Option<NodeId>,
    pub members: Vec<Member>,
    pub term: u64,
    pub last_index: u64,
    pub applied_index: u64,
}

/// This node's part in the control plane. Dropping the last clone stops it without a handover.
pub struct ControlPlane<D: Directory> {
    node: Arc<Node<D>>,
    tasks: TaskTracker,
    _running: Arc<DropGuard>,
}

impl<D: Directory> Clone for ControlPlane<D> {
    fn clone(&self) -> Self {
        ControlPlane { node: self.node.clone(), tasks: self.tasks.clone(), _running: self._running.clone() }
    }
}

impl<D: Directory> ControlPlane<D> {
    /// Returns once a document is known, without waiting for an election or a quorum.
    ///
    /// `first` makes the document if there is no checkpoint. It runs on a blocking thread, and its result is
    /// discarded if another node founds the group meanwhile.
    pub async fn start(
        disk: Disk,
        directory: D,
        options: Options,
        first: impl FnOnce() -> Result<Document, DirectoryError> + Send + 'static,
    ) -> Result<Self, Error> {
        Self::start_with(Timing::PRODUCTION, disk, directory, options, first).await
    }

    async fn start_with(
        timing: Timing,
        disk: Disk,
        directory: D,
        options: Options,
        first: impl FnOnce() -> Result<Document, DirectoryError> + Send + 'static,
    ) -> Result<Self, Error> {
        let Options { room, listen, advertise, secrets } = options;
        let mut server = None;
        if let Some(address) = listen {
            let listener = TcpListener::bind(address).await.map_err(|cause| Error::Listen { address, cause })?;
            server = Some((listener, Arc::new(Handshake::new(&secrets)?)));
        }
        let client = server.as_ref().map(|(_, handshake)| Arc::new(Client::new(handshake.clone())));

        let place = Place { room, address: advertise };
        let checkpoints = Checkpoints::new(directory, secrets, timing.directory);
        let node = Arc::new(Node::new(disk.node_id(), place, timing, checkpoints, client));
        let epochs = Epochs::begin(node.clone(), disk, first).await?;

        let tasks = TaskTracker::new();
        tasks.spawn(epochs.run());
        if let Some((listener, handshake)) = server {
            let answering = node.clone();
            let serve = peers::serve(listener, handshake, move |request| answering.clone().answer(request));
            tasks.spawn(node.stop.clone().run_until_cancelled_owned(serve));
            tasks.spawn(node.stop.clone().run_until_cancelled_owned(node.clone().tend_membership()));
        }
        tasks.close();
        Ok(ControlPlane { _running: Arc::new(node.stop.clone().drop_guard()), node, tasks })
    }

    /// The latest checkpointed document that this node knows. Its revision never goes back.
    pub fn watch(&self) -> watch::Receiver<Arc<Document>> {
        self.node.checkpoints.watch()
    }

    /// Reads the checkpoint and publishes it if it is newer. This needs no quorum.
    pub async fn refresh(&self) -> Result<(), Error> {
        self.node.checkpoints.load().await.map(drop)
    }

    /// Replaces the document if it is still at `expected_revision`, from any node.
    ///
    /// True means that `next` is committed, checkpointed and published here. False means that the revision had moved,
    /// and `watch` shows the newer one. After an error, the change may yet take effect.
    pub async fn propose(&self, expected_revision: i64, next: Document) -> Result<bool, Error> {
        self.node.propose(expected_revision, next).await
    }

    /// Sends a notice straight to the node at `address`, with no part for Raft. Says whether that node acted on it.
    pub async fn notify(&self, address: &str, notice: String) -> bool {
        let (Some(client), call) = (&self.node.client, Call::Notice(notice)) else {
            return false;
        };
        matches!(client.call_at(address.into(), Request { epoch: 0, target: 0, call }).await, Ok(Reply::Noticed(true)))
    }

    /// Takes the notices that peers send from now on. Only the first listener counts.
    pub fn listen(&self, listener: impl Fn(&str) -> bool + Send + Sync + 'static) {
        self.node.listener.get_or_init(|| Box::new(listener));
    }

    /// Whether the checkpoint still needs the previous secret, or is still open to one that has been dropped.
    /// Proposing the same bytes under a new revision mends that.
    pub fn needs_reseal(&self) -> bool {
        self.node.checkpoints.needs_reseal()
    }

    /// Whether this node leads, and has heard from a quorum lately.
    pub fn is_leader(&self) -> bool {
        self.node.group().is_some_and(|group| group.leader() == Some(self.node.id))
    }

    pub fn status(&self) -> Status {
        self.node.group().map(|group| group.status()).unwrap_or_default()
    }

    /// Hands leadership over, leaves the group so that the rest keep a quorum, and stops. Takes 5 s at most.
    pub async fn shutdown(&self) {
        self.node.leave().await;
        self.node.stop.cancel();
        if tokio::time::timeout(self.node.timing.farewell / 4, self.tasks.wait()).await.is_err() {
            tracing::warn!("Raft is slow to stop, and is left to finish by itself");
        }
    }
}
