//! Scores the options or candidates of one arrival that has features, with a guide's posteriors.

use indexmap::IndexMap;

use super::contextual::ContextualPosterior;
use super::draws::ArmScore;
use super::hierarchical::ArmPosterior;
use super::loads::LoadModel;
use crate::kinds::budgeted::solver::regression::{Feature, Item, Prediction, Predictor, Tenure};

/// Until there is a regression, a ranker's standardised score counts for this share of the prior's
/// deviation, and the draws keep this share of theirs.
const PRIOR_SCORE_WEIGHT: f64 = 0.3;
const PRIOR_SCORE_TEMPERING: f64 = 0.01;

pub struct Scorer<'a> {
    posterior: &'a ContextualPosterior,
    /// By budget name, in the guide's order.
    prices: &'a IndexMap<String, f64>,
    reward: Option<Predictor<'a>>,
    load: Option<Predictor<'a>>,
    tenure: Tenure,
}

/// What is expected of one option or candidate.
#[derive(Debug, Clone, Copy)]
pub struct Score {
    pub reward: Prediction,
    /// It is `None` if the usual share of the reservation is expected.
    load: Option<f64>,
}

impl<'a> Scorer<'a> {
    /// An option has sums of its own to go by where features tell nothing, and a candidate may have none.
    pub fn new(
        posterior: &'a ContextualPosterior,
        prices: &'a IndexMap<String, f64>,
        arrival: &[Feature],
        tenure: Tenure,
    ) -> Self {
        let reward = if tenure == Tenure::Lasting {
            posterior.informative_reward()
        } else {
            posterior.reward.as_ref()
        };
        let load = match &posterior.loads.model {
            LoadModel::Regressed(load) => Some(load.predictor(arrival)),
            _ => None,
        };
        Self {
            posterior,
            prices,
            reward: reward.map(|regression| regression.predictor(arrival)),
            load,
            tenure,
        }
    }

    /// `featureless` is what is expected of the item without regard to features.
    pub fn score(&mut self, item: Item, featureless: ArmScore) -> Score {
        let ArmScore { mean_reward: mean, deviation, .. } = featureless;
        // A regression that has seen no score would ignore it.
        let predictor =
            self.reward.as_mut().filter(|_| item.score.is_none() || self.posterior.knows_scores());
        let reward = match (predictor, item.score) {
            (Some(predictor), _) => predictor.predict(item, self.tenure),
            (None, Some(score)) => Prediction {
                mean,
                optimism: deviation * (1.0 + PRIOR_SCORE_WEIGHT * f64::from(score)),
                deviation: PRIOR_SCORE_TEMPERING * deviation,
            },
            (None, None) => Prediction { mean, optimism: 0.0, deviation },
        };
        let load = match self.posterior.loads.model {
            LoadModel::OfReward { intercept, slope } => Some(intercept + slope * reward.mean),
            _ => self.load.as_mut().map(|predictor| predictor.predict(item, self.tenure).mean),
        };
        Score { reward, load }
    }

    /// The reward that the regression expects of an assignment, without the effect of its id and with it.
    pub fn expected(&mut self, item: Item) -> Option<[f64; 2]> {
        self.reward.as_mut().map(|predictor| predictor.means_without_and_with_id(item))
    }

    /// Pairs of a budget's index in the guide and the expected consumption of it.
    pub fn consumption(
        &self,
        score: Score,
        max_consumption: &IndexMap<String, f64>,
    ) -> impl Iterator<Item = (usize, f64)> {
        let reserved = max_consumption
            .iter()
            .filter_map(|(name, &most)| Some((self.prices.get_index_of(name)?, most)));
        self.posterior.loads.uses(reserved).map(move |one| (one.budget, one.at(score.load)))
    }

    pub fn cost(&self, score: Score, max_consumption: &IndexMap<String, f64>) -> f64 {
        self.consumption(score, max_consumption)
            .map(|(budget, used)| self.prices[budget] * used)
            .sum()
    }

    /// An option's posterior for this arrival. What it uses without reserving it stays as `featureless` has it.
    pub(super) fn posterior(
        &mut self,
        item: Item,
        max_consumption: &IndexMap<String, f64>,
        featureless: &ArmPosterior,
    ) -> ArmPosterior {
        let score = self.score(item, featureless.score(0.0));
        let mut consumption = featureless.consumption.clone();
        for (budget, used) in self.consumption(score, max_consumption).filter(|_| score.has_load())
        {
            consumption
                .iter_mut()
                .filter(|(known, _)| *known == budget)
                .for_each(|(_, amount)| *amount = used);
        }
        let Prediction { mean, optimism, deviation } = score.reward;
        ArmPosterior { mean_reward: mean, optimism, deviation, consumption }
    }
}

impl Score {
    pub fn has_load(self) -> bool {
        self.load.is_some()
    }

    pub fn with_cost(self, cost: f64) -> ArmScore {
        ArmScore {
            mean_reward: self.reward.mean + self.reward.optimism,
            deviation: self.reward.deviation,
            cost,
        }
    }
}
