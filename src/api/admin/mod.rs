//! The admin API. Its description at `/openapi.json` is made from the same list as its router.

mod access;
mod audit;
mod clients;
mod cluster;
mod factors;
mod groups;
mod imports;
mod keys;
mod openapi;
mod providers;
mod resources;
mod routing;
mod settings;
mod setup;
mod tokens;
mod users;

use axum::extract::Request;
use axum::http::header;
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use axum::routing::get;
use signet_base::error::Error;
use signet_checks::mirror::Mirror;
use signet_checks::verifier::Verifier;
use signet_model::audit::Actor;
use signet_model::protocol::{ADMIN_SCOPE, has_scope};

pub use self::imports::download;
use self::routing::{AdminRoutes, Answer};
use crate::caller;
use crate::problem::Problem;
use crate::services::{Routes, Service, Services};

pub fn routes(services: &Services) -> Routes {
    let parts = [
        users::routes(),
        factors::routes(),
        groups::routes(),
        resources::routes(),
        access::routes(),
        imports::routes(),
        clients::routes(),
        providers::routes(),
        keys::routes(),
        tokens::routes(),
        settings::routes(),
        setup::routes(),
        cluster::routes(),
        audit::routes(),
    ];
    let all = parts.into_iter().fold(AdminRoutes::new(), AdminRoutes::merge);
    let (routes, described) = AdminRoutes::new().nest("/admin/v1", all).split_for_parts();
    let description = bytes::Bytes::from(openapi::complete(described, &services.issuer.url));
    // One guard around them all, so that a new route can't be left open.
    let guarded = routes.route_layer(from_fn_with_state(services.clone(), guard));
    guarded.route("/openapi.json", get(async move || ([(header::CONTENT_TYPE, "application/json")], description)))
}

async fn guard(
    mirror: Service<Mirror>,
    verifier: Service<Verifier>,
    actor: Actor,
    mut request: Request,
    next: Next,
) -> Answer<Response> {
    let mut verified = caller::bearer(&verifier, request.headers(), &actor).await?;
    if verified.is_stale() {
        // It may be only a pause, as when a Galera member comes back.
        mirror.health.through_a_pause(|| mirror.sync()).await?;
        verified = caller::bearer(&verifier, request.headers(), &actor).await?;
    }
    if !has_scope(&verified.claims().scope, ADMIN_SCOPE) {
        return Err(Problem::insufficient_scope("the token lacks the scope signet:admin"));
    }
    if verified.is_stale() {
        return Err(Error::Unavailable("the outage grace does not cover admin requests".into()).into());
    }
    mirror.sync().await?;
    request.extensions_mut().insert(actor.named(&verified.claims().sub));
    request.extensions_mut().insert(verified);
    // On a task of its own: a caller that hangs up must not stop a change between its commit and its publication.
    Ok(tokio::spawn(next.run(request)).await.map_err(Error::internal)?)
}
