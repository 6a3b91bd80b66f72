//! A set of names in eight bytes each: 40 bits of a hash, and 24 for the time of the name's newest restriction.
//!
//! Two names that collide only cost a question to the ring. It is one table, because the standard one would take
//! twice the memory, and many small ones leave the allocator with pages that are half empty. The hashes lie in order,
//! each at or after its home, so a search for an absent name ends early even when the table is nine tenths full.

use std::hash::BuildHasher;

use signet_base::clock::Time;

const TIME: u64 = (1 << 24) - 1;
const EMPTY: u64 = 0;
/// How full the table is after a copy, and when it is copied again, in per cent.
const FULL_AT_FIRST: usize = 84;
const FULL_AT_MOST: usize = 92;
/// Room for the hashes that are pushed past the last home, so that they don't double the allocation.
const OVERHANG: usize = 512;

#[derive(Default)]
pub struct Hashes {
    hasher: foldhash::quality::RandomState,
    slots: Vec<u64>,
    homes: usize,
    count: usize,
}

/// In units of 256 s, rounded down. The last lasts for ever.
fn coarse(time: Time) -> u64 {
    (time >> 8).clamp(1, TIME as i64) as u64
}

impl Hashes {
    pub fn len(&self) -> usize {
        self.count
    }

    pub fn contains(&self, name: &str) -> bool {
        self.place(self.hasher.hash_one(name)).is_ok()
    }

    pub fn insert(&mut self, name: &str, created_at: Time) {
        if self.count >= self.homes * FULL_AT_MOST / 100 {
            *self = self.since(0);
        }
        self.put(self.hasher.hash_one(name) & !TIME | coarse(created_at));
    }

    /// Whether `since` would leave anything out.
    pub fn has_any_before(&self, horizon: Time) -> bool {
        self.slots.iter().any(|slot| (1..coarse(horizon)).contains(&(slot & TIME)))
    }

    /// A copy with room to grow, without the names whose restrictions are all from well before `horizon`.
    pub fn since(&self, horizon: Time) -> Self {
        let kept = self.slots.iter().filter(|slot| **slot & TIME >= coarse(horizon));
        let count = kept.clone().count();
        let homes = count * 100 / FULL_AT_FIRST + 64;
        let mut slots = Vec::with_capacity(homes + OVERHANG);
        for &entry in kept {
            slots.resize(home(entry, homes).max(slots.len()), EMPTY);
            slots.push(entry);
        }
        slots.resize(homes.max(slots.len()), EMPTY);
        Self { hasher: self.hasher.clone(), slots, homes, count }
    }

    fn put(&mut self, entry: u64) {
        match self.place(entry) {
            Ok(place) => self.slots[place] = self.slots[place].max(entry),
            Err(place) => {
                let gap = place + self.slots[place..].iter().take_while(|slot| **slot != EMPTY).count();
                if gap == self.slots.len() {
                    self.slots.push(EMPTY);
                }
                self.slots.copy_within(place..gap, place + 1);
                self.slots[place] = entry;
                self.count += 1;
            }
        }
    }

    /// The slot that has this hash, or else the one in which it belongs.
    fn place(&self, hash: u64) -> Result<usize, usize> {
        let (hash, home) = (hash & !TIME, home(hash, self.homes));
        let place = home + self.slots[home..].iter().take_while(|slot| (1..hash).contains(*slot)).count();
        let is_held = self.slots.get(place).is_some_and(|slot| *slot != EMPTY && slot & !TIME == hash);
        if is_held { Ok(place) } else { Err(place) }
    }
}

/// It never falls as the hash rises.
fn home(hash: u64, homes: usize) -> usize {
    ((u128::from(hash & !TIME) * homes as u128) >> 64) as usize
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    /// Crowded at both ends of the table, where a good hash seldom puts them.
    fn hash() -> impl Strategy<Value = u64> {
        prop_oneof![0..40u64, (1u64 << 40) - 40..1 << 40, 0..1u64 << 40].prop_map(|hash| hash << 24)
    }

    proptest! {
        #[test]
        fn it_holds_what_a_map_would(
            steps in prop::collection::vec((hash(), 1..20u64, prop::bool::weighted(0.05)), 0..200),
            others in prop::collection::vec(hash(), 20),
        ) {
            let (mut table, mut model) = (Hashes::default().since(0), BTreeMap::<u64, u64>::new());
            for (hash, time, forgets) in steps {
                if forgets {
                    let horizon = (time << 8) as Time;
                    prop_assert_eq!(table.has_any_before(horizon), model.values().any(|held| *held < time));
                    table = table.since(horizon);
                    model.retain(|_, held| *held >= time);
                } else {
                    table.put(hash | time);
                    model.entry(hash).and_modify(|held| *held = time.max(*held)).or_insert(time);
                }
                prop_assert_eq!(table.len(), model.len());
                for hash in model.keys().chain(&others) {
                    let held = table.place(*hash).ok().map(|place| table.slots[place] & TIME);
                    prop_assert_eq!(held, model.get(hash).copied());
                }
            }
        }
    }
}
