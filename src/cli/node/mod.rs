//! Starts and stops a node, and runs what it does between requests.

pub mod admin;
mod chores;
pub mod data_dir;
mod gauges;
mod presence;
mod timekeeper;
mod wiring;

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Context;
use signet_base::clock;
use signet_checks::control::Control;

use signet_checks::restrictions::Room;
use signet_cluster::{Disk, Options, Secrets};
use signet_identity::mail::Mailer;
use signet_model::issuer::Issuer;
use signet_passwords::Hasher;
use signet_store::{OUTLAST_PULSES, Store};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use self::admin::FirstAdmin;
use self::data_dir::DataDir;
use self::presence::Presence;
use self::wiring::Parts;
use crate::config::Config;

/// For following the log, the heartbeat and the control plane.
const RESERVED_CONNECTIONS: u32 = 6;

pub struct Node {
    pub parts: Arc<Parts>,
    presence: Arc<Presence>,
    chores: JoinSet<()>,
}

impl Node {
    /// `show` gets the first admin's credentials as soon as they exist, so that no later failure loses them.
    pub async fn start(config: &Config, issuer: &Issuer, show: impl FnOnce(&FirstAdmin)) -> anyhow::Result<Self> {
        let dir = DataDir::create(&config.data_dir)?;
        let disk = Disk::open(dir.path()).with_context(|| format!("data_dir {}", dir.path().display()))?;
        let store = Store::open(&dir.database_url(config), config.database_connections).await?;
        let secrets = dir.secrets(config, &store).await?;
        let reserved = store.reserve(RESERVED_CONNECTIONS);
        let presence = Arc::new(Presence::new(reserved.clone(), disk.node_id(), config, issuer));
        let (connected, admitted) = (Instant::now(), presence.admit().await?);

        let assembled = async {
            let hasher = Hasher::start()?;
            let mailer = config.mail.as_ref().map(Mailer::new).transpose()?;
            let control = start_control(config, disk, secrets, &reserved).await?;
            // A new deployment starts at this level, and whoever raised an old one may have died halfway.
            let level = control.peek().state.level();
            store.shut_out_releases_below(level).await?;
            let (deployment, first_admin) = admin::set_up(&store, &hasher, config, clock::now()).await?;
            if let Some(first_admin) = first_admin {
                show(&first_admin);
                dir.keep_admin_secret(&first_admin)?;
            }
            let parts = Parts::wire(config, issuer, [store, reserved], deployment, control, hasher, mailer);
            parts.restrictions.renew_lease(admitted.until);
            let snapshot = parts.services.mirror.sync().await?;
            parts.restrictions.adopt(snapshot.revision, &snapshot.state.rooms);
            // The database may have failed over a moment ago, and a peer may still believe the old primary. The
            // wait also lets the heartbeat see the peers' clocks.
            if admitted.has_peers && parts.restrictions.shards().is_some() {
                sleep_until(connected + OUTLAST_PULSES).await;
            }
            anyhow::Ok(Arc::new(parts))
        };
        // The first start makes RSA keys, which on a slow machine can outlast the lease.
        let started = tokio::select! {
            parts = assembled => parts,
            fenced = presence.hold(|| None, |_| {}) => Err(fenced),
        };
        match started {
            Ok(parts) => Ok(Self { chores: chores::start(&parts), parts, presence }),
            Err(error) => {
                presence.leave().await;
                Err(error)
            }
        }
    }

    /// Keeps the node's place in the deployment. It returns only if another node has taken that place.
    pub async fn hold(&self) -> anyhow::Error {
        let restrictions = &self.parts.restrictions;
        self.presence.hold(|| Some(restrictions.report()), |until| restrictions.renew_lease(until)).await
    }

    pub async fn stop(mut self) {
        self.chores.shutdown().await;
        self.parts.restrictions.leave().await;
        self.parts.services.mirror.control.plane.shutdown().await;
        self.presence.leave().await;
        let _ = tokio::time::timeout(std::time::Duration::from_secs(1), self.parts.store.close()).await;
    }
}

async fn start_control(config: &Config, disk: Disk, secrets: Secrets, store: &Store) -> anyhow::Result<Control> {
    let (room, in_a_room) = (config.room.clone(), !config.redis_urls.is_empty());
    let rooms = BTreeMap::from_iter(in_a_room.then(|| (room.clone(), Room::first(config.redis_urls.clone()))));
    let listen = in_a_room.then_some(config.cluster_listen);
    let options = Options { room, listen, advertise: config.cluster_advertise.clone(), secrets };
    Ok(Control::start(disk, store.clone(), options, rooms, clock::now()).await?)
}
