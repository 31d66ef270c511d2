//! What a regression learns from, and what it predicts.

use super::feature::Feature;

/// An option, as one arrival is offered it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Item<'a> {
    /// The hash of its id.
    pub id: u32,
    pub features: &'a [Feature],
    /// How many standard deviations its ranker's score is above the mean of the arrival's candidates.
    pub score: Option<f32>,
    /// The hash of the slot that it fills.
    pub slot: Option<u32>,
}

#[derive(Debug, Clone, Copy)]
pub struct Example<'a> {
    pub arrival: &'a [Feature],
    pub item: Item<'a>,
    pub target: f64,
    /// The number of outcomes that it stands for, discounted by their age.
    pub weight: f64,
    /// It was sampled from this many outcomes, and so is noisier than its weight suggests.
    pub copies: f64,
    /// Whether it was made up to have the same sums as many real outcomes. It then says nothing of curves.
    pub is_summary: bool,
}

/// The outcomes of one id whose examples are no longer kept.
#[derive(Debug, Clone, Copy)]
pub struct IdTotals {
    pub id: u32,
    pub weight: f64,
    pub mean_target: f64,
    /// The mean of what was predicted for them, without the id's own effect.
    pub mean_expected: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Prediction {
    pub mean: f64,
    /// What an index policy adds to the mean, and the standard deviation of a draw around that. Both come
    /// from the doubt that only trying the option can remove.
    pub optimism: f64,
    pub deviation: f64,
}
