//! Periodic background work: sampling time series, deleting expired data, and waking learners whose
//! timers are due while they are not in memory.

use std::time::Duration;

use tokio::sync::Mutex;

use super::{Engine, LearnerAddress};
use crate::store::{RESOLUTIONS, StoreError};

/// How often expired data is swept and overdue learners are woken.
const INTERVAL: Duration = Duration::from_secs(60);
/// A timer that is this late belongs to a learner that is not in memory.
const OVERDUE_SECONDS: f64 = 30.0;
/// The most learners that are woken in one interval.
const MAX_WAKE_UPS: i64 = 500;

impl Engine {
    /// Runs until it is dropped.
    pub async fn run_housekeeping(self, retention: Duration) {
        let sampling_interval = Duration::from_secs(RESOLUTIONS[0].step_seconds as u64);
        // A sweep first waits for any sampling in flight, which could otherwise write a sample of a
        // learner that has just been swept away.
        let sampling = Mutex::new(());
        tokio::join!(
            every(sampling_interval, || self.sample(&sampling)),
            every(INTERVAL, || self.sweep(retention, &sampling)),
            every(INTERVAL, || self.wake_overdue()),
        );
    }

    async fn sample(&self, sampling: &Mutex<()>) -> Result<(), StoreError> {
        let _guard = sampling.lock().await;
        if self.0.membership.is_leader() { self.0.store.take_samples().await } else { Ok(()) }
    }

    async fn sweep(&self, retention: Duration, sampling: &Mutex<()>) -> Result<(), StoreError> {
        if !self.0.membership.is_leader() {
            return Ok(());
        }
        drop(sampling.lock().await);
        self.0.store.sweep_deleted_learners().await?;
        self.0.store.sweep_old_changes().await?;
        self.0.store.sweep_old_samples(retention).await?;
        self.0.store.sweep_old_decisions(retention).await
    }

    async fn wake_overdue(&self) -> Result<(), StoreError> {
        let me = self.replica().replica_id;
        let overdue = self.0.store.overdue_learners(me, OVERDUE_SECONDS, MAX_WAKE_UPS).await?;
        for (tenant, name) in overdue {
            // Any job loads the learner and fires its timers, and the actor logs its own faults.
            drop(self.locate(&LearnerAddress { tenant, name }).await);
        }
        Ok(())
    }
}

async fn every<Work: Future<Output = Result<(), StoreError>>>(
    period: Duration,
    work: impl Fn() -> Work,
) {
    let mut ticks = tokio::time::interval(period);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        if let Err(error) = work().await {
            tracing::warn!(%error, "housekeeping failed, and will be tried again");
        }
    }
}
