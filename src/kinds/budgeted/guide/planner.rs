//! Computes a guide: fits the posterior, draws from it, prices the budgets, and finds each draw's
//! slate at those prices.

use indexmap::IndexMap;

use super::contextual::ContextualPosterior;
use super::draws::{ArmScore, PosteriorDraws, lift_above_zero};
use super::hierarchical::{ArmPosterior, HierarchicalPosterior};
use super::pacing::ArrivalForecast;
use super::plan::{Guide, TypePlan};
use super::refresh::{Basis, RefreshSchedule};
use super::scoring::Scorer;
use super::shadow_prices::{PricingProblem, Sample};
use crate::kinds::budgeted::model::{ArrivalContext, Model, Prospect};
use crate::kinds::budgeted::solver::matroid::inclusion_shares;
use crate::kinds::budgeted::solver::regression::Tenure;
use crate::kinds::budgeted::spec::{Catalog, Flight};
use crate::kinds::shared::traffic::UNTYPED;
use crate::learner::kind::DecisionContext;
use crate::learner::ledger::budgets::Account;
use crate::learner::random::Rng;
use crate::learner::{Time, Zone};
use crate::solve::{SolveError, StopSignal};

/// Spending may exceed its pace by this factor, so that an exact fit is not rationed.
const PACE_TOLERANCE: f64 = 1.0 + 1e-6;
/// Stands in for the consumption of a budget that no arm uses, to avoid a division by zero.
const NEGLIGIBLE_CONSUMPTION: f64 = 1e-18;

/// A copy of all that a guide is computed from, so that traffic can go on meanwhile.
pub struct PlanningInputs {
    catalog: Catalog,
    model: Model,
    layout_version: u64,
    /// The shadow prices that the search starts from.
    previous_prices: IndexMap<String, f64>,
    /// By budget index.
    accounts: Vec<Account>,
    /// For each option, whether it is in its flight and not paused.
    is_active: Vec<bool>,
    /// For each option, the number of open decisions that hold it.
    open: Vec<u32>,
    arrivals: u64,
    now: Time,
    zone: Zone,
}

impl PlanningInputs {
    pub fn new(
        catalog: &Catalog,
        model: &Model,
        context: DecisionContext,
        layout_version: u64,
        previous_prices: &IndexMap<String, f64>,
    ) -> Self {
        Self {
            catalog: catalog.clone(),
            model: model.clone(),
            layout_version,
            previous_prices: previous_prices.clone(),
            accounts: context
                .budgets
                .iter()
                .map(|(_, account)| account.scaled_up(context.variant))
                .collect(),
            is_active: (context.roster.iter().zip(&catalog.spec.options))
                .map(|((_, state), option)| !state.paused && option.flight().covers(context.now))
                .collect(),
            open: context.roster.iter().map(|(_, state)| state.held).collect(),
            arrivals: context.arrivals,
            now: context.now,
            zone: context.zone.clone(),
        }
    }

    /// Returns the guide and its objective.
    pub fn plan(mut self, rng: &mut Rng, stop: &StopSignal) -> Result<(Guide, f64), SolveError> {
        self.model.upgrade();
        self.model.discount_all();
        if !self.catalog.spec.reserve.is_worst_case() {
            self.count_open_as_unused();
        }
        let Self { catalog, model, previous_prices, .. } = &self;
        let spec = &catalog.spec;

        let featureless = HierarchicalPosterior::fit(catalog, model, previous_prices);
        let contextual = ContextualPosterior::fit(spec, model, &featureless.utilisation, stop)?;
        let [lowest_reward, highest_reward] = featureless.range;
        let reward_scale = highest_reward - lowest_reward;
        let draws = PosteriorDraws::new(spec.options.len(), lowest_reward, reward_scale, rng);
        // The first posterior is for arrivals without a type, and then comes one for each type.
        let types = || std::iter::once(None).chain(catalog.types.iter().map(|id| Some(&**id)));
        let mut posteriors: Vec<Vec<ArmPosterior>> = types()
            .map(|id| (0..spec.options.len()).map(|option| featureless.of(option, id)).collect())
            .collect();
        let samples = self.samples(&mut posteriors, &contextual, &draws);

        let (matroid, always_assigns) = (&*catalog.matroid, spec.always_assign);
        let mut problem = PricingProblem {
            matroid,
            posteriors: &posteriors,
            samples,
            limits: Vec::new(),
            always_assigns,
        };
        let forecast = ArrivalForecast::new(spec, model, self.now, &self.zone, self.arrivals);
        let left = self.left_of_budgets(&featureless.utilisation);
        let unpriced = problem.evaluate(&vec![0.0; left.len()]).consumption;
        let to_last = |(budget, flight): (usize, Flight)| {
            Some(forecast.arrivals_left(&self.accounts[budget], flight)?.to_last(
                left[budget],
                unpriced[budget],
                spec.reserve,
            ))
        };
        let arrivals_left: Vec<Option<f64>> =
            catalog.budget_flights().into_iter().enumerate().map(to_last).collect();
        // What is left is spread evenly over the arrivals that it must last for.
        problem.limits = left
            .iter()
            .zip(&arrivals_left)
            .map(|(left, &arrivals)| Some(PACE_TOLERANCE * left / arrivals?))
            .collect();
        self.leave_room_for_floor(&mut problem.limits, &posteriors[0]);
        let previous_price = |name| previous_prices.get(name).copied().unwrap_or(0.0);
        let start = spec.budgets.keys().map(previous_price).collect();
        let typical = self.typical_prices(&posteriors, reward_scale);
        let pricing = problem.solve(start, &typical, stop)?;

        let mut by_type = IndexMap::new();
        for (id, arms) in types().zip(&posteriors) {
            stop.check()?;
            let plan = self.type_plan(arms, &pricing.prices, &draws);
            by_type.insert(id.unwrap_or(UNTYPED).to_owned(), plan);
        }
        let objective = pricing.reward * forecast.arrivals_in_objective();
        let guide = Guide {
            options: model.arms.keys().cloned().collect(),
            // It is filled in when the guide is installed, since the spec may change before then.
            index_in_guide: Vec::new(),
            layout_version: self.layout_version,
            by_type,
            refresh: RefreshSchedule::new(&Basis {
                spec,
                model,
                contextual: &contextual,
                accounts: &self.accounts,
                pricing: &pricing,
                limits: &problem.limits,
                arrivals_left: &arrivals_left,
                arrivals: self.arrivals,
                now: self.now,
            }),
            prices_expire_at: self.first_priced_renewal(&pricing.prices),
            arrivals_to_last: self.arrivals_to_last(&arrivals_left),
            shadow_prices: spec.budgets.keys().cloned().zip(pricing.prices).collect(),
            draws,
            contextual,
            is_superseded: false,
            newcomer: Some(featureless.newcomer()),
            always_assigns,
        };
        Ok((guide, objective))
    }

    /// Until the first timeouts only clicks are reported, so each option would seem to use all that it
    /// reserves, and would be rationed far too hard.
    fn count_open_as_unused(&mut self) {
        for ((arm, option), &open) in
            self.model.arms.values_mut().zip(&self.catalog.spec.options).zip(&self.open)
        {
            for budget in option.max_consumption.keys() {
                arm.overall.consumption.entry(budget.clone()).or_default().count += f64::from(open);
            }
        }
    }

    /// Pairs each draw with one of the latest arrivals. An arrival with candidates, or with features that
    /// matter, has a posterior of its own, which is added to `posteriors`.
    fn samples(
        &self,
        posteriors: &mut Vec<Vec<ArmPosterior>>,
        contextual: &ContextualPosterior,
        draws: &PosteriorDraws,
    ) -> Vec<Sample> {
        let Self { catalog, model, .. } = self;
        let blank = ArrivalContext::default();
        let no_prices = catalog.spec.budgets.keys().map(|name| (name.clone(), 0.0)).collect();
        let arrivals = model.recent_arrivals.iter().cycle().chain(std::iter::repeat(&blank));
        let sample = |(draw, arrival): (usize, &ArrivalContext)| {
            let of_type =
                catalog.types.get_index_of(&arrival.arrival_type).map_or(0, |index| index + 1);
            let own = if let Some(prospects) = &arrival.prospects {
                Some(prospects.iter().map(|prospect| self.posterior_of(prospect)).collect())
            } else if contextual.has_effects()
                && catalog.is_contextual(!arrival.features.is_empty())
            {
                let inputs = model.dictionary.inputs(&arrival.features, &arrival.arrival_type);
                let mut scorer = Scorer::new(contextual, &no_prices, &inputs, Tenure::Lasting);
                let all = catalog.spec.options.iter().zip(&posteriors[of_type]).enumerate();
                Some(
                    all.map(|(index, (option, arm))| {
                        scorer.posterior(catalog.item(index), &option.max_consumption, arm)
                    })
                    .collect(),
                )
            } else {
                None
            };
            let posterior = if own.is_some() { posteriors.len() } else { of_type };
            posteriors.extend(own);
            let drawn_reward = |option: usize| {
                (option, draws.of(option, posteriors[posterior][option].score(0.0)).score_in(draw))
            };
            let rewards = match &arrival.prospects {
                Some(prospects) => (0..prospects.len()).map(drawn_reward).collect(),
                None => self.options_for(arrival).map(drawn_reward).collect(),
            };
            Sample { posterior, rewards, is_of_candidates: arrival.prospects.is_some() }
        };
        (0..draws.count).zip(arrivals).map(sample).collect()
    }

    fn posterior_of(&self, prospect: &Prospect) -> ArmPosterior {
        let Prospect { mean_reward, optimism, deviation, ref consumption } = *prospect;
        let by_index = consumption.iter().filter_map(|(name, used)| {
            Some((self.catalog.spec.budgets.get_index_of(name)?, *used))
        });
        ArmPosterior { mean_reward, optimism, deviation, consumption: by_index.collect() }
    }

    /// The options that are active and that an arrival allowed, in order.
    fn options_for(&self, arrival: &ArrivalContext) -> impl Iterator<Item = usize> {
        let arms = &self.model.arms;
        let mut is_allowed = vec![arrival.eligible.is_none(); arms.len()];
        for option in arrival.eligible.iter().flatten().filter_map(|id| arms.get_index_of(id)) {
            is_allowed[option] = true;
        }
        for option in arrival.excluded.iter().filter_map(|id| arms.get_index_of(id)) {
            is_allowed[option] = false;
        }
        (0..arms.len()).filter(move |&option| is_allowed[option] && self.is_active[option])
    }

    /// Open reservations count at the share of them that is usually used.
    fn left_of_budgets(&self, utilisation: &[f64]) -> Vec<f64> {
        let left = |(account, utilisation): (&Account, &f64)| {
            let to_come = (utilisation * f64::from(account.reserved)).min(account.held().into());
            (f64::from(account.amount - account.spent) - to_come).max(0.0)
        };
        self.accounts.iter().zip(utilisation).map(left).collect()
    }

    /// The exploration floor spends whatever the prices are, so the draws get only the rest.
    fn leave_room_for_floor(&self, limits: &mut [Option<f64>], arms: &[ArmPosterior]) {
        let Some(floor) = self.catalog.spec.exploration_floor.filter(|&floor| floor < 1.0) else {
            return;
        };
        let active = || arms.iter().zip(&self.is_active).filter(|(_, is_active)| **is_active);
        let chance = (self.catalog.matroid.max_size as f64 / active().count() as f64).min(1.0);
        for &(budget, used) in active().flat_map(|(arm, _)| &arm.consumption) {
            limits[budget] = limits[budget].map(|limit| limit - floor * chance * used);
        }
        limits.iter_mut().flatten().for_each(|limit| *limit = limit.max(0.0) / (1.0 - floor));
    }

    /// For each budget, the price at which its heaviest user would gain nothing from the best
    /// reward.
    fn typical_prices(&self, posteriors: &[Vec<ArmPosterior>], reward_scale: f64) -> Vec<f64> {
        let mut heaviest = vec![NEGLIGIBLE_CONSUMPTION; self.accounts.len()];
        for &(budget, used) in posteriors.iter().flatten().flat_map(|arm| &arm.consumption) {
            heaviest[budget] = heaviest[budget].max(used);
        }
        heaviest.into_iter().map(|used| reward_scale / used).collect()
    }

    fn type_plan(&self, arms: &[ArmPosterior], prices: &[f64], draws: &PosteriorDraws) -> TypePlan {
        let scores: Vec<ArmScore> = arms.iter().map(|arm| arm.score(arm.cost_at(prices))).collect();
        let active = scores.iter().enumerate().filter(|&(option, _)| self.is_active[option]);
        let best_reward = active.clone().map(|(_, score)| score.mean_reward).reduce(f64::max);
        let mut drawn: Vec<_> =
            active.map(|(option, &score)| (option, draws.of(option, score))).collect();
        if self.catalog.spec.always_assign {
            lift_above_zero(&mut drawn);
        }
        let best_slate = |draw: usize| {
            let scores = drawn.iter().map(|(option, arm)| (*option, arm.score_in(draw)));
            self.catalog.matroid.max_weight_set(scores, |_, _| true)
        };
        let slates: Vec<_> = (0..draws.count).map(best_slate).collect();
        let propensities = inclusion_shares(&slates);

        // The draws go on picking some of those themselves, so the even share is smaller than theirs.
        let is_untried = |option: &usize| self.model.arms[*option].overall.count == 0.0;
        let is_crowded = (0..arms.len()).filter(is_untried).count() > draws.count / 2;
        let picks = slates.iter().flatten().filter(|option| is_untried(option)).count();
        let share = picks as f64 / (draws.count * self.catalog.matroid.max_size) as f64;
        let untried_share = if is_crowded { share * share } else { 0.0 };
        TypePlan { propensities, slates, scores, untried_share, best_reward }
    }

    fn first_priced_renewal(&self, prices: &[f64]) -> Option<Time> {
        let priced = self.accounts.iter().zip(prices).filter(|(_, price)| **price > 0.0);
        priced.filter_map(|(account, _)| account.renews_at).min()
    }

    fn arrivals_to_last(&self, arrivals_left: &[Option<f64>]) -> IndexMap<String, f64> {
        let in_all = |(budget, name): (usize, &String)| {
            let so_far = self.arrivals - self.accounts[budget].first_decision;
            Some((name.clone(), so_far as f64 + arrivals_left[budget]?))
        };
        self.catalog.spec.budgets.keys().enumerate().filter_map(in_all).collect()
    }
}
