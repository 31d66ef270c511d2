//! Creates, claims, writes, lists and deletes learners.
//!
//! A learner is stored as a row, a snapshot, and the log of the events since that snapshot.

use sqlx::{FromRow, query};

use super::Store;
use super::audit::{AuditRow, VersionWrite};
use super::commits::{Commit, FencedWrite, LearnerStatus};
use super::error::{Result, StoreError};
use super::ids::{ReplicaId, TenantId, random_id};
use super::ownership::Ownership;
use super::replicas::assigned_replica;

/// All that a new owner needs to restore a learner.
#[derive(Debug)]
pub struct ClaimedLearner {
    pub ownership: Ownership,
    pub kind: String,
    /// The greatest id of its decisions, from which the engine restarts its id watermark.
    pub greatest_id: String,
    pub snapshot: Vec<u8>,
    /// The groups of events since the snapshot, oldest first.
    pub log: Vec<Vec<u8>>,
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

#[derive(FromRow)]
struct ClaimRow {
    #[sqlx(flatten)]
    ownership: Ownership,
    kind: String,
    greatest_id: String,
}

impl Store {
    /// Returns `None` if the name is taken, or the tenant is gone or at its quota.
    pub async fn create_learner(
        &self,
        me: ReplicaId,
        new: NewLearner<'_>,
    ) -> Result<Option<Ownership>> {
        let statement = query(
            "WITH learner AS (
                 INSERT INTO learners (tenant_id, name, learner_id, kind, owner, summary, wake_at)
                 SELECT tenant_id, $2, $3, $4, $5, $6, to_timestamp($7) FROM tenants
                 WHERE tenant_id = $1 AND (SELECT count(*) FROM learners WHERE tenant_id = $1) < $9
                 ON CONFLICT DO NOTHING RETURNING tenant_id, learner_id, name, epoch, head),
             snapshot AS (INSERT INTO snapshots SELECT tenant_id, learner_id, head, $8 FROM learner),
             audited AS (INSERT INTO audit SELECT tenant_id, $10, name, $11 FROM learner),
             versioned AS (
                 INSERT INTO versions (tenant_id, learner_id, version, key_id, spec)
                 SELECT tenant_id, learner_id, $12, $13, $14 FROM learner)
             SELECT * FROM learner",
        );
        let NewLearner { tenant, name, kind, snapshot, status, entry, version, quota } = new;
        let statement = statement.bind(tenant).bind(name).bind(random_id()).bind(kind).bind(me);
        let statement = statement.bind(status.summary).bind(status.wake_at).bind(snapshot);
        let statement = statement.bind(quota).bind(entry.entry_id).bind(entry.entry);
        let statement = statement.bind(version.version).bind(version.key_id).bind(version.spec);
        // Locking the tenant's row serialises creations, so that each counts those before it.
        let lock = query("SELECT FROM tenants WHERE tenant_id = $1 FOR NO KEY UPDATE").bind(tenant);
        self.reports.first_after(lock, statement).await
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
            ", $3) RETURNING tenant_id, learner_id, name, epoch, head, kind, greatest_id"
        ));
        let Some(ClaimRow { ownership, kind, greatest_id }) =
            self.traffic.first(raise.bind(tenant).bind(name).bind(me)).await?
        else {
            let find = query("SELECT FROM learners WHERE tenant_id = $1 AND name = $2");
            let exists = self.traffic.any(find.bind(tenant).bind(name)).await?;
            return if exists { Err(StoreError::Fenced) } else { Ok(None) };
        };
        let read = query(
            "SELECT -1::bigint, head, state FROM snapshots WHERE tenant_id = $1 AND learner_id = $2
             UNION ALL SELECT base, head, events FROM journals WHERE tenant_id = $1 AND learner_id = $2",
        );
        let mut parts: Vec<(i64, i64, Vec<u8>)> =
            self.traffic.all(read.bind(tenant).bind(ownership.learner.learner_id)).await?;
        parts.sort_unstable_by_key(|&(base, ..)| base);
        // Each part must begin where the last one ended. They fail to reach the claimed head only
        // if a newer owner has written since.
        let reached = parts
            .iter()
            .try_fold(-1, |reached, &(base, head, _)| (base == reached).then_some(head));
        let mut payloads = parts.into_iter().map(|(_, _, payload)| payload);
        let snapshot = payloads
            .next()
            .filter(|_| reached == Some(ownership.head))
            .ok_or(StoreError::Fenced)?;
        Ok(Some(ClaimedLearner { ownership, kind, greatest_id, snapshot, log: payloads.collect() }))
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

    /// Fails with `Fenced` if the learner has been claimed again since `owner` claimed it.
    pub async fn check_fence(&self, owner: &Ownership) -> Result<()> {
        let statement = owner.statement(
            "SELECT FROM learners WHERE (tenant_id, name, learner_id, epoch, head) = ($1, $2, $3, $4, $5)",
        );
        if self.traffic.any(statement).await? { Ok(()) } else { Err(StoreError::Fenced) }
    }

    /// Replaces the snapshot with the state at `owner`'s head, and deletes the log before it.
    ///
    /// That state stays valid whoever owns the learner by the time it is written, so the learner's
    /// row is not locked, and commits go on meanwhile.
    pub async fn save_snapshot(&self, owner: &Ownership, state: &[u8]) -> Result<()> {
        let statement = owner.statement(
            "WITH saved AS (
                 UPDATE snapshots SET head = $5, state = $6 WHERE tenant_id = $1 AND learner_id = $3 AND head < $5
                 AND EXISTS (SELECT FROM learners WHERE (tenant_id, name, learner_id, epoch) = ($1, $2, $3, $4) AND head >= $5)
                 RETURNING head)
             DELETE FROM journals WHERE tenant_id = $1 AND learner_id = $3 AND base < (SELECT head FROM saved)",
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
        let statement = query(
            "SELECT tenants.name AS tenant, learners.name, kind, summary FROM learners JOIN tenants USING (tenant_id)
             WHERE tenant_id = $1 ORDER BY 2",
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
            "SELECT tenants.name AS tenant, learners.name, kind, summary, of FROM (
                 SELECT tenant_id, name, count(*) OVER () AS of FROM learners WHERE $1::bigint IS NULL OR tenant_id = $1
                 ORDER BY row_number() OVER (PARTITION BY tenant_id ORDER BY created_at, name), created_at LIMIT $2) AS chosen
             JOIN learners USING (tenant_id, name) JOIN tenants USING (tenant_id) ORDER BY 1, 2",
        );
        let rows: Vec<Counted> = self.reports.all(statement.bind(tenant).bind(limit)).await?;
        let omitted = rows.first().map_or(0, |first| first.of - rows.len() as i64);
        Ok((rows.into_iter().map(|counted| counted.row).collect(), omitted))
    }
}
