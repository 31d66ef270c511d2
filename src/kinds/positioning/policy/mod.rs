//! The policies, one to a file. All but `auto` are from Chen and Xie, *An Online Learning Approach to
//! Sequential User-Centric Selection Problems* (2022).
//!
//! To add one, implement [`Strategy`] in a new file, and give it a variant of [`Policy`] and an arm
//! in [`strategy()`].

mod auto;
mod nearest;
mod quasi_ucb;
mod request_proportional;
mod reward_proportional;
mod round;
mod strategy;

use serde::{Deserialize, Serialize};

pub use self::round::{Placement, Round};
pub use self::strategy::Strategy;
use super::guide::Guide;
use super::spec::Policy;

/// What belongs to one running policy. Every policy decides from the model alone, so none reads it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct PolicyState {
    pub guide: Guide,
}

/// A policy's implementation.
pub fn strategy(policy: Policy) -> &'static dyn Strategy {
    match policy {
        Policy::Auto {} => &auto::Auto,
        Policy::QuasiUcb {} => &quasi_ucb::QuasiUcb,
        Policy::Nearest {} => &nearest::Nearest,
        Policy::RequestProportional {} => &request_proportional::RequestProportional,
        Policy::RewardProportional {} => &reward_proportional::RewardProportional,
    }
}
