//! Limits that all kinds share. They are checked on requests, never on stored data.

pub const ID_BYTES: usize = 256;
pub const OPTIONS: usize = 10_000;
pub const TYPES: usize = 10_000;
pub const AGENTS: usize = 10_000;
pub const EDGES: usize = 200_000;
pub const BUDGETS: usize = 5_000;
pub const BATCH: usize = 1_000;
/// The pieces of feedback that one assignment can have.
pub const EVENTS: usize = 100;
pub const OPEN_DECISIONS: usize = 200_000;
/// Of all the open decisions together.
pub const OPEN_ASSIGNMENTS: usize = 300_000;
/// The arrivals in a learner's queue, and the size of their JSON together.
pub const WAITING: usize = 10_000;
pub const WAITING_BYTES: usize = 32 << 20;
/// How far ahead a booking may be: 90 days.
pub const BOOKING_SECONDS: f64 = 90.0 * 86_400.0;
/// The size of a weight, reward or rate. Sums and squares of such numbers stay finite.
pub const MAGNITUDE: f64 = 1e12;
/// The longest feedback timeout or busy time: a week.
pub const DURATION_SECONDS: f64 = 604_800.0;
/// A refusal lists at most this many invalid fields.
pub const REPORTED_FIELDS: usize = 20;
