//! Decides which changed decisions go into segments, and which stay loose.
//!
//! Rewriting a segment costs about as much as a dozen loose rows. So a block is packed when many of its
//! decisions have changed, and once more when the last of them closes, which takes in its loose rows.

use std::collections::{BTreeMap, HashSet};

use super::segment::{self, BLOCK, StoredDecision, block_of};

/// A block with this many changes is packed at once.
const MANY_CHANGES: usize = 16;
/// The most blocks with fewer that are packed in one go. It bounds the work that scattered late feedback makes.
const MAX_SPARSE_BLOCKS: usize = 64;
/// A larger decision stays loose, which bounds the size of a segment.
pub const MAX_PACKED_BYTES: usize = 8 << 10;

/// What has happened to a learner's decisions since they were last archived.
pub struct Changes<'a> {
    /// The latest version of each that was made or changed. Only those that were made have an arrival.
    pub decisions: Vec<&'a StoredDecision>,
    /// The numbers of the decisions that are open or waiting, and so will change again.
    pub open_numbers: Vec<u64>,
    /// How many decisions the learner has ever made.
    pub count: u64,
}

/// The changes, divided by what is to be done with them.
pub struct Plan<'a> {
    /// By block.
    to_pack: BTreeMap<i64, Vec<&'a StoredDecision>>,
    to_leave_loose: Vec<&'a StoredDecision>,
}

/// What the archive already has of the blocks that are to be packed.
#[derive(Default)]
pub struct Stored {
    pub packed: Vec<StoredDecision>,
    /// The loose ones that may be packed.
    pub loose: Vec<StoredDecision>,
    /// Of all the loose ones.
    pub loose_numbers: HashSet<i64>,
}

#[derive(Default)]
pub struct Packed<'a> {
    pub segments: Vec<Segment>,
    /// The id and the number of each decision that was in no segment before.
    pub newly_packed: Vec<(String, i64)>,
    /// The numbers of the loose rows that the segments replace.
    pub absorbed: Vec<i64>,
    pub loose: Vec<&'a StoredDecision>,
}

pub struct Segment {
    pub block: i64,
    pub last_number: i64,
    pub bytes: i64,
    pub encoded: Vec<u8>,
}

impl<'a> Plan<'a> {
    pub fn of(Changes { decisions, open_numbers, count }: Changes<'a>) -> Self {
        let mut to_pack = BTreeMap::<i64, Vec<_>>::new();
        for decision in decisions {
            to_pack.entry(block_of(decision.number)).or_default().push(decision);
        }
        let mut open_blocks = Vec::from_iter(open_numbers.iter().map(|&one| block_of(one as i64)));
        open_blocks.dedup();
        let open_blocks = HashSet::<i64>::from_iter(open_blocks);
        let is_closed = |block| block < block_of(count as i64) && !open_blocks.contains(&block);
        let (mut to_leave_loose, mut sparse_blocks) = (Vec::new(), 0);
        to_pack.retain(|&block, changes| {
            if changes.len() >= MANY_CHANGES {
                return true;
            }
            let is_packed = is_closed(block) && sparse_blocks < MAX_SPARSE_BLOCKS;
            if is_packed {
                sparse_blocks += 1;
            } else {
                to_leave_loose.append(changes);
            }
            is_packed
        });
        Self { to_pack, to_leave_loose }
    }

    /// The blocks that must be read first. There can be nothing yet of one whose first decision is new.
    pub fn blocks_to_read(&self) -> Vec<i64> {
        let begins_block = |one: &&StoredDecision| one.number % BLOCK == 0 && one.arrival.is_some();
        let earlier = self.to_pack.iter().filter(|(_, changes)| !changes.iter().any(begins_block));
        earlier.map(|(&block, _)| block).collect()
    }

    pub fn pack(self, stored: Stored) -> Packed<'a> {
        let mut result = Packed { loose: self.to_leave_loose, ..Packed::default() };
        let mut by_number =
            BTreeMap::from_iter(stored.packed.into_iter().map(|one| (one.number, one)));
        // Each version is put on the one before it, if the result can be packed.
        let mut try_to_pack = |later: StoredDecision| {
            let earlier = by_number.get(&later.number);
            let arrival = later.arrival.as_ref().or(earlier.and_then(|one| one.arrival.as_ref()));
            if arrival.is_none_or(|arrival| arrival.len() + later.record.len() > MAX_PACKED_BYTES) {
                return false;
            }
            if earlier.is_none() {
                result.newly_packed.push((later.id.clone(), later.number));
            }
            if stored.loose_numbers.contains(&later.number) {
                result.absorbed.push(later.number);
            }
            segment::overlay(&mut by_number, later);
            true
        };
        for loose in stored.loose {
            try_to_pack(loose);
        }
        for change in self.to_pack.into_values().flatten() {
            if change.bytes() > MAX_PACKED_BYTES || !try_to_pack(change.clone()) {
                result.loose.push(change);
            }
        }
        let in_order: Vec<&StoredDecision> = by_number.values().collect();
        let blocks = in_order.chunk_by(|one, next| block_of(one.number) == block_of(next.number));
        result.segments = blocks.map(Segment::of).collect();
        result
    }
}

impl Segment {
    fn of(decisions: &[&StoredDecision]) -> Self {
        let last_number = decisions[decisions.len() - 1].number;
        Self {
            block: block_of(last_number),
            last_number,
            bytes: decisions.iter().map(|one| one.bytes() as i64).sum(),
            encoded: segment::encode(decisions),
        }
    }
}
