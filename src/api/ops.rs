//! Health, readiness and metrics.

use std::sync::Arc;

use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use serde::Deserialize;
use signet_base::error::Result;
use signet_checks::deployment::Deployment;

use crate::body::Query;
use crate::problem::Problem;
use crate::services::{Routes, Service};
use crate::verify::Sidecar;

pub fn health() -> Routes {
    Routes::new().route("/healthz", get(async || "ok\n")).route("/readyz", get(ready))
}

pub fn sidecar_health(sidecar: Arc<Sidecar>) -> Router {
    let ready = async move || readiness(sidecar.why_not_ready().await);
    Router::new().route("/healthz", get(async || "ok\n")).route("/readyz", get(ready))
}

/// Gives the text of all the metrics.
pub type Scrape = Arc<dyn Fn() -> Result<String> + Send + Sync>;

pub fn metrics<S: Clone + Send + Sync + 'static>(scrape: Scrape) -> Router<S> {
    let answer = async move || Ok::<_, Problem>(([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], scrape()?));
    Router::new().route("/metrics", get(answer))
}

pub fn is_health_check(path: &str) -> bool {
    matches!(path, "/healthz" | "/readyz")
}

#[derive(Deserialize)]
struct Readiness {
    r#for: Option<Purpose>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Purpose {
    Verify,
}

async fn ready(deployment: Service<Deployment>, Query(query): Query<Readiness>) -> (StatusCode, String) {
    readiness(deployment.why_not_ready(matches!(query.r#for, Some(Purpose::Verify))).as_deref())
}

fn readiness(why_not: Option<&str>) -> (StatusCode, String) {
    match why_not {
        None => (StatusCode::OK, "ready\n".into()),
        Some(reason) => (StatusCode::SERVICE_UNAVAILABLE, format!("{reason}\n")),
    }
}
