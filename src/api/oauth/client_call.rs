//! A form that a client posts, with its credentials (RFC 6749 §2.3.1).

use std::sync::Arc;

use axum::extract::{FromRequest, Request};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use signet_base::error::{Error, Result};
use signet_checks::control::Snapshot;
use signet_identity::clients::{Authenticated, Authenticator, Credentials, Proof};
use signet_model::audit::Actor;

use super::error::OAuthError;
use crate::caller;
use crate::cors::SpeaksFor;
use crate::form::{self, Form};
use crate::headers::Headers;

pub struct ClientCall {
    pub form: Form,
    proof: Proof,
}

impl<S: Send + Sync> FromRequest<S> for ClientCall {
    type Rejection = OAuthError;

    async fn from_request(request: Request, state: &S) -> Result<Self, OAuthError> {
        let (basic, speaks_for) =
            (basic_credentials(request.headers()), request.extensions().get::<SpeaksFor>().cloned());
        Self::new(Form::from_request(request, state).await?, basic, speaks_for)
    }
}

impl ClientCall {
    /// For a request that has not come through the router.
    pub(super) fn read(headers: &(impl Headers + ?Sized), body: &[u8]) -> Result<Self, OAuthError> {
        let form = Form::of_body(headers, body)?;
        form.refuse_repeats(|_| true)?;
        Self::new(form, basic_credentials(headers), None)
    }

    fn new(form: Form, basic: Option<Vec<Credentials>>, speaks_for: Option<SpeaksFor>) -> Result<Self, OAuthError> {
        let (id, secret) = (form.get("client_id"), form.get("client_secret"));
        let readings: Vec<_> = match basic {
            // Some libraries send both ways at once. That is harmless as long as they agree.
            Some(readings) => {
                use secrecy::ExposeSecret;
                let had_any = !readings.is_empty();
                let same_secret = |given: &Credentials| {
                    secret.is_none() || secret == given.secret.as_ref().map(ExposeSecret::expose_secret)
                };
                let agreeing: Vec<_> = readings
                    .into_iter()
                    .filter(|given| id.is_none_or(|id| id == given.id) && same_secret(given))
                    .collect();
                if had_any && agreeing.is_empty() {
                    return Err(OAuthError::new(
                        "invalid_request",
                        "the client's credentials in the header and in the body differ",
                    ));
                }
                agreeing
            }
            None => id.map(|id| credentials(id, secret.unwrap_or_default())).into_iter().collect(),
        };
        if let Some((speaks_for, given)) = speaks_for.zip(readings.first()) {
            speaks_for.0.get_or_init(|| given.id.clone());
        }
        let proof = proof(readings, id, form.get("client_assertion_type"), form.get("client_assertion"))?;
        Ok(Self { form, proof })
    }

    /// For a call that issues or revokes: the client as the database has it now, public or confidential.
    pub async fn authenticate(
        &self,
        authenticator: &Authenticator,
        actor: &Actor,
    ) -> Result<(Authenticated, Arc<Snapshot>), OAuthError> {
        authenticator.for_issuing(actor, &self.proof).await?.ok_or_else(OAuthError::invalid_client)
    }

    /// For a call that asks about a token: a confidential client.
    pub async fn authenticate_service(
        &self,
        authenticator: &Authenticator,
        actor: &Actor,
    ) -> Result<Authenticated, OAuthError> {
        authenticator.for_checking(actor, &self.proof).await?.ok_or_else(OAuthError::invalid_client)
    }

    /// A required parameter that holds a token.
    pub fn token(&self, name: &str) -> Result<&str> {
        caller::stated_token(name, self.form.require(name)?)
    }
}

/// RFC 7521 §4.2. A request may use only one way (RFC 6749 §2.3).
pub fn proof(readings: Vec<Credentials>, id: Option<&str>, kind: Option<&str>, jwt: Option<&str>) -> Result<Proof> {
    const KIND: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
    let Some(jwt) = jwt else {
        return Ok(Proof::Readings(readings));
    };
    if kind != Some(KIND) {
        return Err(Error::invalid("client_assertion_type", format!("must be {KIND}")));
    }
    if readings.iter().any(|given| given.secret.is_some()) {
        return Err(Error::invalid("client_assertion", "can't be sent together with a secret"));
    }
    Ok(Proof::Assertion { client_id: id.map(Into::into), jwt: jwt.into() })
}

fn credentials(id: &str, secret: &str) -> Credentials {
    Credentials { id: id.into(), secret: (!secret.is_empty()).then(|| secret.into()) }
}

/// Every way to read a Basic header. The RFC wants both parts form-encoded, but many clients send them raw, and
/// then a colon may belong to either.
pub fn basic_credentials(headers: &(impl Headers + ?Sized)) -> Option<Vec<Credentials>> {
    let decoded = STANDARD_NO_PAD.decode(caller::authorization(headers, "Basic")?.trim_end_matches('='));
    let text = decoded.ok().and_then(|bytes| String::from_utf8(bytes).ok()).unwrap_or_default();
    let mut readings = Vec::new();
    if let Some((id, secret)) = text.split_once(':').filter(|_| text.contains(['%', '+'])) {
        readings.extend(
            form::decode(id.as_bytes())
                .zip(form::decode(secret.as_bytes()))
                .map(|(id, secret)| credentials(&id, &secret)),
        );
    }
    let splits = text.match_indices(':').take(8).filter_map(|(at, _)| text.get(..at).zip(text.get(at + 1..)));
    readings.extend(splits.map(|(id, secret)| credentials(id, secret)));
    Some(readings)
}
