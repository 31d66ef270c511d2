//! What all the actors and background tasks of a replica share.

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
    /// The actors and their writes, which a shutdown waits for.
    pub tasks: TaskTracker,
    pub stopping: CancellationToken,
}
