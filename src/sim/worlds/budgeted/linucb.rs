//! Disjoint LinUCB (Li et al., 2010), the usual rival for a contextual bandit.
//!
//! ```text
//! index = θᵀx + width · √(xᵀ A⁻¹ x)        A = I + Σ x xᵀ        θ = A⁻¹ Σ x · reward
//! ```

use nalgebra::{DMatrix, DVector};

pub struct LinUcb {
    width: f64,
    arms: Vec<Arm>,
}

#[derive(Clone)]
struct Arm {
    inverse: DMatrix<f64>,
    rewards: DVector<f64>,
}

impl LinUcb {
    pub fn new(arms: usize, dimensions: usize, width: f64) -> Self {
        let arm = Arm {
            inverse: DMatrix::identity(dimensions, dimensions),
            rewards: DVector::zeros(dimensions),
        };
        Self { width, arms: vec![arm; arms] }
    }

    /// Ties go to the first arm from `start` on.
    pub fn choose(&self, x: &DVector<f64>, start: usize) -> usize {
        let index = |arm: usize| {
            let Arm { inverse, rewards } = &self.arms[arm];
            let solved = inverse * x;
            (arm, rewards.dot(&solved) + self.width * x.dot(&solved).sqrt())
        };
        let all = (start..start + self.arms.len()).map(|arm| index(arm % self.arms.len()));
        all.reduce(|best, next| if next.1 > best.1 { next } else { best }).map_or(0, |(arm, _)| arm)
    }

    /// Updates A⁻¹ by the Sherman–Morrison formula.
    pub fn learn(&mut self, arm: usize, x: &DVector<f64>, reward: f64) {
        let Arm { inverse, rewards } = &mut self.arms[arm];
        let solved = &*inverse * x;
        inverse.ger(-1.0 / (1.0 + x.dot(&solved)), &solved, &solved, 1.0);
        rewards.axpy(reward, x, 1.0);
    }
}
