//! Authenticates clients, and slows down guesses at their secrets.
//!
//! Failures count as those of passwords do: against the address that made them, never against the client alone. An
//! address that must wait learns nothing about a secret that someone chose. A generated one always passes, since
//! nobody can guess it, and so no stranger can lock its client out.

use std::sync::Arc;

use derive_more::Constructor;
use secrecy::{ExposeSecret, SecretString};
use signet_base::error::Result;
use signet_checks::control::Snapshot;
use signet_checks::mirror::Mirror;
use signet_checks::restrictions::{Probe, Restrictions};
use signet_model::audit::Actor;
use signet_model::clients::Client;
use signet_model::fields::quoted;
use signet_store::Store;
use signet_tokens::foreign::Jwt;

use super::assertion::{Assertions, Unproven};
use super::directory::Directory;
use super::failures::Failures;
use crate::throttle::Throttle;

/// The length of a generated secret, which holds 256 random bits.
const UNGUESSABLE: usize = signet_base::secret::GENERATED_LENGTH;

/// One reading of what a request says about its client.
pub struct Credentials {
    pub id: String,
    pub secret: Option<SecretString>,
}

/// What a request shows of its client.
pub enum Proof {
    Readings(Vec<Credentials>),
    Assertion { client_id: Option<String>, jwt: SecretString },
}

/// Proof that a request came from an active client: by its secret or an assertion, or for a public client by its word.
pub struct Authenticated(Arc<Client>);

impl std::ops::Deref for Authenticated {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.0
    }
}

fn is_guessable(given: &Credentials) -> bool {
    given.secret.as_ref().is_some_and(|secret| secret.expose_secret().len() < UNGUESSABLE)
}

#[derive(Constructor)]
pub struct Authenticator {
    store: Store,
    mirror: Arc<Mirror>,
    restrictions: Arc<Restrictions>,
    throttle: Arc<Throttle>,
    directory: Arc<Directory>,
    assertions: Arc<Assertions>,
    failures: Arc<Failures>,
}

impl Authenticator {
    /// Authenticates a client that gets or revokes tokens, as the database has it now.
    pub async fn for_issuing(&self, actor: &Actor, proof: &Proof) -> Result<Option<(Authenticated, Arc<Snapshot>)>> {
        let snapshot = self.mirror.sync().await?;
        let client = match proof {
            Proof::Assertion { client_id, jwt } => {
                Box::pin(self.by_assertion(actor, client_id.as_deref(), jwt)).await?
            }
            Proof::Readings(readings) => match &readings[..] {
                [Credentials { id, secret: None }] if self.mirror.clients.get(id).is_none() => {
                    Box::pin(self.prove(actor, id, None)).await?
                }
                _ => self.authenticate(actor, readings, || async { Ok(()) }).await?,
            },
        };
        Ok(client.zip(Some(snapshot)))
    }

    /// Authenticates a service that asks about tokens. Like verification itself, this needs no SQL while the
    /// restriction view is healthy, and goes on through the outage grace.
    pub async fn for_checking(&self, actor: &Actor, proof: &Proof) -> Result<Option<Authenticated>> {
        let readings = match proof {
            Proof::Readings(readings) => readings,
            // It has to be spent, so there is no doing without the database.
            Proof::Assertion { .. } => {
                return Ok(Box::pin(self.for_issuing(actor, proof)).await?.map(|(client, _)| client));
            }
        };
        let Some(first) = readings.first() else {
            return Ok(None);
        };
        let standing = self.restrictions.check(&Probe::new(&first.id, []), self.mirror.control.outage_grace()).await?;
        self.mirror.reach(standing.versions).await?;
        // It may have been added, or given a new secret, in another room a moment ago.
        let refresh = || async { self.mirror.health.unless_down(self.mirror.sync()).await.map(drop) };
        Ok(self.authenticate(actor, readings, refresh).await?.filter(|client| !client.spec.public))
    }

    async fn by_assertion(&self, actor: &Actor, id: Option<&str>, jwt: &SecretString) -> Result<Option<Authenticated>> {
        let Some(jwt) = <Jwt>::read(jwt.expose_secret()) else {
            self.note(actor, id.unwrap_or_default(), "the assertion is not a JWT with iss, sub, aud and exp");
            return Ok(None);
        };
        let id = id.map_or_else(|| self.assertions.client_id(&jwt.claims), Into::into);
        self.prove(actor, &id, Some(&jwt)).await
    }

    /// For a client that has no secret.
    async fn prove(&self, actor: &Actor, id: &str, jwt: Option<&Jwt<'_>>) -> Result<Option<Authenticated>> {
        let proving = async {
            let found = self.directory.find(id).await.map_err(|fault| Unproven::unfetched(id, &fault))?;
            match (found.filter(|client| client.is_active()), jwt) {
                (Some(client), Some(jwt)) => {
                    self.assertions.check(&client, jwt, actor.now).await.map(|()| Some(client))
                }
                (Some(client), None) => Ok(client.spec.public.then_some(client)),
                (None, Some(jwt)) => {
                    let (issuer, subject) = (quoted(&jwt.claims.iss), quoted(&jwt.claims.sub));
                    Err(format!("no one active client fits an assertion of {issuer} for {subject}").into())
                }
                (None, None) => Ok(None),
            }
        };
        match proving.await {
            Ok(client) => Ok(client.map(Authenticated)),
            Err(Unproven::Refused(reason)) => {
                self.note(actor, id, &reason);
                Ok(None)
            }
            Err(Unproven::Failed(error)) => {
                self.note(actor, id, &error.to_string());
                Err(error)
            }
        }
    }

    /// In the background, so that the time of the answer doesn't tell whether the client exists.
    fn note(&self, actor: &Actor, id: &str, reason: &str) {
        let (failures, actor, id, reason) = (self.failures.clone(), actor.clone(), id.to_owned(), reason.to_owned());
        tokio::spawn(async move { failures.note(&actor, &id, "invalid_client", &reason).await });
    }

    /// From memory, and with no throttle.
    fn recognise(&self, readings: &[Credentials]) -> Option<Authenticated> {
        readings.iter().find_map(|given| {
            let client = self.mirror.clients.get(&given.id)?;
            let proven = match (&client.secret_hash, &given.secret) {
                (Some(hash), Some(secret)) => hash.matches(secret),
                (None, None) => client.spec.public,
                _ => false,
            };
            (proven && client.is_active()).then_some(Authenticated(client))
        })
    }

    /// Authenticates a client from memory. If that may be out of date, `refresh` is awaited and it is tried once more.
    async fn authenticate<F: Future<Output = Result<()>>>(
        &self,
        actor: &Actor,
        readings: &[Credentials],
        refresh: impl FnOnce() -> F,
    ) -> Result<Option<Authenticated>> {
        // A short secret is the first admin's or one from elsewhere. Guesses at those must not each cost a query.
        if !readings.iter().any(is_guessable) {
            if let Some(client) = self.recognise(readings) {
                return Ok(Some(client));
            }
            Box::pin(refresh()).await?;
            if let Some(client) = self.recognise(readings) {
                return Ok(Some(client));
            }
        }
        let client = Box::pin(self.throttled(actor, readings)).await?;
        let mut named = readings.iter().filter_map(|given| Some((given, self.mirror.clients.get(&given.id)?)));
        if let Some((given, meant)) = named.next().filter(|_| client.is_none()) {
            let reason = match (meant.spec.has_secret(), &given.secret) {
                _ if !meant.is_active() => "the client is blocked",
                (true, Some(_)) => "the secret is wrong",
                (true, None) => "no secret was sent",
                (false, Some(_)) => "a secret was sent, but the client has none",
                (false, None) => "no client_assertion was sent",
            };
            self.note(actor, meant.id(), reason);
        }
        Ok(client)
    }

    async fn throttled(&self, actor: &Actor, readings: &[Credentials]) -> Result<Option<Authenticated>> {
        // Without a secret there is no guess. An unknown id counts like any other, so that the answers don't tell.
        let mut guesses = readings.iter().filter(|given| given.secret.is_some());
        let Some(guess) = guesses.clone().find(|given| self.mirror.clients.get(&given.id).is_some()).or(guesses.next())
        else {
            return Ok(None);
        };
        let (throttle, shards) = (&self.throttle, self.restrictions.shards());
        let attempt = throttle.client_attempt(&guess.id, actor.address);
        let client = throttle.try_once(&attempt, shards, actor.now, || self.recognise(readings)).await?;
        // An id that is no client's stays out of the trail: it may be a secret in the wrong field.
        if client.is_none()
            && self.mirror.clients.get(&guess.id).is_some()
            && throttle.admit(&attempt, shards, actor.now).await.is_err()
        {
            let event = actor.event("client.throttle", &guess.id, "");
            if let Err(error) = self.mirror.health.unless_down(self.store.record(&event)).await {
                tracing::warn!(client = guess.id, %error, "guesses at a client's secret are missing from the audit trail");
            }
        }
        Ok(client)
    }
}
