//! Whose clock is wrong, and what is safe whichever it is.

use crate::error::{Error, Result};

/// Unix seconds.
pub type Time = i64;

pub const DAY: i64 = 86_400;
pub const YEAR: i64 = 366 * DAY;

const TOLERANCE_MS: u64 = 30_000;

/// What the clocks said at one moment, in Unix milliseconds.
pub struct Readings {
    pub machine: i64,
    pub database: i64,
    pub peers: Vec<i64>,
    /// Stands in for the peers if there are none: the time that this node had been keeping, or a time that is
    /// known to have passed.
    pub memory: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Sound,
    /// Nothing else contradicts this node.
    DatabaseDiffers,
    /// Both the database and most of its peers do.
    Wrong,
}

#[derive(Clone, Copy, Debug)]
pub struct Standing {
    pub verdict: Verdict,
    /// By how much the machine's clock is ahead of the database's.
    pub ahead_ms: i64,
    /// What the node adds to its machine's clock. It is 0 unless that is wrong.
    pub(super) correction_ms: i64,
    /// By how much the slowest clock that may be right is behind the node's time.
    slowest_ms: i64,
}

fn agree(a: i64, b: i64) -> bool {
    a.abs_diff(b) <= TOLERANCE_MS
}

/// The members of a Galera cluster have a clock each. The room's own counts unless most of them disagree with it.
pub fn of_database(own: i64, other_rooms: impl Iterator<Item = i64>) -> i64 {
    let mut all: Vec<_> = other_rooms.chain([own]).collect();
    all.sort_unstable();
    if 2 * all.iter().filter(|clock| agree(own, **clock)).count() >= all.len() { own } else { all[all.len() / 2] }
}

impl Readings {
    pub fn judge(&self) -> Standing {
        let witnesses = if self.peers.is_empty() { self.memory.as_slice() } else { &self.peers };
        let mut nodes = [witnesses, &[self.machine]].concat();
        let is_wrong = |clock: i64| {
            let others_agreeing = nodes.iter().filter(|other| agree(clock, **other)).count() - 1;
            !agree(clock, self.database) && 2 * others_agreeing < witnesses.len()
        };
        let slowest = self.peers.iter().copied().filter(|peer| !is_wrong(*peer)).fold(self.database, i64::min);
        let (verdict, time) = if is_wrong(self.machine) {
            nodes.push(self.database);
            nodes.sort_unstable();
            (Verdict::Wrong, nodes[nodes.len() / 2])
        } else if agree(self.machine, self.database) {
            (Verdict::Sound, self.machine)
        } else {
            (Verdict::DatabaseDiffers, self.machine)
        };
        let (ahead_ms, correction_ms) = (self.machine - self.database, time - self.machine);
        Standing { verdict, ahead_ms, correction_ms, slowest_ms: (time - slowest).max(0) }
    }
}

impl Standing {
    pub(super) const UNCOMPARED: Self = Self { verdict: Verdict::Sound, ahead_ms: 0, correction_ms: 0, slowest_ms: 0 };

    pub fn require_fit(self) -> Result<()> {
        if self.verdict == Verdict::Wrong { Err(Error::WrongClock { ahead: self.ahead_ms / 1000 }) } else { Ok(()) }
    }

    /// A time that has passed on every clock that may be right. Whatever deletes by age goes by this.
    pub fn earliest(self, now: Time) -> Time {
        now - self.slowest_ms / 1000
    }

    /// `now`, or the database's time if that is later. What must be kept for a while is stamped with this.
    pub fn latest(self, now: Time) -> Time {
        now + (-self.lead()).max(0)
    }

    /// How long a token that is issued now lives by the database's clock, rounded up so that it seldom changes.
    pub fn stretched(self, lifetime: i64) -> i64 {
        if self.verdict == Verdict::Sound { lifetime } else { lifetime + (self.lead().max(0) + 59) / 60 * 60 }
    }

    /// Seconds by which the node's time is ahead of the database's.
    fn lead(self) -> i64 {
        (self.ahead_ms + self.correction_ms) / 1000
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: i64 = 3600;

    /// Each clock is given as its error, in seconds.
    fn judge(machine: i64, database: i64, peers: &[i64], memory: Option<i64>) -> Standing {
        let ms = |error: i64| 1_800_000_000_000 + error * 1000;
        let peers = peers.iter().copied().map(ms).collect();
        Readings { machine: ms(machine), database: ms(database), peers, memory: memory.map(ms) }.judge()
    }

    #[test]
    fn a_node_that_differs_from_the_database_and_its_peers_is_wrong_and_keeps_their_time() {
        for error in [-HOUR, -31, 31, HOUR] {
            for peers in [&[0][..], &[0, 0], &[0, 0, error]] {
                let standing = judge(error, 0, peers, None);
                assert_eq!((standing.verdict, standing.correction_ms), (Verdict::Wrong, -error * 1000));
                assert!(standing.require_fit().is_err());
                assert_eq!((standing.earliest(0), standing.latest(0)), (0, 0));
            }
        }
        assert_eq!(judge(30, 0, &[0, 0], None).verdict, Verdict::Sound);
    }

    #[test]
    fn a_wrong_peer_holds_nobody_back_but_peers_that_may_be_right_do() {
        assert_eq!(judge(0, 0, &[-HOUR, 0], None).earliest(0), 0);
        assert_eq!(judge(0, 0, &[-HOUR, -HOUR], None).earliest(0), -HOUR);
    }

    #[test]
    fn if_only_the_database_differs_revocations_are_kept_long_enough_for_either_clock() {
        for peers in [&[][..], &[0, 0]] {
            let (ahead, behind) = (judge(0, -HOUR, peers, None), judge(0, HOUR, peers, Some(0)));
            assert_eq!([ahead.verdict, behind.verdict], [Verdict::DatabaseDiffers; 2]);
            assert!(ahead.require_fit().is_ok() && ahead.correction_ms == 0);
            assert_eq!((ahead.earliest(0), ahead.latest(0), ahead.stretched(900)), (-HOUR, 0, HOUR + 900));
            assert_eq!((behind.earliest(0), behind.latest(0), behind.stretched(900)), (0, HOUR, 900));
        }
    }

    #[test]
    fn a_room_whose_nodes_and_galera_member_are_all_ahead_is_outvoted() {
        let ahead = HOUR * 1000;
        assert_eq!([of_database(ahead, [0, 0].into_iter()), of_database(0, [ahead, 0].into_iter())], [0, 0]);
        assert_eq!(judge(HOUR, 0, &[HOUR, 0, 0, 0, 0], None).verdict, Verdict::Wrong);
    }

    #[test]
    fn with_no_peer_a_clock_that_jumps_away_from_the_database_is_wrong_and_one_that_jumps_to_it_is_not() {
        assert_eq!(judge(HOUR, 0, &[], Some(0)).verdict, Verdict::Wrong);
        assert_eq!(judge(0, 0, &[], Some(HOUR)).verdict, Verdict::Sound);
    }
}
