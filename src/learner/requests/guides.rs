//! Sends a guide's computation out, and takes its result back in. The learner's own policy and an
//! experiment's control each have a schedule, and take turns.

use std::any::Any;
use std::cmp::Reverse;

use super::Machine;
use crate::learner::guide::GuideBasis;
use crate::learner::kind::Kind;
use crate::learner::random::{self, Purpose};
use crate::learner::settings::Clock;
use crate::learner::state::{Change, State};
use crate::learner::{GuideInputs, GuideJob, GuideNeed, GuideResult, Time, Variant};

impl<K: Kind> Machine<K> {
    /// A control's guide is never for show, so it has one only if it follows one.
    fn variants_with_guides(&self) -> impl Iterator<Item = Variant> {
        let kind = &self.state.kind;
        let has_guide = kind.control().is_some() && kind.follows_guide(Variant::Control);
        std::iter::once(Variant::Treatment).chain(has_guide.then_some(Variant::Control))
    }

    /// What either guide would be computed from now.
    pub(super) fn inputs_of_guides(&self) -> GuideInputs {
        let evidence =
            self.variants_with_guides().flat_map(|variant| self.state.kind.evidence(variant));
        GuideInputs { revision: self.state.revision, evidence: evidence.collect() }
    }

    fn basis(&self, variant: Variant, now: Time) -> GuideBasis {
        let inputs = GuideInputs {
            revision: self.state.revision,
            evidence: self.state.kind.evidence(variant),
        };
        GuideBasis { inputs, at: now, variant }
    }

    /// Whether requests wait for a guide that is due, so that a replay is deterministic.
    fn awaits_guides(&self, variant: Variant) -> bool {
        self.state.settings.clock == Clock::Event && self.state.kind.follows_guide(variant)
    }

    fn due_at(&self, variant: Variant, now: Time) -> Option<Time> {
        let State { kind, settings, .. } = &self.state;
        self.state.guide_of(variant).due_at(
            &self.basis(variant, now),
            kind.follows_guide(variant),
            kind.has_drifted(self.state.context_for(variant, now)),
            settings.guide_interval_seconds,
        )
    }

    pub(super) fn guide_due_at(&self, now: Time) -> Option<Time> {
        self.variants_with_guides().filter_map(|variant| self.due_at(variant, now)).min()
    }

    pub(super) fn need_of(&self, variant: Variant, now: Time) -> GuideNeed {
        match self.due_at(variant, now) {
            Some(due) if due <= now && self.awaits_guides(variant) => GuideNeed::Awaited,
            Some(due) if due <= now => GuideNeed::Background,
            _ => GuideNeed::None,
        }
    }

    pub(super) fn greatest_need(&self, now: Time) -> GuideNeed {
        self.variants_with_guides()
            .map(|variant| self.need_of(variant, now))
            .max()
            .unwrap_or(GuideNeed::None)
    }

    /// The variant with the greater need, or of two that are due the one that has waited longer.
    fn next_to_plan(&self, now: Time) -> Variant {
        let urgency = |&variant: &Variant| {
            let need = self.need_of(variant, now);
            let last =
                self.state.guide_of(variant).attempted.as_ref().filter(|_| need != GuideNeed::None);
            (Reverse(need), last.map(|basis| basis.at))
        };
        self.variants_with_guides().min_by_key(urgency).unwrap_or_default()
    }

    pub(super) fn prepare_guide(&self, wall: Time) -> GuideJob {
        let State { kind, settings, totals, .. } = &self.state;
        let now = self.time(None, wall);
        let variant = self.next_to_plan(now);
        let seed = if variant.is_treatment() { settings.seed } else { !settings.seed };
        let planner = kind.planner(
            self.state.context_for(variant, now),
            random::stream(seed, Purpose::Guide, totals.arrivals),
        );
        GuideJob {
            basis: self.basis(variant, now),
            planner: Box::new(|stop| {
                planner(stop)
                    .map(|(guide, objective)| (Box::new(guide) as Box<dyn Any + Send>, objective))
            }),
        }
    }

    pub(super) fn accept_guide(
        &mut self,
        result: GuideResult,
        solve_seconds: f64,
        wall: Time,
    ) -> bool {
        let GuideResult { basis, outcome } = result;
        let is_of_former_control =
            !basis.variant.is_treatment() && basis.inputs.revision < self.state.control_revision;
        if is_of_former_control || basis.inputs.revision < self.state.fresh_start.first_revision {
            return false;
        }
        // Live traffic is better served by a slightly old guide than by an older one, even if the
        // inputs never stand still. A replay must not depend on how long a solve took.
        if self.awaits_guides(basis.variant) && basis.inputs.revision != self.state.revision {
            return false;
        }
        let change = match outcome {
            Ok((guide, objective)) => {
                let guide = *guide.downcast().expect("the job came from a learner of this kind");
                Change::GuideInstalled { basis, guide, objective, computed_at: wall, solve_seconds }
            }
            Err(error) => Change::GuideFailed { basis, error },
        };
        self.emit(self.time(None, wall), change);
        true
    }
}
