//! Schedules a learner's guides on the solver pool, one at a time, and keeps the requests that wait
//! for one.

use std::time::Duration;

use tokio::task::block_in_place;
use tokio::time::Instant;
use tokio_util::task::AbortOnDropHandle;

use crate::engine::clock::wall_clock;
use crate::engine::reply::Reply;
use crate::engine::solvers::{SolvedGuide, TenantSolverPool};
use crate::learner::{GuideInputs, GuideNeed, GuideView, Learner};

/// After a guide, the next waits for its tenant's rest, for as long as that one took, and at least this
/// long. So a learner whose options change all the time cannot keep a solver to itself.
const MIN_COOLDOWN: Duration = Duration::from_millis(100);

pub struct GuideScheduler {
    solvers: TenantSolverPool,
    running: Option<Running>,
    /// Requests that the running guide will answer.
    waiting: Vec<Reply<GuideView>>,
    /// Requests that came after the running guide's inputs had changed, and so need the next one.
    waiting_for_next: Vec<Reply<GuideView>>,
    cooldown_until: Instant,
}

/// A guide that is being computed. Dropping it stops the solver.
struct Running {
    inputs: GuideInputs,
    task: AbortOnDropHandle<SolvedGuide>,
}

impl GuideScheduler {
    pub fn new(solvers: TenantSolverPool) -> Self {
        Self {
            solvers,
            running: None,
            waiting: Vec::new(),
            waiting_for_next: Vec::new(),
            cooldown_until: Instant::now(),
        }
    }

    pub fn is_running(&self) -> bool {
        self.running.is_some()
    }

    /// When a guide that is due at `due` may start, or `None` while another is running.
    pub fn start_time(&self, due: Instant) -> Option<Instant> {
        self.running.is_none().then(|| due.max(self.cooldown_until))
    }

    pub fn start_if_due(&mut self, learner: &dyn Learner) {
        let is_asked_for = !self.waiting.is_empty() || !self.waiting_for_next.is_empty();
        let is_due = || {
            Instant::now() >= self.cooldown_until
                && learner.guide_need(wall_clock()) != GuideNeed::None
        };
        if self.running.is_none() && (is_asked_for || is_due()) {
            self.ensure_current(learner);
        }
    }

    /// Takes a request for a guide of the learner as it is now.
    pub fn recompute(&mut self, learner: &dyn Learner, reply: Reply<GuideView>) {
        self.waiting_for_next.retain(|reply| !reply.is_abandoned());
        self.waiting.retain(|reply| !reply.is_abandoned());
        self.waiting_for_next.push(reply);
        // A guide that others wait for is not restarted, or a steady stream of requests would
        // starve them all.
        if self.waiting.is_empty() || self.is_current(learner) {
            self.ensure_current(learner);
        }
    }

    /// Starts a guide of the learner as it is now, unless that one is running already. An outdated
    /// one is stopped.
    pub fn ensure_current(&mut self, learner: &dyn Learner) {
        self.waiting.append(&mut self.waiting_for_next);
        if !self.is_current(learner) {
            let job = block_in_place(|| learner.guide_job(wall_clock()));
            let task = AbortOnDropHandle::new(tokio::spawn(self.solvers.clone().solve(job)));
            self.running = Some(Running { inputs: learner.guide_inputs(), task });
        }
    }

    fn is_current(&self, learner: &dyn Learner) -> bool {
        self.running.as_ref().is_some_and(|running| running.inputs == learner.guide_inputs())
    }

    /// Waits for the running guide, or for ever if there is none. It is cancel-safe.
    pub async fn finished(&mut self) -> SolvedGuide {
        if let Some(running) = &mut self.running {
            let solved = (&mut running.task).await;
            self.running = None;
            // The task fails only when the runtime is shutting down.
            if let Ok(solved) = solved {
                return solved;
            }
        }
        std::future::pending().await
    }

    /// Offers the guide to the learner. If it is accepted, returns the requests that waited for it.
    pub fn install(
        &mut self,
        learner: &mut dyn Learner,
        solved: SolvedGuide,
    ) -> Vec<Reply<GuideView>> {
        let is_own = solved.result.is_own();
        if !learner.install_guide(solved.result, solved.took.as_secs_f64(), wall_clock()) {
            return Vec::new();
        }
        let now = Instant::now();
        let rest = self.solvers.rest_after(solved.took, now.into_std());
        self.cooldown_until = now + rest.max(solved.took).max(MIN_COOLDOWN);
        if !is_own {
            return Vec::new();
        }
        if let Some(error) = learner.summary().guide.error {
            tracing::warn!(error, "the guide failed");
        }
        std::mem::take(&mut self.waiting)
    }
}
