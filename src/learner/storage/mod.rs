//! What a learner hands over to be stored, and how that is encoded.

pub mod audit;
pub mod codec;
pub mod fingerprint;
pub mod journal;
