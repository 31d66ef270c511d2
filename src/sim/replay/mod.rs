//! Replays a user's own traffic under other policies.
//!
//! Each kind turns a [`Recording`] into a world, in its `worlds/<kind>/replay.rs`, which
//! `worlds/registry.rs` finds by the kind's name. A kind that can simulate what any decision would
//! lead to builds a world of its own. The others use [`replay_log`], which draws outcomes from the
//! log, and say in their [`LogRules`] what is particular to them.

mod habits;
mod log_world;
mod outcome;
mod recording;
mod rules;
mod sampler;

pub use self::habits::Habits;
pub use self::log_world::replay_log;
pub use self::outcome::{Outcome, detail};
pub use self::recording::{Files, Recording, ReplayWorld};
pub use self::rules::{LogRules, require_rewards};
pub use self::sampler::{OutcomeSampler, Predictor};
