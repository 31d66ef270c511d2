//! The options of a learner and the hard limits on handing them out. Policies only read this.

use std::collections::{BTreeMap, HashSet};

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use super::budgets::{Amount, Budgets};
use crate::input::check::Check;
use crate::solve::stats::confidence::RunningStats;
use crate::solve::stats::interval::Extremes;

/// At least so many of the ids that were removed last are remembered.
const FORMER_OPTIONS: usize = 500;

/// The hard limits that a spec sets on one option.
#[derive(Debug, Clone, Copy)]
pub struct OptionLimits<'a> {
    pub id: &'a str,
    /// How many open decisions may hold it at once.
    pub capacity: u32,
    /// How often one decision may assign it.
    pub per_round: u32,
    /// For an option that is used up, how often it can be assigned before it is restocked.
    pub stock: Option<u32>,
    /// The most that one assignment uses of each budget, by name.
    pub needs: Option<&'a IndexMap<String, f64>>,
    /// `None` leaves it as it is, so that deploying a spec does not undo a pause.
    pub paused: Option<bool>,
}

/// Options in the order of the spec, so an option's index is the same here and in its kind.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Roster {
    options: IndexMap<String, OptionState>,
    /// The number of open decisions that hold each removed option, and each candidate that is none.
    /// They must still count if it is added.
    departed: BTreeMap<String, u32>,
    /// The ids of the options that were removed last, oldest first.
    #[serde(default)]
    former: IndexSet<String>,
    /// The number of options that are paused.
    paused: usize,
    /// Of the rewards that any option has been credited with.
    #[serde(default)]
    pub reward_extremes: Extremes,
}

/// One option's limits, and how much of them is taken.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct OptionState {
    /// How many open decisions may hold it at once.
    pub capacity: u32,
    /// What an assignment reserves, by budget index.
    pub needs: Vec<(usize, Amount)>,
    /// How many open decisions hold it now.
    pub held: u32,
    per_round: u32,
    pub stock: Option<u32>,
    /// How much of its stock has been used.
    pub used: u32,
    /// The number of the first decision that drew on the present stock.
    first_user: Option<u64>,
    pub paused: bool,
    /// How often it has ever been assigned.
    pub assigned: u64,
    pub rewards: RunningStats,
    /// The sum of the fees for its cancelled assignments. They are no part of its mean reward.
    #[serde(default)]
    pub fees: f64,
}

/// Which options one arrival allows, as sorted indices.
#[derive(Debug)]
pub struct Filter {
    eligible: Option<Vec<usize>>,
    excluded: Vec<usize>,
    /// The sorted ids of its candidates that are not options, and that it does not allow.
    barred: Vec<String>,
}

impl<'a> OptionLimits<'a> {
    /// An option that any number of decisions may hold, and that needs no budget.
    pub fn unlimited(id: &'a str, paused: Option<bool>) -> Self {
        Self { id, capacity: u32::MAX, per_round: u32::MAX, stock: None, needs: None, paused }
    }

    /// An option that each round may assign only so often.
    pub fn per_round(id: &'a str, per_round: u32, paused: Option<bool>) -> Self {
        Self { per_round, ..Self::unlimited(id, paused) }
    }

    /// An option that each assignment uses up one unit of.
    pub fn used_up(id: &'a str, stock: u32, paused: Option<bool>) -> Self {
        Self { stock: Some(stock), ..Self::unlimited(id, paused) }
    }
}

impl OptionState {
    /// How often the next decision may assign it.
    pub fn free(&self) -> u32 {
        let in_stock = self.stock.map_or(u32::MAX, |stock| stock.saturating_sub(self.used));
        if self.paused {
            0
        } else {
            self.capacity.saturating_sub(self.held).min(in_stock).min(self.per_round)
        }
    }
}

impl Filter {
    pub const NOTHING: Self =
        Self { eligible: Some(Vec::new()), excluded: Vec::new(), barred: Vec::new() };

    /// The options that the arrival names, if it names those that are eligible.
    pub fn eligible(&self) -> Option<&[usize]> {
        self.eligible.as_deref()
    }

    pub fn excluded(&self) -> &[usize] {
        &self.excluded
    }

    /// A filter that allows only those of `options` that this one does.
    pub fn narrowed_to(&self, options: impl Iterator<Item = usize>) -> Self {
        let mut eligible: Vec<usize> = options.filter(|&option| self.allows(option)).collect();
        eligible.sort_unstable();
        Self { eligible: Some(eligible), ..Self::NOTHING }
    }

    /// The same for the options with these ids.
    pub fn narrowed_to_ids<'a>(&self, ids: impl Iterator<Item = &'a str>, roster: &Roster) -> Self {
        self.narrowed_to(ids.filter_map(|id| roster.index_of(id)))
    }

    /// For a candidate that is not an option.
    pub fn allows_candidate(&self, id: &str) -> bool {
        self.barred.binary_search_by(|barred| barred.as_str().cmp(id)).is_err()
    }

    pub fn allows(&self, option: usize) -> bool {
        let listed = |options: &Vec<usize>| options.binary_search(&option).is_ok();
        self.eligible.as_ref().is_none_or(listed) && !listed(&self.excluded)
    }
}

impl Roster {
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &OptionState)> {
        self.options.iter().map(|(id, state)| (id.as_str(), state))
    }

    /// The number of options that are not paused.
    pub fn active(&self) -> usize {
        self.options.len() - self.paused
    }

    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.options.keys().map(String::as_str)
    }

    pub fn index_of(&self, id: &str) -> Option<usize> {
        self.options.get_index_of(id)
    }

    pub fn get(&self, id: &str) -> Option<&OptionState> {
        self.options.get(id)
    }

    pub fn at(&self, option: usize) -> (&str, &OptionState) {
        let (id, state) = self.options.get_index(option).expect("the index is the roster's own");
        (id, state)
    }

    /// Whether an option with this id has been removed lately.
    pub fn was_option(&self, id: &str) -> bool {
        self.former.contains(id)
    }

    /// Resolves an arrival's `eligible` and `exclude`. An unknown id is ignored, since the option may
    /// have left since the caller looked, unless no id in `eligible` is known.
    pub fn filter<'a>(
        &self,
        eligible: Option<&[String]>,
        exclude: &[String],
        candidates: impl IntoIterator<Item = &'a str>,
        check: &mut Check,
    ) -> Filter {
        if eligible.is_none() && exclude.is_empty() {
            return Filter { eligible: None, ..Filter::NOTHING };
        }
        let candidates: HashSet<&str> =
            candidates.into_iter().filter(|id| self.index_of(id).is_none()).collect();
        let among = |ids: &[String]| -> HashSet<&str> {
            ids.iter().filter_map(|id| candidates.get(id.as_str()).copied()).collect()
        };
        let (listed, ruled_out) = (eligible.map(among), among(exclude));
        let is_barred = |id: &&str| {
            ruled_out.contains(id) || listed.as_ref().is_some_and(|listed| !listed.contains(id))
        };
        let mut barred: Vec<String> =
            candidates.iter().copied().filter(is_barred).map(String::from).collect();
        barred.sort_unstable();

        let mut indices = |field: &str, ids: &[String]| {
            let mut indices = Vec::new();
            for (position, id) in ids.iter().enumerate() {
                match self.index_of(id) {
                    Some(index) => indices.push(index),
                    None if candidates.contains(id.as_str()) => {}
                    None => check.ignore(format_args!("/{field}/{position}"), id),
                }
            }
            indices.sort_unstable();
            indices.dedup();
            indices
        };
        let filter = Filter {
            eligible: eligible.map(|ids| indices("eligible", ids)),
            excluded: indices("exclude", exclude),
            barred,
        };
        let names_no_candidate = listed.is_none_or(|listed| listed.is_empty());
        let unknown = eligible
            .filter(|_| names_no_candidate && filter.eligible().is_some_and(<[usize]>::is_empty));
        for (position, id) in unknown.unwrap_or_default().iter().enumerate() {
            check.unknown(format_args!("/eligible/{position}"), "option", id, self.ids());
        }
        filter
    }

    /// Makes the roster that of a new spec, keeping what is known of the ids that remain.
    pub fn replace<'a>(
        &mut self,
        limits_in_spec: impl Iterator<Item = OptionLimits<'a>>,
        budgets: &Budgets,
    ) {
        let mut old = std::mem::take(&mut self.options);
        for limits in limits_in_spec {
            self.options.extend(old.swap_remove_entry(limits.id));
            self.put(limits, budgets);
        }
        old.into_iter().for_each(|(id, state)| self.depart(id, &state));
    }

    /// Changes an option in place, or adds it at the end.
    pub fn put(&mut self, limits: OptionLimits, budgets: &Budgets) {
        let state = self.options.entry(limits.id.into()).or_insert_with(|| OptionState {
            held: self.departed.remove(limits.id).unwrap_or(0),
            ..OptionState::default()
        });
        (state.capacity, state.stock) = (limits.capacity, limits.stock);
        state.per_round = limits.per_round;
        let needs = limits.needs.into_iter().flatten().filter(|(_, most)| **most > 0.0);
        state.needs = needs
            .filter_map(|(name, &most)| Some((budgets.index_of(name)?, most.into())))
            .collect();
        state.needs.shrink_to_fit();
        if let Some(paused) = limits.paused {
            self.set_paused(limits.id, paused);
        }
    }

    pub fn remove(&mut self, id: &str) {
        if let Some((id, state)) = self.options.shift_remove_entry(id) {
            self.depart(id, &state);
        }
    }

    fn depart(&mut self, id: String, state: &OptionState) {
        self.paused -= usize::from(state.paused);
        self.former.shift_remove(&id);
        self.former.insert(id.clone());
        if self.former.len() >= 2 * FORMER_OPTIONS {
            self.former.drain(..FORMER_OPTIONS);
        }
        if state.held > 0 {
            self.departed.insert(id, state.held);
        }
    }

    pub fn set_paused(&mut self, id: &str, paused: bool) {
        if let Some(state) = self.options.get_mut(id) {
            self.paused = self.paused + usize::from(paused) - usize::from(state.paused);
            state.paused = paused;
        }
    }

    /// Takes one unit of an option's capacity, and of its stock, for the decision with this number.
    pub fn hold(&mut self, id: &str, decision: u64) {
        let Some(state) = self.options.get_mut(id) else {
            *self.departed.entry(id.into()).or_default() += 1;
            return;
        };
        state.held += 1;
        state.assigned += 1;
        if state.stock.is_some() {
            state.used += 1;
            state.first_user.get_or_insert(decision);
        }
    }

    /// Puts the unit of a cancelled decision back, unless it came from an earlier stock.
    pub fn put_back(&mut self, id: &str, decision: u64) {
        if let Some(state) = self.options.get_mut(id)
            && state.first_user.is_some_and(|first| first <= decision)
        {
            state.used -= 1;
        }
    }

    /// Gives every option its full stock again.
    pub fn restock(&mut self) {
        for state in self.options.values_mut() {
            state.used = 0;
            state.first_user = None;
        }
    }

    /// Frees one unit of an option's capacity. Its stock stays used.
    pub fn release(&mut self, id: &str) {
        if let Some(state) = self.options.get_mut(id) {
            state.held -= 1;
        } else if let Some((id, held @ 2..)) = self.departed.remove_entry(id) {
            self.departed.insert(id, held - 1);
        }
    }

    pub fn credit_fee(&mut self, id: &str, fee: f64) {
        if let Some(state) = self.options.get_mut(id) {
            state.fees += fee;
        }
    }

    /// Counts `reward` for an option, and takes back any that a timeout `assumed`.
    pub fn credit(&mut self, id: &str, reward: Option<f64>, assumed: Option<f64>) {
        if let Some(state) = self.options.get_mut(id) {
            if let Some(assumed) = assumed {
                state.rewards.remove(assumed);
            }
            if let Some(reward) = reward {
                state.rewards.add(reward);
                self.reward_extremes.add(reward);
            }
        }
    }
}
