//! What passes between a learner and its storage. Only the learner can read the bytes.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::audit::{Edit, SpecVersion};

/// Stored records by decision id. A learner keeps only open decisions in memory, so the engine
/// looks up any other that a request names. An id that is in neither place is new.
pub type Archive = HashMap<String, Vec<u8>>;

/// The latest record of each decision that was made or changed, by its id.
pub type DecisionRows = IndexMap<String, DecisionRow>;

/// Everything that must be stored, as one unit, before the answers that caused it go out.
#[derive(Debug, Default)]
pub struct Journal {
    /// The events, encoded.
    pub log: Vec<u8>,
    pub events: u64,
    /// These follow from the events, and so can be stored later.
    pub decisions: DecisionRows,
    /// The final record of each arrival that left the queue, with its place in the feed of updates.
    pub updates: Vec<(u64, Vec<u8>)>,
    pub edits: Vec<Edit>,
    pub versions: Vec<SpecVersion>,
}

/// A decision as the decision log stores it.
#[derive(Debug, PartialEq)]
pub struct DecisionRow {
    pub number: u64,
    pub record: Vec<u8>,
    /// Present only for a new decision.
    pub arrival: Option<Vec<u8>>,
}
