//! Fencing tokens, which keep a replica that has lost a learner from writing to it.
//!
//! Every claim raises the learner's epoch, and every write requires the epoch to be the writer's.
//! So a replica that was paused past its lease changes nothing when it resumes, and safety never
//! depends on a clock.

use sqlx::{FromRow, query};

use super::Store;
use super::error::{Result, StoreError};
use super::ids::LearnerRef;
use super::pool::Statement;

/// The right to write to a learner, which lasts until the learner is claimed again.
#[derive(Debug, Clone, FromRow)]
pub struct Ownership {
    #[sqlx(flatten)]
    pub learner: LearnerRef,
    pub(super) name: String,
    /// The fencing token.
    pub(super) epoch: i64,
    /// How many events have been stored, which is the position of the end of the log.
    pub(super) head: i64,
}

impl Ownership {
    /// A statement whose first five parameters are the tenant, name, id, epoch and head.
    pub(super) fn statement<'a>(&self, sql: &'static str) -> Statement<'a> {
        let Self { learner, name, epoch, head } = self;
        query(sql)
            .bind(learner.tenant_id)
            .bind(name)
            .bind(learner.learner_id)
            .bind(epoch)
            .bind(head)
    }
}

impl Store {
    /// Fails with `Fenced` if the learner has been claimed again since `owner` claimed it, or the
    /// database has lost its latest events.
    pub async fn check_fence(&self, owner: &Ownership) -> Result<()> {
        let statement = owner.statement(
            "SELECT FROM learners WHERE tenant_id = $1 AND name = $2 AND learner_id = $3 AND epoch = $4
             AND EXISTS (SELECT FROM journals WHERE tenant_id = $1 AND learner_id = $3 AND head = $5)",
        );
        if self.traffic.any(statement).await? { Ok(()) } else { Err(StoreError::Fenced) }
    }

    /// Runs the statements in one transaction, during which nobody else can claim the learner. It fails
    /// as [`Self::check_fence`] does.
    pub(super) async fn run_fenced(
        &self,
        owner: &Ownership,
        statements: Vec<Statement<'_>>,
    ) -> Result<()> {
        let fence = owner.statement(
            "SELECT FROM learners WHERE tenant_id = $1 AND name = $2 AND learner_id = $3 AND epoch = $4
             AND EXISTS (SELECT FROM journals WHERE tenant_id = $1 AND learner_id = $3 AND head >= $5)
             FOR SHARE",
        );
        if self.traffic.run_if(fence, statements).await? { Ok(()) } else { Err(StoreError::Fenced) }
    }
}
