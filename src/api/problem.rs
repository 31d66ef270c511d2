//! Errors, as RFC 9457 problem details.

use std::time::Duration;

use axum::http::header::{ACCEPT_ENCODING, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::engine::EngineError;
use crate::input::refusal::{FieldError, Refusal};
use crate::learner::storage::codec::DecodeError;
use crate::store::StoreError;

pub const MEDIA_TYPE: &str = "application/problem+json";

#[derive(Debug, Serialize, ToSchema, thiserror::Error)]
#[error("{detail}")]
pub struct Problem {
    /// Stable, so that programs can tell problems apart.
    #[serde(rename = "type")]
    #[schema(example = "urn:allotter:problem:invalid")]
    kind: String,
    title: &'static str,
    #[schema(example = 422)]
    status: u16,
    detail: String,
    /// The fields that are invalid.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<FieldError>,
    #[serde(skip)]
    retry_seconds: u32,
    #[serde(skip)]
    is_about_encoding: bool,
}

#[derive(Debug, Clone, Copy)]
pub enum ProblemType {
    Unreadable,
    Unauthorized,
    Forbidden,
    NotFound,
    WrongMethod,
    TooSlow,
    Conflict,
    Stale,
    TooLarge,
    WrongMediaType,
    /// To a program this is a wrong media type, with an `Accept-Encoding` header.
    WrongEncoding,
    /// The request had no effect, and the learner is elsewhere. Only replicas ever see this.
    Misdirected,
    Invalid,
    Overloaded,
    Internal,
    Unavailable,
}

pub struct Description {
    pub status: u16,
    /// The last part of the type's URN.
    pub name: &'static str,
    pub title: &'static str,
}

impl ProblemType {
    pub fn describe(self) -> Description {
        let (status, name, title) = match self {
            Self::Unreadable => (400, "unreadable", "The request cannot be read"),
            Self::Unauthorized => (401, "unauthorized", "The key is missing or unknown"),
            Self::Forbidden => (403, "forbidden", "The key's role does not allow this"),
            Self::NotFound => (404, "not-found", "Not found"),
            Self::WrongMethod => (405, "method-not-allowed", "The route does not take this method"),
            Self::TooSlow => (408, "too-slow", "The body did not arrive in time"),
            Self::Conflict => (409, "conflict", "The request conflicts with an earlier one"),
            Self::Stale => (412, "stale", "The spec has changed since it was read"),
            Self::TooLarge => (413, "too-large", "The body is too large"),
            Self::WrongMediaType | Self::WrongEncoding => {
                (415, "unsupported-media-type", "The content type is not supported")
            }
            Self::Misdirected => (421, "misdirected", "Another replica has the learner"),
            Self::Invalid => (422, "invalid", "The request is invalid"),
            Self::Overloaded => (429, "overloaded", "Too many requests; retry later"),
            Self::Internal => (500, "internal", "The server has a fault"),
            Self::Unavailable => (503, "unavailable", "The service is unavailable; retry"),
        };
        Description { status, name, title }
    }
}

impl Problem {
    pub fn new(problem_type: ProblemType, detail: impl Into<String>) -> Self {
        let Description { status, name, title } = problem_type.describe();
        Self {
            kind: format!("urn:allotter:problem:{name}"),
            title,
            status,
            detail: detail.into(),
            errors: Vec::new(),
            retry_seconds: 1,
            is_about_encoding: matches!(problem_type, ProblemType::WrongEncoding),
        }
    }

    /// The answer both for a tenant that does not exist and for one that the key does not open, so
    /// that a caller cannot tell which it is.
    pub fn no_such_tenant() -> Self {
        Self::new(ProblemType::NotFound, "there is no such tenant, or the key does not open it")
    }

    /// Sets `Retry-After` to the first whole number of seconds above `wait`.
    pub fn retry_after(self, wait: Duration) -> Self {
        Self { retry_seconds: wait.as_secs() as u32 + 1, ..self }
    }

    /// Prefixes the pointers of a batch item's errors with the item's own pointer.
    pub fn within(mut self, prefix: &str) -> Self {
        for error in &mut self.errors {
            error.pointer.insert_str(0, prefix);
        }
        self
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let advice = match status {
            StatusCode::UNAUTHORIZED => {
                Some((WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")))
            }
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                Some((RETRY_AFTER, self.retry_seconds.into()))
            }
            _ if self.is_about_encoding => {
                Some((ACCEPT_ENCODING, HeaderValue::from_static("gzip")))
            }
            _ => None,
        };
        let mut response = (status, [(CONTENT_TYPE, MEDIA_TYPE)], axum::Json(self)).into_response();
        response.headers_mut().extend(advice);
        response
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid { detail, errors } => {
                Self { errors, ..Self::new(ProblemType::Invalid, detail) }
            }
            Refusal::Unreadable(detail) => Self::new(ProblemType::Unreadable, detail),
            Refusal::TooLarge(detail) => Self::new(ProblemType::TooLarge, detail),
            Refusal::NotFound(detail) => Self::new(ProblemType::NotFound, detail),
            Refusal::Conflict(detail) => Self::new(ProblemType::Conflict, detail),
            Refusal::Forbidden(detail) => Self::new(ProblemType::Forbidden, detail),
            Refusal::Stale(detail) => Self::new(ProblemType::Stale, detail),
            Refusal::Full(detail) => Self::new(ProblemType::Overloaded, detail),
        }
    }
}

impl From<EngineError> for Problem {
    fn from(error: EngineError) -> Self {
        match error {
            EngineError::Refused(refusal) => refusal.into(),
            EngineError::NoSuchLearner(_) => Self::new(ProblemType::NotFound, error.to_string()),
            EngineError::Overloaded => Self::new(ProblemType::Overloaded, error.to_string()),
            EngineError::Misdirected => Self::new(ProblemType::Misdirected, error.to_string()),
            EngineError::Unavailable(_) => Self::new(ProblemType::Unavailable, error.to_string()),
        }
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        EngineError::from(error).into()
    }
}

impl From<DecodeError> for Problem {
    fn from(error: DecodeError) -> Self {
        tracing::error!(%error, "cannot read stored data");
        Self::new(ProblemType::Internal, error.to_string())
    }
}
