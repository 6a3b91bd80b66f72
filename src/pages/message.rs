//! Pages that only say something, errors among them.

use askama::Template;
use axum::body::{Body, to_bytes};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;

use crate::visit::{Answer, Visit};

#[derive(Template)]
#[template(path = "message.html")]
pub struct Message<'a> {
    visit: &'a Visit,
    status: StatusCode,
    /// Of the texts `key-title` and `key-text`.
    key: &'a str,
    /// The `$value` in them.
    subject: &'a str,
    /// For whoever can mend it.
    detail: Option<String>,
    /// The key of a button's label, and its local address.
    onward: Option<(&'a str, String)>,
}

impl<'a> Message<'a> {
    pub fn new(visit: &'a Visit, status: StatusCode, key: &'a str) -> Self {
        Self { visit, status, key, subject: "", detail: None, onward: None }
    }

    pub fn about(self, subject: &'a str, detail: Option<String>) -> Self {
        Self { subject, detail, ..self }
    }

    pub fn onward(self, label: &'a str, local: impl Into<String>) -> Self {
        Self { onward: Some((label, local.into())), ..self }
    }

    pub fn show(&self) -> Answer {
        self.visit.render(self.status, self)
    }
}

/// Gives a `Problem` a page for its body. Its status, headers and cause stay.
pub async fn in_place_of_problem(visit: &Visit, response: Response) -> Response {
    if response.headers().get(header::CONTENT_TYPE).is_none_or(|given| given != "application/problem+json") {
        return response;
    }
    let (mut parts, body) = response.into_parts();
    let problem = to_bytes(body, usize::MAX).await.ok().and_then(|body| serde_json::from_slice(&body).ok());
    let detail =
        problem.and_then(|problem: serde_json::Value| problem["detail"].as_str().map(|text| visit.reason(text)));
    let key = match parts.status {
        StatusCode::FORBIDDEN => "forbidden",
        StatusCode::NOT_FOUND | StatusCode::METHOD_NOT_ALLOWED => "not-found",
        StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => "unavailable",
        status if status.is_client_error() => "bad-request",
        _ => "failed",
    };
    let way_on =
        if visit.path.starts_with("/admin/") { ("console-open", "/admin") } else { ("go-to-account", "/account") };
    let onward = (key == "not-found").then(|| (way_on.0, way_on.1.into()));
    let page = Message { detail, onward, ..Message::new(visit, parts.status, key) };
    parts.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
    parts.headers.remove(header::CONTENT_LENGTH);
    Response::from_parts(parts, Body::from(page.render().unwrap_or_default()))
}
