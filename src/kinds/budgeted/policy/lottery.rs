//! Lotteries: distributions over slates that can tell exactly each option's chance of being drawn.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::feasible_set::FeasibleSet;
use super::selection::{self, Selection};
use crate::kinds::budgeted::guide::{ArmDraws, TypePlan, top_k_share};
use crate::kinds::budgeted::solver::matroid::Rule;
use crate::learner::random::Rng;

/// Where an even chance has no closed form, a slate is built from each of at most this many options.
const MAX_ROTATIONS: usize = 256;

pub enum Lottery<'a> {
    /// One of the slates that were computed with the guide.
    Planned(&'a TypePlan),
    /// One of these slates.
    Listed(Vec<Vec<usize>>),
    /// The best options in one of so many draws, where any may go together.
    TopK { arms: Vec<(usize, ArmDraws)>, draws: usize, feasible: &'a FeasibleSet<'a> },
    /// As many from each group as its cap allows, and then `size` of those and the `ungrouped`.
    WithinCaps { ungrouped: Vec<usize>, groups: Vec<(usize, Vec<usize>)>, size: usize },
}

impl Lottery<'_> {
    /// A full slate of these feasible options, in which those that the rules treat alike are equally likely.
    /// Returns `None` unless the only rules are a size and caps on groups.
    pub fn within_caps(options: &[usize], feasible: &FeasibleSet) -> Option<Self> {
        let size = feasible.matroid.max_size;
        if size == 1 {
            return Some(Self::WithinCaps {
                ungrouped: options.to_vec(),
                groups: Vec::new(),
                size,
            });
        }
        let Rule::Partition { group_of, caps } = &feasible.matroid.rule else { return None };
        if feasible.may_clash(options.iter().copied()) {
            return None;
        }
        let (mut ungrouped, mut groups) = (Vec::new(), BTreeMap::<usize, Vec<usize>>::new());
        for &option in options {
            // A cap that is no smaller than the slate rules nothing out.
            match group_of[option].filter(|&group| caps[group] < size) {
                Some(group) => groups.entry(group).or_default().push(option),
                None => ungrouped.push(option),
            }
        }
        let groups = groups.into_iter().map(|(group, members)| (caps[group], members)).collect();
        Some(Self::WithinCaps { ungrouped, groups, size })
    }

    /// As even as the rules allow. Under the others, a slate is filled in order from a random option on.
    pub fn even(options: impl Iterator<Item = usize>, feasible: &FeasibleSet) -> Self {
        let mut options: Vec<usize> =
            options.filter(|&option| feasible.fits_alone(option)).collect();
        Self::within_caps(&options, feasible).unwrap_or_else(|| {
            if options.len() > MAX_ROTATIONS {
                options.sort_by_cached_key(|&option| feasible.assigned(option));
                options.truncate(MAX_ROTATIONS);
            }
            Self::Listed(feasible.slates_by_rotation(&options))
        })
    }

    fn draw(&self, rng: &mut Rng) -> Vec<usize> {
        match self {
            Self::Planned(TypePlan { slates, .. }) | Self::Listed(slates) => {
                slates.choose(rng).cloned().unwrap_or_default()
            }
            Self::TopK { arms, draws, feasible } => {
                let draw = rng.random_range(0..*draws);
                feasible.best_slate(arms.iter().map(|(option, arm)| (*option, arm.score_in(draw))))
            }
            Self::WithinCaps { ungrouped, groups, size } => {
                let mut pool = ungrouped.clone();
                for (cap, members) in groups {
                    pool.extend(members.sample(rng, *cap));
                }
                pool.sample(rng, *size).copied().collect()
            }
        }
    }

    fn chance(&self, option: usize) -> f64 {
        let share = |count: usize, of: usize| count.min(of) as f64 / of.max(1) as f64;
        match self {
            Self::Planned(plan) => plan.propensities.get(&option).copied().unwrap_or(0.0),
            Self::Listed(slates) => {
                share(slates.iter().filter(|slate| slate.contains(&option)).count(), slates.len())
            }
            Self::TopK { arms, feasible, .. } => {
                let position = arms.iter().position(|(other, _)| *other == option);
                position
                    .map_or(0.0, |position| top_k_share(arms, position, feasible.matroid.max_size))
            }
            // The second draw is always from equally many, so the chance is the product of two shares.
            Self::WithinCaps { ungrouped, groups, size } => {
                let pool = ungrouped.len()
                    + groups.iter().map(|(cap, members)| members.len().min(*cap)).sum::<usize>();
                let group = groups.iter().find(|(_, members)| members.contains(&option));
                let of_pool = group.map_or_else(
                    || ungrouped.contains(&option).into(),
                    |(cap, members)| share(*cap, members.len()),
                );
                of_pool * share(*size, pool)
            }
        }
    }

    pub fn select(&self, rng: &mut Rng) -> Selection {
        selection::with_propensities(&self.draw(rng), |option| self.chance(option))
    }
}

/// Draws from one of several lotteries. Each comes with its probability, and those add up to 1.
pub fn select_from_mixture(parts: &[(f64, Lottery)], rng: &mut Rng) -> Selection {
    if let [(_, only)] = parts {
        return only.select(rng);
    }
    let Ok((_, drawn)) = parts.choose_weighted(rng, |(share, _)| *share) else {
        return Selection::new();
    };
    let chance = |option| {
        parts.iter().map(|(share, lottery)| share * lottery.chance(option)).sum::<f64>().min(1.0)
    };
    selection::with_propensities(&drawn.draw(rng), chance)
}
