//! What the clients saw and what was done to the deployment, on one monotonic clock.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

/// Seconds since the run began.
pub type Time = f64;
pub const NEVER: Time = f64::INFINITY;

#[derive(Clone, Copy, PartialEq)]
pub struct Span {
    pub from: Time,
    pub to: Time,
}

/// The settings that the promises depend on, in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Terms {
    pub outage_grace: Time,
    pub refresh_grace: Time,
    pub rotation_interval: Time,
    /// How far apart the nodes' clocks are.
    pub skew: Time,
}

#[derive(Clone)]
pub struct History {
    pub terms: Terms,
    pub ops: Vec<Op>,
    pub windows: Vec<Window>,
}

/// One request. Its span starts before it was sent and ends after its answer was read.
#[derive(Clone)]
pub struct Op {
    pub span: Span,
    pub place: Place,
    pub call: Call,
    /// 0 when no answer came.
    pub status: u16,
    /// Whether the answer had `X-Auth-Stale`.
    pub stale: bool,
    /// The start of the body of an answer that was not a success.
    pub said: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub room: usize,
    /// `None` is the room's load balancer.
    pub node: Option<usize>,
    /// Not that node or load balancer itself, but a sidecar that has no other URL.
    pub sidecar: bool,
}

#[derive(Clone, Debug)]
pub enum Call {
    Verify(Arc<Credential>),
    /// A password or client-credentials grant, and the key that signed its token.
    SignIn(Arc<Credential>, Option<String>),
    /// A refresh token of this family is spent, and this successor comes back.
    Refresh {
        token: Arc<Credential>,
        family: Tag,
        successor: Option<String>,
    },
    /// Reads back a user whose creation was acknowledged.
    Lookup(Arc<Credential>),
    Revoke(Way, Tag),
    CreateUser(String),
    /// Presents what is good once, such as a device code or a client's assertion.
    Spend(Once, String),
    /// Any other change through the admin API.
    Prepare,
    Ready,
    Jwks(Vec<String>),
    /// The keys of one algorithm that have ever been active.
    Keys(Vec<Key>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Once {
    DeviceCode,
    Assertion,
    OneTimeCode,
    RecoveryCode,
    PasskeyChallenge,
}

impl Once {
    pub const ALL: [Self; 5] =
        [Self::DeviceCode, Self::Assertion, Self::OneTimeCode, Self::RecoveryCode, Self::PasskeyChallenge];
}

/// Something that can be revoked, such as `user:7` or `key:AbC`.
pub type Tag = String;

/// Anything that a node accepts or refuses.
#[derive(Debug)]
pub struct Credential {
    pub name: String,
    /// It is good until one of these is revoked.
    pub tags: Vec<Tag>,
    /// The sign-in that it descends from.
    pub born: Span,
}

#[derive(Clone, Debug)]
pub struct Key {
    pub kid: String,
    pub active: bool,
    /// On the clock of the leader that activated it.
    pub activated_at: i64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    RevokeAccessToken,
    RevokeRefreshToken,
    EndSession,
    LogOff,
    ChangePassword,
    Disable,
    Demote,
    Delete,
    BlockClient,
    WithdrawKey,
    RemovePermission,
    /// The last of those that the client allows.
    LeaveGroup,
    WithdrawConsent,
    ResetFactors,
    /// A refresh token presented again after its grace.
    Replay,
}

/// A stretch of time in which something was wrong with these nodes.
#[derive(Clone, Debug)]
pub struct Window {
    pub span: Span,
    pub state: State,
    pub nodes: Vec<Option<usize>>,
}

/// Windows that excuse a failure are opened before the fault and closed after the recovery. Those that demand one
/// (`Cut`, `RoomCut`, `ClockWrong`) lie wholly inside the fault.
#[derive(Clone, Debug, PartialEq)]
pub enum State {
    /// They may not answer.
    Down,
    /// They may be without their database.
    DatabaseInDoubt,
    /// They are without their database.
    Cut,
    /// So is their whole room, so nobody renews its shards.
    RoomCut,
    /// Another room was lost when this began, and the database may pause.
    OtherRoomLost,
    /// Its Galera member is rejoining, for which the others pause again. That excuses a stale answer, and nothing else.
    OtherRoomReturning,
    /// Their shards may be missing entries.
    ShardsInDoubt,
    /// Their clock may be wrong, so they may issue nothing.
    ClockInDoubt,
    /// It is, and they must not.
    ClockWrong,
    /// Raft may have no leader.
    LeaderInDoubt,
    /// The sidecar may not reach its node.
    SidecarInDoubt,
    /// The machine itself stood still, or was overloaded. It excuses slowness, and never a wrong answer.
    Stall,
    /// A named step of the scenario, which must have met enough traffic.
    Step(String),
}

impl Span {
    pub fn overlaps(self, other: Self) -> bool {
        self.from <= other.to && other.from <= self.to
    }

    pub fn contains(self, other: Self) -> bool {
        self.from <= other.from && other.to <= self.to
    }

    /// Starting `seconds` earlier, or later if negative.
    pub fn reaching_back(self, seconds: Time) -> Self {
        Self { from: self.from - seconds, ..self }
    }
}

impl Op {
    pub fn succeeded(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// A change that ends like this may have happened, or may still happen at any later time.
    pub fn indeterminate(&self) -> bool {
        self.status == 0 || self.status >= 500
    }

    pub fn credential(&self) -> Option<&Credential> {
        match &self.call {
            Call::Verify(it) | Call::SignIn(it, _) | Call::Refresh { token: it, .. } | Call::Lookup(it) => Some(it),
            _ => None,
        }
    }

    /// Whether the answer says that the credential is not good.
    pub fn refused(&self) -> bool {
        match self.call {
            Call::Verify(_) => matches!(self.status, 401 | 403),
            Call::SignIn(..) | Call::Refresh { .. } | Call::Spend(..) => matches!(self.status, 400 | 401),
            Call::Lookup(_) => self.status == 404,
            _ => false,
        }
    }
}

impl Way {
    pub const ALL: [Self; 15] = [
        Self::Replay,
        Self::RevokeAccessToken,
        Self::LeaveGroup,
        Self::LogOff,
        Self::BlockClient,
        Self::RevokeRefreshToken,
        Self::ChangePassword,
        Self::WithdrawKey,
        Self::WithdrawConsent,
        Self::ResetFactors,
        Self::EndSession,
        Self::Disable,
        Self::RemovePermission,
        Self::Demote,
        Self::Delete,
    ];

    /// Whether a later sign-in gives good tokens with the same tag.
    pub fn spares_later_sign_ins(self) -> bool {
        matches!(self, Self::LogOff | Self::Demote)
    }
}

impl History {
    /// The windows of `state` that concern `place`.
    pub fn windows(&self, state: State, place: Place) -> impl Iterator<Item = Span> {
        let concerns = move |window: &&Window| window.state == state && window.nodes.contains(&place.node);
        self.windows.iter().filter(concerns).map(|window| window.span)
    }

    /// Whether `place` was in one of `states` at any time in `span`.
    pub fn touched(&self, states: &[State], place: Place, span: Span) -> bool {
        states.iter().any(|state| {
            // A node that has missed its deadlines needs a moment to find that all is well.
            let span = span.reaching_back(if *state == State::Stall { 2.0 } else { 0.0 });
            self.windows(state.clone(), place).any(|window| window.overlaps(span))
        })
    }

    /// Whether all of `op` took place when its node had been in `state` for `seconds`.
    pub fn deep_in(&self, state: State, seconds: Time, op: &Op) -> bool {
        self.windows(state, op.place).any(|window| window.reaching_back(-seconds).contains(op.span))
    }
}

pub fn seconds(time: Time) -> Duration {
    Duration::from_secs_f64(time.max(0.0))
}

impl fmt::Debug for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3}..{:.3}", self.from, self.to)
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let node = self.place.node.map_or("gateway".into(), |node| format!("node {node}"));
        let sidecar = if self.place.sidecar { "'s sidecar" } else { "" };
        write!(f, "{:?} room {} {node}{sidecar}: ", self.span, self.place.room)?;
        match &self.call {
            Call::Verify(it) => write!(f, "verify {} {:?}", it.name, it.tags),
            Call::SignIn(it, kid) => write!(f, "sign in {} {:?}, key {kid:?}", it.name, it.tags),
            Call::Refresh { token, successor, .. } => write!(f, "refresh {} to {successor:?}", token.name),
            Call::Lookup(it) => write!(f, "look up {}", it.name),
            other => write!(f, "{other:?}"),
        }?;
        write!(f, " -> {}{} {}", self.status, if self.stale { " stale" } else { "" }, self.said)
    }
}
