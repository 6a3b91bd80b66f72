//! Reads what a request sends, within the limits, and turns every failure into a problem that names its cause.

use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use bytes::Bytes;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Body as _;
use serde::de::DeserializeOwned;
use signet_model::fields::{self, Fields};

use crate::problem::Problem;

pub const MAX_BYTES: usize = 1 << 20;
const PATIENCE: Duration = Duration::from_secs(30);

pub async fn read(body: Body) -> Result<Bytes, Problem> {
    read_up_to(MAX_BYTES, body).await
}

/// `most` is whole MiB.
pub async fn read_up_to(most: usize, body: Body) -> Result<Bytes, Problem> {
    let too_large =
        || Problem::new(StatusCode::PAYLOAD_TOO_LARGE, format!("the body is over the limit of {} MiB", most >> 20));
    // A body that is a little too large is read anyway, or the caller would see a reset instead of the answer.
    if body.size_hint().lower() > 4 * most as u64 {
        return Err(too_large());
    }
    let mut body = body;
    let read = async {
        let collected = Limited::new(&mut body, most).collect().await;
        if collected.as_ref().is_err_and(|error| error.is::<LengthLimitError>()) {
            let mut rest = Limited::new(&mut body, 3 * most);
            while let Some(Ok(_)) = rest.frame().await {}
        }
        collected
    };
    match tokio::time::timeout(PATIENCE, read).await {
        Ok(Ok(collected)) => Ok(collected.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(_)) => Err(Problem::new(StatusCode::BAD_REQUEST, "the body was cut short or badly chunked")),
        Err(_) => Err(Problem::new(StatusCode::REQUEST_TIMEOUT, "the body took longer than the limit of 30 s")),
    }
}

pub fn object(body: &[u8]) -> Result<Fields, Problem> {
    serde_json::from_slice::<Fields>(body).map_err(|error| {
        let at = format!("line {}, column {}", error.line(), error.column());
        Problem::new(StatusCode::BAD_REQUEST, format!("the body must be a JSON object; it goes wrong at {at}"))
    })
}

/// A JSON object, whatever the content type says: `curl -d` calls everything a form.
pub struct JsonBody<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for JsonBody<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        Ok(Self(fields::read(object(&read(request.into_body()).await?)?)?))
    }
}

pub struct Path<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for Path<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let path = axum::extract::Path::from_request_parts(parts, state).await;
        path.map(|path| Self(path.0)).map_err(|rejection| Problem::new(rejection.status(), rejection.body_text()))
    }
}

pub struct Query<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        axum::extract::Query::try_from_uri(&parts.uri).map(|query| Self(query.0)).map_err(|rejection| {
            let text = rejection.body_text();
            match text.splitn(3, ": ").collect::<Vec<_>>()[..] {
                [_, field, cause] => signet_base::error::Error::invalid(field, format!("is not valid: {cause}")).into(),
                _ => Problem::new(rejection.status(), text),
            }
        })
    }
}
