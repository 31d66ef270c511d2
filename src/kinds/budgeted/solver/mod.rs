//! The mathematics that only this kind uses. It knows nothing of specs or learners.

pub mod exponential_weights;
pub mod matroid;
pub mod packing;
pub mod regression;
pub mod shrinkage;
