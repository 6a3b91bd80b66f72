//! The way to an OpenID provider or GitHub, and back.
//!
//! No node remembers it. It travels as `state`, sealed for one browser and one provider.

use std::sync::Arc;

use derive_more::Constructor;
use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};
use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_base::metrics::METRICS;
use signet_base::secret;
use signet_checks::control::Snapshot;
use signet_model::audit::Actor;
use signet_model::providers::Provider;
use signet_model::users::{Methods, User};
use signet_providers::{Fault, People, Trip, Upstreams};
use signet_store::Store;
use signet_store::browser::Quota;
use url::Url;

use super::pipeline::Identified;

const LIFETIME: i64 = 1800;
/// Each costs a call to the provider, which may limit Signet as a whole.
const FAILURES_PER_ADDRESS: Quota = Quota { name: "provider", times: 100, window: 300 };

#[derive(Serialize, Deserialize)]
pub enum Errand {
    /// And then go to this local address.
    SignIn(String),
    /// To the user who has this id.
    Link(String),
}

#[derive(Serialize, Deserialize)]
pub struct Journey {
    id: String,
    expires_at: Time,
    must_ask: bool,
    pub errand: Errand,
}

fn context(provider: &Provider, browser: &str) -> String {
    format!("journey 1 {} {} {browser}", provider.id(), provider.generation)
}

impl Journey {
    /// `None` unless this browser has lately set out for this provider with it.
    pub fn read(snapshot: &Snapshot, provider: &Provider, browser: &str, state: &str, now: Time) -> Option<Self> {
        let opened = snapshot.seal.open(&context(provider, browser), state).ok()?;
        serde_json::from_slice(&opened).ok().filter(|journey: &Self| now < journey.expires_at)
    }

    fn trip(&self, snapshot: &Snapshot) -> Trip {
        let must_ask_after = self.must_ask.then_some(self.expires_at - LIFETIME);
        Trip {
            must_ask_after,
            nonce: snapshot.mac("journey nonce", &self.id),
            verifier: snapshot.mac("journey verifier", &self.id),
        }
    }
}

#[derive(Constructor)]
pub struct Journeys {
    store: Store,
    upstreams: Arc<Upstreams>,
    people: Arc<People>,
}

impl Journeys {
    /// Where to send the browser. With `must_ask`, a session at the provider is not enough.
    pub async fn set_out(
        &self,
        snapshot: &Snapshot,
        provider: &Provider,
        browser: &str,
        errand: Errand,
        must_ask: bool,
        now: Time,
    ) -> Result<Url, Fault> {
        let journey = Journey { id: secret::new_id(), expires_at: now + LIFETIME, must_ask, errand };
        let plain = serde_json::to_vec(&journey).map_err(Error::internal)?;
        let state = snapshot.seal.close(&context(provider, browser), &plain)?;
        self.upstreams.address(provider, &journey.trip(snapshot), &state).await
    }

    /// Takes the provider's `code` and `iss`. With `link_to`, the account there becomes that user's.
    #[inline(never)]
    pub fn arrive<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        actor: &'a Actor,
        provider: &'a Provider,
        journey: &'a Journey,
        (code, iss): (&'a str, Option<&'a str>),
        link_to: Option<&'a User>,
    ) -> BoxFuture<'a, Result<Identified, Fault>> {
        Box::pin(async move {
            self.store.use_quota(&FAILURES_PER_ADDRESS, &actor.network(), actor.now).await?;
            let mut known = String::new();
            let outcome = async {
                let arrival = self.upstreams.arrival(provider, &journey.trip(snapshot), code, iss, actor.now).await?;
                if !self.store.spend_once(&format!("journey {}", journey.id), journey.expires_at).await? {
                    return Err(Fault::Refused("stale"));
                }
                let user = self.people.welcome(actor, provider, &arrival, link_to).await?;
                known.clone_from(&user.id);
                let methods =
                    if arrival.has_mfa { Methods::UPSTREAM | Methods::UPSTREAM_MFA } else { Methods::UPSTREAM };
                let person = Identified::by(user, methods, actor.now).ok_or(Fault::Refused("not-allowed"))?;
                Ok(person.coming(Some(provider.via(actor.now, arrival.sid))))
            };
            let outcome = outcome.await;
            let label = match &outcome {
                Ok(_) => "success",
                Err(Fault::Refused(_)) => "failure",
                Err(_) => "error",
            };
            METRICS.sign_in_methods.with_label_values(&["provider", label]).inc();
            match &outcome {
                Ok(_) => self.store.give_back_quotas(&[(&FAILURES_PER_ADDRESS, &actor.network())]).await?,
                Err(Fault::Ours(_)) => {}
                Err(fault) => {
                    self.store
                        .record(&actor.event("sign_in.fail", &known, &format!("{}: {fault}", provider.id())))
                        .await?
                }
            }
            outcome
        })
    }

    /// A provider's word that one of its sessions has ended (OpenID Connect Back-Channel Logout).
    pub async fn log_out(&self, actor: &Actor, provider: &Provider, token: &str) -> Result<(), Fault> {
        let logout = self.upstreams.logout(provider, token, actor.now).await?;
        Ok(self.people.log_out(&actor.provider(provider.id()), provider.id(), &logout).await?)
    }

    /// Whether the user may link an account there. Whom a provider made, it alone lets in: so it can shut them out.
    pub fn linkable(user: &User, provider: &Provider) -> bool {
        let source = provider.spec.users_from.as_ref().map(|source| &source.provider);
        // A stranger who has only claimed an address must not keep a way in once its owner takes the account over.
        provider.is_upstream()
            && user.claim().is_none()
            && source.map_or(!user.is_given("password"), |source| user.provider.as_ref() == Some(source))
    }
}
