//! Whether each credential was rightly accepted or refused.

use std::collections::HashMap;

use super::once::{self, Lateness};
use super::{AT_A_SIDECAR, BETWEEN_ROOMS, Rule, Violation};
use crate::history::{Call, Credential, History, NEVER, Op, Place, Span, State, Way};

#[derive(Clone, Copy)]
pub struct Revocation<'a> {
    pub op: &'a Op,
    pub way: Way,
    /// Whether it certainly took effect, and its caller was told so.
    acknowledged: bool,
}

pub struct Revocations<'a> {
    history: &'a History,
    by_tag: HashMap<&'a str, Vec<Revocation<'a>>>,
}

impl<'a> Revocations<'a> {
    pub fn of(history: &'a History) -> Self {
        let mut by_tag = HashMap::<_, Vec<_>>::new();
        for op in &history.ops {
            if let Call::Revoke(way, tag) = &op.call
                && (op.succeeded() || op.indeterminate())
            {
                by_tag.entry(tag.as_str()).or_default().push(Revocation {
                    op,
                    way: *way,
                    acknowledged: op.succeeded(),
                });
            }
        }
        for (op, lateness) in once::lateness(history) {
            if let Call::Refresh { family, .. } = &op.call
                && lateness != Lateness::InTime
                && !op.succeeded()
            {
                // If the family may have ended already, the refusal does not say that this request ended it.
                let first = !by_tag.contains_key(family.as_str());
                let acknowledged = lateness == Lateness::Late && op.refused() && first;
                by_tag.entry(family.as_str()).or_default().push(Revocation { op, way: Way::Replay, acknowledged });
            }
        }
        Self { history, by_tag }
    }

    pub fn judge(&self, op: &'a Op) -> Option<Violation<'a>> {
        let credential = op.credential()?;
        // A room that is cut off has not heard of a new permission, and says that its answer is stale.
        if op.refused() && !(op.status == 403 && op.stale) && !self.may_be_revoked(credential, op) {
            let rule = if matches!(op.call, Call::Lookup(_)) { Rule::WriteLost } else { Rule::GoodRefused };
            return Some(rule.broken_by([op]));
        }
        if !op.succeeded() {
            return None;
        }
        self.binding(op).find_map(|Revocation { op: revocation, .. }| {
            let rule = if !op.stale && op.place.sidecar {
                Rule::RevokedAtSidecar
            } else if !op.stale {
                if revocation.place.room == op.place.room { Rule::RevokedInRoom } else { Rule::RevokedElsewhere }
            } else if op.span.from > revocation.span.to + self.history.terms.outage_grace {
                Rule::PastGrace
            } else if self.room_knew(revocation, op) {
                Rule::StaleForgot
            } else {
                return None;
            };
            Some(rule.broken_by([op, revocation]))
        })
    }

    /// The revocations that `op` had to honour.
    pub fn binding(&self, op: &'a Op) -> impl Iterator<Item = Revocation<'a>> {
        op.credential().into_iter().flat_map(move |credential| {
            self.naming(credential).filter(move |it| {
                let delay = match op.place {
                    Place { sidecar: true, .. } => AT_A_SIDECAR,
                    Place { room, .. } if room == it.op.place.room => 0.0,
                    _ => BETWEEN_ROOMS,
                };
                let covers = !it.way.spares_later_sign_ins() || credential.born.to < it.op.span.from;
                it.acknowledged && covers && it.op.span.to + delay < op.span.from
            })
        })
    }

    pub fn may_be_revoked(&self, credential: &Credential, op: &Op) -> bool {
        self.naming(credential).any(|it| {
            let over = if it.op.indeterminate() { NEVER } else { it.op.span.to };
            let spared = it.way.spares_later_sign_ins() && over < credential.born.from;
            it.op.span.from <= op.span.to && !spared
        })
    }

    fn naming(&self, credential: &Credential) -> impl Iterator<Item = Revocation<'a>> {
        credential.tags.iter().filter_map(|tag| self.by_tag.get(tag.as_str())).flatten().copied()
    }

    /// Whether the revocation had time to reach the room's shards before any trouble, and they can't have lost it.
    fn room_knew(&self, revocation: &Op, op: &Op) -> bool {
        let spreading = Span { from: revocation.span.from, to: revocation.span.to + BETWEEN_ROOMS };
        let since = Span { to: op.span.to, ..spreading };
        let trouble =
            [State::DatabaseInDoubt, State::OtherRoomLost, State::OtherRoomReturning, State::Down, State::Stall];
        spreading.to < op.span.from
            && !self.history.touched(&trouble, op.place, spreading)
            && !self.history.touched(&[State::ShardsInDoubt], op.place, since)
    }
}
