//! `uniform`: uniform random exploration, the usual baseline and logging policy. It learns nothing.
//!
//! It fills the slate with feasible options, and options that the rules treat alike are equally
//! likely. With n feasible options and no rule but a slate size of k,
//!
//! ```text
//! propensity = min(k, n) / n
//! ```
//!
//! The methods for groups, slots, trees and nearly empty budgets are our own. Under all of them,
//! every feasible option has a positive propensity.

use rand::seq::SliceRandom;

use super::checks::SpecUnderCheck;
use super::feasible_set::FeasibleSet;
use super::lottery::Lottery;
use super::private_state::Move;
use super::selection::{self, Selection};
use super::strategy::{Situation, Strategy};
use crate::input::check::Check;
use crate::learner::random::Rng;

/// Bounds slates × options when slates are listed, and so the time of a decision.
const MAX_LISTING_WORK: usize = 20_000;
/// Bounds the time of a decision when they are too many to list.
const MAX_ROTATIONS: usize = 256;

pub struct Uniform;

impl Strategy for Uniform {
    fn follows_guide(&self) -> bool {
        false
    }

    fn takes_candidates(&self) -> bool {
        true
    }

    fn check(&self, _: SpecUnderCheck, _: &mut Check) {}

    fn choose(&self, situation: &Situation, rng: &mut Rng) -> (Selection, Move) {
        let feasible = situation.feasible;
        let options: Vec<usize> =
            feasible.options().filter(|&option| feasible.fits_alone(option)).collect();
        let selection = if let Some(lottery) = Lottery::within_caps(&options, feasible) {
            lottery.select(rng)
        } else if let Some(slates) = maximal_slates(&options, feasible) {
            selection::draw_one_of(&slates, rng)
        } else {
            draw_rotation(&options, feasible, rng)
        };
        (selection, Move::Untracked)
    }
}

/// Every feasible slate to which no option can be added, or `None` if listing them takes too long.
fn maximal_slates(options: &[usize], feasible: &FeasibleSet) -> Option<Vec<Vec<usize>>> {
    let mut maximal = Vec::new();
    let mut unvisited = vec![Vec::new()];
    let mut work = 0;
    while let Some(slate) = unvisited.pop() {
        work += options.len();
        if work > MAX_LISTING_WORK {
            return None;
        }
        let mut is_maximal = true;
        for &option in options.iter().filter(|option| !slate.contains(*option)) {
            if feasible.matroid.can_add(&slate, option) && feasible.can_afford(&slate, option) {
                is_maximal = false;
                // Slates grow only in increasing order, so each is visited once.
                if slate.last().is_none_or(|&last| last < option) {
                    unvisited.push([&slate[..], &[option]].concat());
                }
            }
        }
        if is_maximal {
            maximal.push(slate);
        }
    }
    Some(maximal)
}

/// Shuffles the options, and fills the slate greedily from a random one on. The overall
/// probabilities have no closed form, so each propensity is the exact one given the shuffle. Of
/// very many options only a sample takes part, and the probability of being in it is a factor too.
/// Either way, inverse propensity estimates stay unbiased.
fn draw_rotation(options: &[usize], feasible: &FeasibleSet, rng: &mut Rng) -> Selection {
    let mut order = options.to_vec();
    order.shuffle(rng);
    order.truncate(MAX_ROTATIONS);
    let share_taking_part = order.len() as f64 / options.len() as f64;
    let mut selection = selection::draw_one_of(&feasible.slates_by_rotation(&order), rng);
    for selected in &mut selection {
        selected.propensity *= share_taking_part;
    }
    selection
}
