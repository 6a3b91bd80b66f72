//! Whether a run put enough to the test for "no violation" to mean something.

use std::collections::BTreeSet;
use std::fmt;

use super::revocations::Revocations;
use super::{availability, once};
use crate::history::{Call, History, Once, Op, State, Way};

/// Verdicts of each kind that every step must have met.
const PER_STEP: usize = 5;

/// What was counted, how often it was seen, and how often it must be.
pub struct Coverage(Vec<(String, usize, usize)>);

impl Coverage {
    pub fn of(history: &History) -> Self {
        let revocations = Revocations::of(history);
        let verifications: Vec<_> = history.ops.iter().filter(|op| matches!(op.call, Call::Verify(_))).collect();
        let having =
            |test: &dyn Fn(&Op) -> bool| verifications.iter().copied().filter(|op| test(op)).collect::<Vec<_>>();
        let good =
            having(&|op| op.succeeded() && op.credential().is_some_and(|it| !revocations.may_be_revoked(it, op)));
        let revoked: Vec<_> =
            having(&Op::refused).into_iter().filter(|op| revocations.binding(op).next().is_some()).collect();
        let mut counts = vec![
            ("good tokens accepted".into(), good.len(), 200),
            ("revoked tokens refused".into(), revoked.len(), 200),
        ];
        let at_the_sidecar = |ops: &[&Op]| ops.iter().filter(|op| op.place.sidecar).count();
        counts.push((
            "verdicts of each kind at the sidecar".into(),
            at_the_sidecar(&good).min(at_the_sidecar(&revoked)),
            20,
        ));
        for way in Way::ALL {
            let refusals = revoked.iter().filter(|op| revocations.binding(op).any(|it| it.way == way));
            counts.push((format!("refusals after {way:?}"), refusals.count(), 1));
        }

        let raced = |groups: Vec<Vec<&Op>>| {
            let decided = |ops: &&Vec<&Op>| {
                ops.iter().filter(|op| !op.indeterminate() && op.span.overlaps(ops[0].span)).count() >= 3
            };
            groups.iter().filter(decided).count()
        };
        counts.push(("refresh tokens raced three ways".into(), raced(once::spendings(history)), 3));
        counts.push(("user names raced three ways".into(), raced(once::claims(history)), 3));
        for kind in Once::ALL {
            counts.push((format!("{kind:?}s raced three ways"), raced(once::uses(history, kind)), 1));
        }
        let listed =
            history.ops.iter().filter_map(|op| if let Call::Keys(keys) = &op.call { Some(keys) } else { None });
        let keys: BTreeSet<_> = listed.flatten().map(|key| &key.kid).collect();
        counts.push(("rotations".into(), keys.len().saturating_sub(1), 1));

        let grace = history.terms.outage_grace;
        let lengths =
            |state| history.windows.iter().filter(move |it| it.state == state).map(|it| it.span.to - it.span.from);
        if lengths(State::RoomCut).any(|length| length > grace + 2.0) {
            counts.push(("stale answers".into(), having(&|op| op.stale).len(), usize::from(grace > 0.0)));
            counts.push((
                "answers past the grace".into(),
                having(&|op| availability::past_grace(history, op)).len(),
                1,
            ));
        }
        // The sweep after the last fault uses all the CPU there is, and says nothing about the faults.
        let steps = history.windows.iter().filter(|it| matches!(it.state, State::Step(_))).map(|it| it.span.to);
        let length =
            steps.reduce(f64::max).unwrap_or_else(|| history.ops.iter().map(|op| op.span.to).fold(0.0, f64::max));
        let stalls = history.windows.iter().filter(|it| it.state == State::Stall && it.span.from < length);
        let running = 100.0 * (1.0 - stalls.map(|it| it.span.to - it.span.from).sum::<f64>() / length);
        counts.push(("per cent of the time without a stall".into(), running as usize, 40));

        for window in &history.windows {
            if let State::Step(name) = &window.state {
                let within = |ops: &[&Op]| ops.iter().filter(|op| window.span.overlaps(op.span)).count();
                counts.push((
                    format!("verdicts of each kind in {name}"),
                    within(&good).min(within(&revoked)),
                    PER_STEP,
                ));
            }
        }
        Self(counts)
    }

    /// What was seen too seldom.
    pub fn gaps(&self) -> Vec<String> {
        let short = self.0.iter().filter(|(_, seen, needed)| seen < needed);
        short.map(|(what, seen, needed)| format!("{what}: {seen}, but {needed} are needed")).collect()
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(what, seen, _)| writeln!(f, "{seen:>8} {what}"))
    }
}
