//! Decides one arrival under a given policy, and says what that decision leaves behind.

use serde::{Deserialize, Serialize};

use super::model::objective::Contribution;
use super::policy::progress::PlanAttempt;
use super::policy::selection::{Chosen, Selection};
use super::policy::situation::Situation;
use super::policy::with_strategy;
use super::spec::Policy;
use crate::kinds::shared::live_weights::Request;
use crate::learner::Variant;
use crate::learner::kind::{Pick, Reason};
use crate::learner::ledger::roster::Filter;
use crate::learner::random::Rng;

/// The decision for one arrival, which has at most one assignment.
pub struct Decided {
    pub pick: Result<Pick<Explanation>, Reason>,
    pub feedback_context: FeedbackContext,
    pub update: ArrivalUpdate,
}

/// Why an assignment was made.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Explanation {
    /// The marginal gain to the objective.
    pub gain: f64,
    /// The opportunity cost, if the policy shows it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
}

/// What a decision keeps for its default reward, and so that a cancellation can undo it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FeedbackContext {
    /// The number of the period in which it was made.
    #[serde(rename = "season")]
    pub period: u64,
    pub gain: f64,
    #[serde(rename = "claim")]
    pub contribution: Option<Contribution>,
    #[serde(rename = "seat", default, skip_serializing_if = "Option::is_none")]
    pub attempt: Option<PlanAttempt>,
}

/// What an arrival changes at once. The first three fields are for the model, and the others for
/// the state of the policy that decided.
#[derive(Debug, Serialize, Deserialize)]
pub struct ArrivalUpdate {
    /// The type's index in the spec of the time.
    pub arrival_type: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub live_weights: Option<Vec<(String, f64)>>,
    #[serde(rename = "claim")]
    pub contribution: Option<Contribution>,
    #[serde(rename = "seat", default, skip_serializing_if = "Option::is_none")]
    pub attempt: Option<PlanAttempt>,
    #[serde(rename = "ranking_salt", default, skip_serializing_if = "Option::is_none")]
    pub ranking_seed: Option<u64>,
    /// Whose decision it was.
    #[serde(default, skip_serializing_if = "Variant::is_treatment")]
    pub variant: Variant,
}

/// Lists an arrival's candidates, and lets the policy choose among them.
pub fn decide(
    policy: Policy,
    situation: Situation,
    request: &Request,
    filter: &Filter,
    rng: &mut Rng,
) -> Decided {
    let gains = situation.model.objective.marginal_gains();
    let candidates =
        situation.candidates(request, filter, 1, &gains, |option| situation.free(option));
    let selection =
        with_strategy(policy, |strategy| strategy.choose(request, candidates, situation, rng));
    Decided::new(policy, situation, request, selection, rng)
}

impl Decided {
    pub fn new(
        policy: Policy,
        situation: Situation,
        request: &Request,
        selection: Selection,
        rng: &mut Rng,
    ) -> Self {
        let Selection { chosen, attempt, ranking_seed } = selection;
        let candidate = chosen.as_ref().ok().map(|chosen| &chosen.candidate);
        let contribution =
            candidate.map(|candidate| Contribution::of(&candidate.edge, situation.graph));
        let gain = candidate.map_or(0.0, |candidate| candidate.gain);
        let pick = chosen.map(|Chosen { candidate, propensity }| {
            let shows_price = with_strategy(policy, |strategy| strategy.shows_price());
            let price = shows_price.then_some(candidate.opportunity_cost);
            Pick::new(candidate.edge.option, propensity, Explanation { gain, price })
        });
        Self {
            pick,
            feedback_context: FeedbackContext {
                period: situation.model.period.number,
                gain,
                contribution: contribution.clone(),
                attempt,
            },
            update: ArrivalUpdate {
                arrival_type: request.arrival_type,
                live_weights: request.sample(situation.context.roster, rng),
                contribution,
                attempt,
                ranking_seed,
                variant: situation.context.variant,
            },
        }
    }
}
