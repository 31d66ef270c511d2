//! The covariance function: a constant, a linear part and a rational quadratic part.
//!
//! ```text
//! k(x, z) = constant + linear · x·z + curved / (1 + |x − z|² / reach)²
//! ```
//!
//! The last is a mixture of Gaussian kernels of many lengths, so its own length matters little. It also
//! needs no exponential, which would be most of a decision's time.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Covariance {
    pub constant: f32,
    pub linear: f32,
    pub curved: f32,
    /// One over the squared distance at which the curved part has fallen to a quarter.
    pub inverse_reach: f32,
}

impl Covariance {
    /// For two points with this dot product, whose squared lengths add up to `squared_lengths`.
    #[inline]
    pub fn between(&self, dot: f32, squared_lengths: f32) -> f32 {
        let decay = 1.0 + (squared_lengths - 2.0 * dot) * self.inverse_reach;
        self.constant + self.linear * dot + self.curved / (decay * decay)
    }

    pub fn variance_at(&self, squared_length: f32) -> f32 {
        self.between(squared_length, 2.0 * squared_length)
    }
}
