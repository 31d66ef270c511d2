//! The statement that stores groups of events, with the decisions that they touch.
//!
//! It updates each learner's row `WHERE epoch = $mine`, and all else that it writes for the learner
//! depends on that update. The epoch is a fencing token. Merely reading it would not lock the row,
//! and so would let a deposed writer commit.
//!
//! The parameters are parallel arrays. In the SQL, `place` is a write's position in the batch, from
//! 1.

use std::sync::LazyLock;

use sqlx::query;

use super::audit::Trail;
use super::batcher::Batchable;
use super::error::Result;
use super::ownership::Ownership;
use super::pool::{Pool, Statement};

/// The head is compared too, because a database that was restored, or a standby that lagged, can
/// have the right epoch and lack the latest events.
const FENCE_AND_JOURNAL: &str = "
    WITH fence AS (
        UPDATE learners
        SET (head, summary, wake_at, greatest_id) = (mine.head, mine.summary, to_timestamp(mine.wake_at), mine.greatest_id)
        FROM unnest($1::bigint[], $2::text[], $3::bigint[], $4::bigint[], $5::bigint[], $6::bigint[],
                    $7::bytea[], $8::float8[], $9::text[], $10::bytea[]) WITH ORDINALITY
             AS mine (tenant_id, name, learner_id, epoch, base, head, summary, wake_at, greatest_id, events, place)
        WHERE (learners.tenant_id, learners.name, learners.learner_id, learners.epoch, learners.head)
            = (mine.tenant_id, mine.name, mine.learner_id, mine.epoch, mine.base)
        RETURNING mine.tenant_id, mine.learner_id, mine.base, mine.head, mine.events, mine.place),
    journal AS (INSERT INTO journals SELECT tenant_id, learner_id, base, head, events FROM fence)";
const NEW_DECISIONS: &str = ",
    made AS (
        INSERT INTO decisions (tenant_id, learner_id, decision_id, number, record, arrival)
        SELECT $1[place], $3[place], id, number, record, arrival
        FROM unnest($11::bigint[], $12::text[], $13::bigint[], $14::bytea[], $15::bytea[])
             AS made (place, id, number, record, arrival)
        WHERE place = ANY (ARRAY(SELECT place FROM fence)))";
/// Retention may have removed the row of a decision that was open for long on the event clock.
const CHANGED_DECISIONS: &str = ",
    changed AS (
        INSERT INTO decisions (tenant_id, learner_id, decision_id, number, record)
        SELECT $1[place], $3[place], id, number, record
        FROM unnest($16::bigint[], $17::text[], $18::bigint[], $19::bytea[]) AS changed (place, id, number, record)
        WHERE place = ANY (ARRAY(SELECT place FROM fence))
        ON CONFLICT (tenant_id, decision_id, learner_id) DO UPDATE SET record = excluded.record, changed_at = now())";
const UPDATES: &str = ",
    feed AS (
        INSERT INTO updates (tenant_id, learner_id, number, record)
        SELECT $1[place], $3[place], number, record
        FROM unnest($20::bigint[], $21::bigint[], $22::bytea[]) AS feed (place, number, record)
        WHERE place = ANY (ARRAY(SELECT place FROM fence)))";
const TRAIL: &str = ",
    audited AS (
        INSERT INTO audit (tenant_id, entry_id, learner, entry)
        SELECT $1[place], entry_id, $2[place], entry
        FROM unnest($23::bigint[], $24::bigint[], $25::bytea[]) AS audited (place, entry_id, entry)
        WHERE place = ANY (ARRAY(SELECT place FROM fence))),
    versioned AS (
        INSERT INTO versions (tenant_id, learner_id, version, key_id, spec)
        SELECT $1[place], $3[place], version, key_id, spec
        FROM unnest($26::bigint[], $27::bigint[], $28::text[], $29::bytea[]) AS versioned (place, version, key_id, spec)
        WHERE place = ANY (ARRAY(SELECT place FROM fence))
        ON CONFLICT DO NOTHING)";
const OPTIONAL_PARTS: [&str; 4] = [NEW_DECISIONS, CHANGED_DECISIONS, UPDATES, TRAIL];

/// The variants of the statement, indexed by a bit for each optional part. Empty parts are left out,
/// because Postgres sets up every part of a statement on each run, even one that has no rows.
static STATEMENTS: LazyLock<[String; 1 << OPTIONAL_PARTS.len()]> = LazyLock::new(|| {
    std::array::from_fn(|bits| {
        let present = OPTIONAL_PARTS.iter().enumerate().filter(|(index, _)| bits >> index & 1 == 1);
        let parts: String = present.map(|(_, part)| *part).collect();
        format!("{FENCE_AND_JOURNAL}{parts} SELECT place FROM fence")
    })
});

/// One group of a learner's events, and what they change.
#[derive(Debug)]
pub struct Commit {
    /// The events, encoded and compressed.
    pub log: Vec<u8>,
    /// How many events `log` holds.
    pub events: u64,
    pub decisions: Vec<DecisionWrite>,
    /// Each with its number in the learner's feed of updates.
    pub updates: Vec<(u64, Vec<u8>)>,
    pub trail: Trail,
    pub status: LearnerStatus,
    /// The greatest id of all the learner's decisions so far, these included.
    pub greatest_id: String,
}

#[derive(Debug)]
pub struct DecisionWrite {
    pub id: String,
    pub number: u64,
    pub record: Vec<u8>,
    /// Present only for a new decision.
    pub arrival: Option<Vec<u8>>,
}

/// What the learner's row holds for readers that do not load the learner.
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
}

impl Batchable for FencedWrite {
    /// Whether the write passed the fence, and so was stored.
    type Answer = bool;

    fn bytes(&self) -> usize {
        let size =
            |row: &DecisionWrite| row.record.len() + row.arrival.as_ref().map_or(0, Vec::len);
        let updates = self.commit.updates.iter().map(|(_, record)| record.len());
        self.commit.log.len()
            + self.commit.trail.bytes()
            + self.commit.decisions.iter().map(size).chain(updates).sum::<usize>()
    }

    async fn run(pool: &Pool, writes: &[Self]) -> Result<Vec<bool>> {
        let (made, changed): (Vec<_>, Vec<_>) = placed(writes, |commit| &commit.decisions)
            .into_iter()
            .partition(|(_, row)| row.arrival.is_some());
        let updates = placed(writes, |commit| &commit.updates);
        let has_trail = writes.iter().any(|write| !write.commit.trail.is_empty());
        let has_part = [!made.is_empty(), !changed.is_empty(), !updates.is_empty(), has_trail];
        let bits = has_part.into_iter().rev().fold(0, |bits, has| bits << 1 | usize::from(has));
        let statement = query(STATEMENTS[bits].as_str())
            .bind(column(writes, |write| write.owner.learner.tenant_id.0))
            .bind(column(writes, |write| write.owner.name.as_str()))
            .bind(column(writes, |write| write.owner.learner.learner_id))
            .bind(column(writes, |write| write.owner.epoch))
            .bind(column(writes, |write| write.owner.head))
            .bind(column(writes, Self::new_head))
            .bind(column(writes, |write| write.commit.status.summary.as_slice()))
            .bind(column(writes, |write| write.commit.status.wake_at))
            .bind(column(writes, |write| write.commit.greatest_id.as_str()))
            .bind(column(writes, |write| write.commit.log.as_slice()))
            .bind(column(&made, |&(place, _)| place))
            .bind(column(&made, |(_, row)| row.id.as_str()))
            .bind(column(&made, |(_, row)| row.number as i64))
            .bind(column(&made, |(_, row)| row.record.as_slice()))
            .bind(column(&made, |(_, row)| row.arrival.as_deref()))
            .bind(column(&changed, |&(place, _)| place))
            .bind(column(&changed, |(_, row)| row.id.as_str()))
            .bind(column(&changed, |(_, row)| row.number as i64))
            .bind(column(&changed, |(_, row)| row.record.as_slice()))
            .bind(column(&updates, |&(place, _)| place))
            .bind(column(&updates, |(_, (number, _))| *number as i64))
            .bind(column(&updates, |(_, (_, record))| record.as_slice()));
        let statement = if has_trail { bind_trails(statement, writes) } else { statement };
        let mut passed = vec![false; writes.len()];
        for (place,) in pool.all::<(i64,)>(statement).await? {
            passed[place as usize - 1] = true;
        }
        Ok(passed)
    }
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

fn column<'a, Row, Cell>(rows: &'a [Row], cell: impl Fn(&'a Row) -> Cell) -> Vec<Cell> {
    rows.iter().map(cell).collect()
}
