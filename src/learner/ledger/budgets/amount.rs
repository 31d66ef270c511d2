//! Exact decimal amounts, so that ten thousand charges of 0.1 make 1,000 and not a hair more.

use std::ops::{Add, AddAssign, Sub, SubAssign};

use serde::{Deserialize, Serialize};

const DECIMALS: i32 = 21;
/// A float holds this many decimal digits faithfully.
const SIGNIFICANT_DIGITS: i32 = 15;

/// A fixed-point number in units of 10⁻²¹. Sums saturate at about 10¹⁷.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Amount(i128);

impl Amount {
    pub const ZERO: Self = Self(0);

    /// Roughly what share of `whole` it is. It is 0 if that is.
    pub fn share_of(self, whole: Self) -> f64 {
        if whole == Self::ZERO { 0.0 } else { self.0 as f64 / whole.0 as f64 }
    }

    /// Roughly this share of it.
    pub fn scaled(self, share: f64) -> Self {
        if share < 1.0 { Self((self.0 as f64 * share) as i128) } else { self }
    }

    /// This share of it, which is rounded to millionths so that a share such as 0.2 is exact.
    pub fn part(self, share: f64) -> Self {
        const MILLION: i128 = 1_000_000;
        Self(self.0 / MILLION * (share * MILLION as f64).round() as i128)
    }

    pub fn times(self, count: usize) -> Self {
        Self(self.0.saturating_mul(count as i128))
    }
}

/// The decimal that the user wrote, for a number from 0 to 10¹².
impl From<f64> for Amount {
    fn from(number: f64) -> Self {
        if number <= 0.0 {
            return Self::ZERO;
        }
        let decimals = (SIGNIFICANT_DIGITS - 1 - number.log10().floor() as i32).clamp(0, DECIMALS);
        let digits = (number * 10_i128.pow(decimals as u32) as f64).round() as i128;
        Self(digits.saturating_mul(10_i128.pow((DECIMALS - decimals) as u32)))
    }
}

impl From<Amount> for f64 {
    fn from(amount: Amount) -> Self {
        // Dividing once, with as few digits as will do, gives the float nearest to the decimal.
        let (mut digits, mut divisor) = (amount.0, 10_i128.pow(DECIMALS as u32));
        for power in [100_000_000, 100_000_000, 10_000, 100, 10] {
            if digits % power == 0 && divisor >= power {
                (digits, divisor) = (digits / power, divisor / power);
            }
        }
        digits as f64 / divisor as f64
    }
}

impl Add for Amount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Amount {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl AddAssign for Amount {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Amount {
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_add_up_and_come_back_exactly() {
        for (part, count, whole) in [
            (0.1, 10_000, 1000.0),
            (0.07, 100, 7.0),
            (2e-7, 100_000_000_000_000, 2e7),
            (1e11, 10, 1e12),
        ] {
            assert_eq!(Amount::from(part).times(count), Amount::from(whole));
            assert_eq!(
                (f64::from(Amount::from(part)), f64::from(Amount::from(whole))),
                (part, whole)
            );
        }
        assert_eq!(Amount::from(0.1) + Amount::from(0.2), Amount::from(0.3));
    }
}
