//! The whole set-up as one document, for `signet export` and `signet apply`.

use axum::body::Body;
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::Value;
use signet_checks::verifier::Verified;
use signet_identity::setup::{Outcome, Setup, Terms};
use signet_model::audit::Actor;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::routing::{AdminRoutes, Answer};
use crate::body::{self, Query};
use crate::problem::Problem;
use crate::services::Service;

const MOST_BYTES: usize = 32 << 20;

pub fn routes() -> AdminRoutes {
    AdminRoutes::new().routes(routes!(export_setup, apply_setup))
}

// Unknown parameters are refused, so that a misspelt dry run is not a real one.
#[derive(Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields, default)]
#[into_params(parameter_in = Query)]
struct How {
    /// Say what would change, but change nothing.
    dry_run: bool,
    /// Delete what the document's sections don't name.
    prune: bool,
}

/// The settings, clients, providers, groups, methods and sources, with no secret.
#[utoipa::path(get, path = "/setup", tag = "settings", responses((status = OK, body = Object)))]
async fn export_setup(setup: Service<Setup>) -> Answer<Json<Value>> {
    Ok(Json(setup.export().await?))
}

/// Make the deployment as the document says. It is checked whole first, and a 400 lists every fault under `errors`.
#[utoipa::path(post, path = "/setup", tag = "settings", params(How), request_body = Object, responses((status = OK, body = Outcome)))]
async fn apply_setup(
    setup: Service<Setup>,
    actor: Actor,
    Extension(caller): Extension<Verified>,
    Query(How { dry_run, prune }): Query<How>,
    document: Body,
) -> Answer<Json<Outcome>> {
    let document = body::object(&body::read_up_to(MOST_BYTES, document).await?)?;
    let outcome = setup.apply(&actor, &document, Terms { dry_run, prune, caller: &caller.claims().client_id }).await?;
    let Some(first) = outcome.errors.first() else {
        return Ok(Json(outcome));
    };
    let detail = format!("nothing was changed; {}: {}", first.path.join("."), first.detail);
    Err(Problem::new(StatusCode::BAD_REQUEST, detail).with("errors", &outcome.errors))
}
