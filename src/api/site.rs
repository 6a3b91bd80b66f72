//! What one listener serves, and the way of a request to its route.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderValue, Request, StatusCode, header};
use axum::response::{IntoResponse, Response};
use hyper::body::{Body, Incoming};
use signet_base::clock;
use signet_base::error::Error;
use signet_model::audit::Actor;
use tower::ServiceExt;

use crate::admission::{self, Admission};
use crate::caller;
use crate::caller::Peer;
use crate::feed;
use crate::headers::Headers;
use crate::observe::{self, Observation};
use crate::ops::{self, Scrape};
use crate::problem::Problem;
use crate::services::{Networks, Routes, Services};
use crate::verify::{self, Gate, Sidecar, Verdict};
use crate::{admin, body, oauth, permissions, scim};

pub const MAX_HEADER_BYTES: usize = 64 << 10;

pub struct Site {
    judge: Judge,
    pub networks: Arc<Networks>,
    /// The issuer's path.
    prefix: String,
    router: Router,
    /// The public one, which has `/v1/verify` and the issuer's path.
    pub public: bool,
    admission: Admission,
}

enum Judge {
    Node(Gate, Services),
    Sidecar(Arc<Sidecar>),
}

impl Site {
    /// The public one, and the one for operators.
    pub fn of_node(services: &Services, with_pages: impl FnOnce(Routes) -> Routes, scrape: Scrape) -> [Self; 2] {
        let parts = [
            oauth::routes(services),
            permissions::routes(services),
            feed::routes(),
            admin::routes(services),
            scim::routes(),
            ops::health(),
        ];
        let public = with_pages(parts.into_iter().fold(Routes::new(), Routes::merge));
        [(public, true), (with_fallbacks(ops::health().merge(ops::metrics(scrape))), false)].map(|(routes, public)| {
            let gate = Gate {
                issuer: services.issuer.clone(),
                networks: services.networks.clone(),
                mirror: services.mirror.clone(),
                verifier: services.verifier.clone(),
                permissions: services.permissions.clone(),
            };
            Self::new(Judge::Node(gate, services.clone()), routes.with_state(services.clone()), public)
        })
    }

    pub fn of_sidecar(sidecar: &Arc<Sidecar>, scrape: Scrape) -> [Self; 2] {
        let health = ops::sidecar_health(sidecar.clone());
        [(health.clone(), true), (health.merge(ops::metrics(scrape)), false)]
            .map(|(routes, public)| Self::new(Judge::Sidecar(sidecar.clone()), with_fallbacks(routes), public))
    }

    fn new(judge: Judge, routes: Router, public: bool) -> Self {
        let router = routes
            .layer(DefaultBodyLimit::max(body::MAX_BYTES))
            .layer(axum::middleware::from_fn(observe::name_route))
            // This prepares each route once, and not for every request.
            .with_state(());
        let (networks, prefix) = match &judge {
            Judge::Node(gate, _) => (gate.networks.clone(), gate.issuer.path.clone()),
            Judge::Sidecar(sidecar) => (sidecar.networks.clone(), sidecar.uplink.prefix().into()),
        };
        Self { judge, networks, prefix, router, public, admission: Admission::new() }
    }

    pub async fn verify(&self, query: &str, headers: &(impl Headers + ?Sized), peer: IpAddr) -> Verdict {
        match &self.judge {
            Judge::Node(gate, _) => gate.judge(query, headers, peer).await,
            Judge::Sidecar(sidecar) => sidecar.judge(query, headers, peer).await,
        }
    }

    /// What the route would answer, without the way through the router. `None` on a sidecar, which has no such route.
    pub async fn introspect(&self, headers: &(impl Headers + ?Sized), body: &[u8], peer: IpAddr) -> Option<Response> {
        let Judge::Node(_, services) = &self.judge else {
            return None;
        };
        let Some(_place) = self.admission.admit_check() else {
            return Some(Problem::from(Error::Busy).into_response());
        };
        let actor = Actor::anonymous(caller::address(peer, headers, &self.networks.trusted_proxies), clock::now());
        Some(guarded(oauth::introspect_unrouted(services, actor, headers, body).await.into_response()))
    }

    pub fn is_draining(&self) -> bool {
        match &self.judge {
            Judge::Node(gate, _) => gate.mirror.health.is_draining(),
            Judge::Sidecar(sidecar) => sidecar.is_draining(),
        }
    }

    pub async fn answer(&self, request: Request<Incoming>, peer: IpAddr) -> Response {
        let started = Instant::now();
        let header_bytes: usize =
            request.headers().iter().map(|(name, value)| name.as_str().len() + value.len() + 4).sum();
        let observe = |request: &Request<Incoming>| {
            Observation::of(request.method().clone(), request.headers(), peer, &self.networks, started)
        };
        let mut reusable = true;
        let mut response = if header_bytes > MAX_HEADER_BYTES {
            let problem =
                Problem::new(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, "the headers are over the limit of 64 KiB");
            observe(&request).finish(problem.into_response())
        } else if self.public && self.local_path(request.uri().path()) == verify::PATH {
            // The verifications that the express lane doesn't take still skip the router.
            let query = request.uri().query().unwrap_or_default();
            let response = match self.verify(query, request.headers(), peer).await {
                verdict @ Verdict::Passed(_) if observe::pass_quietly(started) => verdict.into_response(),
                verdict => observe(&request).finish_as(verify::PATH, verdict.into_response()),
            };
            reusable = request.body().is_end_stream() || Box::pin(admission::drain(request.into_body())).await;
            response
        } else {
            observe(&request).finish(Box::pin(self.route(request, peer)).await)
        };
        if !reusable || self.is_draining() {
            response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
        }
        response
    }

    async fn route(&self, request: Request<Incoming>, peer: IpAddr) -> Response {
        let (parts, body) = request.into_parts();
        let (body, _place) = match self.admission.admit(self.local_path(parts.uri.path()), body).await {
            Ok(admitted) => admitted,
            Err(problem) => return problem.into_response(),
        };
        let mut request = Request::from_parts(parts, body);
        let path = self.local_path(request.uri().path());
        if path.len() < request.uri().path().len()
            && let Some(Ok(uri)) = request.uri().path_and_query().map(|whole| self.local_path(whole.as_str()).parse())
        {
            *request.uri_mut() = uri;
        }
        request.extensions_mut().insert(Peer(peer));
        let Ok(response) = self.router.clone().oneshot(request).await;
        guarded(response)
    }

    /// The path without the issuer's prefix. A proxy may pass the prefix on or strip it: both work.
    pub fn local_path<'a>(&self, path: &'a str) -> &'a str {
        path.strip_prefix(&self.prefix).filter(|rest| rest.starts_with('/')).unwrap_or(path)
    }
}

fn with_fallbacks<S: Clone + Send + Sync + 'static>(routes: Router<S>) -> Router<S> {
    routes.method_not_allowed_fallback(async || Problem::wrong_method()).fallback(async || Problem::no_route())
}

fn guarded(mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}
