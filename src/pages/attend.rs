//! What runs around every page.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use signet_api::form::Form;
use signet_api::problem::Problem;
use signet_api::{Routes, Service, Services};
use signet_base::error::Error;
use signet_checks::mirror::Mirror;
use signet_identity::grants::Sessions;
use signet_model::audit::Actor;
use signet_model::issuer::Issuer;

use crate::language::Language;
use crate::message;
use crate::visit::Visit;

/// Gives each of the routes its `Visit`.
pub fn attended(routes: Routes, services: &Services) -> Routes {
    routes.route_layer(from_fn_with_state(services.clone(), attend))
}

pub async fn attend(
    State(issuer): Service<Issuer>,
    State(mirror): Service<Mirror>,
    State(sessions): Service<Sessions>,
    actor: Actor,
    mut request: Request,
    next: Next,
) -> Response {
    let raw_query = request.uri().query().unwrap_or_default().to_owned();
    let path = request.uri().path().to_owned();
    let query = match path.as_str() {
        // Its query is someone else's address, and no form.
        "/forward" | "/forward/mfa" => Ok(Form::default()),
        // It reports a repeat to the client.
        "/oauth/authorize" => Form::parse_with_repeats(raw_query.as_bytes()),
        _ => Form::parse(raw_query.as_bytes()),
    };
    let malformed = query.as_ref().err().cloned();
    let mut visit = Visit {
        snapshot: mirror.control.current(),
        issuer,
        mirror,
        sessions,
        actor,
        session: None,
        halfway: None,
        ticket: None,
        language: Language::English,
        headers: Arc::new(request.headers().clone()),
        path,
        raw_query,
        query: Arc::new(query.unwrap_or_default()),
        outgoing: Arc::default(),
    };
    visit.choose_language();
    let answer = async {
        malformed.map_or(Ok(()), Err)?;
        visit.recognise().await?;
        request.extensions_mut().insert(visit.clone());
        // On a task of its own: a closed tab must not stop a change between its commit and its publication.
        tokio::spawn(next.run(request)).await.map_err(Error::internal)
    };
    let response = answer.await.unwrap_or_else(|error| Problem::from(error).into_response());
    visit.finish(message::in_place_of_problem(&visit, response).await)
}
