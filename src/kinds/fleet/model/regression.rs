//! Estimates a ride's duration and fare from its length, by online simple linear regression.
//!
//! ```text
//! estimate(km) = mean amount + slope × (km − mean km),   slope = cov(km, amount) / var(km)
//! ```
//!
//! The means and moments are updated for each ride with the weight `1 / n`. Once `n` has reached
//! `MEMORY` it stays there, which makes them exponentially weighted.

use serde::{Deserialize, Serialize};

use crate::kinds::fleet::spec::Spec;
use crate::kinds::fleet::spec::request::Trip;

/// A ride's weight falls by a factor of e over this many later rides, so that a change of tariff is
/// followed.
const MEMORY: f64 = 50_000.0;
/// A length or an amount above this multiple of the mean is faulty, and would tilt the line. Such an
/// amount is clipped, and such a length is ignored.
const OUTLIER_FACTOR: f64 = 50.0;
/// In the test for outliers the mean length counts as at least this, since it starts at 0.
const MIN_REFERENCE_KM: f64 = 10.0;
/// These keep the slope's divisors above 0.
const MIN_MEAN_KM: f64 = 0.1;
const MIN_VARIANCE_KM2: f64 = 1e-6;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Regressions {
    #[serde(rename = "seconds")]
    duration: LinearFit,
    #[serde(rename = "value")]
    fare: LinearFit,
}

/// A trip's duration and fare, as given or else as estimated.
#[derive(Debug, Clone, Copy)]
pub struct TripEstimate {
    pub duration_seconds: f64,
    /// It is `None` if neither this ride nor any before it has had a fare.
    pub fare: Option<f64>,
}

/// The least-squares line of an amount against kilometres.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct LinearFit {
    /// The number of rides, whether their length is known or not.
    count: f64,
    /// The mean amount of those rides.
    mean: f64,
    /// The number of rides whose length is known. The fields below are about these alone.
    #[serde(rename = "measured")]
    count_with_length: f64,
    /// The mean length and the mean amount.
    means: [f64; 2],
    /// The variance of the length, and its covariance with the amount.
    moments: [f64; 2],
}

impl Regressions {
    pub fn observe(&mut self, km: Option<f64>, duration_seconds: Option<f64>, fare: Option<f64>) {
        if let Some(seconds) = duration_seconds {
            self.duration.observe(km, seconds);
        }
        if let Some(fare) = fare {
            self.fare.observe(km, fare);
        }
    }

    /// Until some ride has had a duration, a ride is taken to go at the spec's speed.
    pub fn estimate(&self, trip: &Trip, spec: &Spec) -> TripEstimate {
        let km = trip.km();
        let duration_seconds = trip.duration_seconds.or_else(|| self.duration.predict(km));
        let at_spec_speed = || spec.seconds_for(km.unwrap_or_default());
        TripEstimate {
            duration_seconds: duration_seconds.unwrap_or_else(at_spec_speed),
            fare: trip.fare.or_else(|| self.fare.predict(km)),
        }
    }

    pub fn mean_fare(&self) -> Option<f64> {
        self.fare.predict(None)
    }

    pub fn mean_duration_seconds(&self) -> Option<f64> {
        self.duration.predict(None)
    }
}

impl LinearFit {
    fn observe(&mut self, km: Option<f64>, amount: f64) {
        let amount = if self.mean > 0.0 { amount.min(OUTLIER_FACTOR * self.mean) } else { amount };
        self.count = (self.count + 1.0).min(MEMORY);
        self.mean += (amount - self.mean) / self.count;

        let [mean_km, mean_amount] = &mut self.means;
        let longest_km = OUTLIER_FACTOR * mean_km.max(MIN_REFERENCE_KM);
        let Some(km) = km.filter(|&km| km <= longest_km) else { return };
        self.count_with_length = (self.count_with_length + 1.0).min(MEMORY);
        let weight = 1.0 / self.count_with_length;
        let km_deviation = km - *mean_km;
        let amount_deviation = amount - *mean_amount;
        *mean_km += weight * km_deviation;
        *mean_amount += weight * amount_deviation;

        let [variance, covariance] = &mut self.moments;
        *variance = (1.0 - weight) * (*variance + weight * km_deviation * km_deviation);
        *covariance = (1.0 - weight) * (*covariance + weight * km_deviation * amount_deviation);
    }

    /// Without a length, or without a line, it gives the mean. Before any ride it gives `None`.
    fn predict(&self, km: Option<f64>) -> Option<f64> {
        let Some(km) = km.filter(|_| self.count_with_length > 0.0) else {
            return (self.count > 0.0).then_some(self.mean);
        };
        let [mean_km, mean_amount] = self.means;
        let [variance, covariance] = self.moments;
        let fitted_slope = covariance / variance.max(MIN_VARIANCE_KM2);
        // The line may neither fall nor pass below the origin.
        let slope_through_origin = mean_amount / mean_km.max(MIN_MEAN_KM);
        let slope = fitted_slope.min(slope_through_origin).max(0.0);
        Some(mean_amount + slope * (km - mean_km))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_a_tariff_despite_a_faulty_coordinate() {
        let mut fit = LinearFit::default();
        assert_eq!(fit.predict(Some(1.0)), None);
        fit.observe(Some(8_000.0), 13.0);
        for km in (1..=9).map(f64::from) {
            fit.observe(Some(km), 3.0 + 2.0 * km);
        }
        assert!((fit.predict(Some(20.0)).unwrap() - 43.0).abs() < 1e-9);
        assert!((fit.predict(None).unwrap() - 13.0).abs() < 1e-9);
    }
}
