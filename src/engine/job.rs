//! The messages that a learner's actor takes. Each carries a reply of its own type.

use std::sync::Arc;
use std::time::Instant;

use serde_json::Value;
use tokio::sync::watch;

use super::error::{EngineError, Results};
use super::reply::{HeldAnswer, Reply};
use super::requests::Requests;
use crate::input::refusal::Refusal;
use crate::learner::wire::{Configured, Decision, Receipt};
use crate::learner::{GuideView, Learner, Time};
use crate::store::LearnerRef;

pub enum Job {
    Configure(SpecChange, Reply<ConfigureOutcome>),
    Delete {
        key_id: Arc<str>,
        reply: Reply<()>,
    },
    /// Gives the learner up, so that another replica can claim it.
    Release(Reply<()>),
    Decide {
        arrivals: Requests,
        /// Whether the arrivals are assigned together, and not one after another.
        joint: bool,
        /// When the job was queued, from which its latency is measured.
        posted_at: Instant,
        reply: Reply<Results<Decision>>,
    },
    Report {
        feedback: Requests,
        reply: Reply<Results<Receipt>>,
    },
    /// Computes a new guide.
    Recompute(Reply<GuideView>),
    /// Asks for the key under which the learner's decisions are stored.
    Locate(Reply<LearnerRef>),
    /// Brings the archive up to date with all that has been stored.
    Archive(Reply<()>),
    /// Asks for what a reader of the learner's updates needs.
    Subscribe(Reply<Feed>),
    Call(Box<dyn Call>, Effect),
}

/// Changes a learner, or creates it.
pub struct SpecChange {
    pub spec: Value,
    /// The number of learners that its tenant may have.
    pub quota: i64,
    /// The key that asks for it.
    pub key_id: Arc<str>,
    pub precondition: Option<Precondition>,
}

/// What the spec must still be for a change to go ahead.
pub enum Precondition {
    /// Any spec will do, but there must be a learner.
    Exists,
    /// It must have one of these entity tags.
    HasTag(Vec<String>),
}

impl Precondition {
    pub fn check(&self, learner: Option<&dyn Learner>) -> Result<(), Refusal> {
        let detail = match (self, learner.map(Learner::spec)) {
            (_, None) => "there is no such learner, so `If-Match` cannot match".into(),
            (Self::HasTag(tags), Some(current)) if !tags.contains(&current.entity_tag) => format!(
                "the spec or an option has changed since it was read, and this is version {}; read it again",
                current.version
            ),
            _ => return Ok(()),
        };
        Err(Refusal::Stale(detail))
    }
}

/// What a call does, as far as a guide that the learner awaits is concerned.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// It goes ahead without that guide.
    Other,
    /// It waits for the guide if the learner says that it must.
    ChangesOptions,
    /// It waits for the guide, and so does its answer for any guide that it makes due.
    MovesClock,
}

/// A learner's feed of updates.
pub struct Feed {
    pub learner: LearnerRef,
    /// The number of updates that are stored. It closes when the learner leaves this replica's memory.
    pub length: watch::Receiver<u64>,
}

pub struct ConfigureOutcome {
    /// Whether the learner was created, and not changed.
    pub is_new: bool,
    pub configured: Configured,
}

/// A function to run on the learner, together with the reply that takes its result.
pub trait Call: Send + Sync {
    fn run(self: Box<Self>, learner: &mut dyn Learner, wall: Time) -> Box<dyn HeldAnswer>;

    /// Answers with `error`, without running the function.
    fn fail(self: Box<Self>, error: EngineError);
}

pub struct FunctionCall<F, T> {
    pub function: F,
    pub reply: Reply<T>,
}

impl Job {
    /// Whether the job removes the learner from memory.
    pub fn unloads(&self) -> bool {
        matches!(self, Self::Delete { .. } | Self::Release(_))
    }

    /// Its arrivals or feedback, if it has any.
    pub fn requests(&self) -> Option<&Requests> {
        match self {
            Self::Decide { arrivals, .. } => Some(arrivals),
            Self::Report { feedback, .. } => Some(feedback),
            _ => None,
        }
    }

    pub fn request_count(&self) -> usize {
        self.requests().map_or(0, Requests::len)
    }

    /// Answers with `error`, without doing the job.
    pub fn fail(self, error: EngineError) {
        match self {
            Self::Configure(_, reply) => reply.send(Err(error)),
            Self::Delete { reply, .. } | Self::Release(reply) | Self::Archive(reply) => {
                reply.send(Err(error));
            }
            Self::Decide { reply, .. } => reply.send(Err(error)),
            Self::Report { reply, .. } => reply.send(Err(error)),
            Self::Recompute(reply) => reply.send(Err(error)),
            Self::Locate(reply) => reply.send(Err(error)),
            Self::Subscribe(reply) => reply.send(Err(error)),
            Self::Call(call, _) => call.fail(error),
        }
    }
}

impl<F, T> Call for FunctionCall<F, T>
where
    F: FnOnce(&mut dyn Learner, Time) -> Result<T, Refusal> + Send + Sync,
    T: Send + 'static,
{
    fn run(self: Box<Self>, learner: &mut dyn Learner, wall: Time) -> Box<dyn HeldAnswer> {
        let answer = (self.function)(learner, wall);
        self.reply.hold(answer.map_err(EngineError::from))
    }

    fn fail(self: Box<Self>, error: EngineError) {
        self.reply.send(Err(error));
    }
}
