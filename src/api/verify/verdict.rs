//! The answer to a verification.

use std::borrow::Cow;
use std::sync::Arc;

use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::{IntoResponse, Response};
use percent_encoding::utf8_percent_encode;
use signet_base::error::Error;
use signet_checks::verifier::Verified;
use signet_model::clients::Client;
use signet_permissions::{ESCAPED, Person};

use super::demands::Details;
use crate::problem::Problem;

const STALE: &str = "x-auth-stale";

pub enum Verdict {
    Passed(Passed),
    /// A refusal, or what a sidecar was told by the cluster.
    Answered(Box<Response>),
}

pub struct Passed {
    pub(super) verified: Verified,
    /// The client in whose name a cookie passed.
    pub(super) guarded: Option<Arc<Client>>,
    /// With the details that were asked for, and those that may be told.
    pub(super) person: Option<(Arc<Person>, Details, Details)>,
    pub(super) stale: bool,
}

impl Passed {
    pub(super) fn new(verified: Verified, guarded: Option<Arc<Client>>) -> Self {
        Self { stale: verified.is_stale(), verified, guarded, person: None }
    }

    /// For a good token that is not enough.
    pub(super) fn deny(&self, why: impl IntoResponse) -> Verdict {
        let mut response = why.into_response();
        mark_if_stale(&mut response, self.stale);
        Verdict::Answered(response.into())
    }

    /// The identity and what was asked for are always there, if only empty, so that a proxy overwrites any that the visitor sent.
    /// Every value is printable ASCII: verification refuses other claims, and a client can have no other id.
    pub fn each_header(&self, mut write: impl FnMut(&'static str, &str)) {
        let claims = self.verified.claims();
        let username = utf8_percent_encode(claims.preferred_username.as_deref().unwrap_or_default(), ESCAPED);
        write("x-auth-user-id", &claims.sub);
        write("x-auth-username", &Cow::from(username));
        write("x-auth-client", self.guarded.as_deref().map_or(&claims.client_id, Client::id));
        write("x-auth-scope", &claims.scope);
        if let Some((person, asked, told)) = &self.person {
            for (name, text, is_asked, is_told) in [
                ("x-auth-groups", &person.groups, asked.groups, told.groups),
                ("x-auth-email", &person.email, asked.email, told.email),
                ("x-auth-name", &person.name, asked.name, told.name),
            ] {
                if is_asked {
                    write(name, if is_told { text } else { "" });
                }
            }
        }
        write("cache-control", "no-store");
        if self.stale {
            write(STALE, "1");
        }
    }
}

impl IntoResponse for Verdict {
    fn into_response(self) -> Response {
        match self {
            Self::Answered(response) => ([(header::CACHE_CONTROL, "no-store")], *response).into_response(),
            Self::Passed(passed) => {
                let (mut headers, mut fault) = (HeaderMap::with_capacity(6), None);
                passed.each_header(|name, text| match HeaderValue::from_str(text) {
                    Ok(value) => drop(headers.insert(name, value)),
                    Err(error) => fault = Some(Problem::from(Error::internal(error))),
                });
                let mut response = Response::new(Body::empty());
                *response.headers_mut() = headers;
                fault.map_or(response, IntoResponse::into_response)
            }
        }
    }
}

/// Tells the caller that the answer comes from the outage grace.
pub fn mark_if_stale(response: &mut Response, stale: bool) {
    if stale {
        response.headers_mut().insert(STALE, HeaderValue::from_static("1"));
    }
}
