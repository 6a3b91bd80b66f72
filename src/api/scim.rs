//! `/scim/v2`: the framing of RFC 7644, and its bearer token.

use axum::extract::{Request, State};
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use secrecy::SecretString;
use serde_json::{Value, json};
use signet_base::error::Error;
use signet_checks::mirror::Mirror;
use signet_model::audit::Actor;
use signet_model::fields::Fields;
use signet_model::issuer::Issuer;
use signet_scim::{Call, Edit, Query, Resource, Scim, ScimError, list_of};

use crate::problem::Problem;
use crate::services::{Routes, Service};
use crate::{body, caller};

const PATH: &str = "/scim/v2";

pub fn routes() -> Routes {
    let serve = async |issuer, mirror, scim, actor, request| {
        // On a task of its own: a caller that hangs up must not stop a change between its commit and its publication.
        let answer = tokio::spawn(admit(issuer, mirror, scim, actor, request)).await;
        answer.unwrap_or_else(|cause| Err(Error::internal(cause).into())).unwrap_or_else(IntoResponse::into_response)
    };
    Routes::new().route("/scim/v2/{*rest}", any(serve))
}

/// With its `scimType`, if it has one (§3.12).
struct Failure(Problem, Option<&'static str>);

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self(problem, None)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::Conflict { field: Some(_), .. } | Error::Duplicate => Some("uniqueness"),
            Error::Invalid { .. } => Some("invalidValue"),
            _ => None,
        };
        Self(error.into(), kind)
    }
}

impl From<ScimError> for Failure {
    fn from(error: ScimError) -> Self {
        match error {
            ScimError::Bad(kind, detail) => Self(Problem::new(StatusCode::BAD_REQUEST, detail), Some(kind)),
            ScimError::Other(error) => error.into(),
        }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let Self(problem, kind) = self;
        let schemas = ["urn:ietf:params:scim:api:messages:2.0:Error"];
        let mut body = json!({ "schemas": schemas, "status": problem.status.as_str(), "detail": problem.detail });
        if let Some(kind) = kind {
            body["scimType"] = kind.into();
        }
        problem.with_body(document(&body))
    }
}

fn document(value: &Value) -> Response {
    ([(header::CONTENT_TYPE, "application/scim+json")], value.to_string()).into_response()
}

async fn admit(
    issuer: Service<Issuer>,
    mirror: Service<Mirror>,
    State(scim): Service<Scim>,
    actor: Actor,
    request: Request,
) -> Result<Response, Failure> {
    let (parts, body) = request.into_parts();
    let token = SecretString::from(caller::authorization(&parts.headers, "Bearer").ok_or_else(Problem::no_token)?);
    mirror.sync().await?;
    let mut providers = mirror.clients.active_providers().into_iter();
    let provider =
        providers.find(|it| it.token_hash.as_ref().is_some_and(|hash| hash.matches(&token))).ok_or_else(|| {
            let problem =
                Problem::new(StatusCode::UNAUTHORIZED, "the token is not that of an active provider of the kind scim");
            problem.challenging(r#"Bearer realm="signet", error="invalid_token""#)
        })?;
    let given: Fields = match parts.method {
        Method::POST | Method::PUT | Method::PATCH => match &body::read(body).await?[..] {
            [] => Fields::new(),
            bytes => serde_json::from_slice(bytes)
                .map_err(|_| ScimError::Bad("invalidSyntax", "the body must be a JSON object".into()))?,
        },
        _ => Fields::new(),
    };
    let path = percent_encoding::percent_decode_str(parts.uri.path().strip_prefix(PATH).unwrap_or_default())
        .decode_utf8_lossy();
    let asked = match path.ends_with("/.search") {
        true => given.clone().into(),
        false => form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes()).into_owned().collect(),
    };
    let (actor, base) = (actor.provider(provider.id()), [&issuer.url, PATH].concat());
    let call = Call { scim, provider, actor, base, query: Query::read(&asked)? };
    let (name, id) =
        path.trim_matches('/').split_once('/').map_or((path.trim_matches('/'), None), |(name, id)| (name, Some(id)));
    match (Resource::ALL.into_iter().find(|it| name.strip_suffix('s') == Some(it.name())), name) {
        (Some(resource), _) => act(&call, &parts.method, resource, id, given).await,
        (None, ".search") if parts.method == Method::POST => Ok(document(&call.list(&Resource::ALL).await?)),
        (None, _) => describe(&call.base, &parts.method, name, id),
    }
}

async fn act(
    call: &Call,
    method: &Method,
    resource: Resource,
    id: Option<&str>,
    given: Fields,
) -> Result<Response, Failure> {
    let id = match (method.as_str(), id) {
        ("GET", None) | ("POST", Some(".search")) => return Ok(document(&call.list(&[resource]).await?)),
        ("POST", None) => {
            let id = call.create(resource, &given).await?;
            let location = [(header::LOCATION, call.location(resource, &id))];
            return Ok((StatusCode::CREATED, location, document(&call.get(resource, &id).await?)).into_response());
        }
        ("GET", Some(id)) => id,
        ("PUT", Some(id)) => call.change(resource, id, Edit::Replace(&given)).await.map(|()| id)?,
        ("PATCH", Some(id)) => call.change(resource, id, Edit::Patch(&given.into())).await.map(|()| id)?,
        ("DELETE", Some(id)) => {
            return Ok(call.delete(resource, id).await.map(|()| StatusCode::NO_CONTENT.into_response())?);
        }
        _ => return Err(Problem::wrong_method().into()),
    };
    // Sending a large group back after each change of one member would cost far more than the change (§3.5.2).
    if *method == Method::PATCH && resource == Resource::Group && !call.query.is_narrowed() {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    Ok(document(&call.get(resource, id).await?))
}

/// §4.
fn describe(base: &str, method: &Method, name: &str, id: Option<&str>) -> Result<Response, Failure> {
    let among = |all: Vec<Value>| match (id, all.len()) {
        (None, count) => Some(list_of(all, 0, count)),
        (Some(id), _) => all.into_iter().find(|it| it["id"] == id),
    };
    let found = match name {
        "ServiceProviderConfig" => Some(signet_scim::service_provider_config(base)).filter(|_| id.is_none()),
        "ResourceTypes" => among(signet_scim::resource_types(base)),
        "Schemas" => among(signet_scim::schemas(base)),
        "Me" | "Bulk" => {
            return Err(Problem::new(StatusCode::NOT_IMPLEMENTED, format!("/{name} is not offered")).into());
        }
        _ => None,
    };
    let found = found.ok_or(Error::NotFound("resource"))?;
    if *method == Method::GET { Ok(document(&found)) } else { Err(Problem::wrong_method().into()) }
}
