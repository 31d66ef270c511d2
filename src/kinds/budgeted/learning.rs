//! Passes arrivals and feedback first to the model, and then to the policies. Each of those learns only
//! from the moves that bear its own generation.

use indexmap::IndexMap;

use super::model::{Model, Outcome, Update};
use super::policy::{PolicyState, with_strategy};
use super::records::{ArrivalUpdate, FeedbackContext};
use super::spec::{Catalog, Feedback, Policy};
use crate::kinds::shared::control::{self, Control};
use crate::kinds::shared::rewards::HeldReports;
use crate::learner::kind::{Amendment, Cause, Settlement};
use crate::learner::{Time, Zone};

/// The share of arrivals that are held back is a moving average over about this many.
const HOLDING_WINDOW: f64 = 50.0;

/// The reports that wait for their decision's deadline, because the caller reports only successes.
///
/// There is one such queue whatever the policy. It is kept apart from the model because each report
/// in it also carries the policy's move.
pub type HeldOutcomes = HeldReports<(FeedbackContext, Outcome)>;

/// The parts of a learner that arrivals and feedback change.
pub struct Trainer<'a> {
    pub catalog: &'a Catalog,
    pub held_outcomes: &'a mut HeldOutcomes,
    pub model: &'a mut Model,
    pub policy_state: &'a mut PolicyState,
    pub control: &'a mut Option<Control<Policy, PolicyState>>,
}

impl Trainer<'_> {
    pub fn learn_arrival(&mut self, update: ArrivalUpdate, at: Time, zone: &Zone) {
        let ArrivalUpdate {
            arrival,
            new_features,
            unmatched_features,
            new_names,
            is_held_at_loss,
            made,
            variant,
        } = update;
        self.release_held_outcomes(at);
        self.model.dictionary.add(new_features, self.model.arms.len());
        self.model.field_names.add(new_names);
        self.model.share_held_at_loss +=
            (f64::from(is_held_at_loss) - self.model.share_held_at_loss) / HOLDING_WINDOW;
        self.model.imported_features.count_arrival(&unmatched_features);
        self.model.add_arrival(arrival, self.catalog.spec.half_life, at, zone);
        let own = (&self.catalog.spec.policy, &mut *self.policy_state);
        if let Some((policy, state)) = control::of_variant_mut(variant, own, self.control) {
            state.observe_move(policy, self.catalog, self.model, &made);
        }
    }

    pub fn learn_settlement(
        &mut self,
        decision: &FeedbackContext,
        option: &str,
        settlement: Settlement<Feedback>,
    ) {
        // A timeout may assume a reward, which is taken back if feedback comes after all.
        if let Some(reward) = settlement.timeout.and_then(|timeout| timeout.reward) {
            let assumed = self.outcome(option, reward, &IndexMap::new());
            let update = if settlement.is_late() { Update::Retract } else { Update::Add };
            self.observe(decision, &assumed, update);
        }
        if let Cause::TimedOut = settlement.cause {
            self.release_held_outcomes(settlement.deadline);
        }
        self.held_outcomes.watch(&settlement);
        let Cause::Reported { report, .. } = settlement.cause else { return };
        let outcome = self.outcome(option, report.reward, &report.consumption);
        let not_held =
            self.held_outcomes.hold(&settlement, (decision.narrowed_to(option), outcome));
        if let Some((decision, outcome)) = not_held {
            self.observe(&decision, &outcome, Update::Add);
        }
    }

    /// Replaces an outcome by its new totals, which are no sign of a change.
    pub fn learn_amendment(
        &mut self,
        decision: &FeedbackContext,
        option: &str,
        amendment: Amendment<Feedback>,
    ) {
        let [before, after] = [amendment.before, amendment.after]
            .map(|report| self.outcome(option, report.reward, &report.consumption));
        let is_its_report = |(context, outcome): &&mut (FeedbackContext, Outcome)| {
            (&outcome.option, outcome.reward) == (&before.option, before.reward)
                && (&context.arrival_type, &context.features)
                    == (&decision.arrival_type, &decision.features)
        };
        if let Some((_, held)) =
            self.held_outcomes.amendable(amendment.deadline).find(is_its_report)
        {
            *held = after;
        } else {
            self.count(decision, &before, Update::Retract);
            self.count(decision, &after, Update::Add);
        }
    }

    /// Learns what options that were not assigned would have earned and used.
    pub fn learn_counterfactuals(&mut self, decision: &FeedbackContext, feedback: &Feedback) {
        for other in &feedback.others {
            let outcome = self.outcome(&other.option, other.reward, &other.consumption);
            self.model.observe(
                self.catalog,
                &outcome,
                &decision.origin(&other.option),
                Update::Add,
            );
            let reported = decision.reported(&outcome);
            for (policy, state) in
                control::all_mut((&self.catalog.spec.policy, self.policy_state), self.control)
            {
                state.observe_counterfactual(policy, self.catalog, self.model, reported);
            }
        }
    }

    fn release_held_outcomes(&mut self, now: Time) {
        while let Some((decision, outcome)) = self.held_outcomes.release(now) {
            self.observe(&decision, &outcome, Update::Add);
        }
    }

    fn outcome(&self, option: &str, reward: f64, consumption: &IndexMap<String, f64>) -> Outcome {
        self.model.complete_outcome(&self.catalog.spec, option, reward, consumption)
    }

    fn observe(&mut self, decision: &FeedbackContext, outcome: &Outcome, update: Update) {
        let reward = self.count(decision, outcome, update);
        let is_watched = matches!(update, Update::Add)
            && self.held_outcomes.is_steady()
            && control::all_mut((&self.catalog.spec.policy, self.policy_state), self.control)
                .any(|(policy, _)| with_strategy(policy, |strategy| strategy.follows_guide()));
        if is_watched {
            let Outcome { option, .. } = outcome;
            let has_changed = self.model.watch_for_change(
                &self.catalog.spec,
                option,
                &decision.origin(option),
                reward,
                self.held_outcomes.has_events,
            );
            for (_, state) in
                control::all_mut((&self.catalog.spec.policy, self.policy_state), self.control)
            {
                state.is_guide_outgrown |= has_changed;
            }
        }
    }

    /// Returns the reward as the model counts it.
    fn count(&mut self, decision: &FeedbackContext, outcome: &Outcome, update: Update) -> f64 {
        let reward =
            self.model.observe(self.catalog, outcome, &decision.origin(&outcome.option), update);
        let reported = decision.reported(outcome);
        let option = self.model.arms.get_index_of(&outcome.option);
        for (policy, state) in
            control::all_mut((&self.catalog.spec.policy, self.policy_state), self.control)
        {
            state.observe_outcome(policy, self.catalog, self.model, reported, update);
            if let Some((guide, option)) = state.guide.as_ref().zip(option) {
                state.is_guide_outgrown |= guide.is_outgrown_by(option, self.model);
            }
        }
        reward
    }
}
