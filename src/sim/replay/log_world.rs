//! A decision log as a world: its arrivals are posted again, and the kind's [`LogRules`] say what
//! comes of the new decisions.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::recording::{Recording, ReplayWorld};
use super::rules::LogRules;
use super::sampler::{OutcomeSampler, Predictor};
use crate::evaluate::logbook::{self, Entry, Logbook};
use crate::input::spelling::shorten;
use crate::input::table::column_name;
use crate::learner::wire::DecisionStatus;
use crate::learner::{Summary, Time, Zone};
use crate::sim::service::Service;
use crate::sim::world::{Episode, World, zone_of};

struct LogWorld<Rules> {
    spec: Value,
    history: Option<Vec<u8>>,
    zone: Zone,
    /// Every one of them has a time.
    entries: Vec<Entry>,
    predictor: Option<Predictor>,
    seed: u64,
    rules: PhantomData<Rules>,
}

/// Reads a recording's events as a decision log, and warns of the options that can earn nothing in it.
pub fn replay_log<Rules: LogRules>(recording: &Recording) -> Result<ReplayWorld> {
    let Recording { spec, seed, files, .. } = recording;
    let zone = zone_of(spec)?;
    recording.build_world(|events, history| {
        let Logbook { mut entries, notes } = logbook::read(events, &zone)?;
        notes.iter().for_each(|note| files.note(note));
        // A cancelled arrival is usually posted again, and would then count twice.
        entries.retain(|entry| entry.status != DecisionStatus::Cancelled);
        ensure!(!entries.is_empty(), "there are no events");
        Rules::check(&entries)?;
        fill_missing_times(&mut entries);
        restore_budget_names(&mut entries, spec);

        let world = LogWorld::<Rules> {
            spec: spec.clone(),
            history,
            zone: zone.clone(),
            predictor: Rules::predictor(&entries, spec),
            entries,
            seed: *seed,
            rules: PhantomData,
        };
        let unlogged = shorten(&world.options_without_outcomes().join("`, `"));
        if !unlogged.is_empty() {
            files.note(&format!(
                "warning: the log has no outcome of `{unlogged}`, which will earn nothing"
            ));
        }
        Ok(world)
    })
}

/// An entry with no time takes that of the entry before it, or else the first time in the log.
fn fill_missing_times(entries: &mut [Entry]) {
    let mut now = entries.iter().find_map(|entry| entry.at).unwrap_or_default();
    for entry in entries {
        now = *entry.at.get_or_insert(now);
    }
}

/// A budget's name loses its case and spacing when it is read from a column's header. This spells it
/// as the spec does again.
fn restore_budget_names(entries: &mut [Entry], spec: &Value) {
    for name in spec["budgets"].as_object().into_iter().flat_map(|budgets| budgets.keys()) {
        let header = column_name(name);
        for line in entries.iter_mut().flat_map(|entry| &mut entry.lines) {
            if let Some(amount) = line.consumption.swap_remove(&header) {
                line.consumption.insert(name.clone(), amount);
            }
        }
    }
}

impl<Rules: LogRules> LogWorld<Rules> {
    fn sampler(&self) -> OutcomeSampler<'_> {
        OutcomeSampler::new(
            &self.entries,
            Rules::is_informative,
            self.predictor.as_ref(),
            self.seed,
        )
    }

    fn options_without_outcomes(&self) -> Vec<&str> {
        if !Rules::DRAWS_OUTCOMES || self.predictor.is_some() {
            return Vec::new();
        }
        let sampler = self.sampler();
        let options = self.spec["options"].as_array().into_iter().flatten();
        let ids = options.filter_map(|option| option["id"].as_str());
        ids.filter(|id| !sampler.has_outcome_of(id)).collect()
    }
}

impl<Rules: LogRules> World for LogWorld<Rules> {
    fn spec(&self) -> &Value {
        &self.spec
    }

    fn history(&self) -> Option<&[u8]> {
        self.history.as_deref()
    }

    fn policies(&self) -> &'static [&'static str] {
        Rules::POLICIES
    }

    fn baselines(&self) -> &'static [&'static str] {
        Rules::BASELINES
    }

    fn reward_so_far(&self, summary: &Summary) -> f64 {
        Rules::reward_so_far(summary)
    }

    fn episode(&self) -> &'static str {
        "day"
    }

    fn arrivals(&self) -> usize {
        self.entries.len()
    }

    fn play(&self, service: &mut dyn Service) -> Result<Vec<Episode>> {
        let mut sampler = self.sampler();
        let mut days: BTreeMap<i32, Episode> = BTreeMap::new();
        // By the time at which it is due, and then by the index of its entry.
        let mut pending_feedback: BTreeMap<(Time, usize), Value> = BTreeMap::new();
        for (index, entry) in self.entries.iter().enumerate() {
            let at = entry.at.unwrap_or_default();
            while let Some(due) = pending_feedback.first_entry().filter(|next| next.key().0 <= at) {
                service.report(due.remove())?;
            }
            let mut arrival = Value::from(entry.arrival.clone());
            arrival["id"] = index.to_string().into();
            arrival["at"] = json!(at);
            let decision = service.arrive(arrival)?;

            let outcome = Rules::outcome(entry, &decision, &mut sampler);
            let day = days.entry(self.zone.local(at).date).or_default();
            day.count(&decision);
            day.reward += outcome.earned;
            for (budget, used) in &outcome.spent {
                *day.spend.entry(budget.clone()).or_default() += used;
            }
            if let Some((delay_seconds, mut feedback)) = outcome.into_feedback(entry, &decision) {
                let due_at = at.plus_seconds(delay_seconds);
                feedback["at"] = json!(due_at);
                pending_feedback.insert((due_at, index), feedback);
            }
        }
        Ok(days.into_values().collect())
    }
}
