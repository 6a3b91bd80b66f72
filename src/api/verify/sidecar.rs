//! `/v1/verify` beside a service: it decides what its replica can, and passes the rest to the cluster.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::IntoResponse;
use signet_base::metrics::METRICS;
use signet_checks::replica::Replica;

use super::demands::Demands;
use super::gate::PATH;
use super::verdict::{Passed, Verdict};
use crate::caller;
use crate::headers::Headers;
use crate::problem::Problem;
use crate::services::Networks;
use crate::uplink::Uplink;

/// All that a node reads of a request, but for its address.
const PASSED_ON: [&str; 8] = [
    "authorization",
    "cookie",
    "accept",
    "x-auth-sign-in",
    "x-forwarded-proto",
    "x-forwarded-host",
    "x-forwarded-uri",
    "x-request-id",
];

pub struct Sidecar {
    pub replica: Replica,
    pub uplink: Uplink,
    pub(crate) networks: Arc<Networks>,

    draining: AtomicBool,
}

impl Sidecar {
    pub fn new(uplink: Uplink, networks: Networks) -> Self {
        Self { replica: Replica::default(), uplink, networks: networks.into(), draining: false.into() }
    }

    pub(crate) async fn judge(&self, query: &str, headers: &(impl Headers + ?Sized), peer: IpAddr) -> Verdict {
        let address = caller::address(peer, headers, &self.networks.trusted_proxies);
        match self.decide(query, headers, address) {
            Ok(Some(verdict)) => verdict,
            Ok(None) => Box::pin(self.pass_on(query, &headers.as_map(), address)).await,
            Err(problem) => Verdict::Answered(problem.into_response().into()),
        }
    }

    /// `None`: only the cluster can say.
    fn decide(
        &self,
        query: &str,
        headers: &(impl Headers + ?Sized),
        address: Option<IpAddr>,
    ) -> Result<Option<Verdict>, Problem> {
        let demands = Demands::parse(query)?;
        let token = caller::authorization(headers, "Bearer");
        let token = token.filter(|_| !demands.cookie_only);
        let Some(verified) = token.and_then(|token| self.replica.verify(token, address)).transpose()? else {
            return Ok(None);
        };
        demands.require_audience(verified.claims())?;
        if demands.mfa && !verified.claims().has_second_factor() {
            return Err(Problem::no_second_factor());
        }
        demands.require_scope(verified.claims())?;
        Ok((!demands.concern_the_holder()).then(|| Verdict::Passed(Passed::new(verified, None))))
    }

    async fn pass_on(&self, query: &str, received: &HeaderMap, address: Option<IpAddr>) -> Verdict {
        METRICS.sidecar_forwards.inc();
        let known = received.iter().filter(|(name, _)| PASSED_ON.contains(&name.as_str()));
        let mut headers: HeaderMap = known.map(|(name, value)| (name.clone(), value.clone())).collect();
        // Always given, or the node would take this process for the token's holder.
        let address = address.and_then(|address| HeaderValue::try_from(address.to_string()).ok());
        headers.insert("x-forwarded-for", address.unwrap_or(HeaderValue::from_static("unknown")));
        let answer = self.uplink.relay(PATH, query, headers).await;
        Verdict::Answered(answer.unwrap_or_else(|error| Problem::from(error).into_response()).into())
    }

    /// The feed stops when the cluster loses its database, but the nodes still answer for a while. A sidecar that
    /// was not ready then would take its service down with it.
    pub(crate) async fn why_not_ready(&self) -> Option<&'static str> {
        match () {
            () if self.is_draining() => Some("shutting down"),
            () if self.replica.is_current() => None,
            () if !self.replica.has_been_complete() => Some("waiting for the feed of revocations"),
            () => match self.uplink.relay("/readyz", "for=verify", HeaderMap::new()).await {
                Ok(answer) if answer.status() == StatusCode::OK => None,
                _ => Some("the cluster is unreachable"),
            },
        }
    }

    pub fn start_draining(&self) {
        self.draining.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_draining(&self) -> bool {
        self.draining.load(Ordering::Relaxed)
    }
}
