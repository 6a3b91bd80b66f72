//! A sidecar's way to the cluster, over any of several URLs.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use reqwest::{RequestBuilder, Url};
use secrecy::{ExposeSecret, SecretString};
use signet_base::error::{Error, Result};
use signet_checks::feed::Page;

use crate::feed;

/// A node that hasn't answered by then may be frozen, so the next is asked as well.
const SECOND_OPINION_AFTER: Duration = Duration::from_secs(1);
const CONNECT_DEADLINE: Duration = Duration::from_secs(3);
/// Longer than a node waits for a database that has paused.
const DEADLINE: Duration = Duration::from_secs(15);
/// These describe one hop.
const NOT_RELAYED: [&str; 6] =
    ["connection", "keep-alive", "transfer-encoding", "content-length", "date", "x-request-id"];

pub struct Uplink {
    http: reqwest::Client,
    urls: Vec<Url>,
    /// The one that answered last.
    preferred: AtomicUsize,
}

/// What the feed said.
pub enum Fed {
    Page(Page),
    /// The log no longer has the cursor's place.
    Gone,
    /// The client is not let in, for this reason.
    Refused(String),
}

impl Uplink {
    pub fn new(urls: Vec<Url>) -> Result<Self> {
        let mut http = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none());
        if urls.iter().all(|url| url.scheme() == "http") {
            // No certificates are needed, and a bare container has none to load.
            http = http.tls_certs_only([]);
        }
        // Requests hold people's tokens, so a proxy that the service beside it uses is not for them.
        let http = http.no_proxy().connect_timeout(CONNECT_DEADLINE).timeout(DEADLINE).build();
        Ok(Self { http: http.map_err(|error| Error::internal(cause(&error)))?, urls, preferred: 0.into() })
    }

    /// The issuer's path, as far as the URLs show it.
    pub fn prefix(&self) -> &str {
        self.urls.first().map_or("", |url| url.path().trim_end_matches('/'))
    }

    pub async fn relay(&self, path: &str, query: &str, headers: HeaderMap) -> Result<Response> {
        let (status, mut headers, body) = self.get(path, query, |request| request.headers(headers.clone())).await?;
        for name in NOT_RELAYED {
            headers.remove(name);
        }
        let mut response = (status, body).into_response();
        *response.headers_mut() = headers;
        Ok(response)
    }

    pub async fn read_feed(&self, client_id: &str, secret: &SecretString, cursor: Option<&str>) -> Result<Fed> {
        let query =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(cursor.map(|it| ("cursor", it))).finish();
        let signed_in = |request: RequestBuilder| request.basic_auth(client_id, Some(secret.expose_secret()));
        let (status, _, body) = self.get(feed::PATH, &query, signed_in).await?;
        let said = || {
            let problem = serde_json::from_slice::<serde_json::Value>(&body).unwrap_or_default();
            format!("the feed answered {status}: {}", problem["detail"].as_str().unwrap_or("is this Signet's URL?"))
        };
        match status {
            StatusCode::OK => match serde_json::from_slice::<Page>(&body) {
                Ok(page) if page.version == Page::VERSION => Ok(Fed::Page(page)),
                _ => Err(Error::Unavailable("the answer is not a feed that this sidecar can read".into())),
            },
            StatusCode::GONE => Ok(Fed::Gone),
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => Ok(Fed::Refused(said())),
            _ => Err(Error::Unavailable(said())),
        }
    }

    /// Tries each URL until one gives a verdict. A single one is tried twice: it may be a load balancer's.
    async fn get(
        &self,
        path: &str,
        query: &str,
        prepare: impl Fn(RequestBuilder) -> RequestBuilder,
    ) -> Result<(StatusCode, HeaderMap, bytes::Bytes)> {
        let attempt = |(index, base): (usize, &Url)| {
            let mut url = base.clone();
            url.set_path(&format!("{}{path}", base.path().trim_end_matches('/')));
            url.set_query(Some(query).filter(|query| !query.is_empty()));
            let request = prepare(self.http.get(url));
            async move {
                let mut response = request.send().await?;
                let (status, headers) = (response.status(), std::mem::take(response.headers_mut()));
                Ok::<_, reqwest::Error>((index, (status, headers, response.bytes().await?)))
            }
        };
        let in_turn = self.urls.iter().enumerate().cycle().skip(self.preferred.load(Ordering::Relaxed));
        let (mut untried, mut running) = (in_turn.take(self.urls.len().max(2)), FuturesUnordered::new());
        let mut failure = Err(Error::Unavailable("no URL is given".into()));
        loop {
            if let Some(next) = untried.next() {
                running.push(attempt(next));
            }
            match tokio::time::timeout(SECOND_OPINION_AFTER, running.next()).await {
                Err(_) => {}
                Ok(None) => return failure,
                Ok(Some(Ok((index, answer)))) if is_a_verdict(answer.0) => {
                    self.preferred.store(index, Ordering::Relaxed);
                    return Ok(answer);
                }
                // A load balancer's ways of saying that no node answered.
                Ok(Some(Ok((_, (status @ (StatusCode::BAD_GATEWAY | StatusCode::GATEWAY_TIMEOUT), ..))))) => {
                    failure = Err(Error::Unavailable(format!("the cluster's gateway answered {status}")));
                }
                Ok(Some(Ok((_, answer)))) => failure = Ok(answer),
                Ok(Some(Err(error))) => failure = Err(Error::Unavailable(cause(&error.without_url()))),
            }
        }
    }
}

/// A node of an earlier release has no feed, and another may not be throttling.
fn is_a_verdict(status: StatusCode) -> bool {
    !status.is_server_error() && ![StatusCode::NOT_FOUND, StatusCode::TOO_MANY_REQUESTS].contains(&status)
}

/// The last in the chain, which is the one that says what happened.
fn cause(error: &(dyn std::error::Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), cause)
}
