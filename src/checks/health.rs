//! Whether this node has its database, and whether it should be sent requests.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use signet_base::batch::Batcher;
use signet_base::error::{Error, Result};
use signet_store::{Store, Versions};
use tokio::sync::{Notify, watch};
use tokio::time::sleep;

const PROBE_EVERY: Duration = Duration::from_millis(300);
const HALF_PATIENCE: Duration = Duration::from_millis(750);
/// Long enough for an outage to be confirmed, or for a link that one late reply dropped to be made again.
const SECOND_CHANCE: Duration = Duration::from_secs(1);
/// Longer than Galera's pause when it loses a member, which would otherwise take every room out of the gateway.
const READY_FOR: Duration = Duration::from_secs(10);

pub struct Health {
    versions: Batcher<(), Versions>,
    /// Why the database counts as down, if it does.
    outage: watch::Sender<Option<String>>,
    last_contact: Mutex<Instant>,
    probed: Mutex<Versions>,
    draining: AtomicBool,
}

impl Health {
    pub fn start(store: Store, reserved: Store) -> Arc<Self> {
        let versions = Batcher::spawn(4096, move |askers: Vec<()>| {
            let store = store.clone();
            async move { Ok(vec![store.versions().await?; askers.len()]) }
        });
        let last_contact = Mutex::new(Instant::now());
        let health = Arc::new(Self {
            versions,
            outage: watch::Sender::new(None),
            last_contact,
            probed: Mutex::default(),
            draining: false.into(),
        });
        tokio::spawn(watch_database(Arc::downgrade(&health), reserved));
        health
    }

    /// Read from the database after this call began. Concurrent callers share the query.
    pub async fn versions(&self) -> Result<Versions> {
        // A short pause is waited out. In a long outage, nobody is kept waiting.
        if self.had_database_lately() {
            self.versions.ask(()).await
        } else {
            self.unless_down(self.versions.ask(())).await
        }
    }

    /// What the last probe read, which costs no query.
    pub fn probed_versions(&self) -> Versions {
        *self.probed.lock()
    }

    pub fn database_is_up(&self) -> bool {
        self.outage.borrow().is_none()
    }

    /// Runs `work`, but gives up as soon as the database counts as down, so that verification never hangs on it.
    pub async fn unless_down<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut outage = self.outage.subscribe();
        let down = async { outage.wait_for(Option::is_some).await.ok().and_then(|cause| cause.clone()) };
        tokio::select! {
            biased;
            cause = down => Err(Error::Unavailable(cause.unwrap_or_default())),
            outcome = work => outcome,
        }
    }

    /// For work that memory has no answer to fall back on. It waits out a pause such as Galera's, but no outage.
    pub async fn through_a_pause<T, F: Future<Output = Result<T>>>(&self, work: impl Fn() -> F) -> Result<T> {
        let began = Instant::now();
        loop {
            match self.unless_down(work()).await {
                Err(Error::Unavailable(_)) if self.may_be_a_pause(began) => {}
                outcome => return outcome,
            }
            sleep(PROBE_EVERY).await;
        }
    }

    /// Whether the database may yet answer work that has been failing since `began`.
    fn may_be_a_pause(&self, began: Instant) -> bool {
        self.had_database_lately() && began.elapsed() < READY_FOR
    }

    /// Tries to bring a cache up to date. `false` means that it could not, but that the outage grace allows a stale
    /// answer from it.
    pub async fn attempt<F>(&self, grace: Duration, catch_up: impl Fn() -> F) -> Result<bool>
    where
        F: Future<Output = Result<()>>,
    {
        let mut first_failure = None;
        loop {
            let error = match Box::pin(self.unless_down(catch_up())).await {
                Err(error @ Error::Unavailable(_)) => error,
                outcome => return outcome.map(|()| true),
            };
            let failing_since = *first_failure.get_or_insert_with(Instant::now);
            let usable = self.had_database_within(grace).then_some(());
            if self.after_failure(error, failing_since, grace, true, usable).await?.is_some() {
                return Ok(false);
            }
        }
    }

    /// The one rule for a read that the database has failed. It gives back the `usable` answer from memory, or `None`
    /// when it is time to try again, or the error. `remembers` says whether memory has any answer, however old.
    ///
    /// The grace is for an outage that the probe has confirmed. It is not for one failed query, such as the first of a
    /// process that was frozen, nor for a node that has its database and still can't catch up.
    pub async fn after_failure<T>(
        &self,
        error: Error,
        failing_since: Instant,
        grace: Duration,
        remembers: bool,
        usable: Option<T>,
    ) -> Result<Option<T>> {
        let (is_down, may_be_a_pause) = (!self.database_is_up(), self.may_be_a_pause(failing_since));
        // With nothing in memory, as when the shards were lost just before, only the database can answer.
        let worth_waiting = match is_down {
            true if usable.is_some() => return Ok(usable),
            true if !self.had_database_within(grace) => !remembers && may_be_a_pause,
            _ => failing_since.elapsed() < SECOND_CHANCE || ((is_down || !remembers) && may_be_a_pause),
        };
        if !worth_waiting {
            return Err(error);
        }
        sleep(SECOND_CHANCE / 8).await;
        Ok(None)
    }

    /// Whether the database has answered lately enough for this node to be sent sign-ins.
    pub fn had_database_lately(&self) -> bool {
        self.had_database_within(READY_FOR)
    }

    fn had_database_within(&self, time: Duration) -> bool {
        self.last_contact.lock().elapsed() < time
    }

    pub fn start_draining(&self) {
        self.draining.store(true, Ordering::Relaxed);
    }

    pub fn is_draining(&self) -> bool {
        self.draining.load(Ordering::Relaxed)
    }

    fn note(&self, outage: Option<String>) {
        self.outage.send_if_modified(|known| {
            match (&known, &outage) {
                (None, Some(cause)) => tracing::error!(cause, "lost the database"),
                (Some(_), None) => tracing::info!("the database is back"),
                _ => return false,
            }
            *known = outage;
            true
        });
    }
}

/// Returns once the database has long given no sign of life. One that answers each statement slowly is not lost, and
/// taking it for lost would mark answers stale that it could have given.
async fn silence(progress: &Notify) {
    loop {
        let waited = async {
            // In two halves, so that a process that was frozen gives the database a chance after it wakes.
            sleep(HALF_PATIENCE).await;
            sleep(HALF_PATIENCE).await;
        };
        tokio::select! {
            biased;
            () = progress.notified() => {}
            () = waited => return,
        }
    }
}

async fn watch_database(health: Weak<Health>, store: Store) {
    let mut failed_before = false;
    while let Some(health) = health.upgrade() {
        let progress = Notify::new();
        let overdue = async {
            silence(&progress).await;
            health.note(Some("the database is not answering".into()));
            std::future::pending().await
        };
        let outcome = tokio::select! {
            outcome = store.probe(|| progress.notify_one()) => outcome,
            never = overdue => never,
        };
        match &outcome {
            Ok((as_of, versions)) => {
                *health.probed.lock() = *versions;
                *health.last_contact.lock() = *as_of;
                health.note(None);
            }
            // One failure may be just one dead connection.
            Err(error) if failed_before => health.note(Some(error.to_string())),
            Err(_) => {}
        }
        failed_before = outcome.is_err();
        sleep(PROBE_EVERY).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn each_sign_of_life_starts_the_wait_anew() {
        let (progress, began) = (Notify::new(), Instant::now());
        let answer = async {
            sleep(HALF_PATIENCE / 2).await;
            progress.notify_one();
        };
        tokio::join!(answer, silence(&progress));
        assert!(began.elapsed() >= HALF_PATIENCE * 5 / 2);
    }
}
