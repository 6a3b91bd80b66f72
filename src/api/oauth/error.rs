//! The error format of RFC 6749 §5.2.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::json;
use signet_base::error::Error;
use signet_identity::clients::Failures;
use signet_identity::grants::GrantError;
use signet_model::audit::Actor;

use crate::problem::Problem;

#[derive(Debug)]
pub struct OAuthError {
    code: &'static str,
    problem: Problem,
    is_misfit: bool,
}

impl OAuthError {
    pub fn new(code: &'static str, description: &str) -> Self {
        Self { code, problem: Problem::new(StatusCode::BAD_REQUEST, description), is_misfit: false }
    }

    /// For a request that is at odds with its client's settings.
    pub fn misfit(code: &'static str, description: &str) -> Self {
        Self { is_misfit: true, ..Self::new(code, description) }
    }

    /// Tells the admin, if it is something that they or the application's makers must mend.
    pub async fn reported(self, failures: &Failures, actor: &Actor, client_id: &str) -> Self {
        if self.is_misfit {
            failures.note(actor, client_id, self.code, &self.problem.detail).await;
        }
        self
    }

    /// The same as parameters, for a redirect (RFC 6749 §4.1.2.1).
    pub fn parameters(&self) -> [(&'static str, &str); 2] {
        [("error", self.code), ("error_description", &self.problem.detail)]
    }

    /// It doesn't say which of the causes it was.
    pub fn invalid_client() -> Self {
        let problem = Problem::unknown_client("the client is unknown or blocked, or its secret or assertion is wrong");
        Self { code: "invalid_client", problem, is_misfit: false }
    }
}

impl From<Problem> for OAuthError {
    fn from(problem: Problem) -> Self {
        let code = match problem.status {
            StatusCode::TOO_MANY_REQUESTS => "slow_down",
            StatusCode::SERVICE_UNAVAILABLE => "temporarily_unavailable",
            StatusCode::INTERNAL_SERVER_ERROR => "server_error",
            _ => "invalid_request",
        };
        Self { code, is_misfit: problem.status == StatusCode::BAD_REQUEST, problem }
    }
}

impl From<Error> for OAuthError {
    fn from(error: Error) -> Self {
        Problem::from(error).into()
    }
}

impl From<GrantError> for OAuthError {
    fn from(error: GrantError) -> Self {
        match error {
            GrantError::InvalidGrant(description) => Self::new("invalid_grant", description),
            GrantError::Refused(code, description) => Self::new(code, description),
            GrantError::Misfit(code, description) => Self::misfit(code, &description),
            GrantError::Failed(error) => error.into(),
        }
    }
}

impl IntoResponse for OAuthError {
    fn into_response(self) -> Response {
        let body = json!({ "error": self.code, "error_description": self.problem.detail });
        self.problem.with_body(Json(body))
    }
}
