//! `/login/{provider}`, where a person sets out for an OpenID provider or GitHub, and its `/callback` and `/logout`.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use signet_api::body::Path;
use signet_api::form::Form;
use signet_api::{OAuthError, Service};
use signet_base::error::{Error, Result};
use signet_base::secret;
use signet_checks::mirror::Mirror;
use signet_identity::entry::{Errand, Journey, Journeys};
use signet_model::audit::Actor;
use signet_model::providers::{Kind, Provider};
use signet_providers::Fault;

use crate::address::{sign_in_again, with_query};
use crate::destination::Destination;
use crate::message::Message;
use crate::visit::{Answer, Visit, redirect_to};
use crate::{claimant, login};

impl Visit {
    /// Those that have a button.
    pub fn upstreams(&self) -> Vec<Arc<Provider>> {
        self.mirror.clients.active_providers().into_iter().filter(|it| it.is_upstream()).collect()
    }

    /// A link, since a form could not lead to another site. Only this session can have it.
    pub fn link_address(&self, provider: &Provider) -> String {
        with_query(&format!("/login/{}", provider.id()), [("link", &*self.link_token())])
    }

    fn link_token(&self) -> String {
        self.snapshot.mac("link token", &self.session_token())
    }

    fn upstream(&self, id: &str) -> Result<Arc<Provider>> {
        self.upstreams().into_iter().find(|it| it.id() == id).ok_or(Error::NotFound("provider"))
    }
}

pub async fn set_out(journeys: Service<Journeys>, Path(id): Path<String>, visit: Visit) -> Answer {
    let (provider, destination) = (visit.upstream(&id)?, Destination::of(&visit));
    let errand = match (visit.query.get("link"), &visit.session) {
        (None, _) => Errand::SignIn(destination.path().into()),
        (Some(token), Some(session))
            if secret::equal(token, visit.link_token()) && Journeys::linkable(session.user(), &provider) =>
        {
            if let Some(confirm) = claimant::send_to_confirm(&visit, session.person().identified(), claimant::TRY_AGAIN)
            {
                return Ok(confirm);
            }
            Errand::Link(session.user().id.clone())
        }
        (Some(_), _) => return Ok(visit.redirect("/account")),
    };
    let back = way_back(&errand);
    match journeys
        .set_out(&visit.snapshot, &provider, &visit.browser(), errand, destination.again, visit.actor.now)
        .await
    {
        Ok(url) => Ok(redirect_to(url.as_str())),
        Err(fault) => explain(&visit, &provider, fault, back),
    }
}

pub async fn callback(journeys: Service<Journeys>, Path(id): Path<String>, visit: Visit) -> Answer {
    let (provider, Visit { snapshot, actor, query, .. }) = (visit.upstream(&id)?, &visit);
    let state = query.get("state").unwrap_or_default();
    let Some(journey) = Journey::read(snapshot, &provider, &visit.browser(), state, actor.now) else {
        return explain(&visit, &provider, Fault::Refused("stale"), ("back-to-sign-in", "/login".into()));
    };
    let outcome = async {
        let link_to = match (&journey.errand, visit.session.as_ref().map(|session| session.person().identified())) {
            (Errand::SignIn(_), _) => None,
            (Errand::Link(id), Some(person)) if person.user().id == *id && person.is_fresh(actor.now) => {
                Some(person.user())
            }
            (Errand::Link(_), _) => return Err(Fault::Refused("stale")),
        };
        match (query.get("error"), query.get("code")) {
            (None, Some(code)) => {
                let actor = if link_to.is_some() { actor.clone() } else { actor.named("anonymous") };
                journeys.arrive(snapshot, &actor, &provider, &journey, (code, query.get("iss")), link_to).await
            }
            (Some("access_denied"), _) => Err(Fault::Refused("denied")),
            (error, _) => {
                let words = [error.unwrap_or("no code"), query.get("error_description").unwrap_or_default()];
                Err(Fault::at("authorization", format!("it answered {}", words.join(" ").trim_end())))
            }
        }
    };
    match (outcome.await, &journey.errand) {
        (Ok(person), Errand::SignIn(next)) => login::proceed(&visit, person, next).await,
        (Ok(_), Errand::Link(_)) => Ok(visit.redirect("/account?done=linked")),
        (Err(fault), errand) => explain(&visit, &provider, fault, way_back(errand)),
    }
}

/// The key of a button's label, and its address.
type WayBack = (&'static str, String);

fn way_back(errand: &Errand) -> WayBack {
    match errand {
        Errand::SignIn(next) => ("back-to-sign-in", sign_in_again(next.as_str())),
        Errand::Link(_) => ("go-to-account", "/account".into()),
    }
}

fn explain(visit: &Visit, provider: &Provider, fault: Fault, (label, address): WayBack) -> Answer {
    let (status, key, detail) = match fault {
        Fault::Ours(error) => return Err(error.into()),
        Fault::Refused("stale") => (StatusCode::BAD_REQUEST, "stale", None),
        Fault::Refused(key) => (StatusCode::FORBIDDEN, key, None),
        Fault::At(..) => {
            tracing::warn!(provider = provider.id(), %fault, "a sign-in at a provider failed");
            (StatusCode::BAD_GATEWAY, "failed", Some(fault.to_string()))
        }
    };
    Message::new(visit, status, &format!("upstream-{key}"))
        .about(&provider.spec.name, detail)
        .onward(label, address)
        .show()
}

/// The provider calls it, not a browser.
pub async fn logout(
    journeys: Service<Journeys>,
    mirror: Service<Mirror>,
    actor: Actor,
    Path(id): Path<String>,
    form: Form,
) -> Result<Response, OAuthError> {
    let act = async move {
        mirror.sync().await?;
        let provider =
            mirror.clients.provider(&id).filter(|it| it.spec.kind == Kind::Oidc).ok_or(Error::NotFound("provider"))?;
        match journeys.log_out(&actor, &provider, form.require("logout_token")?).await {
            Ok(()) => Ok(StatusCode::OK.into_response()),
            Err(Fault::Ours(error)) => Err(error),
            Err(fault) => {
                tracing::warn!(provider = id, %fault, "a provider's logout was refused");
                Err(Error::invalid("logout_token", format!("is refused ({fault})")))
            }
        }
    };
    // On a task of its own: a caller that hangs up must not stop a change between its commit and its publication.
    Ok(tokio::spawn(act).await.map_err(Error::internal)??)
}
