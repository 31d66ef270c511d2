//! The replicas that share the database, their leases, and which of them a learner belongs to.
//!
//! A lease only decides who should serve a learner. What keeps two replicas from writing is the
//! fencing token (see `ownership`).

use std::sync::atomic::Ordering;
use std::time::Duration;

use sqlx::{FromRow, query};

use super::Store;
use super::error::Result;
use super::ids::{ReplicaId, TenantId};

/// The format of stored data that this release writes. A later migration can demand a higher one of
/// those who hold a lease.
const FORMAT: i16 = 2;

/// SQL for the replica that the row's `tenant_id` and `name` belong to. That is `$owner` while its
/// lease lasts, and otherwise the live replica that ranks first by rendezvous hashing: the learner
/// is hashed with each replica's address, and the lowest hash wins. This spreads learners evenly,
/// and moves few of them when a replica joins or leaves.
macro_rules! assigned_replica {
    ($owner:literal) => {
        concat!(
            "(SELECT replica_id FROM replicas WHERE expires_at > now() ORDER BY replica_id = ",
            $owner,
            " DESC NULLS LAST, hashtextextended(address || name, tenant_id), replica_id LIMIT 1)"
        )
    };
}
pub(super) use assigned_replica;

/// One run of a server. A server that restarts is a new replica.
#[derive(Clone, PartialEq, Eq, FromRow)]
pub struct Replica {
    pub replica_id: ReplicaId,
    /// Where other replicas reach it, as `HOST:PORT`.
    pub address: String,
    /// The secret that other replicas present when they forward a request to it.
    pub token: String,
}

impl Replica {
    pub fn new(address: String) -> Self {
        let token = hex::encode(rand::random::<[u8; 24]>());
        Self { replica_id: ReplicaId::random(), address, token }
    }
}

impl Store {
    /// Ends the leases of replicas that are known to be gone: those at `address`, which is now the
    /// caller's, or all of them if it is `None`. A replica that is in fact alive loses only its
    /// learners, and takes a new lease at its next heartbeat.
    pub async fn end_leases(&self, address: Option<&str>) -> Result<()> {
        let statement = query(
            "DELETE FROM replicas WHERE $1::text IS NULL OR address = $1 OR expires_at < now() - interval '1 hour'",
        );
        self.lease.run(statement.bind(address)).await
    }

    /// Takes or renews a lease, by the database's clock. Returns the other live replicas.
    pub async fn renew_lease(&self, me: &Replica, length: Duration) -> Result<Vec<Replica>> {
        let statement = query(
            "WITH renewed AS (
                 INSERT INTO replicas VALUES ($1, $2, $3, now() + make_interval(secs => $4), $5)
                 ON CONFLICT (replica_id) DO UPDATE SET expires_at = excluded.expires_at)
             SELECT * FROM replicas WHERE expires_at > now() AND replica_id <> $1 ORDER BY replica_id",
        );
        let statement = statement.bind(me.replica_id).bind(&me.address).bind(&me.token);
        let others = self.lease.all(statement.bind(length.as_secs_f64()).bind(FORMAT)).await;
        self.is_lease_renewed.store(others.is_ok(), Ordering::Relaxed);
        others
    }

    pub async fn give_up_lease(&self, me: ReplicaId) -> Result<()> {
        self.lease.run(query("DELETE FROM replicas WHERE replica_id = $1").bind(me)).await
    }

    /// The replica that serves this name, whether or not there is such a learner yet.
    pub async fn owner(&self, tenant: TenantId, name: &str) -> Result<Option<Replica>> {
        let statement = query(concat!(
            "SELECT chosen.* FROM (VALUES ($1::bigint, $2::text)) AS asked (tenant_id, name), replicas AS chosen
             WHERE chosen.replica_id = ",
            assigned_replica!("(SELECT owner FROM learners WHERE tenant_id = $1 AND name = $2)")
        ));
        self.traffic.first(statement.bind(tenant).bind(name)).await
    }

    /// Learners that `me` owns, and for which another replica ranks first.
    pub async fn misplaced_learners(
        &self,
        me: ReplicaId,
        limit: i64,
    ) -> Result<Vec<(TenantId, String)>> {
        let statement = query(concat!(
            "SELECT tenant_id, name FROM learners WHERE owner = $1 AND $1 <> ",
            assigned_replica!("NULL"),
            " LIMIT $2"
        ));
        self.reports.all(statement.bind(me).bind(limit)).await
    }

    /// Gives up a learner, so that the replica that ranks first for it can claim it.
    pub async fn release(&self, me: ReplicaId, tenant: TenantId, name: &str) -> Result<()> {
        let statement = query(
            "UPDATE learners SET owner = NULL WHERE tenant_id = $1 AND name = $2 AND owner = $3",
        );
        self.traffic.run(statement.bind(tenant).bind(name).bind(me)).await
    }

    /// Those of `me`'s learners whose timers should have fired over `seconds` ago, which means
    /// that they are not in memory.
    pub async fn overdue_learners(
        &self,
        me: ReplicaId,
        seconds: f64,
        limit: i64,
    ) -> Result<Vec<(TenantId, String)>> {
        let statement = query(concat!(
            "SELECT tenant_id, name FROM learner_status WHERE wake_at < now() - make_interval(secs => $2) AND $1 = ",
            assigned_replica!("owner"),
            " ORDER BY random() LIMIT $3"
        ));
        self.reports.all(statement.bind(me).bind(seconds).bind(limit)).await
    }
}
