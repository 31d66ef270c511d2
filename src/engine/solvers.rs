//! The bounded pool of low-priority threads that guides are computed on.
//!
//! A tenant needs a permit from its own share, which is half of the pool, before it may queue for
//! the pool itself. So tenants take turns fairly, however many learners each has.
//!
//! A busy learner has a new guide due all the time, and those of a thousand would take a whole core from
//! their requests. So a tenant's learners rest between guides, for longer the more of them are solved.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use tokio::sync::{Semaphore, oneshot};

use crate::learner::{GuideJob, GuideResult};
use crate::solve::StopSignal;
use crate::store::TenantId;

/// The pool has half as many threads as there are cores, but at least this many.
const MIN_THREADS: usize = 2;
/// The `nice` value of solver threads, which lets requests go first.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 5;

/// Each guide adds this multiple of its time to its tenant's rest, so short ones take a tenth of a core,
const REST_PER_WORK: u32 = 9;
/// but adds no more than this,
const MAX_REST_PER_GUIDE: Duration = Duration::from_secs(2);
/// and no learner rests for longer than this.
const MAX_REST: Duration = Duration::from_secs(10);

pub struct SolverPool {
    size: usize,
    pool: Arc<Semaphore>,
    shares: Mutex<HashMap<TenantId, Weak<Share>>>,
    deadline: Duration,
}

/// One tenant's access to the pool.
#[derive(Clone)]
pub struct TenantSolverPool {
    pool: Arc<Semaphore>,
    share: Arc<Share>,
    deadline: Duration,
}

struct Share {
    permits: Arc<Semaphore>,
    /// When the rests that its guides have called for will have passed, one after another.
    rested_at: Mutex<Instant>,
}

pub struct SolvedGuide {
    pub result: GuideResult,
    pub took: Duration,
}

struct RaiseOnDrop(StopSignal);

impl Drop for RaiseOnDrop {
    fn drop(&mut self) {
        self.0.raise();
    }
}

impl SolverPool {
    pub fn new(deadline: Duration) -> Self {
        let size = std::thread::available_parallelism()
            .map_or(MIN_THREADS, |cores| (cores.get() / 2).max(MIN_THREADS));
        Self { size, pool: Arc::new(Semaphore::new(size)), shares: Mutex::default(), deadline }
    }

    pub fn for_tenant(&self, tenant: TenantId) -> TenantSolverPool {
        let mut shares = self.shares.lock().unwrap_or_else(PoisonError::into_inner);
        let share = shares.get(&tenant).and_then(Weak::upgrade).unwrap_or_else(|| {
            shares.retain(|_, share| share.strong_count() > 0);
            let share = Arc::new(Share {
                permits: Semaphore::new(self.size / 2).into(),
                rested_at: Instant::now().into(),
            });
            shares.insert(tenant, Arc::downgrade(&share));
            share
        });
        TenantSolverPool { pool: Arc::clone(&self.pool), share, deadline: self.deadline }
    }
}

impl TenantSolverPool {
    /// How long a learner should wait for its next guide, given that its last took so long and ended `now`.
    pub fn rest_after(&self, took: Duration, now: Instant) -> Duration {
        let mut rested_at = self.share.rested_at.lock().unwrap_or_else(PoisonError::into_inner);
        let added = MAX_REST_PER_GUIDE.min(REST_PER_WORK * took);
        let rest = MAX_REST.min(rested_at.saturating_duration_since(now) + added);
        *rested_at = now + rest;
        rest
    }

    /// Computes a guide within the deadline. Dropping the future stops the solver.
    pub async fn solve(self, job: GuideJob) -> SolvedGuide {
        // Only a debug build can be told to fail.
        #[cfg(debug_assertions)]
        let job = match std::env::var_os("ALLOTTER_FAULT_PANICKING_GUIDES") {
            Some(_) => job.panicking(),
            None => job,
        };
        let permits = (
            Arc::clone(&self.share.permits).acquire_owned().await,
            self.pool.acquire_owned().await,
        );
        let stop = RaiseOnDrop(StopSignal::default());
        let started = Instant::now();
        let stop_signal = stop.0.clone();
        let timed_out = job.failure(&format!("the solver ran out of time ({:?})", self.deadline));
        let (sender, result) = oneshot::channel();
        let thread = std::thread::Builder::new().name("guide".into()).spawn(move || {
            // Only on Linux does this apply to the thread, and not to the whole process.
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(NICENESS);
            drop(sender.send(job.run(&stop_signal)));
            // The permits are held to the end, so a solver that is slow to stop still counts.
            drop(permits);
        });
        if let Err(error) = thread {
            tracing::error!(%error, "cannot start a solver thread");
        }
        let result = tokio::time::timeout(self.deadline, result)
            .await
            .ok()
            .and_then(Result::ok)
            .unwrap_or(timed_out);
        SolvedGuide { result, took: started.elapsed() }
    }
}
