//! Reads a history against the promises. It is pure: all that it knows is in the history.
//!
//! A rule fires only on what is certain. A request took effect at some moment of its span, or, if it ended without a
//! verdict, at any later one or never.

mod availability;
mod coverage;
mod keys;
mod once;
mod revocations;
mod tests;

use std::fmt;

pub use self::coverage::Coverage;
use self::revocations::Revocations;
use crate::history::{History, Op, Time};

/// P2: how long another room may go on accepting a revoked token.
const BETWEEN_ROOMS: Time = 2.0;
/// P10: how long a sidecar may.
const AT_A_SIDECAR: Time = 3.0;
/// P8: how long sign-ins may pause when a room is lost.
pub const RESUME_WITHIN: Time = 15.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    RevokedInRoom,
    RevokedElsewhere,
    RevokedAtSidecar,
    GoodRefused,
    VerificationFailed,
    RequestFailed,
    UnexpectedAnswer,
    StaleWithoutOutage,
    StaleForgot,
    PastGrace,
    IssuedWhileCut,
    ReadyWhileCut,
    ServedWithWrongClock,
    NotReady,
    TwoSuccessors,
    ReplayAccepted,
    NameNotOnce,
    NotSpentOnce,
    KeyUnpublished,
    RotatedTwice,
    RotationMissed,
    SignInsPaused,
    WriteLost,
}

pub struct Violation<'a> {
    pub rule: Rule,
    /// The offending request, then those that make it an offence.
    pub ops: Vec<&'a Op>,
}

pub fn check(history: &History) -> Vec<Violation<'_>> {
    let revocations = Revocations::of(history);
    let mut found: Vec<_> = history.ops.iter().filter_map(|op| revocations.judge(op)).collect();
    found.extend(history.ops.iter().filter_map(|op| Some(availability::judge(history, op)?.broken_by([op]))));
    found.extend(availability::sign_ins_resume(history));
    found.extend(once::refreshes(history));
    found.extend(once::names(history));
    found.extend(once::single_uses(history));
    found.extend(keys::published_ahead(history));
    found.extend(keys::rotations(history));
    found
}

impl Rule {
    fn broken_by<'a>(self, ops: impl IntoIterator<Item = &'a Op>) -> Violation<'a> {
        Violation { rule: self, ops: ops.into_iter().collect() }
    }

    fn text(self) -> &'static str {
        match self {
            Self::RevokedInRoom => "P1: accepted after its revocation was acknowledged in the same room",
            Self::RevokedElsewhere => "P2: accepted more than 2 s after its revocation was acknowledged",
            Self::RevokedAtSidecar => "P10: a sidecar accepted it more than 3 s after its revocation was acknowledged",
            Self::GoodRefused => "P3 to P7: refused, though nothing can have revoked it",
            Self::VerificationFailed => "P3, P8: a verification failed on a running node whose database was up",
            Self::RequestFailed => "P3, P8: a request failed on a running node whose database was up",
            Self::UnexpectedAnswer => "an answer that no fault explains",
            Self::StaleWithoutOutage => "P4: a stale answer without an outage, or without a grace",
            Self::StaleForgot => "P4: a stale answer forgot a revocation that the room knew",
            Self::PastGrace => "P4: accepted past the outage grace",
            Self::IssuedWhileCut => "P4: issued by a node that was cut off from the database",
            Self::ReadyWhileCut => "P8: a node that had long been cut off said that it was ready",
            Self::ServedWithWrongClock => "a node whose clock was wrong issued a token, or said that it was ready",
            Self::NotReady => "P8: a sound node said that it was not ready",
            Self::TwoSuccessors => "P5: one refresh token got two different successors",
            Self::ReplayAccepted => "P5: a refresh token was accepted again after its grace",
            Self::NameNotOnce => "P5: a new user name was not given out exactly once",
            Self::NotSpentOnce => "P5: a code, an assertion or a challenge was not accepted exactly once",
            Self::KeyUnpublished => "P6: a token's key was missing from a recent JWKS",
            Self::RotatedTwice => "P6: more than one rotation in an interval",
            Self::RotationMissed => "P6: an interval passed without a rotation",
            Self::SignInsPaused => "P8: sign-ins did not resume within 15 s of losing another room",
            Self::WriteLost => "P7, P8: an acknowledged write is gone",
        }
    }
}

impl fmt::Display for Violation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.rule.text())?;
        self.ops.iter().try_for_each(|op| write!(f, "\n    {op}"))
    }
}
