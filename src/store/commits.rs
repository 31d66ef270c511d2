//! The statement that stores groups of events: one appended row for each learner.
//!
//! It locks each learner's row `WHERE epoch = $mine`, and all that it writes for the learner depends on
//! that. The epoch is a fencing token. Merely reading it would let a deposed writer commit, and
//! updating the row would leave a version behind that, while a backup runs, every later commit must walk.
//!
//! The parameters are parallel arrays. In the SQL, `place` is a write's position in the batch, from 1.

use std::sync::LazyLock;

use sqlx::query;

use super::error::Result;
use super::ownership::Ownership;
use super::pool::{Pool, Statement, column};
use super::trail::Trail;

/// The row before is looked for too, because a database that was restored, or a standby that lagged,
/// can have the right epoch and lack the latest events.
const FENCE_AND_JOURNAL: &str = "
    WITH fence AS (
        SELECT place FROM unnest($1::bigint[], $2::text[], $3::bigint[], $4::bigint[], $5::bigint[]) WITH ORDINALITY
                          AS mine (tenant_id, name, learner_id, epoch, base, place),
        LATERAL (SELECT FROM learners WHERE tenant_id = {tenant} AND name = mine.name
                 AND learner_id = mine.learner_id AND epoch = mine.epoch FOR SHARE) AS owned,
        LATERAL (SELECT FROM journals WHERE tenant_id = {tenant} AND learner_id = mine.learner_id
                 AND head = mine.base LIMIT 1) AS previous),
    journal AS (
        INSERT INTO journals (tenant_id, learner_id, base, head, events, summary, wake_at)
        SELECT $1[place], $3[place], $5[place], head, events, summary, to_timestamp(wake_at)
        FROM unnest($6::bigint[], $7::bytea[], $8::bytea[], $9::float8[]) WITH ORDINALITY
             AS journal (head, events, summary, wake_at, place)
        WHERE place = ANY (ARRAY(SELECT place FROM fence)))";
const UPDATES: &str = ",
    feed AS (
        INSERT INTO updates (tenant_id, learner_id, number, record)
        SELECT $1[place], $3[place], number, record
        FROM unnest($10::bigint[], $11::bigint[], $12::bytea[]) AS feed (place, number, record)
        WHERE place = ANY (ARRAY(SELECT place FROM fence)))";
const TRAIL: &str = ",
    audited AS (
        INSERT INTO audit (tenant_id, entry_id, learner, entry)
        SELECT $1[place], entry_id, $2[place], entry
        FROM unnest($13::bigint[], $14::bigint[], $15::bytea[]) AS audited (place, entry_id, entry)
        WHERE place = ANY (ARRAY(SELECT place FROM fence))),
    versioned AS (
        INSERT INTO versions (tenant_id, learner_id, version, key_id, spec)
        SELECT $1[place], $3[place], version, key_id, spec
        FROM unnest($16::bigint[], $17::bigint[], $18::text[], $19::bytea[]) AS versioned (place, version, key_id, spec)
        WHERE place = ANY (ARRAY(SELECT place FROM fence))
        ON CONFLICT DO NOTHING)";
const PARTS: [&str; 3] = [FENCE_AND_JOURNAL, UPDATES, TRAIL];

/// The statement with its first one, two and three parts: for writes of any tenants, and then for those
/// of one. Postgres sets up every part on each run, even one that has no rows, and Citus sends a
/// statement to a single shard only if its tenant is a constant.
static STATEMENTS: LazyLock<[[String; PARTS.len()]; 2]> = LazyLock::new(|| {
    ["mine.tenant_id", "$1[1]"].map(|tenant| {
        std::array::from_fn(|last| {
            format!("{} SELECT place FROM fence", PARTS[..=last].concat())
                .replace("{tenant}", tenant)
        })
    })
});

/// One group of a learner's events, and what they change.
#[derive(Debug)]
pub struct Commit {
    /// The events, encoded and compressed.
    pub log: Vec<u8>,
    /// How many events `log` holds.
    pub events: u64,
    /// Each with its number in the learner's feed of updates.
    pub updates: Vec<(u64, Vec<u8>)>,
    pub trail: Trail,
    pub status: LearnerStatus,
}

/// What the log's latest row holds for readers that do not load the learner.
#[derive(Debug)]
pub struct LearnerStatus {
    pub summary: Vec<u8>,
    /// When its next timer is due, in seconds since 1970.
    pub wake_at: Option<f64>,
}

/// A commit, with the fencing token that it depends on.
pub struct FencedWrite {
    pub owner: Ownership,
    pub commit: Commit,
}

impl FencedWrite {
    /// Where the log ends once this is stored.
    pub fn new_head(&self) -> i64 {
        self.owner.head + self.commit.events as i64
    }

    /// About how many bytes it sends to the database.
    pub fn bytes(&self) -> usize {
        let Commit { log, updates, trail, status, .. } = &self.commit;
        let of_updates: usize = updates.iter().map(|(_, record)| record.len()).sum();
        log.len() + of_updates + trail.bytes() + status.summary.len()
    }
}

/// Runs one statement for all the writes, and says of each whether it passed the fence and so was stored.
pub async fn store(pool: &Pool, writes: &[FencedWrite]) -> Result<Vec<bool>> {
    let tenants = column(writes, |write| write.owner.learner.tenant_id.0);
    let is_of_one_tenant = tenants.iter().all(|&tenant| tenant == tenants[0]);
    let updates = placed(writes, |commit| &commit.updates);
    let has_trail = writes.iter().any(|write| !write.commit.trail.is_empty());
    let last_part = if has_trail { 2 } else { usize::from(!updates.is_empty()) };
    let mut statement = query(STATEMENTS[usize::from(is_of_one_tenant)][last_part].as_str())
        .bind(tenants)
        .bind(column(writes, |write| write.owner.name.as_str()))
        .bind(column(writes, |write| write.owner.learner.learner_id))
        .bind(column(writes, |write| write.owner.epoch))
        .bind(column(writes, |write| write.owner.head))
        .bind(column(writes, FencedWrite::new_head))
        .bind(column(writes, |write| write.commit.log.as_slice()))
        .bind(column(writes, |write| write.commit.status.summary.as_slice()))
        .bind(column(writes, |write| write.commit.status.wake_at));
    if last_part > 0 {
        statement = statement
            .bind(column(&updates, |&(place, _)| place))
            .bind(column(&updates, |(_, (number, _))| *number as i64))
            .bind(column(&updates, |(_, (_, record))| record.as_slice()));
    }
    if has_trail {
        statement = bind_trails(statement, writes);
    }
    let mut passed = vec![false; writes.len()];
    for (place,) in pool.all::<(i64,)>(statement).await? {
        passed[place as usize - 1] = true;
    }
    Ok(passed)
}

fn bind_trails<'a>(statement: Statement<'a>, writes: &[FencedWrite]) -> Statement<'a> {
    let entries = placed(writes, |commit| &commit.trail.entries);
    let versions = placed(writes, |commit| &commit.trail.versions);
    statement
        .bind(column(&entries, |&(place, _)| place))
        .bind(column(&entries, |(_, row)| row.entry_id))
        .bind(column(&entries, |(_, row)| row.entry.as_slice()))
        .bind(column(&versions, |&(place, _)| place))
        .bind(column(&versions, |(_, row)| row.version))
        .bind(column(&versions, |(_, row)| row.key_id.as_deref()))
        .bind(column(&versions, |(_, row)| row.spec.as_slice()))
}

/// The rows of one sort in all the writes, each with the place of its write.
fn placed<Row>(writes: &[FencedWrite], rows_of: fn(&Commit) -> &Vec<Row>) -> Vec<(i64, &Row)> {
    let numbered = (1_i64..).zip(writes);
    numbered
        .flat_map(|(place, write)| rows_of(&write.commit).iter().map(move |row| (place, row)))
        .collect()
}
