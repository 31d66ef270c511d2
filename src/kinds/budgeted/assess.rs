//! Applies a guide's contextual posterior to the options or candidates of one arrival.

use indexmap::IndexMap;

use super::guide::{ArmScore, Guide, Score, Scorer, TypePlan};
use super::model::{ArrivalContext, Model, Prospect};
use super::policy::{FeasibleSet, Scored};
use super::solver::regression::{Item, Tenure};
use super::spec::{Catalog, Lineup};

/// Planning is told of this many more candidates than a slate holds, by their scores with and without
/// the budgets' prices.
const SPARE_PROSPECTS: usize = 3;

/// What an arrival can be given: its candidates if it has any, and else the options.
#[derive(Clone, Copy)]
pub struct Offers<'a> {
    pub catalog: &'a Catalog,
    pub lineup: Option<&'a Lineup>,
}

pub struct Assessment<'a> {
    pub scorer: Scorer<'a>,
    guide: &'a Guide,
    offers: Offers<'a>,
    /// These two have an item for each feasible offer.
    pub scored: Vec<Scored>,
    scores: Vec<Score>,
}

impl<'a> Offers<'a> {
    pub fn item(self, index: usize) -> Item<'a> {
        self.lineup
            .map_or_else(|| self.catalog.item(index), |lineup| lineup.candidates[index].item())
    }

    /// Its index among the options.
    fn option(self, index: usize) -> Option<usize> {
        self.lineup.map_or(Some(index), |lineup| lineup.candidates[index].option)
    }

    fn max_consumption(self, index: usize) -> Option<&'a IndexMap<String, f64>> {
        match self.lineup {
            Some(lineup) => lineup.candidates[index].max_consumption(self.catalog),
            None => Some(&self.catalog.spec.options[index].max_consumption),
        }
    }
}

impl<'a> Assessment<'a> {
    /// Returns `None` if the guide's plan for the arrival's type is all that there is to go by.
    pub fn new(
        guide: &'a Guide,
        model: &Model,
        offers: Offers<'a>,
        arrival: &ArrivalContext,
        feasible: &FeasibleSet,
    ) -> Option<Self> {
        let is_informed = guide.contextual.has_effects()
            && offers.catalog.is_contextual(!arrival.features.is_empty());
        let newcomer = guide.newcomer.filter(|_| is_informed || offers.lineup.is_some())?;
        let tenure = if offers.lineup.is_some() { Tenure::Unknown } else { Tenure::Lasting };
        let inputs = model.dictionary.inputs(&arrival.features, &arrival.arrival_type);
        let scorer = Scorer::new(&guide.contextual, &guide.shadow_prices, &inputs, tenure);
        let count = offers.lineup.map_or(model.arms.len(), |lineup| lineup.candidates.len());
        let mut assessment = Self {
            scorer,
            guide,
            offers,
            scored: Vec::with_capacity(count),
            scores: Vec::with_capacity(count),
        };
        let (plan, has_prices) = (
            guide.plan_for(&arrival.arrival_type),
            guide.shadow_prices.values().any(|&price| price > 0.0),
        );
        feasible.options().for_each(|index| assessment.add(index, plan, newcomer, has_prices));
        Some(assessment)
    }

    fn add(&mut self, index: usize, plan: &TypePlan, newcomer: ArmScore, has_prices: bool) {
        let Self { scorer, guide, offers, .. } = self;
        let planned = offers
            .option(index)
            .and_then(|option| guide.index_in_guide[option])
            .map(|index| plan.scores[index]);
        let item = offers.item(index);
        let score =
            scorer.score(item, planned.filter(|_| item.score.is_none()).unwrap_or(newcomer));
        // An option that reserves nothing is known to use only what it has been seen to.
        let reserved =
            offers.max_consumption(index).filter(|reserved| has_prices && !reserved.is_empty());
        let cost = match (reserved, planned) {
            (Some(_), Some(planned)) if !score.has_load() && offers.lineup.is_none() => {
                planned.cost
            }
            (Some(reserved), _) => scorer.cost(score, reserved),
            (None, planned) => planned.map_or(0.0, |planned| planned.cost),
        };
        self.scored.push(Scored {
            option: index,
            key: item.id as usize,
            score: score.with_cost(cost),
        });
        self.scores.push(score);
    }

    /// What planning should remember of the arrival's candidates.
    pub fn prospects(&self, slate_size: usize) -> Vec<Prospect> {
        let count =
            slate_size + if self.guide.shadow_prices.is_empty() { 0 } else { SPARE_PROSPECTS };
        let mut best = Vec::new();
        for price_share in [0.0, 1.0] {
            let net = |position: usize| {
                self.scored[position].score.mean_reward
                    - price_share * self.scored[position].score.cost
            };
            let mut positions: Vec<usize> = (0..self.scored.len()).collect();
            if count < positions.len() {
                positions
                    .select_nth_unstable_by(count, |&one, &other| net(other).total_cmp(&net(one)));
            }
            best.extend(positions.into_iter().take(count));
        }
        best.sort_unstable();
        best.dedup();
        best.into_iter().map(|position| self.prospect(position)).collect()
    }

    fn prospect(&self, position: usize) -> Prospect {
        let score @ Score { reward, .. } = self.scores[position];
        let reserved = self.offers.max_consumption(self.scored[position].option);
        let consumption =
            reserved.into_iter().flat_map(|reserved| self.scorer.consumption(score, reserved));
        let named = consumption
            .map(|(budget, used)| (self.guide.shadow_prices.keys()[budget].clone(), used));
        Prospect {
            mean_reward: reward.mean,
            optimism: reward.optimism,
            deviation: reward.deviation,
            consumption: named.collect(),
        }
    }
}
