//! Adds changed decisions to the archive, in one transaction that also marks the log as archived.

use sqlx::query;
use tokio::task::block_in_place;

use super::id_index::{self, hash_id};
use super::packing::{Changes, MAX_PACKED_BYTES, Packed, Plan, Stored};
use super::segment::{self, BLOCK, StoredDecision};
use crate::store::Store;
use crate::store::error::Result;
use crate::store::ids::LearnerRef;
use crate::store::ownership::Ownership;
use crate::store::pool::{Statement, column};

/// The index is checked for full buckets whenever the numbers pass a multiple of this.
const SPLIT_EVERY: i64 = 512;

impl Store {
    /// `changes` must be those of all commits since the last call, up to `owner`'s head.
    pub async fn archive(&self, owner: &Ownership, changes: Changes<'_>) -> Result<()> {
        let _permit = self.archiving.acquire().await;
        let learner = owner.learner;
        let plan = Plan::of(changes);
        let (segments, mut stored) = self.read_blocks(learner, &plan.blocks_to_read()).await?;
        let packed: Result<_> = block_in_place(|| {
            for encoded in segments {
                stored.packed.extend(segment::decode(&encoded)?);
            }
            Ok(plan.pack(stored))
        });
        let packed = packed?;
        let mark = query(
            "UPDATE journals SET is_archived = true WHERE tenant_id = $1 AND learner_id = $2 AND head = $3",
        );
        let mut statements = statements_for(learner, &packed);
        statements.push(learner.bind_to(mark).bind(owner.head));
        self.run_fenced(owner, statements).await?;
        let numbers = || packed.newly_packed.iter().map(|&(_, number)| number);
        if let Some((first, last)) = numbers().min().zip(numbers().max())
            && first / SPLIT_EVERY != (last + 1) / SPLIT_EVERY
        {
            self.split_full_buckets(owner).await?;
        }
        Ok(())
    }

    /// The segments of `blocks`, still encoded, and their loose decisions.
    ///
    /// One that has not changed for a day is not packed, since that would keep it for longer than the
    /// retention period.
    async fn read_blocks(
        &self,
        learner: LearnerRef,
        blocks: &[i64],
    ) -> Result<(Vec<Vec<u8>>, Stored)> {
        let mut stored = Stored::default();
        if blocks.is_empty() {
            return Ok((Vec::new(), stored));
        }
        let statement = query(
            "SELECT number, decision_id, CASE WHEN may_pack THEN record END, CASE WHEN may_pack THEN arrival END
             FROM unnest($3::bigint[]) AS block, LATERAL (
                 SELECT *, changed_at > now() - interval '1 day'
                           AND length(record) + coalesce(length(arrival), 0) <= $5 AS may_pack
                 FROM decisions WHERE tenant_id = $1 AND learner_id = $2 AND number >= 0
                 AND number >= block * $4 AND number < (block + 1) * $4 OFFSET 0) AS loose",
        );
        let statement =
            learner.bind_to(statement).bind(blocks).bind(BLOCK).bind(MAX_PACKED_BYTES as i64);
        let rows: Vec<(_, _, Option<_>, _)> = self.traffic.all(statement).await?;
        for (number, id, record, arrival) in rows {
            stored.loose_numbers.insert(number);
            stored.loose.extend(record.map(|record| StoredDecision {
                number,
                id,
                record,
                arrival,
            }));
        }
        Ok((segment::read(&self.traffic, learner, blocks).await?, stored))
    }
}

/// In order: a decision can lose its loose row to a segment, and get a new one for a large record.
fn statements_for<'a>(learner: LearnerRef, packed: &Packed) -> Vec<Statement<'a>> {
    let Packed { segments, newly_packed, absorbed, loose } = packed;
    let mut statements = Vec::new();
    if !segments.is_empty() {
        let statement = query(
            "INSERT INTO segments (tenant_id, learner_id, block, last_number, bytes, decisions)
             SELECT $1, $2, * FROM unnest($3::bigint[], $4::bigint[], $5::bigint[], $6::bytea[])
             ON CONFLICT (tenant_id, learner_id, block) DO UPDATE
             SET last_number = excluded.last_number, bytes = excluded.bytes, decisions = excluded.decisions,
                 changed_at = excluded.changed_at",
        );
        statements.push(
            learner
                .bind_to(statement)
                .bind(column(segments, |segment| segment.block))
                .bind(column(segments, |segment| segment.last_number))
                .bind(column(segments, |segment| segment.bytes))
                .bind(column(segments, |segment| segment.encoded.as_slice())),
        );
    }
    if !newly_packed.is_empty() {
        let entries = column(newly_packed, |(id, number)| (hash_id(learner, id), *number));
        statements.push(id_index::insertion(learner, &entries));
    }
    if !absorbed.is_empty() {
        let statement = query(
            "DELETE FROM decisions WHERE tenant_id = $1 AND learner_id = $2 AND number >= 0 AND number = ANY ($3)",
        );
        statements.push(learner.bind_to(statement).bind(absorbed));
    }
    if !loose.is_empty() {
        let statement = query(
            "INSERT INTO decisions (tenant_id, learner_id, decision_id, number, record, arrival)
             SELECT $1, $2, * FROM unnest($3::text[], $4::bigint[], $5::bytea[], $6::bytea[])
             ON CONFLICT (tenant_id, decision_id, learner_id) DO UPDATE
             SET record = excluded.record, changed_at = excluded.changed_at",
        );
        statements.push(
            learner
                .bind_to(statement)
                .bind(column(loose, |one| one.id.as_str()))
                .bind(column(loose, |one| one.number))
                .bind(column(loose, |one| one.record.as_slice()))
                .bind(column(loose, |one| one.arrival.as_deref())),
        );
    }
    statements
}
