//! From an arrival to a provider: the floors narrow the candidates, and the policy scores those.

use serde::{Deserialize, Serialize};

use super::model::{
    Account, ArrivalUpdate, Eligibility, FeedbackContext, FloorAccounts, Impression,
};
use super::policy::{Rationale, RunningPolicy, Scorer, ScoringContext, Ucb1, with_strategy};
use crate::kinds::shared::sampling::best_of;
use crate::learner::kind::{DecisionContext, Pick};
use crate::learner::ledger::roster::Filter;
use crate::learner::random::Rng;

/// Scores closer than this share of the reward range are tied.
const TIE_TOLERANCE: f64 = 1e-9;

/// What an assignment shows to say why it was made.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Explanation {
    /// The mean reward that the policy expects.
    pub estimate: f64,
    /// What the policy added to the provider's score for its shortfall, if it has prices.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
    /// Whether the floors left a choice only among the providers that are owed impressions.
    pub forced: bool,
}

/// What a policy has decided for one arrival.
pub struct Outcome {
    /// Absent if no provider can be shown.
    pub pick: Option<Pick<Explanation>>,
    pub feedback_context: FeedbackContext,
    pub update: ArrivalUpdate,
}

/// How a provider is chosen among those that the floors allow.
#[derive(Clone, Copy)]
struct Chooser<'a> {
    scorer: &'a dyn Scorer,
    /// Any other is shown only for the sake of its floor.
    is_wanted: &'a dyn Fn(usize) -> bool,
}

/// Chooses a provider for an arrival of this type, among those that `filter` allows.
pub fn decide(
    running: RunningPolicy,
    arrival_type: usize,
    filter: &Filter,
    context: DecisionContext,
    rng: &mut Rng,
) -> Outcome {
    let scorer = (running.state.guide.as_ref())
        .and_then(|guide| with_strategy(running.policy, |strategy| strategy.scorer(&guide.rule)))
        .unwrap_or(&Ucb1);
    let chooser = Chooser { scorer, is_wanted: &|_| true };
    decide_by(chooser, running, arrival_type, filter, context, rng)
}

/// Shows the provider that the caller has chosen, unless a floor cannot spare the impression.
pub fn follow(
    wanted: Option<usize>,
    running: RunningPolicy,
    arrival_type: usize,
    filter: &Filter,
    context: DecisionContext,
    rng: &mut Rng,
) -> Outcome {
    let chooser = Chooser { scorer: &Ucb1, is_wanted: &|provider| Some(provider) == wanted };
    decide_by(chooser, running, arrival_type, filter, context, rng)
}

fn decide_by(
    chooser: Chooser,
    running: RunningPolicy,
    arrival_type: usize,
    filter: &Filter,
    context: DecisionContext,
    rng: &mut Rng,
) -> Outcome {
    let RunningPolicy { state, model, catalog, .. } = running;
    let scoring = ScoringContext {
        catalog,
        accounts: &model.accounts,
        estimates: &model.estimates,
        guide: state.guide.as_ref(),
        used_entries: &state.progress.used_entries,
        arrival_type,
        impressions_left: running.outlook(context).impressions_left(),
    };
    let available = available_providers(&model.accounts, filter);
    let (pick, impression) = choose(chooser, &scoring, &available, rng).unzip();
    Outcome {
        pick,
        feedback_context: FeedbackContext {
            arrival_type: catalog.types.id(arrival_type).into(),
            decision: context.arrivals,
            phase: model.accounts.phase.number,
        },
        update: ArrivalUpdate {
            arrival_type,
            eligibility: eligibility(filter),
            impression,
            variant: context.variant,
        },
    }
}

fn choose(
    Chooser { scorer, is_wanted }: Chooser,
    context: &ScoringContext,
    available: &[usize],
    rng: &mut Rng,
) -> Option<(Pick<Explanation>, Impression)> {
    let urgent = urgent_providers(context.accounts, available, context.impressions_left);
    let forced = !urgent.is_empty();
    let allowed = if forced { &urgent } else { available };
    let wanted: Vec<usize> =
        allowed.iter().copied().filter(|&provider| is_wanted(provider)).collect();
    let candidates = if forced && wanted.is_empty() { &urgent } else { &wanted };
    let mut scores = scorer.scores(context, candidates);
    if !scores.iter().any(|score| score.is_finite()) {
        scores = Ucb1.scores(context, candidates);
    }
    let [lowest, highest] = context.reward_range();
    let (winner, probability) = best_of(&scores, TIE_TOLERANCE * (highest - lowest), rng)?;
    let provider = candidates[winner];

    let estimate = scorer.estimate(context, provider);
    let Rationale { price, is_subsidy, matching_entry } = scorer.rationale(context, provider);
    // Exploring is no subsidy, so only an impression that a floor asked for counts as one.
    let is_owed = context.accounts.providers[provider].owed() > 0;
    let subsidy = if is_owed && (forced || is_subsidy) {
        scorer.best_estimate(context, available, estimate) - estimate
    } else {
        0.0
    };
    let pick = Pick::new(provider, probability, Explanation { estimate, price, forced });
    Some((pick, Impression { provider, subsidy, matching_entry }))
}

/// The providers that are active, and that the arrival allows.
fn available_providers(accounts: &FloorAccounts, filter: &Filter) -> Vec<usize> {
    let is_available =
        |&provider: &usize| accounts.providers[provider].is_active() && filter.allows(provider);
    match filter.eligible() {
        Some(eligible) => eligible.iter().copied().filter(is_available).collect(),
        None => (0..accounts.providers.len()).filter(is_available).collect(),
    }
}

/// The available providers of which one must be shown, because no impression can be spared. The
/// result is empty if the policy has a free choice. This is where the floors are enforced.
///
/// What cancellations have added comes last, so that one provider's cannot cost another its floor.
fn urgent_providers(
    accounts: &FloorAccounts,
    available: &[usize],
    impressions_left: f64,
) -> Vec<usize> {
    if accounts.owed() as f64 <= impressions_left - 1.0 {
        return Vec::new();
    }
    let with_claim = |claim: fn(&Account) -> u64| -> Vec<usize> {
        let has_claim = |&provider: &usize| claim(&accounts.providers[provider]) > 0;
        available.iter().copied().filter(has_claim).collect()
    };
    let promised: u64 = accounts.providers.iter().map(Account::promised).sum();
    let is_all_promised = accounts.phase.arrivals_left().is_some_and(|left| promised >= left);
    let first = if is_all_promised { with_claim(Account::promised) } else { Vec::new() };
    if first.is_empty() { with_claim(Account::owed) } else { first }
}

/// Whom an arrival allowed, as the accounts record it.
fn eligibility(filter: &Filter) -> Eligibility {
    match filter.eligible() {
        Some(listed) => {
            let allowed = listed.iter().copied().filter(|&provider| filter.allows(provider));
            Eligibility { eligible: Some(allowed.collect()), excluded: Vec::new() }
        }
        None => Eligibility { eligible: None, excluded: filter.excluded().into() },
    }
}
