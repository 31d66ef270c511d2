//! Why a learner turned a request down.

use std::fmt::Display;

use serde::Serialize;
use utoipa::ToSchema;

pub use super::pointer::Key;
use super::table::TableError;

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("{detail}")]
    Invalid { detail: String, errors: Vec<FieldError> },
    #[error("{0}")]
    Unreadable(String),
    #[error("{0}")]
    TooLarge(String),
    #[error("{0}")]
    NotFound(String),
    #[error("{0}")]
    Conflict(String),
    #[error("{0}")]
    Forbidden(String),
    /// The request was meant for a spec that has changed since.
    #[error("{0}")]
    Stale(String),
    /// The learner has no room now, and will have later.
    #[error("{0}")]
    Full(String),
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
pub struct FieldError {
    /// A JSON Pointer into the request. For a file of rows it is `/LINE/COLUMN`.
    #[schema(example = "/edges/0/option")]
    pub pointer: String,
    #[schema(example = "unknown option `cab-l`; did you mean `cab-1`?")]
    pub detail: String,
}

impl Refusal {
    pub fn field(pointer: impl Display, detail: impl Into<String>) -> Self {
        Self::fields(vec![FieldError { pointer: pointer.to_string(), detail: detail.into() }])
    }

    pub fn fields(errors: Vec<FieldError>) -> Self {
        let describe = |error: &FieldError| match error.pointer.as_str() {
            "" => error.detail.clone(),
            pointer => format!("{pointer}: {}", error.detail),
        };
        let mut detail = errors.first().map(describe).unwrap_or_default();
        if errors.len() > 1 {
            detail += &format!(" (and {} more)", errors.len() - 1);
        }
        Self::Invalid { detail, errors }
    }
}

impl From<TableError> for Refusal {
    fn from(error: TableError) -> Self {
        let detail = error.to_string();
        let errors = match error {
            TableError::Unreadable(_) => return Self::Unreadable(detail),
            TableError::TooLarge(_) => return Self::TooLarge(detail),
            TableError::Column { column, detail } => {
                vec![FieldError { pointer: format!("/1/{}", Key(&column)), detail }]
            }
            TableError::Rows { first, .. } => (first.into_iter())
                .map(|cell| FieldError {
                    pointer: format!("/{}/{}", cell.line, Key(&cell.column)),
                    detail: cell.detail,
                })
                .collect(),
        };
        Self::Invalid { detail, errors }
    }
}
