//! One option's fitted Gaussian process, in the form that is quickest to evaluate.
//!
//! ```text
//! mean = αᵀ k        variance = k(x, x) − |Gᵀ k|²        k has x's covariance with each landmark
//! ```

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::covariance::Covariance;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct OptionPosterior {
    /// For each dimension in turn, every landmark's coordinate.
    landmarks: Vec<f32>,
    squared_lengths: Vec<f32>,
    alpha: Vec<f32>,
    /// The lower triangle of G, row by row.
    triangle: Vec<f32>,
}

impl OptionPosterior {
    /// `landmarks` has a row for each.
    pub fn new(landmarks: &DMatrix<f32>, alpha: &DVector<f64>, triangle: &DMatrix<f64>) -> Self {
        let entries = (0..alpha.len()).flat_map(|row| (0..=row).map(move |column| (row, column)));
        Self {
            landmarks: landmarks.as_slice().to_vec(),
            squared_lengths: landmarks.row_iter().map(|row| row.norm_squared()).collect(),
            alpha: alpha.iter().map(|&weight| weight as f32).collect(),
            triangle: entries.map(|entry| triangle[entry] as f32).collect(),
        }
    }

    /// The mean at a point, apart from the prior's. It leaves the vector k in `scratch`.
    #[inline]
    pub fn mean(
        &self,
        point: &[f32],
        squared_length: f32,
        covariance: Covariance,
        scratch: &mut Vec<f32>,
    ) -> f32 {
        scratch.clear();
        scratch.resize(self.alpha.len(), 0.0);
        for (coordinates, &coordinate) in
            self.landmarks.chunks_exact(self.alpha.len().max(1)).zip(point)
        {
            add_multiple(scratch, coordinates, coordinate);
        }
        for (dot, length) in scratch.iter_mut().zip(&self.squared_lengths) {
            *dot = covariance.between(*dot, length + squared_length);
        }
        scratch.iter().zip(&self.alpha).map(|(covariance, weight)| covariance * weight).sum()
    }

    /// How much of the prior's variance the examples have removed, at the point whose k is in `scratch`.
    #[inline]
    pub fn explained_variance(&self, scratch: &mut Vec<f32>) -> f32 {
        let rank = self.alpha.len();
        scratch.resize(2 * rank, 0.0);
        let (covariances, product) = scratch.split_at_mut(rank);
        let mut rest = &self.triangle[..];
        for (index, &covariance) in covariances.iter().enumerate() {
            let row;
            (row, rest) = rest.split_at(index + 1);
            add_multiple(product, row, covariance);
        }
        product.iter().map(|value| value * value).sum()
    }
}

#[inline(always)]
fn add_multiple(sums: &mut [f32], values: &[f32], factor: f32) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += factor * value;
    }
}
