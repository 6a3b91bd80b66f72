//! Which filters a writer must tell, and when a filter may count on being told. Both are decided here, with no I/O.
//!
//! A writer spares itself a query by using a list that is up to `FRESH` old, and leaves out a filter whose pulse it has seen
//! stand still for `OUTLAST_MARKS`. In return, a filter that may have been left out is listed anew, under another id,
//! and a new listing takes no mark for `OUTLAST_MARKS`.

use std::collections::HashMap;
use std::time::Instant;

use signet_store::filters::Listed;

use super::reading::{FRESH, OUTLAST_MARKS};

/// The room's filters, as a writer knows them.
#[derive(Default)]
pub struct Roster {
    as_of: Option<Instant>,
    /// By id, each with when its pulse was first seen to be what it is.
    seen: HashMap<String, (Listed, Instant)>,
}

impl Roster {
    /// Takes a list that is complete as of `as_of`, and has arrived `now`.
    pub fn note(&mut self, listed: impl Iterator<Item = Listed>, as_of: Instant, now: Instant) {
        let since =
            |filter: &Listed| self.seen.get(&filter.id).filter(|(old, _)| old.pulse == filter.pulse).map(|seen| seen.1);
        self.seen = listed.map(|filter| (filter.id.clone(), (filter.clone(), since(&filter).unwrap_or(now)))).collect();
        self.as_of = Some(as_of);
    }

    /// Whether any filter that it lacks will take no mark from before `committed`.
    pub fn covers(&self, committed: Instant) -> bool {
        self.as_of.is_some_and(|as_of| committed < as_of + FRESH)
    }

    /// Those that may have a fresh mark.
    pub fn live(&self) -> impl Iterator<Item = &Listed> {
        self.those(true)
    }

    pub fn lapsed(&self) -> impl Iterator<Item = &Listed> {
        self.those(false)
    }

    fn those(&self, are_live: bool) -> impl Iterator<Item = &Listed> {
        let is_live = |since: Instant| self.as_of < Some(since + OUTLAST_MARKS);
        self.seen.values().filter(move |(_, since)| is_live(*since) == are_live).map(|(filter, _)| filter)
    }
}

/// A filter's own place on the others' rosters.
pub struct Place {
    /// When it was last known to move: when it was listed, and later when the last pulse that it was seen with began.
    moved: Instant,
    /// When it was first seen to be listed.
    since: Option<Instant>,
}

impl Place {
    /// For a filter that is about to be listed.
    pub fn new(now: Instant) -> Self {
        Self { moved: now, since: None }
    }

    /// Takes a read that arrived `now`, and shows the filter listed with the pulse that began at `as_of`. Says whether
    /// every writer that commits after `as_of` tells this filter. `None`: the place is lost, and it needs a new one.
    pub fn renew(&mut self, as_of: Instant, now: Instant) -> Option<bool> {
        let (before, since) = (std::mem::replace(&mut self.moved, as_of), *self.since.get_or_insert(now));
        (now < before + FRESH).then_some(as_of >= since + OUTLAST_MARKS)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn clock() -> impl Fn(u64) -> Instant {
        let start = Instant::now();
        move |millis| start + Duration::from_millis(millis)
    }

    #[test]
    fn a_filter_is_left_out_only_while_its_pulse_has_long_stood_still() {
        let (at, mut roster) = (clock(), Roster::default());
        assert!(!roster.covers(at(0)));
        // The pulse, when the list was true, when it arrived, and whether the filter must be told.
        for (pulse, as_of, now, is_live) in
            [(1, 0, 300, true), (1, 2399, 9000, true), (1, 2400, 9100, false), (2, 9000, 9200, true)]
        {
            roster.note([Listed { id: "a".into(), address: String::new(), pulse }].into_iter(), at(as_of), at(now));
            assert_eq!(roster.live().count(), usize::from(is_live), "{as_of}");
        }
        assert!(roster.covers(at(10_999)) && !roster.covers(at(11_000)));
    }

    #[test]
    fn a_filter_takes_no_mark_soon_after_it_joins_and_loses_its_place_in_a_pause() {
        let at = clock();
        assert_eq!(Place::new(at(0)).renew(at(1900), at(2000)), None);
        let mut place = Place::new(at(0));
        let joining = [(0, 100, false), (1500, 1600, false), (2199, 2300, false), (2200, 2400, true)];
        for (as_of, now, may_mark) in joining {
            assert_eq!(place.renew(at(as_of), at(now)), Some(may_mark), "{as_of}");
        }
        assert_eq!(place.renew(at(4100), at(4200)), None);
    }
}
