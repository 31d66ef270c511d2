//! The keys of rows. Ids are random, so a name that is deleted and created again gets a new one.

use sqlx::FromRow;

use super::pool::Statement;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, sqlx::Type)]
#[sqlx(transparent, no_pg_array)]
pub struct TenantId(pub i64);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, sqlx::Type)]
#[sqlx(transparent, no_pg_array)]
pub struct ReplicaId(i64);

/// The key under which a learner's snapshot, log, decisions and samples are stored.
#[derive(Debug, Clone, Copy, FromRow)]
pub struct LearnerRef {
    pub tenant_id: TenantId,
    pub learner_id: i64,
}

impl LearnerRef {
    /// Gives the tenant and the learner's id to a statement, as its first two parameters.
    pub(super) fn bind_to(self, statement: Statement<'_>) -> Statement<'_> {
        statement.bind(self.tenant_id).bind(self.learner_id)
    }
}

impl TenantId {
    pub fn random() -> Self {
        Self(random_id())
    }
}

impl ReplicaId {
    pub fn random() -> Self {
        Self(random_id())
    }
}

pub fn random_id() -> i64 {
    rand::random_range(1..i64::MAX)
}
