//! A term of the additive model: the product of one of the arrival's factors and one of the option's.
//!
//! With the constant on one side it is a main effect, and with it on both the intercept.

use serde::{Deserialize, Serialize};

use super::coding::{Cell, UNKNOWN};
use super::encoder::{Factor, Sort};

/// Pairs of columns beyond this many share coefficients, by the hashing trick. It is a prime.
const MAX_COEFFICIENTS: usize = 32_749;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Product {
    pub arrival: Factor,
    pub item: Factor,
    /// If so, it has one coefficient, for the number of categories that both sides have, or for the dot
    /// product of two vectors. That is learnt far sooner than a coefficient for each pair.
    pub is_match: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Term {
    pub product: Product,
    /// The posterior mean of each coefficient.
    pub means: Vec<f32>,
    /// Their variances. It is empty unless the term [needs exploring](Product::needs_exploring).
    pub variances: Vec<f32>,
    /// The variance of a coefficient that no example has.
    pub prior_variance: f32,
}

impl Product {
    pub fn coefficients(&self) -> usize {
        if self.is_match { 1 } else { (self.arrival.width * self.item.width).min(MAX_COEFFICIENTS) }
    }

    pub fn is_main_effect_of(&self, sort: Sort) -> bool {
        self.arrival.sort == Sort::Constant && self.item.sort == sort
    }

    /// Whether its coefficients are learnt only by trying particular options. The effects of numbers are
    /// learnt from whatever is tried.
    pub fn needs_exploring(&self) -> bool {
        matches!(self.item.sort, Sort::Id | Sort::Levels) && !self.is_match
    }

    /// The size of its values, by which the sizes of its coefficients are divided.
    pub fn norm(&self) -> f64 {
        let components =
            |factor: Factor| if factor.sort == Sort::Vector { factor.depth } else { 1 };
        let of_item = if self.is_match { 1 } else { components(self.item) };
        ((components(self.arrival) * of_item) as f64).sqrt()
    }

    /// Visits each coefficient that the two factors' cells have a value for. Its index is `None` if one of
    /// the categories is unknown.
    #[inline(always)]
    pub fn for_each(
        &self,
        arrival: &[Cell],
        item: &[Cell],
        mut visit: impl FnMut(Option<usize>, f32),
    ) {
        if self.is_match {
            return visit(Some(0), self.overlap(arrival, item));
        }
        for left in arrival {
            for right in item {
                let is_known = left.column != UNKNOWN && right.column != UNKNOWN;
                let pair = left.column as usize * self.item.width + right.column as usize;
                let index = if pair < MAX_COEFFICIENTS { pair } else { pair % MAX_COEFFICIENTS };
                visit(is_known.then_some(index), left.value * right.value);
            }
        }
    }

    fn overlap(&self, arrival: &[Cell], item: &[Cell]) -> f32 {
        if self.item.sort == Sort::Vector {
            return arrival.iter().zip(item).map(|(left, right)| left.value * right.value).sum();
        }
        let matches = |left: &Cell| -> f32 {
            let same = item.iter().filter(|right| right.level == left.level);
            same.map(|right| left.value * right.value).sum()
        };
        arrival.iter().map(matches).sum()
    }
}

impl Term {
    /// The mean and the variance of its effect, given the whole rows of an arrival and an option.
    #[inline]
    pub fn effect(&self, arrival: &[Cell], item: &[Cell]) -> (f32, f32) {
        let Self { product, means, variances, prior_variance } = self;
        let (mut mean, mut variance) = (0.0, 0.0);
        let (arrival, item) = (&arrival[product.arrival.cells()], &item[product.item.cells()]);
        product.for_each(arrival, item, |index, value| {
            mean += index.map_or(0.0, |index| means[index] * value);
            variance += index.and_then(|index| variances.get(index)).unwrap_or(prior_variance)
                * value
                * value;
        });
        (mean, variance)
    }
}
