//! How a kind runs a second policy beside its own, on the same model and ledger.

use super::context::DecisionContext;
use super::deciding::{Choice, Deciding, Query};
use super::options::Options;
use crate::learner::ledger::budgets::Period;
use crate::learner::ledger::enrolment::Allocation;
use crate::learner::random::Rng;
use crate::learner::storage::codec::Stored;

/// The state machine assigns the variants and measures them. It says in each [`DecisionContext`] whose
/// policy it is asking.
pub trait Experimenting: Options + Deciding {
    /// Whether a decision that is not a round can have several assignments.
    const HAS_SLATES: bool = false;

    /// A policy with its parameters, as a spec gives it.
    type Policy: Stored + Clone + PartialEq;

    /// The spec's policy. The state machine puts a control in its place in order to check that.
    fn policy_in(spec: &mut Self::Spec) -> &mut Self::Policy;

    /// How one arrival's decision affects other arrivals, which settles how traffic may be divided.
    fn interference(spec: &Self::Spec) -> Interference;

    /// Under [`Interference::WithinCycle`], the number of the present cycle.
    fn cycle(&self) -> u64 {
        0
    }

    /// The control's policy, if one is running.
    fn control(&self) -> Option<&Self::Policy>;

    /// Starts a control afresh, or stops it. So many `arrivals` have come before.
    fn set_control(&mut self, policy: Option<Self::Policy>, arrivals: u64);

    /// Assigns as much of what the caller has chosen as the hard limits allow. The model must learn
    /// from that as it does from a policy's choice.
    fn follow_caller(
        &self,
        query: Query<Self>,
        chosen: &Allocation,
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Choice<Self>;

    /// What an experiment must know of an assignment, besides its feedback.
    fn appraise(_explanation: &Self::Explanation) -> Appraisal {
        Appraisal::default()
    }
}

/// How far a decision's effect on other arrivals reaches.
#[derive(Debug, Clone, Copy)]
pub enum Interference {
    /// It has none.
    None,
    /// It leaves them less of the budgets, and each variant can have its own part of those.
    ThroughBudgets,
    /// It fades with time, as when a driver is busy and then comes back.
    Fading,
    /// It lasts until a cycle ends, as when stock is refilled. The cycle has a `name`, and may follow the calendar.
    WithinCycle { name: &'static str, period: Option<Period> },
    /// It never ends, for this reason.
    Lasting(&'static str),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Appraisal {
    /// What it costs that its reward is not net of.
    pub cost: f64,
    /// What it earns if it times out, in a kind whose assignments need no feedback.
    pub unreported_reward: f64,
    /// How long the arrival waits after the decision, in a kind that has waiting.
    pub wait_seconds: Option<f64>,
}
