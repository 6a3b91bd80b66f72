//! Tells clients that a session has ended (OpenID Connect Back-Channel Logout 1.0).

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use derive_more::Constructor;
use futures_util::future::join_all;
use reqwest::StatusCode;
use signet_base::clock::{self, Time};
use signet_base::error::{Error, Result};
use signet_base::metrics::METRICS;
use signet_checks::mirror::Mirror;
use signet_model::clients::Client;
use signet_model::issuer::Issuer;
use signet_store::Store;
use signet_store::logouts::Logout;
use signet_tokens::openid;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout_at};

use super::request::Holder;

/// To each client.
const AT_ONCE: usize = 64;
const LOOK_AGAIN: Duration = Duration::from_millis(500);
/// How long a person who signs out waits for the applications to answer.
const MOMENT: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(5);
/// The seconds between attempts, about a day in all. Each is longer than an attempt can take.
const PAUSES: [i64; 9] = [8, 30, 120, 600, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600];

/// However many clients are being told, requests keep most of the connections to the database.
static WRITERS: Semaphore = Semaphore::const_new(4);

static HTTP: LazyLock<Result<reqwest::Client>> = LazyLock::new(|| {
    let builder = || reqwest::Client::builder().timeout(PATIENCE).redirect(reqwest::redirect::Policy::none());
    // A host with no CA certificates can still reach plain HTTP addresses.
    builder().build().or_else(|_| builder().tls_certs_only([]).build()).map_err(Error::internal)
});

/// What to store with the holder's first tokens, if the client wants to be told.
pub(super) fn owed(client: &Client, holder: &Holder) -> Option<Logout> {
    let wanted = client.spec.backchannel_logout_uri.is_some();
    wanted.then(|| Logout::new(&holder.session_id, &holder.user().id, client.id()))
}

#[derive(Constructor)]
pub struct Backchannel {
    store: Store,
    mirror: Arc<Mirror>,
    issuer: Arc<Issuer>,
}

impl Backchannel {
    /// Sends logouts until none is due. Each client has a task of its own, so one that hangs holds up no other.
    /// Any node may call it at any time.
    pub async fn send_due(self: &Arc<Self>) -> Result<()> {
        let (mut tasks, mut busy) = (JoinSet::new(), HashMap::new());
        loop {
            for client_id in self.store.clients_owed_logouts(clock::now()).await? {
                if !busy.values().any(|id| *id == client_id) {
                    busy.insert(tasks.spawn(self.clone().send_to(client_id.clone())).id(), client_id);
                }
            }
            let until = Instant::now() + LOOK_AGAIN;
            while let Ok(finished) = timeout_at(until, tasks.join_next_with_id()).await {
                let Some(finished) = finished else { return Ok(()) };
                let (task, outcome) = finished.map_err(Error::internal)?;
                busy.remove(&task);
                outcome?;
            }
        }
    }

    async fn send_to(self: Arc<Self>, client_id: String) -> Result<()> {
        loop {
            let due = self.store.due_logouts(&client_id, clock::now(), AT_ONCE).await?;
            self.mirror.sync().await?;
            join_all(due.iter().map(|logout| self.attempt(logout))).await.into_iter().collect::<Result<Vec<_>>>()?;
            if due.len() < AT_ONCE {
                return Ok(());
            }
        }
    }

    /// Tells the clients of sessions that have just ended, and gives them a moment to answer. Otherwise the browser could
    /// reach an application that still takes it for signed in. What is left undone goes on in the background.
    pub async fn send_now(self: &Arc<Self>, session_ids: Vec<String>) {
        let (sender, until) = (self.clone(), Instant::now() + MOMENT);
        let sending = tokio::spawn(async move {
            let mut owed = Vec::new();
            for id in &session_ids {
                owed.extend(sender.store.logouts_of(id).await?);
            }
            let outcomes = join_all(owed.iter().map(|logout| sender.see_through(logout, until))).await;
            outcomes.into_iter().collect::<Result<()>>()
        });
        if let Ok(Ok(Err(error))) = timeout_at(until, sending).await {
            tracing::warn!(%error, "back-channel logouts could not be sent at once; they will be tried again");
        }
    }

    /// Makes the first attempt or, if another task or node has begun it, waits for that.
    async fn see_through(&self, logout: &Logout, until: Instant) -> Result<()> {
        if logout.attempts == 0 && self.attempt(logout).await? {
            return Ok(());
        }
        while Instant::now() < until
            && self.store.logouts_of(&logout.session_id).await?.iter().any(|it| it.id == logout.id)
        {
            sleep(Duration::from_millis(50)).await;
        }
        Ok(())
    }

    /// False if someone else has taken this attempt on.
    async fn attempt(&self, logout: &Logout) -> Result<bool> {
        let pause = usize::try_from(logout.attempts).ok().and_then(|made| PAUSES.get(made));
        let turn = WRITERS.acquire().await.map_err(Error::internal)?;
        let now = clock::now();
        // The next attempt is booked first, so it is made even if this node dies now.
        if !self.store.claim_logout(logout, now + pause.unwrap_or(&PAUSES[0])).await? {
            return Ok(false);
        }
        drop(turn);
        let client = self.mirror.clients.get(&logout.client_id).filter(|client| client.is_active());
        if let Some(client) = &client
            && let Some(uri) = &client.spec.backchannel_logout_uri
        {
            let outcome = self.deliver(client, uri, logout, now).await;
            if let Err(error) = &outcome {
                let again = pause.is_some() && !matches!(error, Error::Conflict { .. });
                let next = if again { "it will be tried again" } else { "that was the last attempt" };
                tracing::warn!(client = client.id(), %error, "a back-channel logout failed; {next}");
                if again {
                    return Ok(true);
                }
            }
            METRICS.deliveries.with_label_values(&["logout", if outcome.is_ok() { "sent" } else { "failed" }]).inc();
        }
        let _turn = WRITERS.acquire().await.map_err(Error::internal)?;
        self.store.forget_logout(logout).await.map(|()| true)
    }

    /// A `Conflict` is the client's refusal, which another attempt would not change (§2.8).
    async fn deliver(&self, client: &Client, uri: &str, logout: &Logout, now: Time) -> Result<()> {
        let Logout { user_id, session_id, .. } = logout;
        let token =
            openid::logout_token(&self.mirror.control.peek().keys, &self.issuer.url, client, user_id, session_id, now)?;
        let request = HTTP.as_ref().map_err(Clone::clone)?.post(uri).form(&[("logout_token", token)]);
        match request.send().await.map(|response| response.status()) {
            Ok(status) if status.is_success() => Ok(()),
            Ok(StatusCode::BAD_REQUEST) => Err(Error::conflict("the client refused the logout token with 400")),
            Ok(status) => Err(Error::Unavailable(format!("the client answered {status}"))),
            // The address may hold a secret.
            Err(error) => Err(Error::Unavailable(format!("{:#}", anyhow::Error::new(error.without_url())))),
        }
    }
}
