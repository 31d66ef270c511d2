//! The archive: every decision that is kept, by its number and by its id.
//!
//! A commit does not touch it. A learner's owner adds the decisions of many commits at once, and
//! until then they are in the log. They are kept in two forms:
//!
//! - A *segment* holds the decisions of one block of numbers, compressed together. Most end up in
//!   one, and the `id_index` finds them there.
//! - A *loose* decision has a row of its own in the table `decisions`. Those are the large ones, those
//!   of earlier releases, and changes that are too few to be worth rewriting a segment for. A loose
//!   record is always later than a segment's, and comes without the arrival if that is in the segment.
//!
//! `packing` decides which form a decision takes, and `writes` stores the result. `lookups` reads by
//! id, `pages` by number, and `retention` deletes.

mod id_index;
mod lookups;
mod packing;
mod pages;
mod retention;
mod segment;
#[cfg(test)]
mod tests;
mod writes;

pub use self::id_index::hash_id;
pub use self::packing::Changes;
pub use self::segment::StoredDecision;
