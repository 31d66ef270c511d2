//! What format 1 stored of features: the sums of a linear regression for each arm.
//!
//! They are summarised as arrivals that lie around the arm's mean one, a step along each number and one
//! for each category, with the rewards that a ridge regression gives there.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::features::FeatureDictionary;
use crate::kinds::budgeted::solver::regression::{Feature, Shape};

/// The ridge penalty on each standardised feature, in outcomes.
const RIDGE: f64 = 1.0;
/// A dimension varies if its variance is above this share of its mean square.
const LEAST_RELATIVE_VARIANCE: f64 = 1e-12;

/// Weighted sums over the feature vectors x, whose dimension 0 is 1.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct LinearSums {
    /// The lower triangle of Σ x xᵀ, row by row.
    gram: Vec<f64>,
    /// Σ x · reward.
    reward: Vec<f64>,
}

/// One arm's ridge regression. The vectors are by dimension.
pub struct LinearFit {
    count: f64,
    mean_reward: f64,
    means: DVector<f64>,
    deviations: DVector<f64>,
    /// Per standard deviation.
    slopes: DVector<f64>,
}

/// An arrival, the number of outcomes that it stands for, and their mean reward.
type Summary = (Vec<Feature>, f64, f64);

impl LinearSums {
    pub fn is_empty(&self) -> bool {
        self.gram.is_empty()
    }

    pub fn fit(&self) -> Option<LinearFit> {
        let (count, size) = (*self.gram.first().filter(|&&count| count > 0.0)?, self.reward.len());
        let moment = |row: usize, column: usize| {
            let (row, column) = (row.max(column), row.min(column));
            self.gram.get(row * (row + 1) / 2 + column).map_or(0.0, |sum| sum / count)
        };
        let covariance = |row, column| moment(row, column) - moment(row, 0) * moment(column, 0);
        let deviations = DVector::from_fn(size, |row, _| {
            let variance = covariance(row, row);
            if variance > LEAST_RELATIVE_VARIANCE * moment(row, row) {
                variance.sqrt()
            } else {
                0.0
            }
        });
        let scale =
            deviations.map(|deviation| if deviation > 0.0 { deviation.recip() } else { 0.0 });
        let mean_reward = self.reward.first()? / count;
        let correlations = DMatrix::from_fn(size, size, |row, column| {
            covariance(row, column) * scale[row] * scale[column]
                + f64::from(row == column) * RIDGE / count
        });
        let targets = DVector::from_fn(size, |row, _| {
            (self.reward[row] / count - mean_reward * moment(row, 0)) * scale[row]
        });
        let slopes =
            correlations.cholesky().map_or(DVector::zeros(size), |factor| factor.solve(&targets));
        Some(LinearFit {
            count,
            mean_reward,
            means: DVector::from_fn(size, |row, _| moment(row, 0)),
            deviations,
            slopes,
        })
    }
}

impl LinearFit {
    /// Summaries along the `limit` dimensions that matter most.
    pub fn summaries(&self, dictionary: &FeatureDictionary, limit: usize) -> Vec<Summary> {
        let at_mean =
            |dimension| Some((dimension, dictionary.feature_at(dimension, self.means[dimension])?));
        let mut dimensions: Vec<(usize, Feature)> =
            (0..self.means.len()).filter_map(at_mean).collect();
        let is_number = |feature: &Feature| feature.field.shape() == Shape::Number;
        let centre: Vec<Feature> =
            dimensions.iter().map(|&(_, feature)| feature).filter(is_number).collect();
        let per_unit = |dimension: usize| {
            if self.deviations[dimension] > 0.0 {
                self.slopes[dimension] / self.deviations[dimension]
            } else {
                0.0
            }
        };
        let mean_effect_of = |field| -> f64 {
            let levels =
                (0..self.means.len()).filter_map(at_mean).filter(|(_, other)| other.field == field);
            levels.map(|(other, _)| per_unit(other) * self.means[other]).sum()
        };
        dimensions.retain(|&(dimension, feature)| {
            if is_number(&feature) {
                self.deviations[dimension] > 0.0
            } else {
                self.means[dimension] > 0.0
            }
        });
        dimensions.sort_by(|(one, _), (other, _)| {
            self.slopes[*other].abs().total_cmp(&self.slopes[*one].abs())
        });
        dimensions.truncate(limit);

        let mut summaries = Vec::new();
        for (dimension, feature) in dimensions {
            if is_number(&feature) {
                for sign in [-1.0, 1.0] {
                    let value = (self.means[dimension] + sign * self.deviations[dimension]) as f32;
                    let moved = |&other: &Feature| {
                        if other.field == feature.field {
                            Feature { value, ..other }
                        } else {
                            other
                        }
                    };
                    summaries.push((
                        centre.iter().map(moved).collect(),
                        self.count / 2.0,
                        self.mean_reward + sign * self.slopes[dimension],
                    ));
                }
            } else {
                let reward = self.mean_reward + per_unit(dimension) - mean_effect_of(feature.field);
                summaries.push((
                    [&centre[..], &[feature]].concat(),
                    self.count * self.means[dimension],
                    reward,
                ));
            }
        }
        if summaries.is_empty() {
            summaries.push((centre, self.count, self.mean_reward));
        }
        summaries
    }
}
