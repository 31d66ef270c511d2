//! What all the actors and background tasks of a replica share.

use std::sync::Arc;

use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::mailboxes::Mailboxes;
use super::membership::Membership;
use super::metrics::Metrics;
use super::solvers::SolverPool;
use crate::store::Store;

pub struct Shared {
    pub store: Store,
    pub membership: Membership,
    pub mailboxes: Mailboxes,
    pub solvers: SolverPool,
    pub metrics: Metrics,
    /// It has a permit for each byte that filters of ids may still take.
    pub filter_memory: Arc<Semaphore>,
    /// It has a permit for each of them that may be in building.
    pub filter_building: Semaphore,
    /// The actors and their writes, which a shutdown waits for.
    pub tasks: TaskTracker,
    pub stopping: CancellationToken,
}
