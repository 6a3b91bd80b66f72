//! A service asks what a token says: introspection (RFC 7662), and `/v1/parse`.

use std::borrow::Cow;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderValue;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::json;
use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_checks::mirror::Mirror;
use signet_checks::verifier::{Verified, Verifier};
use signet_identity::accounts::Accounts;
use signet_identity::clients::Authenticator;
use signet_identity::grants::Grants;
use signet_model::audit::Actor;
use signet_model::clients::Client;
use signet_model::issuer::Issuer;
use signet_tokens::{Claims, Kind, further};

use super::client_call::ClientCall;
use super::error::OAuthError;
use crate::caller;
use crate::headers::Headers;
use crate::services::{Service, Services};
use crate::verify::mark_if_stale;

#[derive(Serialize)]
struct Active<'a> {
    active: bool,
    token_type: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    username: Option<&'a str>,
    #[serde(flatten)]
    claims: &'a Claims,
}

pub async fn introspect(
    (issuer, accounts): (Service<Issuer>, Service<Accounts>),
    mirror: Service<Mirror>,
    verifier: Service<Verifier>,
    authenticator: Service<Authenticator>,
    grants: Service<Grants>,
    actor: Actor,
    call: ClientCall,
) -> Result<Response, OAuthError> {
    let (client, now) = (call.authenticate_service(&authenticator, &actor).await?, actor.now);
    // Only the client that holds a refresh token may learn about it: it must never pass for an access token.
    let snapshot = mirror.control.current();
    if let Some((family, person)) = grants.inspect_refresh_token(&snapshot, &client, call.token("token")?, now).await? {
        let user = person.user();
        let body = json!({
            "active": true, "token_type": "refresh_token", "iss": issuer.url, "sub": user.id, "username": user.username,
            "client_id": family.client_id, "scope": family.scope, "sid": family.session_id, "exp": family.expires_at,
        });
        return Ok(Json(body).into_response());
    }
    let Some(verified) = verify(&verifier, &client, &call, now).await? else {
        return Ok(Json(json!({ "active": false })).into_response());
    };
    let claims = &*whole(&mirror, &accounts, verified.claims()).await?;
    Ok(answer(
        &verified,
        Active { active: true, token_type: "Bearer", username: claims.preferred_username.as_deref(), claims },
    ))
}

/// The same for the express lane, which has no extractors.
pub async fn unrouted(
    Services(all): &Services,
    actor: Actor,
    headers: &(impl Headers + ?Sized),
    body: &[u8],
) -> Result<Response, OAuthError> {
    fn given<T>(service: &Arc<T>) -> Service<T> {
        State(service.clone())
    }
    let (call, names) = (ClientCall::read(headers, body)?, (given(&all.issuer), given(&all.accounts)));
    introspect(
        names,
        given(&all.mirror),
        given(&all.verifier),
        given(&all.authenticator),
        given(&all.grants),
        actor,
        call,
    )
    .await
}

pub async fn parse(
    mirror: Service<Mirror>,
    accounts: Service<Accounts>,
    verifier: Service<Verifier>,
    authenticator: Service<Authenticator>,
    actor: Actor,
    call: ClientCall,
) -> Result<Response, OAuthError> {
    let client = call.authenticate_service(&authenticator, &actor).await?;
    // A service passes on whatever its own caller sent, which may be nothing.
    if call.form.is_blank("token") {
        return Ok(Json(json!({})).into_response());
    }
    Ok(match verify(&verifier, &client, &call, actor.now).await? {
        Some(verified) => answer(&verified, whole(&mirror, &accounts, verified.claims()).await?),
        None => Json(json!({})).into_response(),
    })
}

/// The holder's address is what the service says it is, not the service's own. A token that it may not
/// learn about is like any that is not good.
async fn verify(verifier: &Verifier, client: &Client, call: &ClientCall, now: Time) -> Result<Option<Verified>> {
    let address = caller::stated_address(call.form.get("ip"))?;
    let verified = verifier.verify(call.token("token")?, Kind::Access, address, now).await?.ok();
    Ok(verified.filter(|it| client.spec.may_inspect(&it.claims().client_id, &it.claims().aud)))
}

/// With the claims that did not fit in the token, as they are today.
async fn whole<'a>(mirror: &Mirror, accounts: &Accounts, claims: &'a Claims) -> Result<Cow<'a, Claims>> {
    let Some(mut further) = claims.further.as_ref().filter(|further| further::has_omissions(further)).cloned() else {
        return Ok(Cow::Borrowed(claims));
    };
    let client = mirror.clients.get(&claims.client_id);
    let today =
        async { accounts.further_claims(&accounts.get(&claims.sub).await?, &claims.scope, client.as_deref()).await };
    // Without the database, `omitted_claims` still says what is missing.
    if let Ok(today) = Box::pin(mirror.health.unless_down(today)).await {
        further::restore(&mut further, &today);
    }
    Ok(Cow::Owned(Claims { further: Some(further), ..claims.clone() }))
}

fn answer(verified: &Verified, body: impl Serialize) -> Response {
    // `Json` would start with too small a buffer, and grow it three times.
    let mut json = Vec::with_capacity(1024);
    let mut response = match serde_json::to_writer(&mut json, &body) {
        Ok(()) => ([(CONTENT_TYPE, HeaderValue::from_static("application/json"))], Body::from(json)).into_response(),
        Err(error) => OAuthError::from(Error::internal(error)).into_response(),
    };
    mark_if_stale(&mut response, verified.is_stale());
    response
}
