//! What a node does on a timer.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use signet_base::clock;
use signet_base::error::{Error, Result};
use signet_checks::control::Control;
use signet_checks::deployment::Deployment;
use signet_checks::level;
use signet_checks::mirror::Mirror;
use signet_checks::restrictions::Restrictions;
use signet_identity::mail::Outbox;
use signet_model::audit::Actor;
use signet_permissions::Permissions;
use signet_store::{Store, Version};
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::wiring::Parts;

const OFTEN: Duration = Duration::from_millis(500);
const SELDOM: Duration = Duration::from_secs(30);
/// How long a restriction outlasts the tokens that it covers: for slow requests, and for clocks that differ.
const RESTRICTION_MARGIN: i64 = 300;

type Chore = fn(&Parts) -> BoxFuture<'_, Result<()>>;

const CHORES: [(&str, Duration, Chore); 9] = [
    ("catching up", OFTEN, |Parts { store, services, .. }| {
        catch_up(store, &services.mirror, &services.permissions).boxed()
    }),
    ("numbering the restriction log", OFTEN, |node| number_log(&node.store, &node.services.mirror.control).boxed()),
    ("tending keys and rooms", OFTEN, |Parts { services, .. }| {
        tend_control(&services.deployment, &services.mirror.control).boxed()
    }),
    ("sending back-channel logouts", OFTEN, |Parts { services, .. }| {
        on_one_node(&services.mirror.control, services.backchannel.send_due()).boxed()
    }),
    // On every node that can, since the leader may be of a release that has no outbox.
    ("sending mail", OFTEN, |node| node.outbox.as_ref().map_or_else(|| async { Ok(()) }.boxed(), Outbox::send_due)),
    ("deleting what large changes left", OFTEN, |node| {
        on_one_node(&node.services.mirror.control, node.store.tidy()).boxed()
    }),
    ("ending the tokens of people who were shut out", Duration::from_secs(5), |node| {
        on_one_node(&node.services.mirror.control, node.reviews.finish_abandoned(clock::now())).boxed()
    }),
    ("syncing directories", OFTEN, |Parts { services, .. }| {
        on_one_node(&services.mirror.control, async {
            services.syncs.start_due();
            Ok(())
        })
        .boxed()
    }),
    ("cleaning up", SELDOM, |Parts { store, restrictions, services, .. }| {
        services.verifier.signatures.drop_expired(clock::now());
        clean_up(store, restrictions, &services.mirror, &services.deployment).boxed()
    }),
];

pub fn start(parts: &Arc<Parts>) -> JoinSet<()> {
    let mut chores = JoinSet::from_iter(CHORES.map(|(name, pause, run)| repeat(parts.clone(), name, pause, run)));
    chores.spawn(follow_control(parts.services.mirror.control.clone(), parts.restrictions.clone()));
    chores
}

async fn repeat(parts: Arc<Parts>, chore: &str, pause: Duration, run: Chore) {
    let mut failing = false;
    sleep(OFTEN).await;
    loop {
        let outcome = run(&parts).await;
        // Once per run of failures, and not when the cause is an outage that has been reported.
        if let Err(error) = &outcome
            && !failing
            && (parts.services.mirror.health.database_is_up() || !matches!(error, Error::Unavailable(_)))
        {
            tracing::warn!(%error, "{chore} failed; it will be tried again");
        }
        failing = outcome.is_err();
        sleep(pause).await;
    }
}

async fn follow_control(control: Arc<Control>, restrictions: Arc<Restrictions>) {
    let mut documents = control.plane.watch();
    loop {
        match control.absorb() {
            Ok(snapshot) => {
                restrictions.adopt(snapshot.revision, &snapshot.state.rooms);
                if snapshot.state.level() >= level::FILTERS {
                    restrictions.allow_filter();
                }
            }
            Err(error) => tracing::error!(%error, "can't read the new keys and settings"),
        }
        if documents.changed().await.is_err() {
            return;
        }
    }
}

/// Requests do this when they need to. Doing it anyway means that an idle node is up to date when an outage begins.
async fn catch_up(store: &Store, mirror: &Mirror, permissions: &Permissions) -> Result<()> {
    let (held, probed) = (mirror.clients.version(), mirror.health.probed_versions());
    // Only a read that begins now can show that the database was restored.
    let versions = if probed.of(Version::Clients) < held { mirror.health.versions().await? } else { probed };
    if versions.of(Version::Clients) < held {
        mirror.clients.reload(store).await?;
    }
    mirror.catch_up(versions).await?;
    permissions.follow(versions.of(Version::Permissions)).await
}

async fn number_log(store: &Store, control: &Control) -> Result<()> {
    while control.does_chores() && store.number_entries().await? {}
    Ok(())
}

async fn on_one_node(control: &Control, work: impl Future<Output = Result<()>>) -> Result<()> {
    if control.does_chores() { work.await } else { Ok(()) }
}

async fn tend_control(deployment: &Deployment, control: &Control) -> Result<()> {
    let system = Actor::system(clock::now());
    deployment.open_room(&system).await?;
    if !control.plane.is_leader() {
        return Ok(());
    }
    if control.plane.needs_reseal() {
        deployment.change(|_| Ok(Some(system.event("secret.reseal", "keys", "")))).await?;
    }
    deployment.rotate_keys_if_due(system.now).await
}

async fn clean_up(store: &Store, restrictions: &Restrictions, mirror: &Mirror, deployment: &Deployment) -> Result<()> {
    let (standing, control) = (clock::standing(), &mirror.control);
    if standing.require_fit().is_err() {
        return Ok(());
    }
    // Deleting can't be undone, so it goes by the slowest clock. The database's is read anew, in case it is that.
    let now = standing.earliest(clock::now()).min(store.clock().await? / 1000);
    let recorded = store.longest_lifetime(now - RESTRICTION_MARGIN).await?;
    // A restored database has lost the newest part of that record.
    let configured = mirror.clients.all().into_iter().filter_map(|client| client.spec.access_token_ttl);
    let longest = configured.fold(recorded.max(control.peek().settings().access_token_ttl), i64::max);
    let horizon = now - longest - RESTRICTION_MARGIN;
    if control.does_chores() {
        store.note_sweep(now, horizon).await?;
    }
    restrictions.forget_before(horizon);
    let audit_before = now - control.peek().settings().audit_retention;
    let keys = if control.plane.is_leader() { deployment.drop_spent_keys(longest, now).await } else { Ok(()) };
    while control.does_chores() && store.delete_expired(now, horizon, audit_before).await? {
        sleep(Duration::from_millis(20)).await;
    }
    keys
}
