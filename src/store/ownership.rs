//! Fencing tokens, which keep a replica that has lost a learner from writing to it.
//!
//! Every claim raises the learner's epoch, and every write requires the epoch to be the writer's.
//! So a replica that was paused past its lease changes nothing when it resumes, and safety never
//! depends on a clock.

use sqlx::query;

use super::ids::LearnerRef;
use super::pool::Statement;

/// The right to write to a learner, which lasts until the learner is claimed again.
#[derive(Debug, Clone)]
pub struct Ownership {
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
