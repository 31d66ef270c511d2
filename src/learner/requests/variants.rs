//! Puts an arrival to the policy of its variant, or follows its caller.

use std::collections::HashSet;

use super::Machine;
use crate::input::check::Check;
use crate::input::refusal::Key;
use crate::learner::kind::{Choice, Kind, Pick, Query};
use crate::learner::ledger::enrolment::{Allocation, Enrolment};
use crate::learner::wire::SharedArrival;
use crate::learner::{Time, Variant};

impl<K: Kind> Machine<K> {
    fn has_caller_as_control(&self) -> bool {
        self.state.live_experiment().is_some_and(|experiment| experiment.terms.follows_caller())
    }

    /// Checks an arrival's `unit` and `default`, as far as an experiment will use them. Every arrival
    /// must have its `default`, since refusing only the control's would bias the comparison.
    pub(super) fn check_for_experiment(
        &self,
        shared: &SharedArrival,
        own: &K::Arrival,
        check: &mut Check,
    ) {
        if let Some(unit) = &shared.unit {
            check.id("/unit", unit);
        }
        if !self.has_caller_as_control() {
            return;
        }
        let mut fail = |detail: &str| check.fail("/default", || detail.into());
        let Some(default) = &shared.default else {
            return fail(
                "is required while the experiment's control is `caller`; send `[]` to assign nothing",
            );
        };
        match default {
            Allocation::Options(ids) if K::HAS_ROUNDS && !ids.is_empty() => {
                fail("for a round, must be an object with an option's id for each agent");
            }
            Allocation::Options(ids) if !K::HAS_SLATES && ids.len() > 1 => {
                fail("may have one id at most, since an arrival of this kind gets one option");
            }
            Allocation::Options(ids) if ids.iter().collect::<HashSet<_>>().len() < ids.len() => {
                fail("lists an id twice");
            }
            Allocation::ByAgent(_) if !K::HAS_ROUNDS => fail("must be a list of ids"),
            _ => {}
        }
        let candidates: HashSet<&str> = K::candidate_ids(own).collect();
        for (index, (agent, id)) in default.pairs().into_iter().enumerate() {
            if self.state.roster.get(id).is_none() && !candidates.contains(id) {
                let place = agent.map_or_else(|| index.to_string(), |agent| Key(agent).to_string());
                check.ignore(format_args!("/default/{place}"), id);
            }
        }
    }

    /// Returns `None` outside an experiment.
    pub(super) fn enrol(&self, unit: &str, now: Time) -> Option<Enrolment> {
        Some(self.state.live_experiment()?.enrol(unit, self.state.window(now)))
    }

    /// The variant that has all traffic at this time, or `None` if an experiment splits it by unit.
    pub(super) fn variant_at(&self, now: Time) -> Option<Variant> {
        let Some(experiment) = self.state.live_experiment() else {
            return Some(Variant::Treatment);
        };
        match self.state.window(now) {
            Some(window) => Some(experiment.variant_in(window)),
            None if experiment.split().is_some() => None,
            None => {
                Some(if experiment.share() == 0.0 { Variant::Treatment } else { Variant::Control })
            }
        }
    }

    /// Whose policy serves the queue. The caller cannot be asked again, so the treatment stands in for it.
    pub(super) fn variant_of_queue(&self, now: Time) -> Variant {
        self.variant_at(now).filter(|_| !self.has_caller_as_control()).unwrap_or_default()
    }

    pub(super) fn is_decided_by_caller(&self, variant: Variant) -> bool {
        variant == Variant::Control && self.has_caller_as_control()
    }

    pub(super) fn is_in_shadow_mode(&self) -> bool {
        self.state.live_experiment().is_some_and(|experiment| experiment.is_in_shadow_mode())
    }

    /// Decides one arrival as its variant would. `default` is the caller's own choice for it.
    pub(super) fn choose_as(
        &self,
        variant: Variant,
        query: Query<K>,
        default: Option<&Allocation>,
        now: Time,
    ) -> Choice<K> {
        let (kind, context) = (&self.state.kind, self.state.context_for(variant, now));
        match default.filter(|_| self.is_decided_by_caller(variant)) {
            Some(chosen) => kind.follow_caller(query, chosen, context, &mut self.decision_rng()),
            None => kind.decide(query, context, &mut self.decision_rng()),
        }
    }

    /// What a choice would assign, in the user's ids.
    pub(super) fn allocation_of(&self, choice: Choice<K>) -> Allocation {
        let id_of = |pick: &Pick<K::Explanation>| -> String {
            pick.candidate
                .as_ref()
                .map_or_else(|| self.state.roster.at(pick.option).0, |candidate| &candidate.id)
                .into()
        };
        let picks = choice.picks.unwrap_or_default();
        if K::HAS_ROUNDS {
            Allocation::ByAgent(
                picks.iter().filter_map(|pick| Some((pick.agent.clone()?, id_of(pick)))).collect(),
            )
        } else {
            Allocation::Options(picks.iter().map(id_of).collect())
        }
    }
}
