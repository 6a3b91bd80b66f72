//! What a process can hold of a million restrictions in under ten megabytes: enough to know that a token is in none.

use std::time::Duration;

use compact_str::CompactString;
use parking_lot::{RwLock, RwLockUpgradableReadGuard};
use serde::{Deserialize, Serialize};
use signet_base::clock::{self, Time};
use signet_base::metrics::METRICS;
use signet_store::restrictions::{Entry, Target};
use signet_store::{Version, Versions};

use super::hashes::Hashes;
use super::probe::Probe;
use super::reading::Standing;

/// A restriction as it travels to a filter.
#[derive(Serialize, Deserialize)]
pub struct Restriction {
    pub name: CompactString,
    pub threshold: i64,
    pub created_at: Time,
}

impl From<&Entry> for Restriction {
    fn from(entry: &Entry) -> Self {
        Self { name: entry.name.as_str().into(), threshold: entry.threshold, created_at: entry.created_at }
    }
}

#[derive(Default)]
pub struct Filter(RwLock<State>);

#[derive(Default)]
struct State {
    names: Hashes,
    /// Held exactly, with their thresholds, or one edit of a client would make all its tokens hit.
    clients: foldhash::HashMap<CompactString, (i64, Time)>,
    versions: Versions,
    /// When the mark runs out, on the clock that also counts while the machine is suspended.
    believed_until: i64,
    swept: Time,
}

impl Filter {
    /// `None` if the token may be restricted, or if the mark has run out. Someone else has to say then.
    pub fn judge(&self, probe: &Probe) -> Option<Standing> {
        let state = self.0.read();
        let mut revoked = false;
        for (name, generation) in probe.names.with_generations() {
            if Target::is_client(name) {
                revoked |= state.clients.get(name).is_some_and(|(least, _)| generation < *least);
            } else if state.names.contains(name) {
                return None;
            }
        }
        // After the lookup, because the process may have been paused in the middle of it.
        state.is_believed().then_some(Standing { revoked, stale: false, versions: state.versions })
    }

    pub fn add(&self, restrictions: impl IntoIterator<Item = Restriction>) {
        let mut state = self.0.write();
        for Restriction { name, threshold, created_at } in restrictions {
            if Version::is_one(&name) {
                state.versions.note(&name, threshold);
            } else if Target::is_client(&name) {
                let kept = state.clients.entry(name).or_default();
                *kept = (threshold, created_at).max(*kept);
            } else {
                state.names.insert(&name, created_at);
            }
        }
    }

    pub fn reach(&self, versions: Versions) {
        let mut state = self.0.write();
        state.versions = state.versions.newest(versions);
    }

    pub fn versions(&self) -> Versions {
        self.0.read().versions
    }

    /// The filter is complete, and may be believed for `time` from `since`, which is a `clock::uptime_micros`.
    pub fn mark(&self, since: i64, time: Duration) {
        let mut state = self.0.write();
        state.believed_until = state.believed_until.max(since + time.as_micros() as i64);
    }

    pub fn unmark(&self) {
        self.0.write().believed_until = 0;
    }

    pub fn is_believed(&self) -> bool {
        self.0.read().is_believed()
    }

    /// The mark goes too.
    pub fn clear(&self) {
        *self.0.write() = State::default();
    }

    pub fn forget_before(&self, horizon: Time) {
        let state = self.0.upgradable_read();
        if state.swept < horizon {
            // Lookups go on while the new set is built, and additions wait.
            let names = state.names.has_any_before(horizon).then(|| state.names.since(horizon));
            let mut state = RwLockUpgradableReadGuard::upgrade(state);
            state.swept = horizon;
            if let Some(names) = names {
                state.names = names;
            }
            state.clients.retain(|_, (_, created_at)| *created_at >= horizon);
        }
    }

    pub fn measure(&self) {
        let state = self.0.read();
        METRICS.filter_up.set(state.is_believed().into());
        METRICS.filter_names.set((state.names.len() + state.clients.len()) as i64);
    }
}

impl State {
    fn is_believed(&self) -> bool {
        clock::uptime_micros() < self.believed_until
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    fn restriction(target: Target, threshold: i64, created_at: Time) -> Restriction {
        Restriction { name: target.name(), threshold, created_at }
    }

    fn verdict(filter: &Filter, target: Target, generation: i64) -> Option<bool> {
        filter.judge(&Probe::new("ada", [(target, generation)])).map(|standing| standing.revoked)
    }

    #[test]
    fn every_name_is_held_until_its_newest_restriction_is_old() {
        let (filter, ids) = (Filter::default(), Vec::from_iter((0..100_000).map(|number| number.to_string())));
        filter.add(ids.iter().zip(0..).map(|(id, time)| restriction(Target::Id(id), 1, time)));
        filter.add([restriction(Target::Id("7"), 1, 90_000), restriction(Target::Id("99999"), 1, 3)]);
        filter.mark(clock::uptime_micros(), HOUR);
        let held = || ids.iter().filter(|id| verdict(&filter, Target::Id(id), 0).is_none()).collect::<Vec<_>>();
        assert_eq!(held().len(), ids.len());
        filter.forget_before(60_000);
        let kept = held();
        assert!(ids[60_000..].iter().chain([&ids[7]]).all(|id| verdict(&filter, Target::Id(id), 0).is_none()));
        // Times are kept to 256 s. The hash has a random key, and five collisions in one run would come once in 10^15.
        assert!(kept.len() < 40_001 + 256 + 5, "{}", kept.len());
    }

    #[test]
    fn clients_and_versions_are_exact() {
        let filter = Filter::default();
        filter.add([restriction(Target::Client("app"), 7, 1), restriction(Target::Client("app"), 5, 2)]);
        filter.add([Restriction { name: Version::Clients.name().into(), threshold: 9, created_at: 1 }]);
        filter.mark(clock::uptime_micros(), HOUR);
        assert_eq!(
            [6, 7].map(|generation| verdict(&filter, Target::Client("app"), generation)),
            [Some(true), Some(false)]
        );
        assert_eq!(filter.versions().of(Version::Clients), 9);
    }

    #[test]
    fn nothing_is_said_without_a_fresh_mark() {
        let filter = Filter::default();
        assert_eq!(verdict(&filter, Target::User("ada"), 0), None);
        filter.mark(clock::uptime_micros() - 2_000_000, Duration::from_secs(2));
        assert_eq!(verdict(&filter, Target::User("ada"), 0), None);
        filter.mark(clock::uptime_micros(), HOUR);
        assert_eq!(verdict(&filter, Target::User("ada"), 0), Some(false));
        filter.clear();
        assert_eq!(verdict(&filter, Target::User("ada"), 0), None);
    }
}
