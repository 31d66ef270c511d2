//! All the SQL. Events, snapshots and decision records are opaque bytes here.
//!
//! [`Store`] has its methods in one file for each subject: `tenants`, `learners`, `audit`, `samples`,
//! `replicas` and `sweep`. The one statement that an arrival waits for is in `commits`, and `batcher`
//! runs it for many learners at once. Decisions reach the `archive` later, in bulk. `private` runs a
//! Postgres for those who bring none.
//!
//! Beneath them, `pool` runs a statement on a connection from `slots`, which `connector` opens to
//! the `database`. `lingering` and `warnings` deal with a stalled standby. `preflight`, `schema`
//! and `sharding` run once, at the start.
//!
//! No statement relies on session state or session locks, so the database may be behind a
//! transaction pooler.

mod archive;
mod audit;
mod batcher;
mod commits;
mod connector;
mod database;
mod error;
mod fence;
mod ids;
mod learners;
mod lingering;
mod ownership;
mod pool;
mod preflight;
pub mod private;
mod replicas;
mod samples;
mod schema;
mod sharding;
mod slots;
mod sweep;
mod tenants;
#[cfg(test)]
pub mod testing;
mod trail;
mod updates;
mod warnings;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sqlx::{Connection, query};
use tokio::sync::Semaphore;

pub use self::archive::{Changes, StoredDecision, hash_id};
use self::batcher::Batcher;
pub use self::commits::{Commit, LearnerStatus};
use self::connector::{ConnectionMode, Connector};
pub use self::database::{Database, Parameters};
pub use self::error::{Result, StoreError};
pub use self::ids::{LearnerRef, TenantId};
pub use self::learners::{LearnerRow, NewLearner};
use self::lingering::LingeringBackends;
pub use self::ownership::Ownership;
use self::pool::{Pool, Workload};
pub use self::replicas::Replica;
pub use self::samples::RESOLUTIONS;
pub use self::tenants::{HashedKey, KeyRow, QuotaRow, TenantRow};
pub use self::trail::{AuditRow, Trail, VersionWrite};

/// More would take the connections that commits need.
const MAX_CONCURRENT_ARCHIVING: usize = 2;

/// What the operator has said of the database, beyond where it is.
#[derive(Debug, Clone, Copy, Default)]
pub struct Setup {
    /// It is behind a transaction pooler. PgBouncer and poolers that behave like it are detected anyway.
    pub is_pooled: bool,
    /// It is Citus, and any tables that are not distributed yet should be.
    pub distributes: bool,
}

/// A handle to the database. Each workload has a connection pool of its own (a bulkhead), so that a
/// long export cannot delay a commit or the renewal of a lease.
#[derive(Clone)]
pub struct Store {
    connector: Connector,
    traffic: Pool,
    reports: Pool,
    lease: Pool,
    commits: Batcher,
    /// A permit for each learner that may be adding to the archive.
    archiving: Arc<Semaphore>,
    /// Whether the last attempt to renew the lease succeeded.
    is_lease_renewed: Arc<AtomicBool>,
}

impl Store {
    /// Connects, and migrates the schema.
    pub async fn open(database: impl Into<Database>, setup: Setup) -> Result<Self> {
        let database = database.into();
        let mut login = database.log_in(false).await?;
        preflight::check(&mut login).await?;
        let mut connection = login.connection;
        let mode = if setup.is_pooled {
            ConnectionMode::Pooled
        } else {
            ConnectionMode::detect(&mut connection).await?
        };
        if mode == ConnectionMode::Pooled {
            tracing::info!("the database is behind a pooler, so statements are not kept prepared");
        }
        preflight::await_standby(&mut connection).await?;
        schema::migrate(&mut connection, setup.distributes).await?;
        let is_sharded = sharding::has_citus(&mut connection).await?;
        connection.close().await?;

        let connector = Connector::new(database, mode, is_sharded);
        let lingering = LingeringBackends::start(connector.clone());
        let [traffic, reports, lease] = [Workload::Traffic, Workload::Reports, Workload::Lease]
            .map(|workload| Pool::new(&connector, &lingering, workload));
        let commits = Batcher::start(&traffic);
        let archiving = Semaphore::new(MAX_CONCURRENT_ARCHIVING).into();
        let is_lease_renewed = Arc::new(AtomicBool::new(true));
        Ok(Self { connector, traffic, reports, lease, commits, archiving, is_lease_renewed })
    }

    /// Makes new connections to `database`, as is needed when the private Postgres has restarted.
    pub fn redirect(&self, database: impl Into<Database>) {
        self.connector.redirect(database.into());
    }

    /// Whether a write could succeed now. Only a write shows that a standby has stalled or a disk
    /// is full, so this goes by the lease's last renewal, which spares each probe a write of its
    /// own.
    pub async fn is_writable(&self) -> Result<bool> {
        let statement = query("SELECT WHERE current_setting('transaction_read_only') = 'off'");
        Ok(self.is_lease_renewed.load(Ordering::Relaxed) && self.reports.any(statement).await?)
    }

    pub async fn close(&self) {
        tokio::join!(self.traffic.close(), self.reports.close(), self.lease.close());
    }
}
