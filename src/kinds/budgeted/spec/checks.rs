//! What a spec and feedback must satisfy under any policy. Each policy adds checks of its own.

use std::fmt::Display;

use indexmap::IndexMap;

use super::{Feedback, HalfLife, MAX_SLATE_SIZE, OptionSpec, Spec, check_features};
use crate::input::check::Check;
use crate::input::limits;
use crate::input::refusal::Key;
use crate::learner::ledger::roster::Roster;

/// A guide has a score for each pair of a type and an option, so this bounds its size.
const MAX_TYPE_OPTION_PAIRS: usize = 200_000;
/// Of all options together. Larger catalogues are sent as candidates.
const MAX_FEATURE_VALUES: usize = 500_000;
/// A smaller `max_consumption`, other than 0, would be lost in the ledger's last decimal places.
const SMALLEST_RESERVATION: f64 = 1e-15;

impl Spec {
    pub fn check(&self, check: &mut Check) {
        check.distinct_ids("/options", self.options.iter().map(|option| &*option.id));
        check.distinct_ids("/types", self.types.iter().map(|known| &*known.id));
        check.at_most("/types", "types", self.types.len(), limits::TYPES);
        check.at_most("/budgets", "budgets", self.budgets.len(), limits::BUDGETS);
        for (name, amount, _) in self.budgets() {
            check.id(format_args!("/budgets/{}", Key(name)), name);
            check.not_negative(format_args!("/budgets/{}", Key(name)), amount);
        }
        check.range("/horizon", self.horizon.unwrap_or(1) as f64, 1.0..=limits::MAGNITUDE);
        self.reward_range.check(check);
        self.timeout_reward.check(self.reward_range, check);
        check.range("/exploration_floor", self.exploration_floor.unwrap_or_default(), 0.0..=1.0);
        if let Some(cap) = self.reward_cap {
            check.amount("/reward_cap", cap);
            if cap <= *self.reward_range.accepted().start() {
                check.fail("/reward_cap", || "must be above the lowest reward".into());
            }
        }
        match self.half_life {
            Some(HalfLife::Arrivals(arrivals)) => {
                check.range("/half_life/arrivals", arrivals, 1.0..=limits::MAGNITUDE)
            }
            Some(HalfLife::Seconds(seconds)) => {
                check.range("/half_life/seconds", seconds, 1.0..=limits::MAGNITUDE)
            }
            None => {}
        }
        self.check_select(check);
        for (index, option) in self.options.iter().enumerate() {
            self.check_option(&format!("/options/{index}"), option, check);
        }
        self.check_size(check);
    }

    /// Checks the limits that one more option could break.
    pub fn check_size(&self, check: &mut Check) {
        let pairs = self.types.len() * self.options.len();
        check.at_most("/types", "types × options", pairs, MAX_TYPE_OPTION_PAIRS);
        let values = self.options.iter().flat_map(|option| option.features.values());
        let count = values.map(|value| value.as_array().map_or(1, Vec::len)).sum();
        check.at_most("/options", "values of features", count, MAX_FEATURE_VALUES);
    }

    fn check_select(&self, check: &mut Check) {
        let select = &self.select;
        check.range("/select/max", select.max.unwrap_or(1).into(), 1.0..=MAX_SLATE_SIZE as f64);
        check.at_most("/select/slots", "slots", select.slots.len(), MAX_SLATE_SIZE);
        for group in select.groups.keys() {
            check.id(format_args!("/select/groups/{}", Key(group)), group);
        }
        for (index, slot) in select.slots.iter().enumerate().take(MAX_SLATE_SIZE) {
            check.id(format_args!("/select/slots/{index}"), slot);
            if select.slots[..index].contains(slot) {
                check.fail(format_args!("/select/slots/{index}"), || "is listed twice".into());
            }
        }
        let rules = [!select.groups.is_empty(), !select.slots.is_empty(), select.spanning_tree];
        if rules.into_iter().filter(|&is_given| is_given).count() > 1 {
            check.fail("/select", || {
                "takes only one of `groups`, `slots` and `spanning_tree`".into()
            });
        }
    }

    /// Checks one option against the rest of the spec. `pointer` is where the request has it.
    pub fn check_option(&self, pointer: &str, option: &OptionSpec, check: &mut Check) {
        if let Some(group) = &option.group {
            check.id(format_args!("{pointer}/group"), group);
        }
        self.check_max_consumption(pointer, &option.max_consumption, check);
        check_features(format_args!("{pointer}/features"), &option.features, check);
        if option.starts_at.zip(option.ends_at).is_some_and(|(start, end)| end <= start) {
            check.fail(format_args!("{pointer}/ends_at"), || "must be after `starts_at`".into());
        }
        for (index, slot) in option.slots.iter().flatten().enumerate() {
            if !self.select.slots.contains(slot) {
                let known = self.select.slots.iter().map(String::as_str);
                check.unknown(format_args!("{pointer}/slots/{index}"), "slot", slot, known);
            }
        }
        for node in option.link.iter().flatten() {
            check.id(format_args!("{pointer}/link"), node);
        }
        if option.link.is_some() != self.select.spanning_tree {
            check.fail(format_args!("{pointer}/link"), || {
                "is needed with `select.spanning_tree`, and only then".into()
            });
        }
    }

    /// `pointer` is where the request has the option or the candidate.
    pub fn check_max_consumption(
        &self,
        pointer: impl Display,
        amounts: &IndexMap<String, f64>,
        check: &mut Check,
    ) {
        for (name, &most) in amounts {
            let pointer = format_args!("{pointer}/max_consumption/{}", Key(name));
            if !self.budgets.contains_key(name) {
                check.unknown(pointer, "budget", name, self.budget_names());
            }
            let least = if most == 0.0 { 0.0 } else { SMALLEST_RESERVATION };
            check.range(pointer, most, least..=limits::MAGNITUDE);
        }
    }

    /// Checks the counterfactual outcomes in feedback.
    pub fn check_feedback(&self, feedback: &Feedback, roster: &Roster, check: &mut Check) {
        check.at_most("/others", "outcomes", feedback.others.len(), limits::OPTIONS);
        for (index, other) in feedback.others.iter().enumerate() {
            if roster.get(&other.option).is_none() && !roster.was_option(&other.option) {
                let pointer = format_args!("/others/{index}/option");
                check.unknown(pointer, "option", &other.option, roster.ids());
            }
            let accepted = self.reward_range.accepted();
            check.range(format_args!("/others/{index}/reward"), other.reward, accepted);
            for (name, &used) in &other.consumption {
                let pointer = format_args!("/others/{index}/consumption/{}", Key(name));
                if !self.budgets.contains_key(name) {
                    check.unknown(pointer, "budget", name, self.budget_names());
                }
                check.not_negative(pointer, used);
            }
        }
    }

    fn budget_names(&self) -> impl Iterator<Item = &str> {
        self.budgets.keys().map(String::as_str)
    }
}
