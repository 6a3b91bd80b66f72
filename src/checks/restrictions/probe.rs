//! What a view is asked about one token.

use std::sync::atomic::AtomicU64;

use compact_str::CompactString;
use signet_store::restrictions::Target;
use smallvec::SmallVec;

pub struct Probe {
    pub(super) subject: CompactString,
    pub(super) names: Names,
    /// Where the ring last placed the subject. `Placement` keeps this.
    pub(super) placed: AtomicU64,
}

/// The names under which a token could be restricted, each with the generation that the token carries. They are held
/// inline, because a cache miss costs more than the rest of the check.
#[derive(Clone)]
pub(super) struct Names(SmallVec<[(CompactString, i64); 5]>);

impl Probe {
    pub fn new<'a>(subject: &str, targets: impl IntoIterator<Item = (Target<'a>, i64)>) -> Self {
        let names = Names(targets.into_iter().map(|(target, generation)| (target.name(), generation)).collect());
        Self { subject: subject.into(), names, placed: AtomicU64::new(0) }
    }
}

impl Names {
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// Each with the generation that the token carries.
    pub fn with_generations(&self) -> impl Iterator<Item = (&str, i64)> {
        self.0.iter().map(|(name, generation)| (name.as_str(), *generation))
    }

    /// `threshold` is asked about every name, in order.
    pub fn is_revoked(&self, mut threshold: impl FnMut(&str) -> Option<i64>) -> bool {
        let ended = self.0.iter().filter(|(name, generation)| threshold(name).is_some_and(|least| *generation < least));
        ended.count() > 0
    }
}
