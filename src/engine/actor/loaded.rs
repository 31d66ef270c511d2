//! A learner in memory, and the pipelined group commit that keeps Postgres in step with it.
//!
//! Jobs are run in memory at once, and join the open group. That group is written as soon as the
//! one before it is stored, and its jobs are answered only when that write has succeeded. So one
//! group is being written while the next is being decided, and groups grow with the load.
//! The decisions that they make or change are archived later, many groups at a time.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tokio::task::block_in_place;
use tokio::time::Instant;

use super::archiver::Archiver;
use super::guides::GuideScheduler;
use super::id_filter::IdFilter;
use super::idempotency::NeededRecords;
use super::snapshots::Snapshotter;
use super::trail::trail_of;
use super::writer::{Answers, Writer};
use crate::engine::address::LearnerAddress;
use crate::engine::clock::wall_clock;
use crate::engine::error::{EngineError, Fault, Results};
use crate::engine::job::{Call, ConfigureOutcome, Effect, Job, SpecChange};
use crate::engine::reply::HeldAnswer;
use crate::engine::requests::Requests;
use crate::engine::shared::Shared;
use crate::engine::solvers::SolvedGuide;
use crate::input::refusal::Refusal;
use crate::kinds;
use crate::learner::storage::codec;
use crate::learner::wire::Decision;
use crate::learner::{Archive, GuideNeed, Journal, Latency, Learner, Summary, Time};
use crate::store::{Commit, LearnerStatus, NewLearner, Ownership};

/// A batch of up to this many requests runs on the async thread. For a longer one, the thread's
/// other tasks are moved elsewhere first.
const SHORT_BATCH: usize = 16;
/// A group is closed by the job that takes it to this many arrivals and feedbacks.
pub const MAX_GROUP_REQUESTS: usize = 2_000;
/// A timer is set at least this far ahead, so that one that is already due cannot spin the actor.
const MIN_SLEEP_SECONDS: f64 = 0.001;

pub struct LoadedLearner {
    shared: Arc<Shared>,
    learner: Box<dyn Learner>,
    guides: GuideScheduler,
    writer: Writer,
    /// The answers of the open group, which grows while the previous group is being stored.
    answers: Answers,
    /// How many requests the open group has, or `None` if no group is open.
    group_size: Option<usize>,
    ids: IdFilter,
    archiver: Archiver,
    snapshots: Snapshotter,
}

impl LoadedLearner {
    /// Claims the learner, and restores it from its snapshot and log. Returns `None` if there is no
    /// such learner.
    pub async fn load(
        shared: &Arc<Shared>,
        address: &LearnerAddress,
    ) -> Result<Option<Self>, Fault> {
        let me = shared.membership.me.replica_id;
        let Some(claimed) = shared.store.claim(me, address.tenant, &address.name).await? else {
            return Ok(None);
        };
        block_in_place(|| {
            let snapshot = codec::decompress(&claimed.snapshot)?;
            let log = claimed.log.iter().map(|events| codec::decompress(events));
            let log = log.collect::<Result<Vec<_>, _>>()?;
            let (archived, unarchived) = log.split_at(claimed.archived_groups);
            let mut learner = kinds::restore(&claimed.kind, &snapshot, archived)?;
            let decisions = learner.replay(unarchived)?;
            let snapshots = Snapshotter::new(snapshot.len(), log.iter().map(Vec::len).sum());
            let mut loaded = Self::new(shared, learner, claimed.ownership, snapshots);
            loaded.archiver.add(decisions);
            Ok(Some(loaded))
        })
    }

    /// Stores a new learner. Returns `None` if its name is taken, or its tenant is gone or has
    /// `quota` learners already.
    pub async fn create(
        shared: &Arc<Shared>,
        address: &LearnerAddress,
        mut learner: Box<dyn Learner>,
        quota: i64,
    ) -> Result<Option<Self>, Fault> {
        let (snapshots, snapshot) = block_in_place(|| {
            let snapshot = learner.snapshot();
            (Snapshotter::new(snapshot.len(), 0), codec::compress(&snapshot))
        });
        let Journal { edits, versions, .. } = learner.take_journal();
        let mut trail = block_in_place(|| trail_of(&edits, versions));
        let (entry, version) =
            trail.entries.pop().zip(trail.versions.pop()).expect("a new learner notes its spec");
        let LearnerAddress { tenant, name } = address;
        let status = status_of(&*learner, None);
        let new = NewLearner {
            tenant: *tenant,
            name,
            kind: learner.kind(),
            snapshot,
            status,
            entry,
            version,
            quota,
        };
        let created = shared.store.create_learner(shared.membership.me.replica_id, new).await?;
        Ok(created.map(|ownership| Self::new(shared, learner, ownership, snapshots)))
    }

    fn new(
        shared: &Arc<Shared>,
        learner: Box<dyn Learner>,
        ownership: Ownership,
        snapshots: Snapshotter,
    ) -> Self {
        Self {
            shared: Arc::clone(shared),
            guides: GuideScheduler::new(shared.solvers.for_tenant(ownership.learner.tenant_id)),
            ids: IdFilter::new(ownership.learner, learner.arrivals()),
            writer: Writer::new(ownership, learner.queue().updates),
            learner,
            answers: Answers::default(),
            group_size: None,
            archiver: Archiver::default(),
            snapshots,
        }
    }

    /// The held answers of a write that failed, followed by those of the open group.
    pub fn into_unanswered(self) -> Vec<Box<dyn HeldAnswer>> {
        self.writer.unstored.ready.into_iter().chain(self.answers.ready).collect()
    }

    /// When the next timeout, guide or archiving is due, so that the actor must wake even if no job comes.
    pub fn next_timer(&self) -> Option<Instant> {
        let timers = self.learner.timers();
        let wall = wall_clock();
        let now = Instant::now();
        let to_instant = |time: Time| {
            now + Duration::from_secs_f64(time.seconds_since(wall).max(MIN_SLEEP_SECONDS))
        };
        let is_guide_due = self.learner.guide_need(wall) != GuideNeed::None;
        let guide_due = if is_guide_due { Some(now) } else { timers.guide.map(to_instant) };
        let guide_start = guide_due.and_then(|due| self.guides.start_time(due));
        // An open group is committed as soon as the writer is free, which also starts the archiving.
        let archiving = self.archiver.next_timer().filter(|_| self.group_size.is_none());
        [timers.timeout.map(to_instant), guide_start, archiving].into_iter().flatten().min()
    }

    /// Whether the learner must stay in memory even if no job comes: a guide is being solved, or the
    /// wall clock will bring something for its queue to do, which must not be late.
    pub fn is_at_work(&self) -> bool {
        let has_live_queue =
            || self.learner.queue().waiting > 0 && self.learner.timers().timeout.is_some();
        self.guides.is_running() || has_live_queue()
    }

    /// Waits until a guide is solved or a write fails, or until the writer is free for the open group or
    /// the archiver for its next batch, which both give `None`. It is cancel-safe.
    pub async fn wait_for_background(&mut self) -> Result<Option<SolvedGuide>, Fault> {
        let writer_is_free = async {
            self.writer.finish().await?;
            if self.group_size.is_some() { Ok(None) } else { std::future::pending().await }
        };
        tokio::select! {
            solved = self.guides.finished() => Ok(Some(solved)),
            outcome = writer_is_free => outcome,
            outcome = self.archiver.finish(), if self.archiver.is_busy() => outcome.map(|()| None),
        }
    }

    /// Commits the open group, and waits until all that the learner has done is stored.
    async fn flush(&mut self) -> Result<(), Fault> {
        self.commit().await?;
        self.writer.finish().await
    }

    /// Stores all that the learner has done, and serves those who wait for the archive. Any other
    /// archiving is left to the next owner, so that it does not delay a hand-over.
    pub async fn close(&mut self) -> Result<(), Fault> {
        self.flush().await?;
        self.archiver.finish().await?;
        self.archiver.start_if_due(&self.shared, &self.writer.ownership, &*self.learner);
        self.archiver.finish().await
    }

    /// Installs `solved`, applies the timeouts that are due, and runs the jobs in order. They are
    /// answered once their group is stored.
    pub async fn serve(
        &mut self,
        jobs: Vec<Job>,
        solved: Option<SolvedGuide>,
    ) -> Result<(), Fault> {
        let requests: usize = jobs.iter().map(|job| job.request_count().max(1)).sum();
        let group_size = *self.group_size.insert(self.group_size.unwrap_or(0) + requests);
        let needed = NeededRecords::of(&jobs, &*self.learner, &self.ids, &self.archiver);
        let learner = self.writer.ownership.learner;
        let archive = needed.fetch(&self.shared, learner, &mut self.ids).await?;
        self.ids.maintain(&self.shared, self.learner.arrivals(), self.archiver.ids());
        if let Some(solved) = solved {
            self.install(solved);
        }
        self.learner.tick(wall_clock());
        for job in jobs {
            self.run_job(job, &archive).await;
        }
        if !self.writer.is_busy() || group_size >= MAX_GROUP_REQUESTS {
            self.commit().await?;
        }
        self.guides.start_if_due(&*self.learner);
        if self.snapshots.is_due() {
            self.flush().await?;
            let owner = &self.writer.ownership;
            self.snapshots.take(&self.shared, &*self.learner, owner, &mut self.archiver);
        }
        Ok(())
    }

    /// Runs a job in memory, and holds its answer for the open group's commit.
    async fn run_job(&mut self, job: Job, archive: &Archive) {
        let answer = match job {
            Job::Decide { arrivals, joint, posted_at, reply } => {
                self.answers.asked_at.push(posted_at);
                reply.hold(Ok(self.decide(arrivals, joint, archive).await))
            }
            Job::Report { feedback, reply } => {
                let receipts = self
                    .run_each(feedback, |learner, one| learner.report(one, archive, wall_clock()));
                reply.hold(Ok(receipts.await))
            }
            Job::Call(call, effect) => self.call(call, effect).await,
            Job::Subscribe(reply) => reply.hold(Ok(self.writer.feed())),
            Job::Configure(change, reply) => {
                // A new spec has the queue matched again, which must not depend on a solver's speed.
                if self.learner.queue().waiting > 0 {
                    self.await_guide().await;
                }
                reply.hold(block_in_place(|| self.reconfigure(change)))
            }
            Job::Locate(reply) => reply.hold(Ok(self.writer.ownership.learner)),
            Job::Archive(reply) => return self.archiver.add_reader(reply),
            // This is answered when the guide is installed.
            Job::Recompute(reply) => return self.guides.recompute(&*self.learner, reply),
            Job::Delete { .. } | Job::Release(_) => unreachable!("the actor unloads learners"),
        };
        self.answers.ready.push(answer);
    }

    async fn call(&mut self, call: Box<dyn Call>, effect: Effect) -> Box<dyn HeldAnswer> {
        if effect == Effect::MovesClock
            || (effect == Effect::ChangesOptions && self.learner.options_need_guide())
        {
            self.await_guide().await;
        }
        let answer = block_in_place(|| call.run(&mut *self.learner, wall_clock()));
        if effect == Effect::MovesClock {
            self.await_guide().await;
        }
        answer
    }

    fn reconfigure(&mut self, change: SpecChange) -> Result<ConfigureOutcome, EngineError> {
        if let Some(precondition) = &change.precondition {
            precondition.check(Some(&*self.learner))?;
        }
        let configured = kinds::reconfigure(&mut *self.learner, change.spec, wall_clock())?;
        self.learner.sign(&change.key_id);
        Ok(ConfigureOutcome { is_new: false, configured })
    }

    async fn decide(
        &mut self,
        mut arrivals: Requests,
        joint: bool,
        archive: &Archive,
    ) -> Results<Decision> {
        // This comes after the look-up of records, which a generated id does not need.
        arrivals.fill_in_ids();
        if !joint {
            return self
                .run_each(arrivals, |learner, one| learner.arrive(one, archive, wall_clock()))
                .await;
        }
        self.await_guide().await;
        block_in_place(|| {
            self.learner.arrive_jointly(arrivals.into_values(), archive, wall_clock())
        })
    }

    /// Runs a batch exactly as if its requests had come one by one, which includes pausing wherever
    /// the learner awaits a guide.
    async fn run_each<T>(
        &mut self,
        requests: Requests,
        run: impl Fn(&mut dyn Learner, Value) -> Result<T, Refusal>,
    ) -> Results<T> {
        let mut results = Vec::with_capacity(requests.len());
        let is_short = requests.len() <= SHORT_BATCH && !self.learner.has_rounds();
        let mut requests = requests.into_values().into_iter().peekable();
        while requests.peek().is_some() {
            self.await_guide().await;
            let learner = &mut *self.learner;
            let mut until_a_guide_is_due = || {
                while let Some(request) =
                    requests.next_if(|_| learner.guide_need(wall_clock()) != GuideNeed::Awaited)
                {
                    results.push(run(learner, request));
                }
            };
            if is_short { until_a_guide_is_due() } else { block_in_place(until_a_guide_is_due) }
        }
        results
    }

    /// Waits for any guide that the learner must have before it goes on. Only a learner on the
    /// event clock ever asks for that.
    async fn await_guide(&mut self) {
        while self.learner.guide_need(wall_clock()) == GuideNeed::Awaited {
            self.guides.ensure_current(&*self.learner);
            let solved = self.guides.finished().await;
            self.install(solved);
        }
    }

    fn install(&mut self, solved: SolvedGuide) {
        let waiting = block_in_place(|| self.guides.install(&mut *self.learner, solved));
        for reply in waiting {
            self.answers.ready.push(reply.hold(Ok(self.learner.guide(wall_clock()))));
        }
    }

    /// Closes the open group, waits for the previous write, and starts to write this one. A group
    /// without events writes nothing, but its answers still wait for a check of the fencing token.
    async fn commit(&mut self) -> Result<(), Fault> {
        self.group_size = None;
        let Journal { log, events, decisions, updates, edits, versions } =
            self.learner.take_journal();
        let commit = (events > 0).then(|| Commit {
            log: codec::compress(&log),
            events,
            updates,
            trail: trail_of(&edits, versions),
            status: status_of(&*self.learner, self.writer.latencies.summary()),
        });
        self.writer.finish().await?;
        if self.archiver.is_far_behind() {
            self.archiver.finish().await?;
        }
        // Only now are all the groups that the archiver has been given stored.
        self.archiver.start_if_due(&self.shared, &self.writer.ownership, &*self.learner);
        if let Some(commit) = &commit {
            self.snapshots.count_log(log.len() + commit.status.summary.len());
        }
        if commit.is_some() || !self.answers.ready.is_empty() {
            self.writer.start(&self.shared, commit, std::mem::take(&mut self.answers));
        }
        decisions.keys().for_each(|id| self.ids.add(id));
        self.archiver.add(decisions);
        Ok(())
    }
}

fn status_of(learner: &dyn Learner, latency: Option<Latency>) -> LearnerStatus {
    let timers = learner.timers();
    let wake_at = timers.timeout.into_iter().chain(timers.guide).min();
    LearnerStatus {
        summary: codec::encode(&Summary { latency, ..learner.summary() }),
        wake_at: wake_at.map(|time| time.seconds_since(Time::default())),
    }
}
