//! A learner's actor: the one task that reads and changes the learner on this replica.
//!
//! It starts with the first job in its mailbox, claims and loads the learner, and then runs jobs in
//! the order in which they were posted. It drops the learner after a fault, and ends when it is
//! idle or the learner turns out to belong to another replica.

mod archiver;
mod guides;
mod id_filter;
mod idempotency;
mod latencies;
mod loaded;
mod snapshots;
mod trail;
mod writer;

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::task::block_in_place;
use tokio::time::{Instant, sleep_until};

use self::loaded::{LoadedLearner, MAX_GROUP_REQUESTS};
use super::address::LearnerAddress;
use super::error::{EngineError, Fault};
use super::job::{ConfigureOutcome, Job, SpecChange};
use super::mailboxes::Inbox;
use super::reply::HeldAnswer;
use super::shared::Shared;
use super::solvers::SolvedGuide;
use crate::input::refusal::Refusal;
use crate::kinds;
use crate::learner::storage::audit::{AuditAction, Edit};
use crate::store::{AuditRow, StoreError};

/// The most jobs that are taken from the mailbox at once.
const MAX_JOBS_PER_TURN: usize = 256;
/// An actor that has had no job for this long ends, which frees the learner's memory.
const IDLE_TIMEOUT: Duration = Duration::from_secs(600);
/// A generated seed is below this, so that a JSON reader that uses doubles keeps it exactly.
const SEED_LIMIT: u64 = 1 << 53;

struct Actor {
    shared: Arc<Shared>,
    address: LearnerAddress,
    /// This is `None` before the learner is loaded, after a fault, and if there is no such learner.
    loaded: Option<LoadedLearner>,
}

/// What an actor is left with when it is fenced off. None of it has had any effect.
struct Unanswered {
    /// Of jobs that were run in memory, and not stored.
    answers: Vec<Box<dyn HeldAnswer>>,
    /// Those that were taken from the mailbox, and not run.
    jobs: VecDeque<Job>,
}

/// The actor's loop. It wakes for jobs, for the end of a guide or a write, and for timers.
#[tracing::instrument(name = "learner", parent = None, skip_all, fields(name = ?address.name))]
pub async fn run(shared: Arc<Shared>, address: LearnerAddress, mut inbox: Inbox) {
    shared.metrics.loaded.inc();
    let mut actor = Actor { shared, address, loaded: None };
    let mut idle_at = Instant::now() + IDLE_TIMEOUT;
    loop {
        let mut jobs = Vec::new();
        let mut background = Ok(None);
        let timer = actor.loaded.as_ref().and_then(LoadedLearner::next_timer);
        let wake_at = timer.map_or(idle_at, |timer| timer.min(idle_at));
        tokio::select! {
            received = inbox.recv_many(&mut jobs, MAX_JOBS_PER_TURN) => {
                if received == 0 {
                    break;
                }
                idle_at = Instant::now() + IDLE_TIMEOUT;
            }
            outcome = actor.wait_for_background() => background = outcome,
            () = sleep_until(wake_at) => {}
        }
        let jobs = jobs.into_iter().map(|job| *job).collect();
        if let ControlFlow::Break(unanswered) = actor.serve_or_forget(jobs, background).await {
            actor.redirect_callers(unanswered, &mut inbox);
            break;
        }
        if actor.loaded.as_ref().is_some_and(LoadedLearner::is_at_work) {
            idle_at = Instant::now() + IDLE_TIMEOUT;
        }
        let is_idle = actor.loaded.is_none() || Instant::now() >= idle_at;
        if is_idle && actor.shared.mailboxes.close_if_empty(&actor.address, &inbox) {
            break;
        }
    }
    if let Some(loaded) = &mut actor.loaded
        && let Err(fault) = Box::pin(loaded.close()).await
    {
        tracing::error!(%fault, "the learner's last group may not be stored");
    }
    actor.shared.metrics.loaded.dec();
}

impl Actor {
    async fn wait_for_background(&mut self) -> Result<Option<SolvedGuide>, Fault> {
        match &mut self.loaded {
            Some(loaded) => loaded.wait_for_background().await,
            None => std::future::pending().await,
        }
    }

    /// Serves the jobs, and contains any fault or panic.
    ///
    /// After a fault, memory may hold events that are not stored, or lack some that are. So the
    /// learner is dropped with every unsent answer, and the next job claims and loads it anew.
    /// If it has become another replica's, this breaks with the requests that had no effect.
    async fn serve_or_forget(
        &mut self,
        mut jobs: VecDeque<Job>,
        background: Result<Option<SolvedGuide>, Fault>,
    ) -> ControlFlow<Unanswered> {
        // The future is large, so it is boxed to keep an idle actor small.
        let serving = Box::pin(async { self.serve(&mut jobs, background?).await });
        let outcome = AssertUnwindSafe(serving).catch_unwind().await;
        let Err(fault) = outcome.unwrap_or(Err(Fault::Panic)) else {
            return ControlFlow::Continue(());
        };
        let is_fenced = matches!(fault, Fault::Store(StoreError::Fenced));
        let loaded = self.loaded.take();
        // Failing to claim another replica's learner is routine, and loses nothing.
        if loaded.is_some() || !is_fenced {
            tracing::error!(%fault, "dropping the learner from memory");
            self.shared.metrics.faults.with_label_values(&[fault.label()]).inc();
        }
        if is_fenced {
            let answers = loaded.map(LoadedLearner::into_unanswered).unwrap_or_default();
            return ControlFlow::Break(Unanswered { answers, jobs });
        }
        ControlFlow::Continue(())
    }

    /// Tells every waiting caller, oldest first, to look for the learner on another replica.
    fn redirect_callers(&self, Unanswered { answers, jobs }: Unanswered, inbox: &mut Inbox) {
        // This must come first: while the mailbox is open, their next tries would not be forwarded.
        self.shared.mailboxes.close(&self.address, inbox);
        for answer in answers {
            answer.fail(EngineError::Misdirected);
        }
        let queued = std::iter::from_fn(|| inbox.try_recv().ok()).map(|job| *job);
        for job in jobs.into_iter().chain(queued) {
            job.fail(EngineError::Misdirected);
        }
    }

    async fn serve(
        &mut self,
        jobs: &mut VecDeque<Job>,
        mut solved: Option<SolvedGuide>,
    ) -> Result<(), Fault> {
        loop {
            // Deleting needs no load, so that even a learner that cannot be read can be deleted.
            if self.loaded.is_none() && jobs.front().is_some_and(|job| !job.unloads()) {
                self.loaded = LoadedLearner::load(&self.shared, &self.address).await?;
            }
            if let Some(loaded) = &mut self.loaded {
                loaded.serve(next_group(jobs), solved.take()).await?;
            }
            let needs_no_learner = |job: &mut Job| self.loaded.is_none() || job.unloads();
            if let Some(job) = jobs.pop_front_if(needs_no_learner) {
                self.serve_unloaded(job).await?;
            }
            if jobs.is_empty() {
                return Ok(());
            }
        }
    }

    /// Creates, deletes or releases the learner, after storing all that came before. Any other job
    /// gets here only if there is no such learner.
    async fn serve_unloaded(&mut self, job: Job) -> Result<(), Fault> {
        if let Some(loaded) = &mut self.loaded {
            loaded.close().await?;
        }
        self.loaded = None;
        let store = &self.shared.store;
        let LearnerAddress { tenant, name } = &self.address;
        let no_such_learner = || EngineError::NoSuchLearner(name.clone());
        match job {
            Job::Configure(change, reply) => {
                let outcome = self.create(change).await?;
                reply.send(outcome.map_err(EngineError::from));
            }
            Job::Delete { key_id, reply } => {
                let entry =
                    AuditRow::new(Edit::plain(&key_id, AuditAction::LearnerDeleted).to_json());
                let existed = store.delete_learner(*tenant, name, entry).await?;
                reply.send(if existed { Ok(()) } else { Err(no_such_learner()) });
            }
            Job::Release(reply) => {
                store.release(self.shared.membership.me.replica_id, *tenant, name).await?;
                reply.send(Ok(()));
            }
            other => other.fail(no_such_learner()),
        }
        Ok(())
    }

    /// The inner error is the caller's mistake, and the outer one is the service's fault.
    async fn create(
        &mut self,
        SpecChange { spec, quota, key_id, precondition }: SpecChange,
    ) -> Result<Result<ConfigureOutcome, Refusal>, Fault> {
        let seed = rand::random_range(0..SEED_LIMIT);
        let checked = precondition.map_or(Ok(()), |precondition| precondition.check(None));
        let mut learner = match checked.and_then(|()| block_in_place(|| kinds::create(spec, seed)))
        {
            Ok(learner) => learner,
            Err(refusal) => return Ok(Err(refusal)),
        };
        learner.sign(&key_id);
        let configured = block_in_place(|| learner.spec());
        self.loaded = LoadedLearner::create(&self.shared, &self.address, learner, quota).await?;
        if self.loaded.is_some() {
            Ok(Ok(ConfigureOutcome { is_new: true, configured }))
        } else if self.shared.store.count_learners(self.address.tenant).await? >= quota {
            let detail = format!("the tenant has reached its quota of {quota} learners");
            Ok(Err(Refusal::Conflict(detail)))
        } else {
            // Another replica has created the learner meanwhile, or the tenant has been deleted.
            Err(StoreError::Fenced.into())
        }
    }
}

/// Takes jobs from the front until they fill a group, or the next one would unload the learner.
fn next_group(jobs: &mut VecDeque<Job>) -> Vec<Job> {
    let mut group = Vec::with_capacity(jobs.len());
    let mut requests = 0;
    while let Some(job) = jobs.pop_front_if(|job| !job.unloads() && requests < MAX_GROUP_REQUESTS) {
        requests += job.request_count();
        group.push(job);
    }
    group
}
