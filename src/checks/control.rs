//! Keys, settings and shard lists: one small document that Raft replicates and every request reads from memory.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arc_swap::{ArcSwap, Guard};
use aws_lc_rs::hmac;
use futures_util::TryFutureExt;
use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};
use signet_base::clock::{self, Time};
use signet_base::error::{Error, Result};
use signet_base::seal::Seal;
use signet_base::secret;
use signet_cluster::{ControlPlane, Disk, Document, Options};
use signet_model::settings::Settings;
use signet_store::{Store, Version};
use signet_tokens::keys::{KeyRing, KeySet};

use crate::level;
use crate::restrictions::Room;

/// The document. It is sealed wherever it rests.
#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    /// Also the deployment's level: a node reads no document above its own.
    format: u32,
    pub keys: KeySet,
    pub settings: Settings,
    pub rooms: BTreeMap<String, Room>,
    /// For keyed hashes, such as a refresh token's successor. It changes only when everyone is signed out.
    mac_key: String,
    /// Seals secrets in SQL, which so follow a change of the cluster secret without being touched. It is derived from
    /// the first `mac_key`, and is stored once that is replaced.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sealing_key: Option<String>,
}

/// One revision of the document, with its keys ready for use.
pub struct Snapshot {
    pub revision: i64,
    pub state: State,
    pub keys: KeyRing,
    pub seal: Seal,
    mac_key: hmac::Key,
}

impl Snapshot {
    fn parse(document: &Document, before: Option<&Snapshot>) -> Result<Self> {
        let state = State::parse(&document.bytes)?;
        let keys = KeyRing::new(&state.keys, before.map(|before| &before.keys), clock::now())?;
        let mac_key = hmac::Key::new(hmac::HMAC_SHA256, state.mac_key.as_bytes());
        let seal = Seal::new(&secret::decode(state.sealing_key()).unwrap_or_default())?;
        Ok(Self { revision: document.revision, state, keys, seal, mac_key })
    }

    pub fn settings(&self) -> &Settings {
        &self.state.settings
    }

    /// A keyed hash that every node computes alike. `purpose` keeps one use from standing in for another.
    pub fn mac(&self, purpose: &str, message: &str) -> String {
        secret::encode(hmac::sign(&self.mac_key, format!("{purpose}\0{message}").as_bytes()))
    }
}

impl State {
    fn first(rooms: BTreeMap<String, Room>, now: Time) -> Result<Self> {
        Ok(Self {
            format: level::CURRENT,
            keys: KeySet::first(now)?,
            settings: Settings::default(),
            rooms,
            mac_key: new_mac_key(),
            sealing_key: None,
        })
    }

    pub fn level(&self) -> u32 {
        self.format
    }

    /// Every ring is replaced too, so that a node which can't read the new document finds no mark to believe.
    pub(crate) fn raise_level(&mut self, level: u32) {
        self.format = level;
        self.rooms.values_mut().for_each(Room::replace_ring);
    }

    /// Voids every refresh token.
    pub fn replace_mac_key(&mut self) {
        self.sealing_key = Some(self.sealing_key());
        self.mac_key = new_mac_key();
    }

    fn sealing_key(&self) -> String {
        let derived = || hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, self.mac_key.as_bytes()), b"sealing key");
        self.sealing_key.clone().unwrap_or_else(|| secret::encode(derived()))
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        // The parser's own message could quote a key.
        let state = serde_json::from_slice::<Self>(bytes).ok();
        let state = state.filter(|state| (level::FIRST..=level::CURRENT).contains(&state.format));
        state.ok_or_else(|| Error::internal("the stored keys and settings are in a format that needs a newer Signet"))
    }

    pub(crate) fn after(&self, revision: i64) -> Result<Document> {
        Ok(Document { revision: clock::successor(revision), bytes: serde_json::to_vec(self).map_err(Error::internal)? })
    }
}

fn new_mac_key() -> String {
    secret::encode(secret::random_bytes::<32>())
}

pub struct Control {
    pub plane: ControlPlane<Store>,
    snapshot: ArcSwap<Snapshot>,
    absorbing: parking_lot::Mutex<()>,
    refreshing: tokio::sync::Mutex<()>,
    locked_out: AtomicBool,
    outdated: AtomicBool,
}

impl Control {
    /// `rooms` and `now` count only if this node turns out to be the deployment's first.
    pub async fn start(
        disk: Disk,
        store: Store,
        options: Options,
        rooms: BTreeMap<String, Room>,
        now: Time,
    ) -> Result<Self> {
        let plane = start_plane(disk, store, options, rooms, now).await.map_err(translate)?;
        let document = plane.watch().borrow().clone();
        let snapshot = ArcSwap::from_pointee(Snapshot::parse(&document, None)?);
        Ok(Self {
            plane,
            snapshot,
            absorbing: Default::default(),
            refreshing: Default::default(),
            locked_out: false.into(),
            outdated: false.into(),
        })
    }

    pub fn current(&self) -> Arc<Snapshot> {
        self.snapshot.load_full()
    }

    /// Cheaper than `current`, for a look that doesn't span an `await`.
    pub fn peek(&self) -> Guard<Arc<Snapshot>> {
        self.snapshot.load()
    }

    pub fn revision(&self) -> i64 {
        self.peek().revision
    }

    pub fn outage_grace(&self) -> Duration {
        self.peek().settings().outage_grace()
    }

    pub fn phone_region(&self) -> Option<String> {
        self.peek().settings().phone_region.clone()
    }

    /// Whether the others have moved on to a secret that this node lacks.
    pub fn is_locked_out(&self) -> bool {
        self.locked_out.load(Ordering::Relaxed)
    }

    /// Whether the deployment has moved on to a level that this release doesn't know.
    pub fn is_outdated(&self) -> bool {
        self.outdated.load(Ordering::Relaxed)
    }

    /// Whether this node should do the chores that one node is enough for. With no leader, all do them.
    pub fn does_chores(&self) -> bool {
        self.plane.is_leader() || self.plane.status().leader.is_none()
    }

    /// Takes up the newest document that the control plane has published.
    pub fn absorb(&self) -> Result<Arc<Snapshot>> {
        let _in_order = self.absorbing.lock();
        let document = self.plane.watch().borrow().clone();
        if document.revision != self.revision() {
            let parsed = Snapshot::parse(&document, Some(&self.peek()));
            self.outdated.store(parsed.is_err(), Ordering::Relaxed);
            self.snapshot.store(Arc::new(parsed?));
            self.locked_out.store(false, Ordering::Relaxed);
        }
        Ok(self.current())
    }

    /// Reads the checkpoint if Raft has not yet brought `revision`.
    pub async fn catch_up(&self, store: &Store, revision: i64) -> Result<()> {
        if self.revision() >= revision {
            return Ok(());
        }
        let _one_at_a_time = self.refreshing.lock().await;
        if self.absorb()?.revision < revision {
            Box::pin(store.reach(Version::Control, revision, || self.refresh())).await?;
        }
        Ok(())
    }

    #[inline(never)]
    fn refresh(&self) -> BoxFuture<'_, Result<i64>> {
        Box::pin(async {
            let refreshed = self.plane.refresh().await;
            self.locked_out.store(matches!(refreshed, Err(signet_cluster::Error::WrongSecret)), Ordering::Relaxed);
            refreshed.map_err(translate)?;
            Ok(self.absorb()?.revision)
        })
    }

    /// Says whether `next` took the place of the revision `before`.
    #[inline(never)]
    pub(crate) fn propose(&self, before: i64, next: Document) -> BoxFuture<'_, Result<bool>> {
        Box::pin(self.plane.propose(before, next).map_err(translate))
    }
}

/// Raft's futures are boxed in this file, so that they are compiled once and not in every crate that awaits one.
#[inline(never)]
fn start_plane(
    disk: Disk,
    store: Store,
    options: Options,
    rooms: BTreeMap<String, Room>,
    now: Time,
) -> BoxFuture<'static, Result<ControlPlane<Store>, signet_cluster::Error>> {
    Box::pin(ControlPlane::start(disk, store, options, move || Ok(State::first(rooms, now)?.after(0)?)))
}

fn translate(error: signet_cluster::Error) -> Error {
    match error {
        signet_cluster::Error::NoQuorum => Error::NoQuorum,
        signet_cluster::Error::InvalidChange(reason) => Error::conflict(reason),
        error => Error::Unavailable(error.to_string()),
    }
}
