//! The trusted keys, parsed and ready for use.

use std::sync::Arc;

use serde_json::Value;
use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_base::secret;
use signet_model::protocol::Algorithm;

use super::key::Key;
use super::set::{KeySet, KeyState};

pub struct KeyRing {
    trusted: foldhash::HashMap<String, Arc<Key>>,
    active: Vec<Arc<Key>>,
    /// When this node stopped signing with each key, which an outage can make later than the rotation itself.
    last_used: foldhash::HashMap<String, Time>,
    public: Vec<Value>,
}

impl KeyRing {
    /// Keys that `before` has already parsed are shared with it.
    pub fn new(set: &KeySet, before: Option<&KeyRing>, now: Time) -> Result<Self> {
        let (mut trusted, mut active, mut public) = (foldhash::HashMap::default(), Vec::new(), Vec::new());
        for stored in &set.keys {
            let key = match before.and_then(|ring| ring.trusted.get(&stored.info.kid)) {
                Some(key) => key.clone(),
                None => {
                    let private = secret::decode(&stored.private).unwrap_or_default();
                    Arc::new(Key::parse(&stored.info.kid, stored.info.alg, &private)?)
                }
            };
            if stored.info.state == KeyState::Active {
                active.push(key.clone());
            }
            public.extend(key.jwk.clone());
            trusted.insert(stored.info.kid.clone(), key);
        }
        let mut last_used = before.map(|ring| ring.last_used.clone()).unwrap_or_default();
        last_used.extend(before.iter().flat_map(|ring| &ring.active).map(|key| (key.kid.to_string(), now)));
        last_used.retain(|kid, _| trusted.contains_key(kid));
        Ok(Self { trusted, active, last_used, public })
    }

    /// A ring that can only verify. A key of a kind that it doesn't know is left out.
    pub fn of_public(public: Vec<Value>) -> Self {
        let trusted = public.iter().filter_map(Key::of_public).map(|key| (key.kid.to_string(), key.into())).collect();
        Self { trusted, active: Vec::new(), last_used: Default::default(), public }
    }

    /// Next keys count: another node may have begun to sign with one before this node hears of the rotation.
    pub fn get(&self, kid: &str) -> Option<&Key> {
        self.trusted.get(kid).map(Arc::as_ref)
    }

    pub fn active(&self, algorithm: Algorithm) -> Result<&Key> {
        let key = self.active.iter().find(|key| key.algorithm == algorithm);
        key.map(Arc::as_ref).ok_or_else(|| Error::internal(format!("no active {} key", algorithm.as_str())))
    }

    pub fn used_since(&self, kid: &str, time: Time) -> bool {
        self.last_used.get(kid).is_some_and(|used| *used >= time)
    }

    /// As JWKs (RFC 7517). Symmetric keys are never among them.
    pub fn public(&self) -> &[Value] {
        &self.public
    }
}
