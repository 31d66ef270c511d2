//! Runs learners, each as an actor: a task with a mailbox, which is the learner's only writer.
//!
//! A handler posts a `job` to one of the `mailboxes`, and waits for the `reply`. The `actor` takes
//! all the jobs that have queued up, runs them in memory, and has their events stored in one
//! statement (group commit). Only then are they answered, and meanwhile it runs the next group.
//!
//! Guides are computed apart from that, on the pool in `solvers`. Which replica runs a learner is
//! settled by `membership` and `placement`, and `housekeeping` has the periodic work. Nothing here
//! knows any particular kind.

mod actor;
mod address;
mod clock;
mod error;
mod housekeeping;
mod job;
mod mailboxes;
mod membership;
mod metrics;
mod placement;
mod reply;
mod requests;
mod shared;
mod solvers;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use prometheus::Registry;
use serde_json::Value;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use self::address::LearnerAddress;
pub use self::error::{EngineError, Result, Results};
pub use self::job::{ConfigureOutcome, Effect, Feed, Precondition, SpecChange};
use self::job::{FunctionCall, Job};
use self::mailboxes::Mailboxes;
use self::membership::Membership;
use self::metrics::Metrics;
use self::reply::Reply;
use self::requests::Requests;
use self::shared::Shared;
use self::solvers::SolverPool;
use crate::input::refusal::Refusal;
use crate::learner::wire::{Decision, Receipt};
use crate::learner::{GuideView, Learner, Time};
use crate::store::{LearnerRef, Store, TenantId};

/// The most memory that all the filters of ids take together.
const FILTER_BYTES: usize = 256 << 20;
const MAX_FILTERS_IN_BUILDING: usize = 2;

/// A handle to the actors of this replica.
#[derive(Clone)]
pub struct Engine(Arc<Shared>);

impl Engine {
    /// Joins the replicas that share the store. `address` is where they can reach this one.
    pub async fn start(
        store: Store,
        address: String,
        guide_deadline: Duration,
        registry: &Registry,
    ) -> anyhow::Result<Self> {
        Ok(Self(Arc::new(Shared {
            metrics: Metrics::register(registry)?,
            membership: Membership::join(store.clone(), address).await?,
            store,
            mailboxes: Mailboxes::default(),
            solvers: SolverPool::new(guide_deadline),
            filter_memory: Semaphore::new(FILTER_BYTES).into(),
            filter_building: Semaphore::new(MAX_FILTERS_IN_BUILDING),
            tasks: TaskTracker::new(),
            stopping: CancellationToken::new(),
        })))
    }

    pub async fn configure(
        &self,
        address: &LearnerAddress,
        change: SpecChange,
    ) -> Result<ConfigureOutcome> {
        self.ask(address, |reply| Job::Configure(change, reply)).await
    }

    pub async fn delete(&self, address: &LearnerAddress, key_id: Arc<str>) -> Result<()> {
        self.ask(address, |reply| Job::Delete { key_id, reply }).await
    }

    pub async fn decide(
        &self,
        address: &LearnerAddress,
        arrivals: Vec<Value>,
        joint: bool,
    ) -> Result<Results<Decision>> {
        let arrivals = Requests::new(arrivals);
        self.ask(address, |reply| Job::Decide { arrivals, joint, posted_at: Instant::now(), reply })
            .await
    }

    pub async fn report(
        &self,
        address: &LearnerAddress,
        feedback: Vec<Value>,
    ) -> Result<Results<Receipt>> {
        self.ask(address, |reply| Job::Report { feedback: Requests::new(feedback), reply }).await
    }

    /// Computes a guide from the learner as it is now, and waits for it.
    pub async fn recompute(&self, address: &LearnerAddress) -> Result<GuideView> {
        self.ask(address, Job::Recompute).await
    }

    /// The key under which the learner is stored. It is returned once any timeouts that are due are
    /// stored too.
    pub async fn locate(&self, address: &LearnerAddress) -> Result<LearnerRef> {
        self.ask(address, Job::Locate).await
    }

    /// As [`Self::locate`], for a reader of decisions. It is returned once they are all in the archive.
    pub async fn archive(&self, address: &LearnerAddress) -> Result<LearnerRef> {
        let learner = self.locate(address).await?;
        self.ask(address, Job::Archive).await.map(|()| learner)
    }

    /// The learner's feed, once all that is due is stored.
    pub async fn subscribe(&self, address: &LearnerAddress) -> Result<Feed> {
        self.ask(address, Job::Subscribe).await
    }

    /// Ends when this replica begins to stop, so that a long poll does not hold that up.
    pub async fn stopping(&self) {
        self.0.stopping.cancelled().await;
    }

    /// Runs `function` on the learner in its actor, with the wall clock's time. The answer comes
    /// once any change is stored.
    pub async fn with<T: Send + 'static>(
        &self,
        address: &LearnerAddress,
        function: impl FnOnce(&mut dyn Learner, Time) -> std::result::Result<T, Refusal>
        + Send
        + Sync
        + 'static,
    ) -> Result<T> {
        self.with_effect(address, Effect::Other, function).await
    }

    /// As [`Self::with`], for a function that can lead to decisions.
    pub async fn with_effect<T: Send + 'static>(
        &self,
        address: &LearnerAddress,
        effect: Effect,
        function: impl FnOnce(&mut dyn Learner, Time) -> std::result::Result<T, Refusal>
        + Send
        + Sync
        + 'static,
    ) -> Result<T> {
        self.ask(address, |reply| Job::Call(Box::new(FunctionCall { function, reply }), effect))
            .await
    }

    /// As [`Self::with_effect`], for a function whose changes the audit log credits to this key.
    pub async fn edit<T: Send + 'static>(
        &self,
        address: &LearnerAddress,
        key_id: Arc<str>,
        effect: Effect,
        function: impl FnOnce(&mut dyn Learner, Time) -> std::result::Result<T, Refusal>
        + Send
        + Sync
        + 'static,
    ) -> Result<T> {
        let signed = move |learner: &mut dyn Learner, wall| {
            let answer = function(learner, wall);
            learner.sign(&key_id);
            answer
        };
        self.with_effect(address, effect, signed).await
    }

    pub async fn delete_tenant(&self, tenant: TenantId) -> Result<()> {
        self.0.store.delete_tenant(tenant).await?;
        self.0.mailboxes.close_tenant(tenant);
        Ok(())
    }

    /// Posts a job to the learner's actor, which is started if need be, and waits for the answer.
    async fn ask<T: Send + 'static>(
        &self,
        address: &LearnerAddress,
        job: impl FnOnce(Reply<T>) -> Job,
    ) -> Result<T> {
        let (reply, answer) = Reply::channel();
        self.0.mailboxes.post(address, job(reply), |inbox| {
            self.0.tasks.spawn(actor::run(Arc::clone(&self.0), address.clone(), inbox));
        })?;
        answer.await
    }
}
