//! What a node's tasks share, and its answers to its peers.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::checkpoints::Checkpoints;
use super::group::Group;
use super::timing::Timing;
use crate::peers::{Call, Client, Condition, Refusal, Reply, Request};
use crate::raft::{Place, Snapshot};
use crate::{Directory, NodeId};

pub(super) struct Node<D> {
    pub id: NodeId,
    pub place: Place,
    pub timing: Timing,
    pub checkpoints: Checkpoints<D>,
    /// None on the only node.
    pub client: Option<Arc<Client>>,
    /// None between two epochs.
    pub group: Mutex<Option<Arc<Group>>>,
    /// When this node last did all that it had to in the directory.
    pub last_fit: Mutex<Instant>,
    pub leaving: AtomicBool,
    pub stop: CancellationToken,
    pub listener: OnceLock<Listener>,
}

/// Takes a notice, and says whether it acted on it.
pub(super) type Listener = Box<dyn Fn(&str) -> bool + Send + Sync>;

impl<D: Directory> Node<D> {
    pub fn new(
        id: NodeId,
        place: Place,
        timing: Timing,
        checkpoints: Checkpoints<D>,
        client: Option<Arc<Client>>,
    ) -> Self {
        Node {
            id,
            place,
            timing,
            checkpoints,
            client,
            group: Mutex::new(None),
            last_fit: Mutex::new(Instant::now()),
            leaving: AtomicBool::new(false),
            stop: CancellationToken::new(),
            listener: OnceLock::new(),
        }
    }

    pub fn group(&self) -> Option<Arc<Group>> {
        self.group.lock().clone()
    }

    pub fn condition(&self) -> Condition {
        if self.leaving.load(Ordering::Relaxed) {
            Condition::Leaving
        } else if self.last_fit.lock().elapsed() > self.timing.patience {
            Condition::CutOff
        } else {
            Condition::Fit
        }
    }

    pub async fn answer(self: Arc<Self>, request: Request) -> Result<Reply, Refusal> {
        if let Call::Notice(text) = &request.call {
            return Ok(Reply::Noticed(self.listener.get().is_some_and(|listener| listener(text))));
        }
        if request.target != self.id {
            return Err(Refusal::OtherNode);
        }
        let group = self.group().filter(|group| group.epoch.number == request.epoch).ok_or(Refusal::OtherEpoch)?;
        let raft = &group.raft;
        let reply = match request.call {
            Call::Append(request) => raft.append_entries(request).await.map(Reply::Append).ok(),
            Call::Vote(request) => raft.vote(request).await.map(Reply::Vote).ok(),
            Call::PreVote(request) => raft.pre_vote(request).await.map(Reply::Vote).ok(),
            Call::Snapshot(vote, meta, snapshot) => {
                raft.install_full_snapshot(vote, Snapshot { meta, snapshot }).await.map(Reply::Snapshot).ok()
            }
            Call::Transfer(request) => raft.handle_transfer_leader(request).await.map(Reply::Transfer).ok(),
            Call::Propose(proposal) => Some(Reply::Propose(self.commit(&group, proposal).await?)),
            Call::Probe => {
                group.metrics(|metrics| metrics.running_state.is_ok()).then(|| Reply::Probe(self.condition()))
            }
            Call::Leave(member) => Some(self.release(&group, member).await.map(|()| Reply::Left)?),
            Call::Notice(_) => None,
        };
        reply.ok_or(Refusal::Stopped)
    }
}
