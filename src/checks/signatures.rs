//! Remembers tokens whose signature has been checked. It never says that a token is good, only that it is ours.
//!
//! The first tier holds the claims of the tokens in most use. The second holds only a fingerprint of each token, which
//! spares the signature, though the claims have to be read again.

use std::sync::Arc;

use parking_lot::Mutex;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use serde_json::Value;
use signet_base::clock::Time;
use signet_base::metrics::METRICS;
use signet_base::secret;
use signet_tokens::keys::KeyRing;
use signet_tokens::{Claims, Refusal, jose};
use siphasher::sip128::SipHasher13;

use crate::checked::Checked;

/// About 30,000 ordinary tokens.
const FIRST_TIER_BYTES: u64 = 24 << 20;
const PARTS: usize = 64;
/// As many as a table of 65,536 slots holds. That is 3.6 million tokens in all, in 88 MB.
const MOST_IN_A_PART: usize = 57_344;

/// A MAC of the whole token, and so of its key's id, under a key that never leaves the process: nobody can make another
/// token that has the same. It spares the cache the token itself, which could be stolen from a core dump.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Fingerprint([u32; 4]);

#[derive(Clone)]
struct Size;

impl Weighter<Fingerprint, Arc<Checked>> for Size {
    fn weight(&self, _: &Fingerprint, checked: &Arc<Checked>) -> u64 {
        // The cache's own entry, the allocator's rounding, and the few short texts that aren't held inline.
        const OVERHEAD: usize = 160;
        let Claims { iss, aud, scope, further, .. } = &checked.claims;
        let further = further.iter().flat_map(|claims| claims.values()).map(|value| OVERHEAD + size(value));
        (size_of::<Checked>() + iss.len() + aud.len() + scope.len() + further.sum::<usize>() + OVERHEAD) as u64
    }
}

fn size(value: &Value) -> usize {
    let held = match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(size).sum(),
        Value::Object(members) => members.iter().map(|(name, value)| name.len() + size(value)).sum(),
        _ => 0,
    };
    2 * size_of::<Value>() + held
}

pub struct Signatures {
    mac: SipHasher13,
    first: Cache<Fingerprint, Arc<Checked>, Size>,
    /// With each token's expiry.
    second: [Mutex<foldhash::HashMap<Fingerprint, u32>>; PARTS],
}

impl Default for Signatures {
    fn default() -> Self {
        let mac = SipHasher13::new_with_key(&secret::random_bytes());
        let first = Cache::with_weighter(30_000, FIRST_TIER_BYTES, Size);
        Self { mac, first, second: std::array::from_fn(|_| Mutex::default()) }
    }
}

impl Signatures {
    /// The caller has yet to ask whether the token's key is still trusted.
    pub(crate) fn check(&self, keys: &KeyRing, issuer: &str, token: &str) -> Result<Arc<Checked>, Refusal> {
        let fingerprint = self.fingerprint(token);
        if let Some(checked) = self.first.get(&fingerprint) {
            METRICS.cache_hits.inc();
            return Ok(checked);
        }
        let is_known = self.part(fingerprint).lock().contains_key(&fingerprint);
        if is_known { &METRICS.cache_hits } else { &METRICS.cache_misses }.inc();
        let opened = if is_known { jose::reopen(keys, token) } else { jose::open(keys, token) }?;
        let checked = Arc::new(Checked::read(opened, issuer)?);
        if !is_known {
            self.remember(fingerprint, checked.claims.exp);
        }
        self.first.insert(fingerprint, checked.clone());
        Ok(checked)
    }

    /// For a token that this node has just made.
    pub fn vouch_for(&self, token: &str, expires_at: Time) {
        self.remember(self.fingerprint(token), expires_at);
    }

    pub fn drop_expired(&self, now: Time) {
        self.first.retain(|_, checked| checked.claims.exp > now);
        for part in &self.second {
            let mut part = part.lock();
            let before = part.len();
            part.retain(|_, expires_at| i64::from(*expires_at) > now);
            if part.len() < before {
                // Slots that were emptied in place still count as taken, and would make a full table double.
                *part = std::mem::take(&mut *part).into_iter().collect();
            }
        }
    }

    fn remember(&self, fingerprint: Fingerprint, expires_at: Time) {
        let mut part = self.part(fingerprint).lock();
        if part.len() >= MOST_IN_A_PART {
            // An eighth, at random. They are moved, because removing them in place would leave the table to grow.
            let kept: Vec<_> = part.drain().filter(|(held, _)| held.0[1] % 8 != fingerprint.0[1] % 8).collect();
            part.extend(kept);
        }
        part.insert(fingerprint, u32::try_from(expires_at).unwrap_or(u32::MAX));
    }

    fn part(&self, fingerprint: Fingerprint) -> &Mutex<foldhash::HashMap<Fingerprint, u32>> {
        &self.second[fingerprint.0[0] as usize % PARTS]
    }

    fn fingerprint(&self, token: &str) -> Fingerprint {
        let (low, high) = self.mac.hash(token.as_bytes()).as_u64();
        Fingerprint([low, low >> 32, high, high >> 32].map(|part| part as u32))
    }
}

#[cfg(test)]
mod tests {
    use signet_model::protocol::Algorithm;
    use signet_tokens::Kind;
    use signet_tokens::keys::KeySet;

    use super::*;

    #[test]
    fn only_the_very_token_is_spared_its_signature_and_only_until_it_expires() {
        let keys = KeyRing::new(&KeySet::first(0).unwrap(), None, 0).unwrap();
        let claims = Claims { ver: Claims::VERSION, exp: 100, ..Claims::default() };
        let token = jose::sign(keys.active(Algorithm::Es256).unwrap(), Kind::Access.media_type(), &claims).unwrap();
        // A signature that is wrong shows whether it was looked at.
        let (vouched, other, signatures) = (format!("{token}AA"), format!("{token}AAAA"), Signatures::default());
        let refusal = |keys, token| signatures.check(keys, "", token).err();
        signatures.vouch_for(&vouched, claims.exp);
        assert_eq!(refusal(&KeyRing::of_public(Vec::new()), &vouched), Some(Refusal::UnknownKey));
        assert_eq!(
            [&vouched, &other].map(|token| signatures.check(&keys, "", token).err()),
            [None, Some(Refusal::BadSignature)]
        );
        signatures.drop_expired(claims.exp);
        assert_eq!(signatures.check(&keys, "", &vouched).err(), Some(Refusal::BadSignature));
    }

    #[test]
    fn the_second_tier_stops_growing() {
        let signatures = Signatures::default();
        for number in 0..2 * MOST_IN_A_PART as u32 {
            signatures.remember(Fingerprint([0, number, 0, 0]), 1);
        }
        let part = signatures.second[0].lock();
        assert!(part.len() > MOST_IN_A_PART / 2 && part.capacity() == MOST_IN_A_PART, "{}", part.capacity());
    }

    #[test]
    fn nor_does_it_grow_while_tokens_expire_as_fast_as_they_come() {
        const EACH_SECOND: u32 = MOST_IN_A_PART as u32 / 11;
        let signatures = Signatures::default();
        for now in 0..40 {
            for number in now * EACH_SECOND..(now + 1) * EACH_SECOND {
                signatures.remember(Fingerprint([0, number, 0, 0]), Time::from(now) + 10);
            }
            assert!(signatures.second[0].lock().capacity() <= MOST_IN_A_PART, "after {now} s");
            signatures.drop_expired(now.into());
        }
        assert_eq!(signatures.second[0].lock().len(), 10 * EACH_SECOND as usize);
    }
}
