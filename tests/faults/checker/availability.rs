//! When a node may fail to answer, and when it must.

use super::{BETWEEN_ROOMS, RESUME_WITHIN, Rule, Violation};
use crate::history::State::{
    ClockInDoubt, ClockWrong, Cut, DatabaseInDoubt, Down, LeaderInDoubt, OtherRoomLost, OtherRoomReturning, RoomCut,
    ShardsInDoubt, SidecarInDoubt, Stall,
};
use crate::history::{Call, History, Op, Span, Time, Way};

/// A node says that it is not ready after 10 s without the database; this leaves it time to notice.
const UNREADY_AFTER: Time = 13.0;

/// Ten seconds from the start of the last commit, which may be a second before the pause.
const PAUSE_WAITED_OUT: Time = 9.0;

pub fn judge(history: &History, op: &Op) -> Option<Rule> {
    let during = |states: &[_]| history.touched(states, op.place, op.span);
    let grace = history.terms.outage_grace;
    if op.stale && (grace == 0.0 || !during(&[DatabaseInDoubt, OtherRoomLost, OtherRoomReturning, Stall])) {
        return Some(Rule::StaleWithoutOutage);
    }
    if op.succeeded() {
        return match op.call {
            Call::Verify(_) if past_grace(history, op) => Some(Rule::PastGrace),
            Call::SignIn(..) | Call::Refresh { .. } if history.deep_in(Cut, 0.0, op) => Some(Rule::IssuedWhileCut),
            Call::SignIn(..) | Call::Refresh { .. } | Call::Ready if history.deep_in(ClockWrong, 0.0, op) => {
                Some(Rule::ServedWithWrongClock)
            }
            Call::Ready if history.deep_in(Cut, UNREADY_AFTER, op) => Some(Rule::ReadyWhileCut),
            _ => None,
        };
    }
    if !matches!(op.status, 0 | 503) {
        // A deletion that is repeated finds nothing, and all but one of a name's rivals lose.
        let expected = matches!((&op.call, op.status), (Call::Revoke(..), 404) | (Call::CreateUser(_), 409));
        return (!expected && !op.refused()).then_some(Rule::UnexpectedAnswer);
    }
    if during(&[Down, DatabaseInDoubt, Stall]) || (op.place.sidecar && during(&[SidecarInDoubt])) {
        return None;
    }
    match op.call {
        Call::Verify(_) if outwaited_without_shards(history, op) => None,
        // Only the database can tell a withdrawn key from a new one, and such a token is not a good one anyway.
        Call::Verify(_) if during(&[OtherRoomLost]) && key_withdrawn(history, op) => None,
        Call::Verify(_) | Call::Jwks(_) => Some(Rule::VerificationFailed),
        // Admin calls too, since they may need a new token.
        _ if during(&[ClockInDoubt]) => None,
        Call::Ready => Some(Rule::NotReady),
        Call::Revoke(Way::WithdrawKey, _) if during(&[LeaderInDoubt]) => None,
        _ => (!during(&[OtherRoomLost])).then_some(Rule::RequestFailed),
    }
}

/// With neither shards nor database there is nothing to answer from, and a node waits only so long for a pause to end.
fn outwaited_without_shards(history: &History, op: &Op) -> bool {
    history.windows(OtherRoomLost, op.place).any(|pause| {
        let is_late = op.span.overlaps(pause.reaching_back(-PAUSE_WAITED_OUT));
        is_late && history.touched(&[ShardsInDoubt], op.place, Span { to: op.span.to, ..pause })
    })
}

fn key_withdrawn(history: &History, op: &Op) -> bool {
    let signed_with = |key| op.credential().is_some_and(|token| token.tags.contains(key));
    let mut earlier = history.ops.iter().filter(|other| other.span.from < op.span.to);
    earlier.any(|other| matches!(&other.call, Call::Revoke(Way::WithdrawKey, key) if signed_with(key)))
}

/// Whether even the newest thing that the room knows is too old to answer from.
pub fn past_grace(history: &History, op: &Op) -> bool {
    history.deep_in(RoomCut, history.terms.outage_grace.max(BETWEEN_ROOMS), op)
}

/// A failed sign-in after the pause is caught by [`judge`]. This catches those that only hang.
pub fn sign_ins_resume(history: &History) -> Vec<Violation<'_>> {
    let mut found = Vec::new();
    for window in history.windows.iter().filter(|window| window.state == OtherRoomLost) {
        let allowed = Span { from: window.span.from, to: window.span.from + RESUME_WITHIN };
        // One that starts at once may slip in ahead of the loss.
        let tried = |op: &&Op| {
            matches!(op.call, Call::SignIn(..))
                && window.nodes.contains(&op.place.node)
                && (allowed.from + 1.0..allowed.to).contains(&op.span.from)
        };
        let sign_ins: Vec<_> = history.ops.iter().filter(tried).collect();
        let mut rooms: Vec<_> = sign_ins.iter().map(|op| op.place.room).collect();
        rooms.sort_unstable();
        rooms.dedup();
        for room in rooms {
            let here = || sign_ins.iter().copied().filter(|op| op.place.room == room);
            let resumed = here().any(|op| op.succeeded() && allowed.contains(op.span));
            if !resumed && !here().all(|op| history.touched(&[Down, DatabaseInDoubt, Stall], op.place, allowed)) {
                found.push(Rule::SignInsPaused.broken_by(here().take(3)));
            }
        }
    }
    found
}
