//! How events start, change and end an experiment, and are booked in it.

use super::State;
use super::events::{Change, Trial};
use crate::learner::Time;
use crate::learner::experiment::{Experiment, ExperimentStatus, Outcome, Subject, Window};
use crate::learner::guide::GuideState;
use crate::learner::kind::{Kind, RecordOf};

impl<K: Kind> State<K> {
    /// The experiment that the spec has, even if it has been stopped for harm.
    pub fn live_experiment(&self) -> Option<&Experiment> {
        self.experiment.as_deref().filter(|experiment| experiment.status != ExperimentStatus::Ended)
    }

    /// The window that `now` is in, if the latest experiment is a switchback.
    pub fn window(&self, now: Time) -> Option<Window> {
        let design = self.experiment.as_ref()?.terms.design;
        Window::at(design, self.settings.zone.local(now), self.kind.cycle())
    }

    /// Ends the experiment unless a new spec's `trial` goes on with it. This must come before the kind
    /// gets that spec, which the old control may not suit.
    pub(super) fn end_experiment_unless(&mut self, trial: Option<&Trial<K>>) {
        let id = trial.map(|trial| &trial.terms.id);
        if self.live_experiment().is_some_and(|experiment| Some(&experiment.terms.id) != id) {
            self.set_control(None);
            self.change_share(|experiment| experiment.status = ExperimentStatus::Ended);
        }
    }

    pub(super) fn start_or_amend_experiment(&mut self, Trial { terms, control }: Trial<K>) {
        if self.live_experiment().is_some() {
            return self.change_share(|experiment| experiment.amend(terms));
        }
        self.set_control(control);
        let (treatment, arrivals) = (self.kind.policy_name(), self.totals.arrivals);
        self.experiment =
            Some(Box::new(Experiment::new(terms, treatment, self.settings.seed, arrivals)));
        if arrivals > 0 {
            self.break_window();
        }
        self.divide_budgets();
    }

    fn set_control(&mut self, policy: Option<K::Policy>) {
        self.kind.set_control(policy, self.totals.arrivals);
        self.control_guide = GuideState::default();
        self.control_revision = self.revision + 1;
    }

    fn change_share(&mut self, change: impl FnOnce(&mut Experiment)) {
        let Some(experiment) = &mut self.experiment else { return };
        let share = experiment.share();
        change(experiment);
        if experiment.share() != share {
            self.break_window();
        }
        self.divide_budgets();
    }

    fn break_window(&mut self) {
        let window = self.window(self.now);
        if let Some(experiment) = &mut self.experiment {
            experiment.break_off(window, self.now);
        }
    }

    fn divide_budgets(&mut self) {
        let share = self.experiment.as_ref().and_then(|experiment| experiment.split());
        self.budgets.divide(share, self.totals.arrivals);
    }

    /// What had come of the decision that a change is about, if an experiment will have to book that.
    pub(super) fn outcome_before(&self, change: &Change<K>) -> Option<Outcome> {
        self.experiment.as_ref()?;
        let of_record =
            |record: &RecordOf<K>| record.enrolment.is_some().then(|| Outcome::of::<K>(record));
        match change {
            Change::Decided { .. } | Change::Queued { .. } => Some(Outcome::default()),
            Change::Dequeued { record, .. } => of_record(&self.queue.at(record.number).record),
            Change::LateFee { record } => {
                of_record(record).map(|outcome| Outcome { reward: 0.0, ..outcome })
            }
            Change::Reported { closed: Some(record), .. } => of_record(record),
            Change::Reported { id, .. } | Change::TimedOut { id } => {
                of_record(self.open_decisions.get(id)?)
            }
            _ => None,
        }
    }

    pub(super) fn book_in_experiment(&mut self, before: &Outcome, record: &RecordOf<K>) {
        let experiment = self
            .experiment
            .as_mut()
            .filter(|experiment| experiment.first_decision <= record.number);
        let Some((experiment, enrolment)) = experiment.zip(record.enrolment.as_deref()) else {
            return;
        };
        let subject = Subject { number: record.number, deadline: record.deadline, enrolment };
        if !before.has_arrived {
            let is_agreed =
                enrolment.shadow.as_ref().is_some_and(|shadow| shadow.is_same_as(record.pairs()));
            experiment.admit(subject, is_agreed, self.now);
        }
        let status = experiment.status;
        experiment.book(subject, before, &Outcome::of::<K>(record), self.now);
        // After a stop the control has all of each budget, and must plan for that.
        if experiment.status != status {
            self.divide_budgets();
            self.revision += 1;
        }
    }
}
