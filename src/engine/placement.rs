//! Which replica serves a learner, and how learners move: by rebalancing when a replica joins, and
//! by a hand-over when one shuts down.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::job::Job;
use super::membership::HEARTBEAT_INTERVAL;
use super::{Engine, LearnerAddress, Result};
use crate::store::{Replica, StoreError};

/// The most learners that are released per heartbeat, so that a new replica does not have to load
/// its whole share at once.
const MOVES_PER_ROUND: i64 = 200;
const MAX_CONCURRENT_MOVES: usize = 4;
/// Rebalancing also runs on a timer, because a replica can lose its lease and regain it between two
/// of our heartbeats, in which case we hold its learners and see no change.
const REBALANCE_AT_LEAST_EVERY: Duration = Duration::from_secs(60);
/// How long a replica that is leaving waits for its learners' last writes. Later ones are fenced.
const HAND_OVER_TIMEOUT: Duration = Duration::from_millis(400);

impl Engine {
    pub fn replica(&self) -> &Replica {
        &self.0.membership.me
    }

    /// Whether the learner has an actor here, and there is no other replica that it could move to.
    pub fn is_sole_owner(&self, address: &LearnerAddress) -> bool {
        self.0.membership.other_replicas() == 0 && self.0.mailboxes.is_open(address)
    }

    /// The learner's owner, unless that is this replica. It may be out of date.
    pub async fn owner(&self, address: &LearnerAddress) -> Result<Option<Arc<Replica>>> {
        if self.0.mailboxes.is_open(address) {
            return Ok(None);
        }
        Ok(self.0.membership.owner(address).await?)
    }

    /// Drops the cached owner, when the answer of [`Self::owner`] has proved wrong.
    pub fn forget_owner(&self, address: &LearnerAddress) {
        self.0.membership.forget_owner(address);
    }

    /// Waits until `replica` is seen to have lost its lease.
    pub async fn lease_expiry_of(&self, replica: &Replica) {
        self.0.membership.lease_expiry_of(replica).await;
    }

    /// Renews the lease, and hands learners to replicas that join. Runs until it is dropped.
    pub async fn run_heartbeat(self) {
        let changed = Notify::new();
        let beat = async {
            loop {
                match self.0.membership.heartbeat().await {
                    Ok(true) => changed.notify_one(),
                    Ok(false) => {}
                    Err(error) => tracing::warn!(%error, "cannot renew the lease"),
                }
                self.0.metrics.replicas.set(self.0.membership.other_replicas() as i64 + 1);
                sleep(HEARTBEAT_INTERVAL).await;
            }
        };
        let balance = async {
            loop {
                drop(timeout(REBALANCE_AT_LEAST_EVERY, changed.notified()).await);
                if let Err(error) = self.rebalance().await {
                    tracing::warn!(%error, "cannot hand learners over");
                }
            }
        };
        tokio::join!(beat, balance);
    }

    async fn rebalance(&self) -> std::result::Result<(), StoreError> {
        while self.0.membership.other_replicas() > 0 {
            // Requests that began while this replica was alone cannot be forwarded, so they are
            // given time to finish.
            sleep(HEARTBEAT_INTERVAL).await;
            let me = self.replica().replica_id;
            let misplaced = self.0.store.misplaced_learners(me, MOVES_PER_ROUND).await?;
            if misplaced.is_empty() {
                break;
            }
            // A learner whose release fails is found again in the next round.
            let release = |(tenant, name)| async move {
                drop(self.ask(&LearnerAddress { tenant, name }, Job::Release).await);
            };
            stream::iter(misplaced).for_each_concurrent(MAX_CONCURRENT_MOVES, release).await;
        }
        Ok(())
    }

    /// Gives all learners to the other replicas, if there are any. Later requests are forwarded to
    /// them.
    pub async fn hand_over(&self) {
        self.0.stopping.cancel();
        drop(timeout(HAND_OVER_TIMEOUT, self.0.membership.heartbeat()).await);
        if self.0.membership.other_replicas() > 0 {
            drop(timeout(HAND_OVER_TIMEOUT, self.finish_jobs()).await);
            self.leave().await;
        }
    }

    /// Takes no more jobs, waits for those that were taken, and gives up the lease.
    pub async fn shut_down(&self) {
        self.finish_jobs().await;
        self.leave().await;
    }

    async fn finish_jobs(&self) {
        self.0.mailboxes.close_all();
        self.0.tasks.close();
        self.0.tasks.wait().await;
    }

    async fn leave(&self) {
        if let Err(error) = self.0.membership.leave().await {
            tracing::warn!(%error, "cannot give up the lease, so it will run out");
        }
    }
}
