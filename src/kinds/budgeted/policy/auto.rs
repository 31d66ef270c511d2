//! `auto`: Thompson sampling with a shadow price on each budget. The combination is our own.
//!
//! The guide holds the draws from the posterior, and the prices. A decision takes one draw at
//! random:
//!
//! ```text
//! slate = argmax over feasible slates of Σ (drawn reward − shadow prices · expected consumption)
//! ```
//!
//! Some arrivals are instead spread evenly, where the draws alone would never find out that they are wrong.
//! An option's propensity is exactly the share of draws whose slate holds it, mixed with that even chance.

use super::checks::SpecUnderCheck;
use super::feasible_set::FeasibleSet;
use super::lottery::{Lottery, select_from_mixture};
use super::private_state::Move;
use super::selection::Selection;
use super::strategy::{Scored, Situation, Strategy};
use crate::input::check::Check;
use crate::kinds::budgeted::guide::{ArmDraws, Guide, TypePlan, lift_above_zero};
use crate::kinds::budgeted::spec::Spec;
use crate::learner::ledger::budgets::Period;
use crate::learner::random::Rng;

/// While every option is expected to make a loss, this over the number of outcomes is spread evenly,
/// within these limits.
const PROBE_OUTCOMES: f64 = 4.0;
const PROBE_SHARES: [f64; 2] = [0.02, 0.5];

pub struct Auto;

impl Strategy for Auto {
    fn follows_guide(&self) -> bool {
        true
    }

    fn check(&self, _: SpecUnderCheck, _: &mut Check) {}

    fn takes_candidates(&self) -> bool {
        true
    }

    fn choose(&self, situation: &Situation, rng: &mut Rng) -> (Selection, Move) {
        let feasible = situation.feasible;
        let floor = situation.catalog.spec.exploration_floor.unwrap_or(0.0);
        let guided = situation.guide.and_then(|guide| thompson_sampling(guide, situation));
        let (main, even_share, untried_share) = match guided {
            Some(Guided { lottery, even_share, untried_share }) => {
                (lottery, floor.max(even_share), untried_share)
            }
            None => (fallback(feasible), floor, 0.0),
        };
        let mut parts = vec![(1.0 - even_share, main)];
        if untried_share > 0.0
            && let Some(untried) = untried_options(situation)
        {
            parts.push((parts[0].0 * untried_share, untried));
            parts[0].0 *= 1.0 - untried_share;
        }
        if even_share > 0.0 {
            parts.push((even_share, Lottery::even(feasible.options(), feasible)));
        }
        (select_from_mixture(&parts, rng), Move::Untracked)
    }

    fn budget_warning(&self, spec: &Spec, name: &str, period: Option<Period>) -> Option<String> {
        let has_lifetime_horizon = spec.horizon.is_some() && spec.period.is_none();
        (period.is_none() && !has_lifetime_horizon).then(|| {
            format!(
                "`{name}` has neither a period nor a `horizon` to last for, \
                 so it is spent without pacing"
            )
        })
    }
}

/// The draws' lottery, and the shares of arrivals that should go evenly to all options and to untried ones.
struct Guided<'a> {
    lottery: Lottery<'a>,
    even_share: f64,
    untried_share: f64,
}

/// Returns `None` if the guide knows none of the feasible options.
fn thompson_sampling<'a>(guide: &'a Guide, situation: &Situation<'a>) -> Option<Guided<'a>> {
    let Situation { arrival, feasible, scored, catalog, .. } = *situation;
    let plan = guide.plan_for(&arrival.arrival_type);
    let is_priced = guide.is_priced_at(situation.now);
    let guided = |lottery, best_reward: Option<f64>| Guided {
        lottery,
        even_share: match best_reward {
            Some(best) if best < 0.0 && !catalog.spec.always_assign => probe_share(situation),
            _ => 0.0,
        },
        untried_share: if scored.is_none() { plan.untried_share } else { 0.0 },
    };

    // Most arrivals can take one of the slates that were computed with the guide.
    let plan_applies = scored.is_none()
        && feasible.lineup.is_none()
        && is_priced
        && guide.layout_version == situation.layout_version
        && guide.always_assigns == catalog.spec.always_assign;
    let planned_slates = if plan_applies { &plan.slates[..] } else { &[] };
    if !planned_slates.is_empty() && is_usable_whole(plan, guide, feasible) {
        return Some(guided(Lottery::Planned(plan), plan.best_reward));
    }

    // Otherwise the feasible options are scored again, in the same draws.
    let as_planned = |option: usize| {
        let key = guide.index_in_guide[option]?;
        Some(Scored { option, key, score: plan.scores[key] })
    };
    let mut best_reward = f64::NEG_INFINITY;
    let draws_of = |Scored { option, key, score }| {
        best_reward = best_reward.max(score.mean_reward);
        (option, guide.draws.of(key, if is_priced { score } else { score.unpriced() }))
    };
    let mut arms: Vec<(usize, ArmDraws)> = match scored {
        Some(scored) => scored.iter().copied().map(draws_of).collect(),
        None if feasible.lineup.is_some() => return None,
        None => feasible.options().filter_map(as_planned).map(draws_of).collect(),
    };
    if arms.is_empty() {
        return None;
    }
    if catalog.spec.always_assign {
        lift_above_zero(&mut arms);
    }

    // If any options may go together, propensities can be counted without building every slate.
    if feasible.matroid.is_uniform() && !feasible.may_clash(arms.iter().map(|(option, _)| *option))
    {
        return Some(guided(
            Lottery::TopK { arms, draws: guide.draws.count, feasible },
            Some(best_reward),
        ));
    }
    let slate_of = |draw: usize| match planned_slates.get(draw) {
        Some(slate) if !slate.is_empty() && feasible.contains_slate(slate) => slate.clone(),
        _ => feasible.best_slate(arms.iter().map(|(option, arm)| (*option, arm.score_in(draw)))),
    };
    Some(guided(Lottery::Listed((0..guide.draws.count).map(slate_of).collect()), Some(best_reward)))
}

/// A learner that held back every arrival would never find out that it is wrong.
fn probe_share(situation: &Situation) -> f64 {
    (PROBE_OUTCOMES / (situation.model.observations as f64 + 1.0))
        .clamp(PROBE_SHARES[0], PROBE_SHARES[1])
}

/// An even lottery of the feasible options that have no outcome and have been assigned least, if they can
/// fill a slate.
fn untried_options<'a>(situation: &Situation) -> Option<Lottery<'a>> {
    let Situation { feasible, model, .. } = *situation;
    let is_untried =
        |&option: &usize| model.arms[option].overall.count == 0.0 && feasible.fits_alone(option);
    let mut untried: Vec<usize> = feasible.options().filter(is_untried).collect();
    let least = untried.iter().map(|&option| feasible.assigned(option)).min()?;
    untried.retain(|&option| feasible.assigned(option) == least);
    (untried.len() >= feasible.matroid.max_size)
        .then(|| Lottery::even(untried.into_iter(), feasible))
}

/// Whether all of a plan's slates can be used as they are.
fn is_usable_whole(plan: &TypePlan, guide: &Guide, feasible: &FeasibleSet) -> bool {
    // If no price holds options back and yet every slate is empty, then every option was paused
    // when the guide was made.
    if plan.propensities.is_empty() && !guide.shadow_prices.values().any(|&price| price > 0.0) {
        false
    } else if feasible.is_tight {
        plan.slates.iter().all(|slate| feasible.contains_slate(slate))
    } else {
        plan.propensities.keys().all(|&option| feasible.contains(option))
    }
}

/// Decides without a guide: by the candidates' scores if they have any, and otherwise evenly.
fn fallback<'a>(feasible: &FeasibleSet) -> Lottery<'a> {
    let score =
        |option: usize| feasible.lineup.and_then(|lineup| lineup.candidates[option].given.score);
    if feasible.lineup.is_none() || feasible.options().all(|option| score(option).is_none()) {
        return Lottery::even(feasible.options(), feasible);
    }
    let lowest = feasible.options().filter_map(score).fold(0.0, f64::min);
    let scores = feasible
        .options()
        .map(|option| (option, score(option).map_or(0.0, |score| score - lowest)));
    Lottery::Listed(vec![feasible.best_slate(scores)])
}
