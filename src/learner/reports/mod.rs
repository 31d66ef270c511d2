//! What a learner reports about itself: its statistics, and the warnings that follow from them.

pub mod decisions;
mod figures;
pub mod sections;
pub mod stats;
pub mod summary;
pub mod warning;
mod warnings;
