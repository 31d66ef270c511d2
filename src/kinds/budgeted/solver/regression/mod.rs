//! A regression of an outcome on an arrival's features, an option's features and the option's id, with
//! nothing to tune. It stacks two models, by how well each predicts the examples that it has not seen.
//!
//! | File | Job |
//! |---|---|
//! | `feature`, `example` | What it learns from |
//! | `coding`, `encoder`, `design` | Scales and numbers the features |
//! | `link` | The likelihood |
//! | `additive`, `term` | A sparse additive model with interactions, for noisy outcomes and many options |
//! | `kernel` | A Gaussian process for each of a few options, for effects of any shape |
//! | `stacking` | Each one's share |
//! | `importance` | Which features matter |

mod additive;
mod coding;
mod design;
mod encoder;
mod example;
mod feature;
mod importance;
mod kernel;
mod link;
mod stacking;
mod term;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use self::coding::Cell;
pub use self::coding::{MAX_LEVELS, MAX_TAGS};
use self::design::Design;
use self::encoder::{Encoder, ItemEncoder, Sort, id_column};
pub use self::example::{Example, IdTotals, Item, Prediction};
pub use self::feature::{Feature, Field, SCORE, Shape, TYPE, hash};
use self::kernel::{KernelModel, Point};
use self::link::Link;
use self::term::Term;
use crate::solve::{SolveError, StopSignal};

/// Features have effects if some term is more likely than this to have one.
const LIKELY_INCLUSION: f64 = 0.5;
/// The share of an effect's posterior deviation that is explored: for an option's own, and for one that
/// depends on the arrival. Arrivals vary by themselves, which explores the latter for nothing.
const MAIN_TEMPERING: f64 = 0.7;
const INTERACTION_TEMPERING: f64 = 0.4;
/// The optimism, as a multiple of that tempered deviation.
const ADDITIVE_OPTIMISM: f64 = 0.7;
/// The optimism and a draw's deviation, as multiples of the kernel model's posterior deviation.
const KERNEL_OPTIMISM: f64 = 1.4;
const KERNEL_TEMPERING: f64 = 0.2;

#[derive(Debug, Serialize, Deserialize)]
pub struct Regression {
    link: Link,
    arrivals: Encoder,
    items: ItemEncoder,
    terms: Vec<Term>,
    /// With its share, unless that is 0.
    kernel: Option<(KernelModel, f64)>,
    /// Whether anything but the id seems to matter.
    pub has_effects: bool,
    /// From 0 to 1, how far ids come again often enough to repay exploring them.
    recurrence: f64,
    pub importance: Vec<(Field, f64)>,
}

/// Which models take part.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Models {
    Additive,
    Both,
}

/// Whether an id will be offered again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tenure {
    Lasting,
    /// It will be as often as the ids so far have been.
    Unknown,
}

/// A regression for one arrival.
pub struct Predictor<'a> {
    regression: &'a Regression,
    arrival: Vec<Cell>,
    /// The sum of the effects that are the same for every option.
    common: f32,
    point: Option<Point>,
    /// Room for an option's row.
    item: Vec<Cell>,
}

impl Regression {
    /// Returns `None` if all the targets are the same.
    pub fn fit(
        examples: &[Example],
        retired: &[IdTotals],
        models: Models,
        stop: &StopSignal,
    ) -> Result<Option<Self>, SolveError> {
        let Some(link) = Link::fit(examples) else { return Ok(None) };
        let (arrivals, items) =
            (Encoder::for_arrivals(examples), ItemEncoder::fit(examples, retired));
        let design = Design::new(examples, &arrivals, &items);
        let additive = additive::fit(examples, retired, &items.ids, &design, link, stop)?;
        let suits_kernel = models == Models::Both && !items.has_scores;
        let kernel = if suits_kernel {
            kernel::fit(examples, &items.ids, &design, link, stop)?
        } else {
            None
        };
        let has_terms = additive.best_inclusion > LIKELY_INCLUSION;
        let kernel = kernel.map(|fit| {
            (
                fit.model,
                stacking::kernel_share(
                    examples,
                    link,
                    &fit.left_out,
                    &additive.left_out_means,
                    !has_terms,
                ),
            )
        });
        let kernel = kernel.filter(|&(_, share)| share > 0.0);

        let repeats = (examples.len() as f64 / items.ids.len() as f64 - 1.0).max(0.0);
        let id_term = additive.terms.iter().find(|term| term.product.is_main_effect_of(Sort::Id));
        let signal = repeats
            * additive.information_per_outcome
            * id_term.map_or(0.0, |term| term.prior_variance.into());
        let mut regression = Self {
            link,
            arrivals,
            items,
            has_effects: has_terms || kernel.is_some(),
            terms: additive.terms,
            kernel,
            recurrence: (signal / (1.0 + signal)).sqrt(),
            importance: Vec::new(),
        };
        let predict = |arrival: &[Cell], item: &[Cell]| regression.mean_of_rows(arrival, item);
        regression.importance = importance::measure(
            (&regression.arrivals, &regression.items),
            &design,
            examples.len(),
            predict,
        );
        Ok(Some(regression))
    }

    pub fn predictor(&self, features: &[Feature]) -> Predictor<'_> {
        let mut arrival = Vec::new();
        self.arrivals.encode(features, &mut arrival);
        let common_terms =
            self.terms.iter().filter(|term| term.product.item.sort == Sort::Constant);
        Predictor {
            regression: self,
            common: common_terms.map(|term| term.effect(&arrival, &[Cell::plain(1.0)]).0).sum(),
            point: self.kernel.as_ref().map(|(kernel, _)| kernel.point(&arrival)),
            arrival,
            item: Vec::new(),
        }
    }

    pub fn has_scores(&self) -> bool {
        self.items.has_scores
    }

    /// A slot's effect on the link's scale, by the hash of its name.
    pub fn slot_effect(&self, slot: u32) -> f64 {
        let term = self.terms.iter().find(|term| term.product.is_main_effect_of(Sort::Slot));
        term.zip(self.items.slots.column(slot))
            .map_or(0.0, |(term, column)| term.means[column].into())
    }

    /// The mean of y for an arrival and an option that are encoded already.
    fn mean_of_rows(&self, arrival: &[Cell], item: &[Cell]) -> f64 {
        let sum: f32 = self.terms.iter().map(|term| term.effect(arrival, item).0).sum();
        let (mean, _) = self.link.mean_and_slope(sum.into());
        self.kernel.as_ref().map_or(mean, |(kernel, share)| {
            mean + share * (kernel.mean(&mut kernel.point(arrival), id_column(item)) - mean)
        })
    }
}

impl Predictor<'_> {
    pub fn predict(&mut self, item: Item, tenure: Tenure) -> Prediction {
        let Regression { link, items, kernel, recurrence, .. } = self.regression;
        items.encode(item, &mut self.item);
        let id_share = if tenure == Tenure::Lasting { 1.0 } else { *recurrence };
        let (mut mean, mut deviation) = match kernel {
            Some((_, 1.0)) => (0.0, 0.0),
            _ => self.additive(id_share),
        };
        let mut optimism = ADDITIVE_OPTIMISM * deviation;
        if let Some(((kernel, share), point)) = kernel.as_ref().zip(self.point.as_mut()) {
            let (kernel_mean, kernel_deviation) =
                kernel.mean_and_deviation(point, id_column(&self.item));
            mean += share * (kernel_mean - mean);
            optimism += share * (KERNEL_OPTIMISM * kernel_deviation - optimism);
            deviation += share * (KERNEL_TEMPERING * kernel_deviation - deviation);
        }
        Prediction {
            mean: link.unscaled(mean),
            optimism: link.unit * optimism,
            deviation: link.unit * deviation,
        }
    }

    /// The additive model's mean without the effect of the option's own id, and that with it.
    pub fn means_without_and_with_id(&mut self, item: Item) -> [f64; 2] {
        let Regression { link, items, terms, .. } = self.regression;
        items.encode(item, &mut self.item);
        let mut sums = [0.0; 2];
        for term in terms {
            let (effect, _) = term.effect(&self.arrival, &self.item);
            sums[0] += if term.product.is_main_effect_of(Sort::Id) { 0.0 } else { effect };
            sums[1] += effect;
        }
        sums.map(|sum| link.unscaled(link.mean_and_slope(sum.into()).0))
    }

    /// The additive model's mean of y and its tempered deviation, of which ids have only `id_share`.
    fn additive(&self, id_share: f64) -> (f64, f64) {
        let (mut sum, mut variance) = (self.common, 0.0);
        for term in
            self.regression.terms.iter().filter(|term| term.product.item.sort != Sort::Constant)
        {
            let (effect, its_variance) = term.effect(&self.arrival, &self.item);
            let is_main = term.product.arrival.sort == Sort::Constant;
            let mut tempering = if is_main { MAIN_TEMPERING } else { INTERACTION_TEMPERING };
            if term.product.item.sort == Sort::Id {
                tempering *= id_share;
            }
            sum += effect;
            variance += tempering * tempering * f64::from(its_variance);
        }
        let (mean, slope) = self.regression.link.mean_and_slope(sum.into());
        (mean, slope * variance.sqrt())
    }
}
