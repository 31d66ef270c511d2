//! The posterior with features: regressions of the reward and the load on the model's examples.

use serde::{Deserialize, Serialize};

use super::loads::{LoadModel, Loads};
use crate::kinds::budgeted::model::Model;
use crate::kinds::budgeted::solver::regression::{Example, Models, Regression, hash};
use crate::kinds::budgeted::spec::Spec;
use crate::solve::{SolveError, StopSignal};

/// A slot passes one that is listed before it only if its effect is higher by this much for each place,
/// in logits or in standard deviations of the reward.
const SLOT_MARGIN: f64 = 0.04;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct ContextualPosterior {
    /// It is `None` until the rewards of the examples differ.
    pub reward: Option<Regression>,
    pub loads: Loads,
    /// The number of outcomes that the examples stand for.
    pub outcomes: f64,
}

impl ContextualPosterior {
    /// `utilisation` has the usual share of a reservation that is used, by budget index.
    pub fn fit(
        spec: &Spec,
        model: &Model,
        utilisation: &[f64],
        stop: &StopSignal,
    ) -> Result<Self, SolveError> {
        let rows: Vec<_> = model.examples.at_age(model.age).collect();
        let examples: Vec<Example> = rows.iter().map(|&(_, example)| example).collect();
        let outcomes = examples.iter().fold(0.0, |sum, example| sum + example.weight);
        let rewards: f64 = examples.iter().map(|example| example.weight * example.target).sum();
        let retired = model.examples.retired_at_age(model.age, rewards / outcomes);
        Ok(Self {
            reward: Regression::fit(&examples, &retired, Models::Both, stop)?,
            loads: Loads::fit(spec, &rows, utilisation, stop)?,
            outcomes,
        })
    }

    /// The regression of the reward, if it knows more than the arms' own sums do.
    pub fn informative_reward(&self) -> Option<&Regression> {
        self.reward.as_ref().filter(|regression| regression.has_effects)
    }

    pub fn knows_scores(&self) -> bool {
        self.reward.as_ref().is_some_and(Regression::has_scores)
    }

    /// Whether features bear on what an option earns or uses.
    pub fn has_effects(&self) -> bool {
        self.informative_reward().is_some()
            || matches!(&self.loads.model, LoadModel::Regressed(load) if load.has_effects)
    }

    /// The indices of `slots`, the best first.
    pub fn slot_order(&self, slots: &[String]) -> Vec<usize> {
        let merit = |(place, slot): (usize, &String)| {
            let effect =
                self.reward.as_ref().map_or(0.0, |regression| regression.slot_effect(hash(slot)));
            (effect - SLOT_MARGIN * place as f64, place)
        };
        let mut merits: Vec<(f64, usize)> = slots.iter().enumerate().map(merit).collect();
        merits.sort_by(|one, other| other.0.total_cmp(&one.0));
        merits.into_iter().map(|(_, place)| place).collect()
    }
}
