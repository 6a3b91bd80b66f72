//! `/v1/check` and `/v1/permissions`.

use axum::Json;
use axum::extract::{FromRequest, Request};
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use serde::Deserialize;
use serde_json::json;
use signet_base::error::{Error, Result};
use signet_checks::mirror::Mirror;
use signet_checks::verifier::Verifier;
use signet_identity::clients::{Authenticator, Credentials};
use signet_model::audit::Actor;
use signet_model::fields::{self, Fields};
use signet_model::page::{Page, PageQuery};
use signet_permissions::graph::{Graph, Permit, Who};
use signet_permissions::name::Resource;
use signet_permissions::{Decision, Permissions};
use signet_tokens::Kind;

use crate::body::{JsonBody, Query};
use crate::oauth::client_call::{basic_credentials, proof};
use crate::problem::Problem;
use crate::services::{Routes, Service, Services};
use crate::verify::mark_if_stale;
use crate::{caller, cors};

const MAX_CHECKS: usize = 1000;

pub fn routes(services: &Services) -> Routes {
    let for_browsers =
        get(list).options(cors::preflight).layer(from_fn_with_state(services.clone(), cors::allow_client_origins));
    Routes::new().route("/v1/check", post(check)).route("/v1/permissions", for_browsers)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Question {
    token: Option<String>,
    user_id: Option<String>,
    ip: Option<String>,
    checks: Vec<Fields>,
    /// For a client that doesn't use the Basic scheme.
    client_id: Option<String>,
    client_secret: Option<String>,
    client_assertion_type: Option<String>,
    client_assertion: Option<String>,
}

/// A token that is not good is denied everything. 401 is kept for the caller's own credentials.
async fn check(
    verifier: Service<Verifier>,
    permissions: Service<Permissions>,
    authenticator: Service<Authenticator>,
    actor: Actor,
    request: Request,
) -> Result<Response, Problem> {
    let basic = basic_credentials(request.headers());
    let JsonBody::<Question>(question) = JsonBody::from_request(request, &()).await?;
    let in_body =
        question.client_id.clone().map(|id| Credentials { id, secret: question.client_secret.map(Into::into) });
    let readings = basic.unwrap_or_else(|| in_body.into_iter().collect());
    let (id, kind) = (question.client_id.as_deref(), question.client_assertion_type.as_deref());
    let proof = proof(readings, id, kind, question.client_assertion.as_deref())?;
    let Some(client) = authenticator.for_checking(&actor, &proof).await? else {
        return Err(Problem::unknown_client("a confidential client's id and secret are required"));
    };

    let resources = read_checks(question.checks)?;
    let checks: Vec<_> = resources.iter().map(Resource::as_check).collect();
    let address = caller::stated_address(question.ip.as_deref())?;
    let token = question.token.as_deref().map(|token| caller::stated_token("token", token)).transpose()?;
    let decision = match (token, question.user_id) {
        (Some(token), None) => match verifier.verify(token, Kind::Access, address, actor.now).await? {
            Ok(verified) if client.spec.may_inspect(&verified.claims().client_id, &verified.claims().aud) => {
                permissions.decide_all(&verified, &checks).await?
            }
            _ => Decision { allowed: vec![false; checks.len()], stale: false },
        },
        (None, Some(_)) if !client.spec.may_inspect_anyone() => {
            return Err(Problem::new(StatusCode::FORBIDDEN, "a client with consent or introspects must show a token"));
        }
        (None, Some(id)) => permissions.decide_for_user(&id, &checks).await?,
        _ => return Err(Error::invalid("token", "or user_id is required, and not both").into()),
    };
    let mut response = Json(json!({ "results": decision.allowed })).into_response();
    mark_if_stale(&mut response, decision.stale);
    Ok(response)
}

fn read_checks(checks: Vec<Fields>) -> Result<Vec<Resource>> {
    if checks.len() > MAX_CHECKS {
        return Err(Error::invalid("checks", "is over the limit of 1,000 per call"));
    }
    let read = |(index, check)| {
        fields::read(check).and_then(Resource::checked).map_err(|error| match error {
            Error::Invalid { field, reason } => Error::invalid(format!("checks[{index}].{field}"), reason),
            other => other,
        })
    };
    checks.into_iter().enumerate().map(read).collect()
}

async fn list(
    mirror: Service<Mirror>,
    verifier: Service<Verifier>,
    graph: Service<Graph>,
    actor: Actor,
    headers: HeaderMap,
    Query(query): Query<PageQuery>,
) -> Result<Json<Page<Permit>>, Problem> {
    let verified = caller::bearer(&verifier, &headers, &actor).await?;
    Ok(Json(match verified.claims().user_id() {
        Some(id) => mirror.health.unless_down(graph.permits(Who::User(id), &query)).await?,
        None => Page { items: Vec::new(), next: None },
    }))
}
