//! The messages between peers: a 32-bit length, then JSON. The handshake settles their version.

use std::io;

use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse, TransferLeaderRequest, TransferLeaderResponse,
    VoteRequest, VoteResponse,
};
use openraft::type_config::alias::SnapshotMetaOf;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::NodeId;
use crate::raft::{Proposal, Register, Types, Version, Vote};

/// Holds a full batch of the largest documents.
const MAX_FRAME: usize = 8 << 20;

/// Addresses get reused and groups replaced, so each request says whom it is meant for.
#[derive(Serialize, Deserialize)]
pub(crate) struct Request {
    pub epoch: i64,
    pub target: NodeId,
    pub call: Call,
}

/// Each of these is safe to repeat.
#[derive(Serialize, Deserialize)]
pub(crate) enum Call {
    Append(AppendEntriesRequest<Types>),
    Vote(VoteRequest<Types>),
    PreVote(VoteRequest<Types>),
    Snapshot(Vote, SnapshotMetaOf<Types>, Register),
    Transfer(TransferLeaderRequest<Types>),
    /// Asks the leader to commit and checkpoint a change.
    Propose(Proposal),
    /// Asks a node for its `Condition`.
    Probe,
    /// Asks the leader to take this node out of the group.
    Leave(NodeId),
    /// For the program around the control plane. It is taken in any epoch, and must itself say whom it is meant for.
    Notice(String),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Reply {
    Append(AppendEntriesResponse<Types>),
    Vote(VoteResponse<Types>),
    Snapshot(SnapshotResponse<Types>),
    Transfer(TransferLeaderResponse<Types>),
    Propose(Verdict),
    Probe(Condition),
    Left,
    /// Whether the notice was acted on.
    Noticed(bool),
}

/// Whether a proposal won, and the checkpointed document that shows it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Verdict {
    pub won: bool,
    pub current: Version,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Condition {
    /// Could lead.
    Fit,
    /// Can't use the directory, so can vote but not lead.
    CutOff,
    Leaving,
}

/// Why a call has no reply.
#[derive(Debug, Serialize, Deserialize, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("{0}")]
    Unreachable(String),
    #[error("another node now has that address")]
    OtherNode,
    #[error("the node is in another epoch")]
    OtherEpoch,
    #[error("the node does not lead a quorum")]
    NotLeader,
    #[error("the node's Raft has stopped")]
    Stopped,
    #[error("the leader cannot write the checkpoint: {0}")]
    Checkpoint(String),
}

pub(super) async fn send(stream: &mut (impl AsyncWrite + Unpin), message: &impl Serialize) -> io::Result<()> {
    let mut frame = vec![0; 4];
    serde_json::to_writer(&mut frame, message)?;
    let len = checked(frame.len() - 4)? as u32;
    frame[..4].copy_from_slice(&len.to_be_bytes());
    stream.write_all(&frame).await?;
    stream.flush().await
}

pub(super) async fn receive<T: DeserializeOwned>(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<T> {
    let mut frame = vec![0; checked(stream.read_u32().await? as usize)?];
    stream.read_exact(&mut frame).await?;
    Ok(serde_json::from_slice(&frame)?)
}

fn checked(len: usize) -> io::Result<usize> {
    if len > MAX_FRAME {
        return Err(io::Error::new(io::ErrorKind::InvalidData, format!("a message of {len} bytes is too large")));
    }
    Ok(len)
}
