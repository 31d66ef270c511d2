//! Creates, claims, writes, lists and deletes learners.
//!
//! A learner is stored as a row, a snapshot, and the log of the events since that snapshot. The log's
//! latest row has its summary, and is there from the start.

use sqlx::{FromRow, query};

use super::Store;
use super::commits::{Commit, FencedWrite, LearnerStatus};
use super::error::{Result, StoreError};
use super::ids::{LearnerRef, ReplicaId, TenantId, random_id};
use super::ownership::Ownership;
use super::replicas::assigned_replica;
use super::trail::{AuditRow, VersionWrite};

/// All that a new owner needs to restore a learner.
#[derive(Debug)]
pub struct ClaimedLearner {
    pub ownership: Ownership,
    pub kind: String,
    pub snapshot: Vec<u8>,
    /// The groups of events since the snapshot, oldest first.
    pub log: Vec<Vec<u8>>,
    /// How many of those groups have their decisions in the archive.
    pub archived_groups: usize,
}

#[derive(Debug)]
pub struct NewLearner<'a> {
    pub tenant: TenantId,
    pub name: &'a str,
    pub kind: &'a str,
    pub snapshot: Vec<u8>,
    pub status: LearnerStatus,
    pub entry: AuditRow,
    pub version: VersionWrite,
    /// How many learners the tenant may have.
    pub quota: i64,
}

/// A learner as lists and metrics show it, without loading it.
#[derive(Debug, FromRow)]
pub struct LearnerRow {
    pub tenant: String,
    pub name: String,
    pub kind: String,
    pub summary: Vec<u8>,
}

/// The snapshot, or one group of the log.
#[derive(FromRow)]
struct Part {
    base: i64,
    head: i64,
    payload: Vec<u8>,
    is_archived: bool,
}

impl Store {
    /// Returns `None` if the name is taken, or the tenant is gone or at its quota.
    pub async fn create_learner(
        &self,
        me: ReplicaId,
        new: NewLearner<'_>,
    ) -> Result<Option<Ownership>> {
        let NewLearner { tenant, name, kind, snapshot, status, entry, version, quota } = new;
        let learner = LearnerRef { tenant_id: tenant, learner_id: random_id() };
        let statement = query(
            "WITH learner AS (
                 INSERT INTO learners (tenant_id, learner_id, name, kind, owner)
                 SELECT tenant_id, $2, $3, $4, $5 FROM tenants
                 WHERE tenant_id = $1 AND (SELECT count(*) FROM learners WHERE tenant_id = $1) < $9
                 ON CONFLICT DO NOTHING RETURNING tenant_id, learner_id, name, epoch),
             journal AS (
                 INSERT INTO journals (tenant_id, learner_id, base, head, events, summary, wake_at)
                 SELECT tenant_id, learner_id, 0, 0, '', $6, to_timestamp($7) FROM learner),
             snapshot AS (INSERT INTO snapshots SELECT tenant_id, learner_id, 0, $8 FROM learner),
             audited AS (INSERT INTO audit SELECT tenant_id, $10, name, $11 FROM learner),
             versioned AS (
                 INSERT INTO versions (tenant_id, learner_id, version, key_id, spec)
                 SELECT tenant_id, learner_id, $12, $13, $14 FROM learner)
             SELECT epoch FROM learner",
        );
        let statement = learner.bind_to(statement).bind(name).bind(kind).bind(me);
        let statement = statement.bind(status.summary).bind(status.wake_at).bind(snapshot);
        let statement = statement.bind(quota).bind(entry.entry_id).bind(entry.entry);
        let statement = statement.bind(version.version).bind(version.key_id).bind(version.spec);
        // Locking the tenant's row serialises creations, so that each counts those before it.
        let lock = query("SELECT FROM tenants WHERE tenant_id = $1 FOR NO KEY UPDATE").bind(tenant);
        let created = self.reports.first_after(lock, statement).await?;
        Ok(created.map(|(epoch,)| Ownership { learner, name: name.into(), epoch, head: 0 }))
    }

    /// Makes `me` the learner's only writer by raising its epoch, and then reads it. In that order,
    /// a write by the previous owner has either been committed and is read, or is fenced off for
    /// good.
    ///
    /// Returns `None` if there is no such learner, and fails with `Fenced` if it belongs to another
    /// replica.
    pub async fn claim(
        &self,
        me: ReplicaId,
        tenant: TenantId,
        name: &str,
    ) -> Result<Option<ClaimedLearner>> {
        // When the database has just come back, no lease is live, and any replica may claim.
        let raise = query(concat!(
            "UPDATE learners SET epoch = epoch + 1, owner = $3 WHERE tenant_id = $1 AND name = $2 AND $3 = coalesce(",
            assigned_replica!("owner"),
            ", $3) RETURNING learner_id, epoch, kind"
        ));
        let Some((learner_id, epoch, kind)) =
            self.traffic.first(raise.bind(tenant).bind(name).bind(me)).await?
        else {
            let find = query("SELECT FROM learners WHERE tenant_id = $1 AND name = $2");
            let exists = self.traffic.any(find.bind(tenant).bind(name)).await?;
            return if exists { Err(StoreError::Fenced) } else { Ok(None) };
        };
        let learner = LearnerRef { tenant_id: tenant, learner_id };
        let read = query(
            "SELECT -1::bigint AS base, head, state AS payload, true AS is_archived
             FROM snapshots WHERE tenant_id = $1 AND learner_id = $2
             UNION ALL SELECT base, head, events, is_archived FROM journals WHERE tenant_id = $1 AND learner_id = $2
             AND head > (SELECT head FROM snapshots WHERE tenant_id = $1 AND learner_id = $2)",
        );
        let mut parts: Vec<Part> = self.traffic.all(learner.bind_to(read)).await?;
        parts.sort_unstable_by_key(|part| part.head);
        let head = parts
            .iter()
            .try_fold(-1, |reached, part| (part.base == reached).then_some(part.head))
            .ok_or_else(|| StoreError::Unusable("the learner's log has a gap".into()))?;
        let archived_groups = parts.iter().rposition(|part| part.is_archived).unwrap_or(0);
        let mut payloads = parts.into_iter().map(|part| part.payload);
        // There is no snapshot only if the learner has been deleted and swept away meanwhile.
        let snapshot = payloads.next().ok_or(StoreError::Fenced)?;
        let ownership = Ownership { learner, name: name.into(), epoch, head };
        Ok(Some(ClaimedLearner {
            ownership,
            kind,
            snapshot,
            log: payloads.collect(),
            archived_groups,
        }))
    }

    /// Stores a group of events and advances `owner`'s head. It takes one round trip, which the
    /// commits of other learners may share.
    pub async fn commit(&self, owner: &mut Ownership, commit: Commit) -> Result<()> {
        let write = FencedWrite { owner: owner.clone(), commit };
        let head = write.new_head();
        if !self.commits.send(write).await? {
            return Err(StoreError::Fenced);
        }
        owner.head = head;
        Ok(())
    }

    /// Replaces the snapshot with the state at `owner`'s head, and deletes the log before it. The
    /// decisions up to that head must have been archived.
    ///
    /// That state stays valid whoever owns the learner by the time it is written, so the learner's
    /// row is not locked, and commits go on meanwhile. The deletion starts at the last snapshot, so as
    /// not to walk the rows that earlier ones have left for the vacuum.
    pub async fn save_snapshot(&self, owner: &Ownership, state: &[u8]) -> Result<()> {
        let statement = owner.statement(
            "WITH last AS (SELECT head FROM snapshots WHERE tenant_id = $1 AND learner_id = $3),
             saved AS (
                 UPDATE snapshots SET head = $5, state = $6 WHERE tenant_id = $1 AND learner_id = $3 AND head < $5
                 AND EXISTS (SELECT FROM learners WHERE tenant_id = $1 AND name = $2 AND learner_id = $3 AND epoch = $4)
                 AND EXISTS (SELECT FROM journals WHERE tenant_id = $1 AND learner_id = $3 AND head = $5)
                 RETURNING head)
             DELETE FROM journals WHERE tenant_id = $1 AND learner_id = $3
             AND head >= (SELECT head FROM last) AND head < (SELECT head FROM saved)",
        );
        self.reports.run(statement.bind(state)).await
    }

    /// Deletes the learner's row, and leaves the rest of its data to the sweep. Returns false if
    /// there is no such learner.
    pub async fn delete_learner(
        &self,
        tenant: TenantId,
        name: &str,
        entry: AuditRow,
    ) -> Result<bool> {
        let statement = query(
            "WITH gone AS (DELETE FROM learners WHERE tenant_id = $1 AND name = $2 RETURNING tenant_id, learner_id),
             audited AS (INSERT INTO audit SELECT tenant_id, $3, $2, $4 FROM gone)
             INSERT INTO deleted_learners SELECT * FROM gone RETURNING true",
        );
        self.traffic
            .any(statement.bind(tenant).bind(name).bind(entry.entry_id).bind(entry.entry))
            .await
    }

    pub async fn count_learners(&self, tenant: TenantId) -> Result<i64> {
        let statement = query("SELECT count(*) FROM learners WHERE tenant_id = $1");
        Ok(self.reports.first(statement.bind(tenant)).await?.map_or(0, |(count,)| count))
    }

    pub async fn learners(&self, tenant: TenantId) -> Result<Vec<LearnerRow>> {
        // Through the view `learner_status`, Citus would ask every shard.
        let statement = query(
            "SELECT tenants.name AS tenant, learners.name, kind, summary FROM learners JOIN tenants USING (tenant_id), LATERAL (
                 SELECT summary FROM journals WHERE tenant_id = $1 AND learner_id = learners.learner_id
                 ORDER BY head DESC LIMIT 1) AS latest
             WHERE learners.tenant_id = $1 ORDER BY 2",
        );
        self.reports.all(statement.bind(tenant)).await
    }

    /// Returns at most `limit` learners of one tenant or of all, and how many were left out. They
    /// are chosen round-robin among tenants, oldest first, so the choice is fair and seldom
    /// changes.
    pub async fn oldest_learners(
        &self,
        tenant: Option<TenantId>,
        limit: i64,
    ) -> Result<(Vec<LearnerRow>, i64)> {
        #[derive(FromRow)]
        struct Counted {
            #[sqlx(flatten)]
            row: LearnerRow,
            of: i64,
        }
        let statement = query(
            "SELECT tenants.name AS tenant, learner_status.name, kind, summary, of FROM (
                 SELECT tenant_id, name, count(*) OVER () AS of FROM learners WHERE $1::bigint IS NULL OR tenant_id = $1
                 ORDER BY row_number() OVER (PARTITION BY tenant_id ORDER BY created_at, name), created_at LIMIT $2) AS chosen
             JOIN learner_status USING (tenant_id, name) JOIN tenants USING (tenant_id) ORDER BY 1, 2",
        );
        let rows: Vec<Counted> = self.reports.all(statement.bind(tenant).bind(limit)).await?;
        let omitted = rows.first().map_or(0, |first| first.of - rows.len() as i64);
        Ok((rows.into_iter().map(|counted| counted.row).collect(), omitted))
    }
}
