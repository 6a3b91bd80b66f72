//! The token endpoint (RFC 6749 §3.2) and the revocation endpoint (RFC 7009).

use axum::Json;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use secrecy::ExposeSecret;
use serde::Serialize;
use signet_identity::clients::{Authenticator, Failures};
use signet_identity::grants::code::Presented;
use signet_identity::grants::{self, Grant, Grants};
use signet_model::audit::Actor;
use signet_model::fields::quoted;
use signet_model::protocol::DEVICE_GRANT;

use super::client_call::ClientCall;
use super::error::OAuthError;
use crate::services::Service;

#[derive(Serialize)]
struct TokenResponse<'a> {
    access_token: &'a str,
    token_type: &'a str,
    expires_in: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    id_token: Option<&'a str>,
    scope: &'a str,
    issued_at: i64,
    valid_until: i64,
}

fn grant(call: &ClientCall) -> Result<Grant<'_>, OAuthError> {
    let form = &call.form;
    Ok(match form.require("grant_type")? {
        "authorization_code" => Grant::AuthorizationCode(Presented {
            code: call.token("code")?.into(),
            redirect_uri: form.get("redirect_uri"),
            verifier: form.get("code_verifier"),
        }),
        "password" => Grant::Password {
            username: form.require("username")?,
            password: form.require("password")?.into(),
            otp: form.get("otp").map(Into::into),
        },
        "client_credentials" => Grant::ClientCredentials,
        "refresh_token" => Grant::RefreshToken(call.token("refresh_token")?.into()),
        DEVICE_GRANT => Grant::DeviceCode(call.token("device_code")?.into()),
        other => {
            let reason = format!("the grant type {} is not among those that the metadata lists", quoted(other));
            return Err(OAuthError::misfit("unsupported_grant_type", &reason));
        }
    })
}

pub async fn issue(
    authenticator: Service<Authenticator>,
    grants: Service<Grants>,
    failures: Service<Failures>,
    actor: Actor,
    headers: HeaderMap,
    call: ClientCall,
) -> Result<Response, OAuthError> {
    let (client, snapshot) = call.authenticate(&authenticator, &actor).await?;
    let request = grants::Request {
        grants: &grants,
        snapshot: &snapshot,
        client: &client,
        actor: &actor,
        scope: call.form.get("scope"),
        resources: &call.form.all("resource"),
        user_agent: headers.get(header::USER_AGENT).and_then(|value| value.to_str().ok()),
    };
    let issuing = async { Ok::<_, OAuthError>(grants::issue(&request, grant(&call)?).await?) };
    let issued = match issuing.await {
        Ok(issued) => issued,
        Err(error) => return Err(Box::pin(error.reported(&failures, &actor, client.id())).await),
    };
    let body = TokenResponse {
        access_token: issued.access_token.expose_secret(),
        token_type: "Bearer",
        expires_in: issued.valid_until - issued.issued_at,
        refresh_token: issued.refresh_token.as_ref().map(ExposeSecret::expose_secret),
        id_token: issued.id_token.as_deref(),
        scope: &issued.scope,
        issued_at: issued.issued_at,
        valid_until: issued.valid_until,
    };
    // RFC 6749 §5.1. `Cache-Control: no-store` is on every response.
    Ok(([(header::PRAGMA, "no-cache")], Json(body)).into_response())
}

/// A token says what kind it is, so `token_type_hint` is not needed.
pub async fn revoke(
    authenticator: Service<Authenticator>,
    grants: Service<Grants>,
    actor: Actor,
    call: ClientCall,
) -> Result<(), OAuthError> {
    let (client, snapshot) = call.authenticate(&authenticator, &actor).await?;
    let actor = actor.client(client.id());
    Ok(grants.revoke(&snapshot, &client, &actor, &call.token("token")?.into()).await?)
}
