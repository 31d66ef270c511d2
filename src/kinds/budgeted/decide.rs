//! Decides one arrival under a given policy.

use super::assess::{Assessment, Offers};
use super::guide::Guide;
use super::model::{ArrivalContext, Model, Shown, StoredFeatures};
use super::policy::{
    Caller, FeasibleSet, Move, PolicyState, Selected, Selection, Situation, Strategy, with_strategy,
};
use super::records::{ArrivalUpdate, Explanation, FeedbackContext};
use super::solver::regression::{Feature, Item, hash};
use super::spec::{
    Arrival, Candidate, Catalog, GivenFeatures, Lineup, Policy, check_features, hash_features,
};
use crate::input::check::Check;
use crate::learner::kind::{DecisionContext, Pick, PickedCandidate, Reason};
use crate::learner::ledger::enrolment::Allocation;
use crate::learner::ledger::roster::{Filter, Roster};
use crate::learner::random::Rng;

/// A longer list of eligible or excluded options is not remembered, so planning takes the arrival
/// to have had no such list.
const MAX_REMEMBERED_IDS: usize = 200;

/// An arrival that has been checked.
#[derive(Debug)]
pub struct Request {
    /// It is empty if the arrival has no type.
    arrival_type: String,
    features: GivenFeatures,
    hashed_features: Vec<Feature>,
    lineup: Option<Lineup>,
}

/// A policy with its own state, on a model and a catalog that other policies may share.
#[derive(Clone, Copy)]
pub struct Decider<'a> {
    pub policy: &'a Policy,
    pub policy_state: &'a PolicyState,
    /// The guide that scores the arrival's offers. The model learns from those scores, so a policy that
    /// follows no guide borrows the other variant's.
    pub assessor: Option<&'a Guide>,
    pub model: &'a Model,
    pub catalog: &'a Catalog,
}

/// The parts of the state machine's `Choice`.
pub struct Decided {
    pub picks: Result<Vec<Pick<Explanation>>, Reason>,
    pub feedback_context: FeedbackContext,
    pub update: ArrivalUpdate,
}

impl Request {
    pub fn check(arrival: Arrival, catalog: &Catalog, roster: &Roster, check: &mut Check) -> Self {
        if let Some(id) = &arrival.arrival_type
            && !catalog.types.contains(id)
        {
            check.unknown("/type", "type", id, catalog.types.iter().map(String::as_str));
        }
        Self {
            arrival_type: arrival.arrival_type.unwrap_or_default(),
            hashed_features: check_features("/features", &arrival.features, check),
            features: arrival.features,
            lineup: arrival.candidates.map(|given| Lineup::check(given, catalog, roster, check)),
        }
    }
}

impl Decider<'_> {
    pub fn decide(
        self,
        request: &Request,
        filter: &Filter,
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Decided {
        with_strategy(self.policy, |strategy| {
            self.decide_by(strategy, request, filter, context, rng)
        })
    }

    /// Decides by the caller's choice, in the place of the policy.
    pub fn follow(
        self,
        chosen: &Allocation,
        request: &Request,
        filter: &Filter,
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Decided {
        let index_of = |id| match &request.lineup {
            Some(lineup) => lineup.candidates.iter().position(|candidate| candidate.given.id == id),
            None => context.roster.index_of(id),
        };
        let caller = Caller { slate: chosen.options().filter_map(index_of).collect() };
        self.decide_by(&caller, request, filter, context, rng)
    }

    fn decide_by(
        self,
        strategy: &dyn Strategy,
        request: &Request,
        filter: &Filter,
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Decided {
        let Self { policy_state, assessor, model, catalog, .. } = self;
        // A policy that knows only options gets those among the candidates.
        let lineup = request.lineup.as_ref().filter(|_| strategy.takes_candidates());
        let narrowed = request.lineup.as_ref().filter(|_| lineup.is_none()).map(|lineup| {
            filter.narrowed_to(lineup.candidates.iter().filter_map(Candidate::plain_option))
        });
        let filter = narrowed.as_ref().unwrap_or(filter);
        // Without history there is only the caller's own spelling, in which `"1"` and 1 may differ.
        let respelt = context.has_history.then(|| model.dictionary.respell(&request.features));
        let given = respelt.as_ref().unwrap_or(&request.features);
        let features =
            respelt.as_ref().map_or_else(|| request.hashed_features.clone(), hash_features);
        let mut arrival = context_of(request, features, filter, context.roster);

        let (offers, feasible) =
            (Offers { catalog, lineup }, FeasibleSet::new(catalog, lineup, context, filter));
        let guide = policy_state.guide.as_ref();
        let followed = guide.filter(|_| strategy.follows_guide());
        let mut assessment =
            assessor.and_then(|guide| Assessment::new(guide, model, offers, &arrival, &feasible));
        let situation = Situation {
            catalog,
            model,
            private_state: &policy_state.private_state,
            guide,
            layout_version: policy_state.layout_version,
            arrival: &arrival,
            feasible: &feasible,
            scored: assessment.as_ref().map(|assessment| &assessment.scored[..]),
            now: context.now,
        };
        let (mut selection, made) = strategy.choose(&situation, rng);
        let reason = selection.is_empty().then(|| feasible.reason_for_empty_slate());
        let is_held_at_loss = matches!(reason, Some(Reason::HeldBack))
            && followed.is_some()
            && situation.expects_only_losses();
        let slots = self.fill_slots(strategy, &mut selection, &feasible);

        let candidate_of = |option: usize| match lineup {
            Some(lineup) => Some(&lineup.candidates[option]),
            None => request
                .lineup
                .as_ref()?
                .candidates
                .iter()
                .find(|candidate| candidate.option == Some(option)),
        };
        let is_contextual =
            request.lineup.is_some() || catalog.is_contextual(!arrival.features.is_empty());
        let mut new_names: Vec<String> =
            model.field_names.unknown(given.keys().map(String::as_str)).collect();
        let (mut picks, mut shown) = (Vec::new(), Vec::new());
        for (position, &Selected { option, propensity }) in selection.iter().enumerate() {
            let slot = slots.get(position).map(|&slot| &catalog.spec.select.slots[slot]);
            let candidate = candidate_of(option);
            picks.push(pick(
                option,
                propensity,
                slot,
                &made,
                candidate.filter(|_| lineup.is_some()),
            ));
            if is_contextual {
                let item = candidate.map_or_else(|| offers.item(option), Candidate::item);
                let item = Item { slot: slot.map(|slot| hash(slot)), ..item };
                shown.push(Shown {
                    item: item.into(),
                    expected: assessment
                        .as_mut()
                        .and_then(|assessment| assessment.scorer.expected(item)),
                    max_consumption: candidate
                        .filter(|_| lineup.is_some())
                        .and_then(|candidate| candidate.given.max_consumption.clone()),
                });
            }
            let names = candidate
                .iter()
                .flat_map(|candidate| &candidate.given.features)
                .flat_map(|own| own.pairs());
            new_names.extend(model.field_names.unknown(names.map(|(name, _)| name)));
        }
        arrival.prospects = lineup.map(|_| {
            assessment.map(|all| all.prospects(catalog.matroid.max_size)).unwrap_or_default()
        });

        let feedback_context = FeedbackContext {
            arrival_type: arrival.arrival_type.clone(),
            features: arrival.features.clone(),
            shown,
            age: model.age,
            changes: model.changes,
            generation: policy_state.generation,
            made: made.clone(),
        };
        let update = ArrivalUpdate {
            arrival,
            new_features: model.dictionary.new_entries(given, model.arms.len()),
            unmatched_features: model.imported_features.unmatched_by(given),
            new_names,
            is_held_at_loss,
            made,
            variant: context.variant,
        };
        Decided { picks: reason.map_or(Ok(picks), Err), feedback_context, update }
    }

    /// The index of each selected option's slot, if the spec has slots. The best options get the best slots.
    fn fill_slots(
        self,
        strategy: &dyn Strategy,
        selection: &mut Selection,
        feasible: &FeasibleSet,
    ) -> Vec<usize> {
        let slots = &self.catalog.spec.select.slots;
        if slots.is_empty() {
            return Vec::new();
        }
        // The published policies return a set, and the others put theirs in order.
        if !strategy.takes_candidates() {
            let mean = |selected: &Selected| self.model.arms[selected.option].overall.mean_reward();
            selection.sort_by(|one, other| mean(other).total_cmp(&mean(one)));
        }
        let guide = self.policy_state.guide.as_ref().filter(|_| strategy.follows_guide());
        let order = guide
            .map_or_else(|| (0..slots.len()).collect(), |guide| guide.contextual.slot_order(slots));
        let slate: Vec<usize> = selection.iter().map(|selected| selected.option).collect();
        feasible.matroid.slots_for(&slate, &order).unwrap_or(order)
    }
}

fn context_of(
    request: &Request,
    features: Vec<Feature>,
    filter: &Filter,
    roster: &Roster,
) -> ArrivalContext {
    let remembered_ids = |options: &[usize]| {
        let ids = options.iter().map(|&option| roster.at(option).0.into());
        (options.len() <= MAX_REMEMBERED_IDS).then(|| ids.collect())
    };
    ArrivalContext {
        arrival_type: request.arrival_type.clone(),
        features: StoredFeatures::Hashed(features),
        eligible: filter.eligible().and_then(remembered_ids),
        excluded: remembered_ids(filter.excluded()).unwrap_or_default(),
        prospects: None,
    }
}

fn pick(
    option: usize,
    propensity: f64,
    slot: Option<&String>,
    made: &Move,
    candidate: Option<&Candidate>,
) -> Pick<Explanation> {
    let explanation = Explanation { slot: slot.cloned(), point: made.point().map(<[f64]>::to_vec) };
    let candidate = candidate.map(|Candidate { given, needs, .. }| PickedCandidate {
        id: given.id.clone(),
        needs: needs.clone(),
    });
    Pick { candidate, ..Pick::new(option, propensity, explanation) }
}
