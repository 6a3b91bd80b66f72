//! What a sidecar knows from the feed: the filter and the public keys. With those it decides most signed tokens.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use signet_base::clock::{self, Time};
use signet_tokens::keys::KeyRing;
use signet_tokens::{Kind, Refusal};

use crate::feed::Page;
use crate::restrictions::Filter;
use crate::signatures::Signatures;
use crate::verifier::Verified;

/// The promise is 3 s. The rest is for clocks that run at different rates.
const BELIEVED_FOR: Duration = Duration::from_millis(2900);
/// Nodes work the horizon out at different moments, so it is rounded down to spare a sweep for each of them.
const SWEEP_STEP: i64 = 30;

#[derive(Default)]
pub struct Replica {
    filter: Filter,
    signatures: Signatures,
    trust: ArcSwapOption<Trust>,
    /// What to add to the uptime to get the cluster's time. This machine's clock must not count: if it were behind,
    /// a revoked token would seem to outlive its restriction.
    clock_offset: AtomicI64,
    has_been_complete: AtomicBool,
}

struct Trust {
    issuer: String,
    keys: KeyRing,
}

impl Replica {
    /// `asked` is the `clock::uptime_micros` from before the request was sent. Pages must come in order.
    pub fn absorb(&self, page: Page, asked: i64) {
        let is_same = |trust: &Trust| trust.issuer == page.issuer && trust.keys.public() == page.keys;
        if !self.trust.load().as_deref().is_some_and(is_same) {
            self.trust.store(Some(Arc::new(Trust { issuer: page.issuer, keys: KeyRing::of_public(page.keys) })));
        }
        self.clock_offset.store(page.time_ms.saturating_mul(1000).saturating_sub(asked), Ordering::Relaxed);
        self.filter.add(page.restrictions);
        self.filter.forget_before(page.forget_before - page.forget_before % SWEEP_STEP);
        if page.complete {
            self.filter.mark(asked, BELIEVED_FOR.saturating_sub(Duration::from_millis(page.age_ms)));
            self.has_been_complete.store(true, Ordering::Relaxed);
        }
    }

    /// For a feed that has to be read from its start.
    pub fn clear(&self) {
        self.filter.clear();
    }

    /// `None`: only the cluster can say.
    pub fn verify(&self, token: &str, address: Option<IpAddr>) -> Option<Result<Verified, Refusal>> {
        let refuse = |refusal: Refusal| Some(Err(refusal.counted()));
        let checked = match self.trust.load().as_deref().map(|it| self.signatures.check(&it.keys, &it.issuer, token))? {
            Ok(checked) => checked,
            // It may be new, or symmetric.
            Err(Refusal::UnknownKey) => return None,
            Err(Refusal::WrongIssuer) if !self.is_current() => return None,
            Err(refusal) => return refuse(refusal),
        };
        let standing = self.filter.judge(&checked.probe);
        // The time and the keys after the filter, so that they are no older than what it has forgotten and its mark.
        let now = self.now();
        match checked.applies(Kind::Access, address, now) {
            // This clock is ahead by as long as the feed's last answer took.
            Err(Refusal::Expired)
                if standing.is_none() || now <= checked.claims.exp + BELIEVED_FOR.as_secs() as i64 =>
            {
                return None;
            }
            Err(refusal) => return refuse(refusal),
            Ok(()) => {}
        }
        if standing?.revoked {
            return refuse(Refusal::Revoked);
        }
        // The signature cache outlives a change of issuer here, as it doesn't in a node.
        let is_trusted = |trust: &Trust| checked.is_trusted_by(&trust.keys) && checked.claims.iss == trust.issuer;
        self.trust.load().as_deref().is_some_and(is_trusted).then(|| Ok(Verified::by_replica(checked)))
    }

    pub fn is_current(&self) -> bool {
        self.filter.is_believed()
    }

    pub fn has_been_complete(&self) -> bool {
        self.has_been_complete.load(Ordering::Relaxed)
    }

    pub fn drop_expired(&self) {
        self.signatures.drop_expired(self.now());
    }

    /// Sets the filter's gauges.
    pub fn measure(&self) {
        self.filter.measure();
    }

    fn now(&self) -> Time {
        clock::uptime_micros().saturating_add(self.clock_offset.load(Ordering::Relaxed)) / 1_000_000
    }
}
