//! Assignment and flows in networks.

pub mod assignment;
pub mod flow;
pub mod placement;
