//! A set of names in eight bytes each: 40 bits of a hash, and 24 for the time of the name's newest restriction.
//!
//! Two names that collide only cost a question to the ring. It is one table, probed in a line, because the standard
//! one would take twice the memory, and many small ones leave the allocator with pages that are half empty.

use std::hash::BuildHasher;

use signet_base::clock::Time;

const TIME: u64 = (1 << 24) - 1;
const EMPTY: u64 = 0;

#[derive(Default)]
pub struct Hashes {
    hasher: foldhash::quality::RandomState,
    /// Unless there are none at all, some are empty.
    slots: Vec<u64>,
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
        self.count > 0 && self.slots[self.place(self.hasher.hash_one(name))] != EMPTY
    }

    pub fn insert(&mut self, name: &str, created_at: Time) {
        if self.count >= self.slots.len() * 85 / 100 {
            *self = self.since(0);
        }
        self.put(self.hasher.hash_one(name) & !TIME | coarse(created_at));
    }

    /// A copy with room to grow, without the names whose restrictions are all from well before `horizon`.
    pub fn since(&self, horizon: Time) -> Self {
        let kept = self.slots.iter().filter(|slot| **slot & TIME >= coarse(horizon));
        let slots = vec![EMPTY; kept.clone().count() * 100 / 70 + 64];
        let mut copy = Self { hasher: self.hasher.clone(), slots, count: 0 };
        kept.for_each(|slot| copy.put(*slot));
        copy
    }

    fn put(&mut self, entry: u64) {
        let place = self.place(entry);
        self.count += usize::from(self.slots[place] == EMPTY);
        self.slots[place] = self.slots[place].max(entry);
    }

    /// The slot that has this hash, or the empty one in which it belongs.
    fn place(&self, hash: u64) -> usize {
        let mut place = ((u128::from(hash & !TIME) * self.slots.len() as u128) >> 64) as usize;
        while self.slots[place] != EMPTY && (self.slots[place] ^ hash) & !TIME != 0 {
            place = if place + 1 == self.slots.len() { 0 } else { place + 1 };
        }
        place
    }
}
