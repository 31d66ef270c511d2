//! The feasible set: what one arrival may be given.
//!
//! An option is *allowed* if it is in its flight, is not paused, and the arrival's filter lets it through.
//! It is *feasible* if the budgets can also cover its worst-case consumption. A slate must moreover be
//! independent in the matroid, and affordable as a whole.
//!
//! If the arrival has a lineup, its candidates take the place of the options, and indices are into those.

use std::collections::HashSet;

use crate::kinds::budgeted::solver::matroid::Matroid;
use crate::kinds::budgeted::spec::{Catalog, Lineup};
use crate::learner::Time;
use crate::learner::kind::{DecisionContext, Reason};
use crate::learner::ledger::budgets::Amount;
use crate::learner::ledger::roster::Filter;

pub struct FeasibleSet<'a> {
    pub matroid: &'a Matroid,
    pub lineup: Option<&'a Lineup>,
    catalog: &'a Catalog,
    context: DecisionContext<'a>,
    filter: &'a Filter,
    /// Whether some budget is so low that a slate might not fit in it. Until then, no decision has
    /// to add up reservations.
    pub is_tight: bool,
}

impl<'a> FeasibleSet<'a> {
    pub fn new(
        catalog: &'a Catalog,
        lineup: Option<&'a Lineup>,
        context: DecisionContext<'a>,
        filter: &'a Filter,
    ) -> Self {
        let matroid = lineup.map_or(&*catalog.matroid, |lineup| &lineup.matroid);
        let is_low = |(budget, largest): (usize, Amount)| {
            context.available(budget) < largest.times(matroid.max_size)
        };
        let is_tight = match lineup {
            Some(lineup) => {
                lineup.candidates.iter().flat_map(|candidate| &candidate.needs).copied().any(is_low)
            }
            None => catalog.largest_reservation.iter().copied().enumerate().any(is_low),
        };
        Self { matroid, lineup, catalog, context, filter, is_tight }
    }

    /// Whether some of these feasible options might not be affordable together. A campaign that has spent
    /// its budget makes the set tight for the rest of the day, and seldom does this.
    pub fn may_clash(&self, options: impl Iterator<Item = usize>) -> bool {
        if !self.is_tight || self.matroid.max_size == 1 {
            return false;
        }
        let mut low = HashSet::new();
        options.flat_map(|option| self.needs(option)).any(|&(budget, most)| {
            let largest = self.lineup.map_or(self.catalog.largest_reservation[budget], |_| most);
            let is_low = self.context.available(budget) < largest.times(self.matroid.max_size);
            is_low && (self.lineup.is_some() || !low.insert(budget))
        })
    }

    /// How often an option has been assigned. That is not kept for a candidate that is none.
    pub fn assigned(&self, option: usize) -> u64 {
        self.roster_index(option).map_or(0, |index| self.context.roster.at(index).1.assigned)
    }

    /// The moment for which the set holds.
    pub fn now(&self) -> Time {
        self.context.now
    }

    /// Whether an option is feasible.
    pub fn contains(&self, option: usize) -> bool {
        self.is_allowed(option) && self.can_afford(&[], option)
    }

    /// Whether a slate that is known to be independent is feasible.
    pub fn contains_slate(&self, slate: &[usize]) -> bool {
        slate.iter().all(|&option| self.is_allowed(option))
            && slate.split_last().is_none_or(|(&last, rest)| self.can_afford(rest, last))
    }

    /// Whether the budgets cover the worst case of `option` on top of that of `slate`.
    pub fn can_afford(&self, slate: &[usize], option: usize) -> bool {
        let members = slate.iter().chain([&option]);
        let needs = members.flat_map(|&member| self.needs(member));
        !self.is_tight || self.context.budgets.can_reserve(self.context.variant, needs)
    }

    /// Whether the matroid lets an option into any slate. A group's cap of 0 does not, for example.
    pub fn fits_alone(&self, option: usize) -> bool {
        self.matroid.can_add(&[], option)
    }

    /// The feasible options.
    pub fn options(&self) -> impl Iterator<Item = usize> {
        self.allowed_options().filter(|&option| self.can_afford(&[], option))
    }

    /// The feasible options, least assigned first. Ties that are broken in this order spread
    /// evenly.
    pub fn least_assigned_first(&self) -> Vec<usize> {
        let mut options: Vec<usize> = self.options().collect();
        options.sort_by_cached_key(|&option| self.assigned(option));
        options
    }

    /// The slate with the highest total score, from pairs of a feasible option and its score.
    pub fn best_slate(&self, scores: impl Iterator<Item = (usize, f64)>) -> Vec<usize> {
        self.matroid.max_weight_set(scores, |slate, option| self.can_afford(slate, option))
    }

    /// For each of some feasible options, the slate that is filled greedily from that option on,
    /// wrapping round at the end.
    pub fn slates_by_rotation(&self, options: &[usize]) -> Vec<Vec<usize>> {
        let starting_at = |start: usize| {
            let order = options[start..].iter().chain(&options[..start]).copied();
            self.matroid.greedy_set(order, |slate, option| self.can_afford(slate, option))
        };
        (0..options.len()).map(starting_at).collect()
    }

    /// The reason to give if the policy has chosen nothing.
    pub fn reason_for_empty_slate(&self) -> Reason {
        if self.options().any(|option| self.fits_alone(option)) {
            Reason::HeldBack
        } else if self.allowed_options().any(|option| self.fits_alone(option)) {
            Reason::BudgetExhausted
        } else {
            Reason::NoneAvailable
        }
    }

    fn is_allowed(&self, option: usize) -> bool {
        let Some(index) = self.roster_index(option) else {
            return self.lineup.is_some_and(|lineup| {
                self.filter.allows_candidate(&lineup.candidates[option].given.id)
            });
        };
        self.filter.allows(index)
            && self.context.roster.at(index).1.free() > 0
            && (!self.catalog.has_flights
                || self.catalog.spec.options[index].flight().covers(self.now()))
    }

    fn roster_index(&self, option: usize) -> Option<usize> {
        self.lineup.map_or(Some(option), |lineup| lineup.candidates[option].option)
    }

    fn needs(&self, option: usize) -> &'a [(usize, Amount)] {
        self.lineup.map_or_else(
            || &self.context.roster.at(option).1.needs,
            |lineup| &lineup.candidates[option].needs,
        )
    }

    /// If the arrival lists its eligible options, only those are looked at.
    fn allowed_options(&self) -> impl Iterator<Item = usize> {
        let listed = self.filter.eligible().filter(|_| self.lineup.is_none());
        let count =
            self.lineup.map_or(self.context.roster.iter().len(), |lineup| lineup.candidates.len());
        let unlisted = if listed.is_some() { 0..0 } else { 0..count };
        unlisted
            .chain(listed.unwrap_or_default().iter().copied())
            .filter(|&option| self.is_allowed(option))
    }
}
