//! Computes a guide: fits the posterior, draws from it, prices the budgets, and finds each draw's
//! slate at those prices.

use indexmap::IndexMap;

use super::draws::{ArmScore, PosteriorDraws};
use super::hierarchical::{ArmPosterior, HierarchicalPosterior};
use super::linear::LinearPosterior;
use super::pacing::ArrivalForecast;
use super::plan::{Guide, RefreshSchedule, TypePlan};
use super::shadow_prices::{Pricing, PricingProblem, Sample};
use crate::kinds::budgeted::model::{ArrivalContext, Model};
use crate::kinds::budgeted::solver::matroid::inclusion_shares;
use crate::kinds::budgeted::spec::Catalog;
use crate::kinds::shared::traffic::UNTYPED;
use crate::learner::kind::DecisionContext;
use crate::learner::ledger::budgets::Account;
use crate::learner::random::Rng;
use crate::learner::{Time, Zone};
use crate::solve::{SolveError, StopSignal};

/// The next guide is due when the observations have grown by this share, or when this share of a
/// scarce budget's remaining arrivals or time has passed. So guides come often at first and toward
/// the end of a period, and rarely in between.
const REFRESH_SHARE: f64 = 0.04;
/// Arrivals alone never make a guide due before there have been this many more.
const MIN_REFRESH_ARRIVALS: f64 = 4.0;
/// Time alone never makes a guide due sooner than this.
const MIN_REFRESH_SECONDS: f64 = 10.0;
/// A forecast changes quickly while traffic has only begun to be seen, so it is relied on for at
/// most this multiple of the arrivals seen so far.
const FORECAST_REACH: f64 = 4.0;
/// A budget is scarce if it has a price, or would run out at this multiple of the planned pace.
const SCARCE_PACE_MULTIPLE: f64 = 2.0;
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
    /// For each option, whether it is not paused.
    is_active: Vec<bool>,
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
            accounts: context.budgets.iter().map(|(_, account)| account.clone()).collect(),
            is_active: context.roster.iter().map(|(_, option)| !option.paused).collect(),
            arrivals: context.arrivals,
            now: context.now,
            zone: context.zone.clone(),
        }
    }

    /// Returns the guide and its objective.
    pub fn plan(mut self, rng: &mut Rng, stop: &StopSignal) -> Result<(Guide, f64), SolveError> {
        self.model.discount_all();
        let Self { catalog, model, previous_prices, .. } = &self;
        let spec = &catalog.spec;

        let featureless = HierarchicalPosterior::fit(catalog, model, previous_prices);
        let linear = LinearPosterior::fit(catalog, model, &featureless);
        let reward_scale = featureless.noise.reward_scale;
        let [lowest_reward, _] = model.reward_range(spec);
        let draws = PosteriorDraws::new(spec.options.len(), lowest_reward, reward_scale, rng);
        // The first posterior is for arrivals without a type, and then comes one for each type.
        let types = || std::iter::once(None).chain(catalog.types.iter().map(|id| Some(&**id)));
        let mut posteriors: Vec<Vec<ArmPosterior>> = types()
            .map(|id| (0..spec.options.len()).map(|option| featureless.of(option, id)).collect())
            .collect();
        let samples = self.samples(&mut posteriors, linear.as_ref(), &draws);

        let forecast = ArrivalForecast::new(spec, model, self.now, &self.zone, self.arrivals);
        let arrivals_left: Vec<Option<f64>> =
            self.accounts.iter().map(|account| forecast.arrivals_left(account)).collect();
        let limits = self.limits_per_arrival(&arrivals_left, &featureless.utilisation);
        let problem =
            PricingProblem { matroid: &catalog.matroid, posteriors: &posteriors, samples, limits };
        let previous_price = |name| previous_prices.get(name).copied().unwrap_or(0.0);
        let start = spec.budgets.keys().map(previous_price).collect();
        let typical = self.typical_prices(&posteriors[0], reward_scale);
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
            refresh: self.refresh_schedule(&pricing, &problem.limits, &arrivals_left),
            prices_expire_at: self.first_priced_renewal(&pricing.prices),
            arrivals_to_last: self.arrivals_to_last(&arrivals_left),
            shadow_prices: spec.budgets.keys().cloned().zip(pricing.prices).collect(),
            draws,
            linear,
        };
        Ok((guide, objective))
    }

    /// Pairs each draw with one of the latest arrivals. An arrival with features has a posterior of
    /// its own, which is added to `posteriors`.
    fn samples(
        &self,
        posteriors: &mut Vec<Vec<ArmPosterior>>,
        linear: Option<&LinearPosterior>,
        draws: &PosteriorDraws,
    ) -> Vec<Sample> {
        let blank = ArrivalContext::default();
        let arrivals = self.model.recent_arrivals.iter().cycle().chain(std::iter::repeat(&blank));
        let sample = |(draw, arrival): (usize, &ArrivalContext)| {
            let posterior = if let Some(linear) = linear.filter(|_| !arrival.features.is_empty()) {
                posteriors.push(linear.arms(&arrival.features));
                posteriors.len() - 1
            } else {
                self.catalog.types.get_index_of(&arrival.arrival_type).map_or(0, |index| index + 1)
            };
            let drawn_reward = |option: usize| {
                let unpriced = score(&posteriors[posterior][option], 0.0);
                (option, draws.of(option, unpriced).score_in(draw))
            };
            Sample { posterior, rewards: self.options_for(arrival).map(drawn_reward).collect() }
        };
        (0..draws.count).zip(arrivals).map(sample).collect()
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

    /// Spreads what is left of each budget evenly over the arrivals that it must last for. Open
    /// reservations count at the share of them that is usually used.
    fn limits_per_arrival(
        &self,
        arrivals_left: &[Option<f64>],
        utilisation: &[f64],
    ) -> Vec<Option<f64>> {
        let limit = |(budget, account): (usize, &Account)| {
            let unspent = f64::from(account.amount - account.spent);
            let usually_used = utilisation[budget] * f64::from(account.reserved);
            let left = unspent - usually_used.min(account.held().into());
            Some(PACE_TOLERANCE * left.max(0.0) / arrivals_left[budget]?)
        };
        self.accounts.iter().enumerate().map(limit).collect()
    }

    /// For each budget, the price at which its heaviest user would gain nothing from the best
    /// reward.
    fn typical_prices(&self, arms: &[ArmPosterior], reward_scale: f64) -> Vec<f64> {
        let mut heaviest = vec![NEGLIGIBLE_CONSUMPTION; self.accounts.len()];
        for &(budget, used) in arms.iter().flat_map(|arm| &arm.consumption) {
            heaviest[budget] = heaviest[budget].max(used);
        }
        heaviest.into_iter().map(|used| reward_scale / used).collect()
    }

    fn type_plan(&self, arms: &[ArmPosterior], prices: &[f64], draws: &PosteriorDraws) -> TypePlan {
        let scores: Vec<ArmScore> =
            arms.iter().map(|arm| score(arm, arm.cost_at(prices))).collect();
        let active = scores.iter().enumerate().filter(|&(option, _)| self.is_active[option]);
        let drawn: Vec<_> =
            active.map(|(option, &score)| (option, draws.of(option, score))).collect();
        let best_slate = |draw: usize| {
            let scores = drawn.iter().map(|(option, arm)| (*option, arm.score_in(draw)));
            self.catalog.matroid.max_weight_set(scores, |_, _| true)
        };
        let slates: Vec<_> = (0..draws.count).map(best_slate).collect();
        TypePlan { propensities: inclusion_shares(&slates), slates, scores }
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

    fn refresh_schedule(
        &self,
        pricing: &Pricing,
        limits: &[Option<f64>],
        arrivals_left: &[Option<f64>],
    ) -> RefreshSchedule {
        let is_scarce = |&budget: &usize| {
            limits[budget].is_some_and(|limit| {
                pricing.prices[budget] > 0.0
                    || SCARCE_PACE_MULTIPLE * pricing.consumption[budget] > limit
            })
        };
        let scarce = (0..limits.len()).filter(is_scarce);
        let mut arrivals_ahead =
            scarce.filter_map(|budget| arrivals_left[budget]).fold(f64::INFINITY, f64::min);
        let relies_on_forecast = self.catalog.spec.horizon.is_none()
            && self.accounts.iter().any(|account| account.period.is_some());
        if relies_on_forecast {
            let arrivals_seen = self.model.traffic.observed as f64;
            arrivals_ahead = arrivals_ahead.min(FORECAST_REACH * arrivals_seen);
        }
        let more_arrivals = (REFRESH_SHARE * arrivals_ahead).max(MIN_REFRESH_ARRIVALS) as u64;

        let outcomes: f64 = self.model.arms.values().map(|arm| arm.overall.count).sum();
        let more_observations = (REFRESH_SHARE * outcomes).max(1.0) as u64;

        let next_renewal = self.accounts.iter().filter_map(|account| account.renews_at).min();
        let more_seconds = next_renewal
            .map(|end| (REFRESH_SHARE * end.seconds_since(self.now)).max(MIN_REFRESH_SECONDS));
        RefreshSchedule {
            observations: self.model.observations + more_observations,
            arrivals: self.arrivals.saturating_add(more_arrivals),
            at: more_seconds.map(|seconds| (self.now.plus_seconds(seconds), self.arrivals)),
        }
    }
}

fn score(arm: &ArmPosterior, cost: f64) -> ArmScore {
    ArmScore { mean_reward: arm.mean_reward, deviation: arm.deviation, cost }
}
