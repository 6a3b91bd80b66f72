//! Imports of users, permissions and Keycloak's realms, and exports as CSV.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use hyper::body::Body as _;
use serde_json::json;
use signet_base::error::{Error, Result};
use signet_identity::import::{Imports, Rows};
use signet_model::audit::Actor;
use signet_model::fields;
use signet_permissions::graph::Graph;
use signet_sheets::{Export, Options, Progress, Report, Upload};
use tokio::task::{JoinError, JoinHandle};
use utoipa_axum::routes;

use super::routing::{AdminRoutes, Answer};
use crate::form;
use crate::problem::Problem;
use crate::services::Service;

/// A caller that accepts this gets the progress, a line of JSON at a time, and then the outcome.
const LINES: &str = "application/x-ndjson";
const TELL_EVERY: Duration = Duration::from_millis(250);

pub fn routes() -> AdminRoutes {
    AdminRoutes::new()
        .routes(routes!(import_users))
        .routes(routes!(export_users))
        .routes(routes!(import_permissions))
        .routes(routes!(export_permissions))
        .routes(routes!(import_keycloak))
}

/// Add the users in a CSV file or a workbook, all or none. A 400 lists the bad rows under `errors`.
#[utoipa::path(
    post, path = "/users/import", tag = "users", params(Options),
    request_body(content = String, content_type = "text/csv"), responses((status = OK, body = Report)),
)]
async fn import_users(imports: Service<Imports>, actor: Actor, request: Request) -> Answer<Response> {
    import(imports.0, Rows::Users, actor, request).await
}

/// Add the rules in a CSV file or a workbook, and whatever they name, all or none. A 400 lists the bad rows under `errors`.
#[utoipa::path(
    post, path = "/permissions/import", tag = "permissions", params(Options),
    request_body(content = String, content_type = "text/csv"), responses((status = OK, body = Report)),
)]
async fn import_permissions(imports: Service<Imports>, actor: Actor, request: Request) -> Answer<Response> {
    import(imports.0, Rows::Permissions, actor, request).await
}

/// Add the users, groups, roles and clients of a realm that Keycloak has exported. `left_out` lists the rest.
#[utoipa::path(
    post, path = "/import/keycloak", tag = "users", params(Options),
    request_body = Object, responses((status = OK, body = Report)),
)]
async fn import_keycloak(imports: Service<Imports>, actor: Actor, request: Request) -> Answer<Response> {
    import(imports.0, Rows::Keycloak, actor, request).await
}

/// Every user as CSV, with their password hash and groups.
#[utoipa::path(get, path = "/users/export", tag = "users", responses((status = OK, body = String, content_type = "text/csv")))]
async fn export_users(imports: Service<Imports>, actor: Actor) -> Answer<Response> {
    Ok(download("users", imports.export_users(&actor).await?))
}

/// The rules as CSV, and the groups, resources and links that no rule names.
#[utoipa::path(get, path = "/permissions/export", tag = "permissions", responses((status = OK, body = String, content_type = "text/csv")))]
async fn export_permissions(graph: Service<Graph>) -> Response {
    download("permissions", graph.export())
}

/// An error midway breaks the connection, so that a part is never taken for the whole.
pub fn download(name: &str, export: Export) -> Response {
    let disposition = format!("attachment; filename=\"{name}.csv\"");
    let headers =
        [(header::CONTENT_TYPE, "text/csv; charset=utf-8".into()), (header::CONTENT_DISPOSITION, disposition)];
    (headers, Body::from_stream(export)).into_response()
}

async fn import(imports: Arc<Imports>, rows: Rows, actor: Actor, request: Request) -> Answer<Response> {
    let (parts, body) = request.into_parts();
    let pairs = form::pairs(parts.uri.query().unwrap_or_default().as_bytes());
    let pairs = pairs.map(|pair| pair.map(|(name, value)| (name.into(), value.into()))).collect::<Result<Vec<_>>>()?;
    let (options, most): (Options, _) = (fields::read(Options::from_pairs(pairs))?, rows.most_bytes());
    let says = |name, what| {
        parts.headers.get(name).and_then(|value| value.to_str().ok()).is_some_and(|text| text.contains(what))
    };
    if says(header::CONTENT_TYPE, "multipart/") {
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "the body must be the file itself, not a form"));
    }
    if body.size_hint().lower() > most {
        return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, Upload::too_large(most).to_string()));
    }
    let progress = Progress::default();
    let watched = says(header::ACCEPT, LINES).then(|| progress.clone());
    let upload = imports.receive(most, body.into_data_stream()).await?;
    let job = tokio::spawn(async move { imports.import(rows, &actor, &upload, &options, &progress).await });
    Ok(answer(job, watched).await)
}

async fn answer(job: JoinHandle<Result<Report>>, watched: Option<Progress>) -> Response {
    let Some(progress) = watched else {
        return match outcome(job.await) {
            Ok(report) if report.bad_rows == 0 => Json(report).into_response(),
            Ok(report) => refusal(&report).into_response(),
            Err(error) => Problem::from(error).into_response(),
        };
    };
    let lines = stream::unfold(Some((job, progress)), |running| async {
        let (mut job, progress) = running?;
        let (line, running) = match tokio::time::timeout(TELL_EVERY, &mut job).await.map(outcome) {
            Err(_) => (json!({ "progress": progress.now() }), Some((job, progress))),
            Ok(Ok(report)) if report.bad_rows == 0 => (json!({ "report": report }), None),
            Ok(Ok(report)) => (json!({ "problem": refusal(&report) }), None),
            Ok(Err(error)) => {
                // The request was logged when its answer began.
                tracing::warn!(%error, "an import failed");
                let Problem { status, detail, field, .. } = error.into();
                (json!({ "problem": { "status": status.as_u16(), "detail": detail, "field": field } }), None)
            }
        };
        Some((Ok::<_, Infallible>(format!("{line}\n")), running))
    });
    ([(header::CONTENT_TYPE, LINES)], Body::from_stream(lines)).into_response()
}

fn outcome(joined: Result<Result<Report>, JoinError>) -> Result<Report> {
    joined.map_err(Error::internal)?
}

fn refusal(Report { rows, bad_rows, errors, warnings, more_warnings, .. }: &Report) -> Problem {
    let first = errors.first().map(|fault| format!("; line {}: {}", fault.line, fault.detail)).unwrap_or_default();
    let detail = format!("nothing was imported, because of {bad_rows} bad of {rows} rows{first}");
    let problem = Problem::new(StatusCode::BAD_REQUEST, detail).with("bad_rows", bad_rows).with("errors", errors);
    problem.with("warnings", warnings).with("more_warnings", more_warnings)
}
