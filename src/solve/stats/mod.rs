//! Running statistics, confidence bounds and sequences, the normal distribution and a random-effects model.

pub mod confidence;
pub mod effects;
pub mod interval;
pub mod normal;
pub mod sequence;
