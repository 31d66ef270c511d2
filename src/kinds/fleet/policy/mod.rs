//! The policies, one to a file, and the state that belongs to a running policy.
//!
//! To add one, implement [`Strategy`] in a new file, and give it a variant of [`Policy`] and an arm
//! in [`strategy`].

mod advice;
mod auto;
pub mod dispatch;
mod nearest;
mod random;
mod state;
mod strategy;

pub use self::state::PolicyState;
pub use self::strategy::Strategy;
use super::spec::Policy;

/// The implementation of a policy. Nothing else branches on [`Policy`].
pub fn strategy(policy: &Policy) -> &dyn Strategy {
    match policy {
        Policy::Auto {} => &auto::Auto,
        Policy::Nearest {} => &nearest::Nearest,
        Policy::Random {} => &random::Random,
    }
}
