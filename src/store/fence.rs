//! Checks a fencing token, for all but commits, which do so in their own statement.

use super::Store;
use super::error::{Result, StoreError};
use super::ownership::Ownership;
use super::pool::Statement;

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
