//! Who is behind a request.

use std::sync::Arc;

use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;

use super::keys::Role;
use crate::api::problem::{Problem, ProblemType};
use crate::api::quotas::TenantLimiter;
use crate::store::TenantId;

/// It stands in the place of an id for the operator's key.
pub const OPERATOR: &str = "operator";

#[derive(Clone)]
pub enum Caller {
    /// Holds the operator's key, which opens every tenant.
    Operator,
    /// Holds one of a tenant's keys.
    Member { tenant: Arc<TenantState>, role: Role, key_id: Arc<str> },
}

/// What a replica keeps in memory for a tenant.
pub struct TenantState {
    pub id: TenantId,
    pub name: String,
    pub limiter: TenantLimiter,
}

impl Caller {
    pub fn role(&self) -> Role {
        match self {
            Self::Operator => Role::Admin,
            Self::Member { role, .. } => *role,
        }
    }

    /// What the audit log calls the caller.
    pub fn key_id(&self) -> Arc<str> {
        match self {
            Self::Operator => OPERATOR.into(),
            Self::Member { key_id, .. } => Arc::clone(key_id),
        }
    }

    pub fn require_operator(&self) -> Result<(), Problem> {
        match self {
            Self::Operator => Ok(()),
            Self::Member { .. } => {
                Err(Problem::new(ProblemType::Forbidden, "this needs the operator's key"))
            }
        }
    }
}

/// Returns what follows `scheme` in the `Authorization` header, if that is its scheme.
pub fn credentials<'a>(parts: &'a Parts, scheme: &str) -> Option<&'a str> {
    let (given, rest) = parts.headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then(|| rest.trim())
}
