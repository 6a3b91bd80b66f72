//! Errors as HTTP: the one mapping from the domain's errors, and the format of RFC 9457.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};
use signet_base::error::Error;
use signet_tokens::Refusal;
use utoipa::ToSchema;

/// Why a request failed: for the log, where the caller is told less.
#[derive(Clone)]
pub struct Cause(pub String);

#[derive(Debug)]
pub struct Problem {
    pub status: StatusCode,
    pub detail: String,
    pub field: Option<String>,
    extras: Box<Extras>,
}

#[derive(Debug, Default)]
struct Extras {
    retry_after: Option<i64>,
    challenge: Option<String>,
    cause: Option<String>,
    code: Option<&'static str>,
    members: Map<String, Value>,
}

/// An error, as in RFC 9457.
#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub struct ProblemBody<'a> {
    r#type: &'a str,
    title: &'a str,
    status: u16,
    detail: &'a str,
    /// The field or parameter at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<&'a str>,
    /// The OAuth error code, where one applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a str>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into(), field: None, extras: Box::default() }
    }

    /// Adds a `WWW-Authenticate` header.
    pub fn challenging(mut self, challenge: impl Into<String>) -> Self {
        self.extras.challenge = Some(challenge.into());
        self
    }

    /// Adds an extension member to the body (RFC 9457 §3.2).
    pub fn with(mut self, name: &str, value: impl Serialize) -> Self {
        self.extras.members.insert(name.into(), json!(value));
        self
    }

    pub fn no_route() -> Self {
        Self::new(StatusCode::NOT_FOUND, "no such route")
    }

    pub fn wrong_method() -> Self {
        Self::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes other methods")
    }

    /// RFC 6750 §3.1: a request with no token gets no error code.
    pub fn no_token() -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "a bearer token is required").challenging(r#"Bearer realm="signet""#)
    }

    pub fn unknown_client(detail: &'static str) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, detail).challenging(r#"Basic realm="signet""#)
    }

    pub fn insufficient_scope(detail: &'static str) -> Self {
        Self::bearer(StatusCode::FORBIDDEN, "insufficient_scope", detail)
    }

    /// RFC 9470 §3.
    pub fn no_second_factor() -> Self {
        Self::bearer(StatusCode::UNAUTHORIZED, "insufficient_user_authentication", "the sign-in had no second factor")
    }

    /// RFC 6750 §3.1: a token that is sent in more than one way.
    pub fn token_given_twice() -> Self {
        let problem = Self::bearer(StatusCode::BAD_REQUEST, "invalid_request", "access_token is given twice");
        Self { field: Some("access_token".into()), ..problem.coded("invalid_request") }
    }

    fn coded(mut self, code: &'static str) -> Self {
        self.extras.code = Some(code);
        self
    }

    fn bearer(status: StatusCode, code: &str, detail: &'static str) -> Self {
        Self::new(status, detail)
            .challenging(format!(r#"Bearer realm="signet", error="{code}", error_description="{detail}""#))
    }

    /// The problem's status and headers around a body in some other format.
    pub fn with_body(self, body: impl IntoResponse) -> Response {
        let mut response = (self.status, body).into_response();
        let Extras { retry_after, challenge, cause, .. } = *self.extras;
        let headers = response.headers_mut();
        headers.extend(retry_after.map(|seconds| (header::RETRY_AFTER, seconds.into())));
        headers.extend(challenge.and_then(|text| Some((header::WWW_AUTHENTICATE, HeaderValue::try_from(text).ok()?))));
        if let Some(cause) = cause {
            response.extensions_mut().insert(Cause(cause));
        }
        response
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        Self::bearer(StatusCode::UNAUTHORIZED, "invalid_token", refusal.description())
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let text = error.to_string();
        let told = |status, field| Self { field, ..Self::new(status, &text) };
        let retry = |seconds, problem: Self| Self {
            extras: Box::new(Extras { retry_after: Some(seconds), ..*problem.extras }),
            ..problem
        };
        let hidden = |status, detail| Self {
            extras: Box::new(Extras { cause: Some(text.clone()), ..Extras::default() }),
            ..Self::new(status, detail)
        };
        match error {
            Error::Invalid { field, .. } => told(StatusCode::BAD_REQUEST, Some(field)),
            Error::Conflict { field, .. } => told(StatusCode::CONFLICT, field.map(Into::into)),
            Error::Duplicate | Error::Unfinished(_) => told(StatusCode::CONFLICT, None),
            Error::NotFound(_) => told(StatusCode::NOT_FOUND, None),
            Error::Throttled { retry_after } => {
                retry(retry_after, told(StatusCode::TOO_MANY_REQUESTS, None).coded("slow_down"))
            }
            Error::Busy | Error::NoQuorum | Error::NoDirectory | Error::WrongClock { .. } => {
                retry(1, told(StatusCode::SERVICE_UNAVAILABLE, None))
            }
            Error::Unavailable(_) | Error::Contended(_) => retry(
                1,
                hidden(StatusCode::SERVICE_UNAVAILABLE, "the node can't reach what it needs to answer; try again"),
            ),
            Error::Internal(_) => {
                hidden(StatusCode::INTERNAL_SERVER_ERROR, "the node's log has the cause, under this request's id")
            }
        }
    }
}

impl Serialize for Problem {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Extended<'a> {
            #[serde(flatten)]
            body: ProblemBody<'a>,
            #[serde(flatten)]
            members: &'a Map<String, Value>,
        }
        let body = ProblemBody {
            r#type: "about:blank",
            title: self.status.canonical_reason().unwrap_or_default(),
            status: self.status.as_u16(),
            detail: &self.detail,
            field: self.field.as_deref(),
            error: self.extras.code,
        };
        Extended { body, members: &self.extras.members }.serialize(serializer)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let body = serde_json::to_string(&self).unwrap_or_default();
        self.with_body(([(header::CONTENT_TYPE, "application/problem+json")], body))
    }
}
