//! One option's Gaussian process in a basis of few functions: the Nyström approximation, with landmarks
//! from a pivoted Cholesky factorisation of the kernel matrix K.
//!
//! ```text
//! K ≈ Φ Φᵀ        A = Φᵀ W Φ + noise · I        coefficients = A⁻¹ Φᵀ W y
//! ```
//!
//! With no more examples than landmarks, this is the exact process.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use super::covariance::Covariance;
use super::posterior::OptionPosterior;

/// No more landmarks are added once they explain each example's variance to within this.
const TOLERANCE: f32 = 2e-3;
/// Lets a matrix that is only semi-definite be factorised.
const JITTER: f64 = 1e-7;

/// The examples of one option.
pub struct Observations {
    /// A row for each example.
    pub points: DMatrix<f32>,
    pub targets: DVector<f64>,
    pub weights: DVector<f64>,
}

pub struct Basis<'a> {
    observations: &'a Observations,
    landmarks: Vec<usize>,
    /// Φ, with a row for each example.
    values: DMatrix<f32>,
    /// Φᵀ W Φ.
    gram: DMatrix<f64>,
    /// Φᵀ W y and Φᵀ W 1.
    of_targets: DVector<f64>,
    of_ones: DVector<f64>,
}

/// The parts of the marginal likelihood, which add up over options. C is the targets' covariance.
#[derive(Debug, Clone, Copy, Default)]
pub struct Marginal {
    /// yᵀ C⁻¹ y, 1ᵀ C⁻¹ y and 1ᵀ C⁻¹ 1.
    squares: f64,
    sum: f64,
    ones: f64,
    log_determinant: f64,
    count: f64,
}

impl std::iter::Sum for Marginal {
    fn sum<Parts: Iterator<Item = Self>>(parts: Parts) -> Self {
        parts.fold(Self::default(), |total, part| Self {
            squares: total.squares + part.squares,
            sum: total.sum + part.sum,
            ones: total.ones + part.ones,
            log_determinant: total.log_determinant + part.log_determinant,
            count: total.count + part.count,
        })
    }
}

impl Marginal {
    /// The likeliest prior mean, by generalised least squares.
    pub fn mean(self) -> f64 {
        self.sum / self.ones
    }

    /// The likeliest factor on the covariance.
    pub fn amplitude(self) -> f64 {
        ((self.squares - self.mean() * self.sum) / self.count).max(JITTER)
    }

    /// At that mean and amplitude, and apart from a constant.
    pub fn log_likelihood(self) -> f64 {
        -(self.count * self.amplitude().ln() + self.log_determinant) / 2.0
    }
}

impl<'a> Basis<'a> {
    pub fn new(observations: &'a Observations, covariance: Covariance, max_rank: usize) -> Self {
        let Observations { points, targets, weights } = observations;
        let count = points.nrows();
        let lengths: DVector<f32> = points.component_mul(points).column_sum();
        let mut unexplained = lengths.map(|length| covariance.variance_at(length));
        let mut values = DMatrix::zeros(count, max_rank.min(count));
        let mut landmarks = Vec::new();
        let mut column = DVector::zeros(count);
        for rank in 0..values.ncols() {
            let (pivot, variance) = unexplained.argmax();
            if variance < TOLERANCE {
                break;
            }
            column.gemv(1.0, points, &points.row(pivot).transpose(), 0.0);
            for (dot, length) in column.as_mut_slice().iter_mut().zip(lengths.as_slice()) {
                *dot = covariance.between(*dot, length + lengths[pivot]);
            }
            if rank > 0 {
                let earlier = values.columns(0, rank);
                column.gemv(-1.0, &earlier, &earlier.row(pivot).transpose(), 1.0);
            }
            column /= variance.sqrt();
            for (left, value) in unexplained.as_mut_slice().iter_mut().zip(column.as_slice()) {
                *left -= value * value;
            }
            values.set_column(rank, &column);
            landmarks.push(pivot);
        }
        let values = values.resize_horizontally(landmarks.len(), 0.0);

        let wide = values.map(f64::from);
        let mut weighted = wide.transpose();
        for (mut column, &weight) in weighted.column_iter_mut().zip(weights) {
            column *= weight;
        }
        let (gram, of_targets, of_ones) =
            (&weighted * wide, &weighted * targets, weighted.column_sum());
        Self { observations, landmarks, values, gram, of_targets, of_ones }
    }

    fn factorise(&self, noise: f64) -> Option<Cholesky<f64, Dyn>> {
        let rank = self.landmarks.len();
        (&self.gram + DMatrix::from_diagonal_element(rank, rank, noise)).cholesky()
    }

    pub fn marginal(&self, noise: f64) -> Option<Marginal> {
        let Observations { targets, weights, .. } = self.observations;
        let factor = self.factorise(noise)?;
        let (for_targets, for_ones) = (factor.solve(&self.of_targets), factor.solve(&self.of_ones));
        let weighted = weights.component_mul(targets);
        Some(Marginal {
            squares: (weighted.dot(targets) - self.of_targets.dot(&for_targets)) / noise,
            sum: (weighted.sum() - self.of_ones.dot(&for_targets)) / noise,
            ones: (weights.sum() - self.of_ones.dot(&for_ones)) / noise,
            log_determinant: factor.ln_determinant()
                + (targets.len() - self.landmarks.len()) as f64 * noise.ln(),
            count: targets.len() as f64,
        })
    }

    /// Returns the posterior, and for each example what would have been predicted without it.
    pub fn posterior(&self, noise: f64, prior_mean: f64) -> Option<(OptionPosterior, Vec<f64>)> {
        let Observations { points, targets, weights } = self.observations;
        let rank = self.landmarks.len();
        let factor = self.factorise(noise)?;
        let coefficients = factor.solve(&(&self.of_targets - prior_mean * &self.of_ones));
        // A⁻¹ = Rᵀ R.
        let root = invert_lower(factor.l_dirty())?;

        let fitted = &self.values * coefficients.map(|value| value as f32);
        let whitened = &self.values * root.transpose().map(|value| value as f32);
        let leverages = whitened.component_mul(&whitened).column_sum();
        let left_out = |row: usize| {
            let residual = targets[row] - prior_mean - f64::from(fitted[row]);
            let leverage = (weights[row] * f64::from(leverages[row])).min(1.0 - JITTER);
            targets[row] - residual / (1.0 - leverage)
        };

        // A point's basis values are this matrix times its covariances with the landmarks.
        let to_basis = invert_lower(&self.values.select_rows(&self.landmarks).map(f64::from))?;
        let explained = DMatrix::from_diagonal_element(rank, rank, 1.0 + JITTER)
            - noise * root.transpose() * root;
        let explained = to_basis.transpose() * explained * &to_basis;
        let posterior = OptionPosterior::new(
            &points.select_rows(&self.landmarks),
            &to_basis.tr_mul(&coefficients),
            explained.cholesky()?.l_dirty(),
        );
        Some((posterior, (0..targets.len()).map(left_out).collect()))
    }
}

/// The inverse of a matrix's lower triangle.
fn invert_lower(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let size = matrix.nrows();
    let mut inverse = DMatrix::identity(size, size);
    // Each column is zero above the diagonal, so it needs only the rest of the matrix.
    for first in 0..size {
        let mut column = inverse.view_mut((first, first), (size - first, 1));
        let rest = matrix.view((first, first), (size - first, size - first));
        rest.solve_lower_triangular_mut(&mut column).then_some(())?;
    }
    Some(inverse)
}
