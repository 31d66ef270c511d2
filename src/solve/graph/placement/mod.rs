//! Optimal placement of agents in zones with diminishing returns.
//!
//! This is the problem that OffOptActPrf solves, in Chen and Xie (2022). A zone has a *slot* for its
//! first agent, its second, and so on, and each slot is worth no more than the one before:
//!
//! ```text
//! maximise  Σ over zones (sum of the values of its filled slots) − Σ over agents (cost of its zone)
//! ```
//!
//! The paper matches K agents to M × K slots. We solve the same problem as a min-cost flow with
//! convex costs on the M zones, which is far smaller.

mod problem;
mod shortest_paths;
#[cfg(test)]
mod tests;

pub use self::problem::{ZoneCost, place_without_costs, slot_values, utility};
pub use self::shortest_paths::place;
