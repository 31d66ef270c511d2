//! The caller's own rule, as an experiment's control. Its slate comes with the arrival.

use super::checks::SpecUnderCheck;
use super::private_state::Move;
use super::selection::{self, Selection};
use super::strategy::{Situation, Strategy};
use crate::input::check::Check;
use crate::learner::random::Rng;

pub struct Caller {
    /// Best first, as indices of the arrival's candidates if it has any, and else of the options.
    pub slate: Vec<usize>,
}

impl Strategy for Caller {
    fn follows_guide(&self) -> bool {
        false
    }

    fn takes_candidates(&self) -> bool {
        true
    }

    fn check(&self, _: SpecUnderCheck, _: &mut Check) {}

    /// Leaves out whatever does not fit after those before it.
    fn choose(&self, situation: &Situation, _: &mut Rng) -> (Selection, Move) {
        let feasible = situation.feasible;
        let wanted = self.slate.iter().copied().filter(|&option| feasible.contains(option));
        let slate =
            feasible.matroid.greedy_set(wanted, |slate, option| feasible.can_afford(slate, option));
        (selection::deterministic(&slate), Move::Untracked)
    }
}
