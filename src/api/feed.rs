//! `GET /v1/revocations`: the feed that sidecars read.

use axum::Json;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::get;
use serde::Deserialize;
use signet_checks::feed::{Feed, Page};
use signet_checks::verifier::Verifier;
use signet_identity::clients::{Authenticator, Proof};
use signet_model::audit::Actor;
use signet_model::protocol::{REVOCATIONS_SCOPE, has_scope};

use crate::body::Query;
use crate::caller;
use crate::oauth::client_call::basic_credentials;
use crate::problem::Problem;
use crate::services::{Routes, Service};

pub const PATH: &str = "/v1/revocations";

pub fn routes() -> Routes {
    Routes::new().route(PATH, get(read))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct From {
    cursor: Option<String>,
}

async fn read(
    (feed, verifier, authenticator): (Service<Feed>, Service<Verifier>, Service<Authenticator>),
    actor: Actor,
    headers: HeaderMap,
    Query(from): Query<From>,
) -> Result<Json<Page>, Problem> {
    if !may_read(&verifier, &authenticator, &actor, &headers).await? {
        return Err(Problem::insufficient_scope("the feed is for a client that lists the scope signet:revocations"));
    }
    let gone =
        || Problem::new(StatusCode::GONE, "the log no longer has this place: forget all, and ask with no cursor");
    feed.read(from.cursor.as_deref()).await?.map(Json).ok_or_else(gone)
}

/// By the client's secret, or by a token of its own. A person's token won't do, whatever its scope.
async fn may_read(
    verifier: &Verifier,
    authenticator: &Authenticator,
    actor: &Actor,
    headers: &HeaderMap,
) -> Result<bool, Problem> {
    let Some(readings) = basic_credentials(headers) else {
        let verified = caller::bearer(verifier, headers, actor).await?;
        return Ok(verified.claims().user_id().is_none() && has_scope(&verified.claims().scope, REVOCATIONS_SCOPE));
    };
    let unknown = || Problem::unknown_client("the client is unknown or blocked, or its secret is wrong");
    let client = authenticator.for_checking(actor, &Proof::Readings(readings)).await?.ok_or_else(unknown)?;
    Ok(client.spec.scopes.iter().any(|scope| scope == REVOCATIONS_SCOPE))
}
