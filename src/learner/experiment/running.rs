//! The state of one experiment.

use std::cell::OnceCell;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::cohorts::{Cohorts, Subject};
use super::lift::{Lift, is_split_as_set};
use super::outcome::Outcome;
use super::randomisation::{Draw, Salt, Window};
use super::terms::Terms;
use super::totals::VariantTotals;
use crate::learner::ledger::enrolment::Enrolment;
use crate::learner::{PerVariant, Time, Variant};

/// The lift is looked at for harm each time that so many more arrivals have been counted.
const ARRIVALS_PER_REVIEW: u64 = 64;

#[derive(Debug, Serialize, Deserialize)]
pub struct Experiment {
    pub terms: Terms,
    pub status: ExperimentStatus,
    /// The name of the learner's own policy.
    pub treatment: String,
    salt: Salt,
    /// Decisions before this one belong to no experiment, or to an earlier one.
    pub first_decision: u64,
    /// The time of its first arrival.
    pub started_at: Option<Time>,
    /// The time of the first arrival that the lift does not leave out.
    pub compared_since: Option<Time>,
    pub stopped_at: Option<Time>,
    /// The window in which the terms last changed. The rest of it is left out.
    broken_window: Option<i64>,
    pub totals: PerVariant<VariantTotals>,
    pub cohorts: Cohorts,
    /// Over the arrivals that the lift does not leave out, the sum of the control's share at their time.
    pub expected_controls: f64,
    pub observed_controls: u64,
    pub shadowed: u64,
    /// The number of those for which the treatment would have chosen as the control did.
    pub agreed: u64,
    pub overruled: u64,
    /// It is emptied whenever the counted arrivals change.
    #[serde(skip)]
    findings: OnceCell<Findings>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ExperimentStatus {
    Running,
    /// `stop_on_harm` has given the control all traffic.
    Stopped,
    /// The spec no longer has it, and the learner's own policy has all traffic.
    Ended,
}

/// What the counted arrivals show.
#[derive(Debug, Clone, Copy)]
pub struct Findings {
    pub lift: Option<Lift>,
    pub is_split_as_set: bool,
}

impl Experiment {
    pub fn new(terms: Terms, treatment: &str, seed: u64, first_decision: u64) -> Self {
        Self {
            salt: Salt::new(seed, &terms.id),
            terms,
            status: ExperimentStatus::Running,
            treatment: treatment.into(),
            first_decision,
            started_at: None,
            compared_since: None,
            stopped_at: None,
            broken_window: None,
            totals: PerVariant::default(),
            cohorts: Cohorts::default(),
            expected_controls: 0.0,
            observed_controls: 0,
            shadowed: 0,
            agreed: 0,
            overruled: 0,
            findings: OnceCell::new(),
        }
    }

    /// The control's share of the traffic as it is now.
    pub fn share(&self) -> f64 {
        match self.status {
            ExperimentStatus::Running => self.terms.share,
            ExperimentStatus::Stopped => 1.0,
            ExperimentStatus::Ended => 0.0,
        }
    }

    /// The control's share, if both variants have traffic.
    pub fn split(&self) -> Option<f64> {
        Some(self.share()).filter(|&share| 0.0 < share && share < 1.0)
    }

    pub fn is_in_shadow_mode(&self) -> bool {
        self.status == ExperimentStatus::Running && self.terms.share == 1.0
    }

    /// Takes new terms for the same experiment. Only turning `stop_on_harm` off undoes a stop.
    pub fn amend(&mut self, terms: Terms) {
        if !terms.stop_on_harm {
            (self.status, self.stopped_at) = (ExperimentStatus::Running, None);
        }
        self.terms = terms;
    }

    /// The share has changed during this window, which is thus no fair sample of either variant.
    pub fn break_off(&mut self, window: Option<Window>, now: Time) {
        self.broken_window = window.map(|window| window.number);
        self.cohorts.end_block();
        self.cohorts.count_settled(now);
        self.findings.take();
    }

    /// The variant that a switchback gives to a window.
    pub fn variant_in(&self, window: Window) -> Variant {
        self.salt.draw_window(window.number, self.share()).variant
    }

    /// Randomises an arrival, by its window if the design has windows and otherwise by its unit.
    pub fn enrol(&self, unit: &str, window: Option<Window>) -> Enrolment {
        let share = self.share();
        let Draw { variant, cluster } = match window {
            Some(window) => self.salt.draw_window(window.number, share),
            None => self.salt.draw_unit(unit, share),
        };
        let is_left_out = window.is_some_and(|window| {
            window.is_washing_out || Some(window.number) == self.broken_window
        });
        Enrolment {
            experiment: self.terms.id.clone(),
            variant,
            policy: self.policy_of(variant).into(),
            cluster,
            stratum: window.map_or(0, |window| window.stratum),
            weight: if is_left_out { 0.0 } else { variant.other().share(share) },
            shadow: None,
            is_overruled: false,
        }
    }

    pub fn policy_of(&self, variant: Variant) -> &str {
        if variant.is_treatment() { &self.treatment } else { &self.terms.control }
    }

    /// Counts what is known of a decision as soon as it is made. `is_agreed` says whether its shadow is the same.
    pub fn admit(&mut self, subject: Subject, is_agreed: bool, now: Time) {
        let Enrolment { variant, weight, ref shadow, is_overruled, .. } = *subject.enrolment;
        self.started_at.get_or_insert(now);
        if weight > 0.0 {
            self.compared_since.get_or_insert(now);
            self.expected_controls += self.share();
            self.observed_controls += u64::from(variant == Variant::Control);
        }
        self.shadowed += u64::from(shadow.is_some());
        self.agreed += u64::from(is_agreed);
        self.overruled += u64::from(is_overruled);
        self.cohorts.admit(subject, self.terms.design.is_switchback());
    }

    /// Books what an event has changed of a decision, and stops the experiment if that shows harm.
    pub fn book(&mut self, subject: Subject, before: &Outcome, after: &Outcome, now: Time) {
        let Enrolment { variant, weight, .. } = *subject.enrolment;
        let counted = self.cohorts.counted.arrivals;
        self.totals[variant].book(before, after, weight);
        self.cohorts.book(subject, before, after);
        self.cohorts.count_settled(now);
        let counted_now = self.cohorts.counted.arrivals;
        if counted_now > counted || self.cohorts.is_counted(subject) {
            self.findings.take();
        }
        let step = if self.terms.design.is_switchback() { 1 } else { ARRIVALS_PER_REVIEW };
        if self.terms.stop_on_harm
            && self.status == ExperimentStatus::Running
            && counted_now / step > counted / step
            && self.findings().lift.is_some_and(|lift| lift.absolute.upper < 0.0)
        {
            (self.status, self.stopped_at) = (ExperimentStatus::Stopped, Some(now));
            self.cohorts.end_block();
        }
    }

    pub fn findings(&self) -> Findings {
        let counted = &self.cohorts.counted;
        *self.findings.get_or_init(|| Findings {
            lift: Lift::of(counted),
            is_split_as_set: is_split_as_set(counted),
        })
    }
}
